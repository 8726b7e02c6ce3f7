import type { ServerResponse } from 'node:http';
import { pathToFileURL } from 'node:url';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { checkAlerts, createAlerts, sendTestAlert, withoutSecrets } from '../../src/alerts/index.js';
import type { AlertsConfig } from '../../src/core/bench.js';
import { realClock } from '../../src/core/clock.js';
import { Refusal } from '../../src/core/errors.js';
import { packageFile } from '../../src/core/package-info.js';
import { freePort, start } from '../support/processes.js';
import { eventually, SECRET, webhook } from './webhook.js';

const ALERT = { kind: 'failed', cell: 'A01', message: 'Too hot.', directory: 'runs/a' } as const;
const configOf = (keys: Partial<AlertsConfig>): AlertsConfig => ({
  format: 'json',
  heartbeat_every_s: 60,
  ...keys,
});

function end(pid: number) {
  try {
    process.kill(pid, 'SIGKILL');
  } catch {
    // It has already gone.
  }
}

function open(keys: Partial<AlertsConfig>, clock = realClock) {
  const lines: { message: string; courier_pid?: number }[] = [];
  const write = (fields: object, message: string) => void lines.push({ ...fields, message });
  const alerts = createAlerts(configOf(keys), { info: write, warn: write }, clock);
  const couriers = () => lines.flatMap(({ courier_pid }) => courier_pid ?? []);
  onTestFinished(async () => {
    await alerts.close();
    if (!(await alerts.flush(0))) end(couriers().at(-1)!);
  });
  return { alerts, couriers, logged: () => JSON.stringify(lines) };
}

afterEach(() => void vi.unstubAllEnvs());

test('an alert reaches a webhook named in the environment, even when the log throws', async () => {
  const { url, received } = await webhook();
  vi.stubEnv('LAB_HOOK', ` "${url}"\r`);
  const fail = () => expect.unreachable('ENOSPC');
  const alerts = createAlerts(configOf({ webhook: { env: 'LAB_HOOK' } }), { info: fail, warn: fail });
  alerts.send(ALERT);
  await alerts.close();
  expect(await alerts.flush(40)).toBe(true);
  expect(received.map(({ body }) => JSON.parse(body))).toMatchObject([{ ...ALERT, urgent: false }]);
});

test('a webhook that is down, then answers 429, gets the alert in the end, and the log never has its URL', async () => {
  const port = await freePort();
  const { alerts, logged } = open({ webhook: { url: `http://127.0.0.1:${port}/hook/${SECRET}` } });
  alerts.send(ALERT);
  await eventually(() => expect(logged()).toContain('delayed: the connection was refused'));
  expect(await alerts.flush(0)).toBe(false);
  const { received } = await webhook(
    (response, count) => response.writeHead(count ? 200 : 429, { 'retry-after': '1' }).end(SECRET),
    port,
  );
  expect(await alerts.flush(40)).toBe(true);
  expect(received.map(({ body }) => body)).toEqual([received[0]!.body, received[0]!.body]);
  expect(logged()).toContain('delivered');
  expect(logged()).not.toMatch(new RegExp(`${SECRET}|127\\.0\\.0\\.1`));
});

test('a process exits while the webhook hangs, and all its alerts arrive afterwards', async () => {
  const held: ServerResponse[] = [];
  let hanging = true;
  const { url, received } = await webhook((response) => (hanging ? held.push(response) : response.end()));
  const script = `
    import { createAlerts } from '${pathToFileURL(packageFile('dist/src/alerts/index.js')).href}';
    const log = { info: (fields) => console.log(fields.courier_pid), warn() {} };
    const alerts = createAlerts({ format: 'json', webhook: { env: 'LAB_HOOK' } }, log);
    for (let cell = 0; cell < 64; cell++) alerts.send({ kind: 'failed', cell: 'c' + cell, message: 'x'.repeat(9000) });
    alerts.send({ kind: 'output_unconfirmed', cell: 'last', message: '' });
    await alerts.close();
    process.exit(3);`;
  const env = { ...process.env, LAB_HOOK: url };
  const { code, stdout } = await start(process.execPath, ['--input-type=module', '-e', script], { env }).done;
  onTestFinished(() => void (received.length < 65 && end(parseInt(stdout))));
  expect(code).toBe(3);
  await eventually(() => expect(held).not.toEqual([]));
  hanging = false;
  for (const response of held) response.end();
  const cells = () => [...new Set(received.map(({ body }) => JSON.parse(body).cell))];
  await eventually(() => expect(cells()).toHaveLength(65));
  expect(cells().indexOf('last')).toBeLessThan(64);
});

test('a courier that is killed is replaced, and its alert is sent again', async () => {
  const { url, received } = await webhook((response, count) => count && response.end());
  const { alerts, couriers } = open({ webhook: { url } });
  alerts.send(ALERT);
  await eventually(() => expect(received).toHaveLength(1));
  end(couriers()[0]!);
  expect(await alerts.flush(40)).toBe(true);
  expect(couriers()).toHaveLength(2);
  expect(received[1]!.body).toBe(received[0]!.body);
});

test('the heartbeat keeps its period, and logs a failure and the recovery', async () => {
  const { url, received } = await webhook((response, count) => response.writeHead(count ? 200 : 503).end());
  let now_s = 0;
  const clock = { now_s: () => now_s, unix_s: () => 0, after: realClock.after.bind(realClock) };
  const { alerts, logged } = open({ heartbeat: { url } }, clock);
  for (; now_s < 60; now_s++) alerts.beat();
  await eventually(() => expect(logged()).toContain('The heartbeat failed: it answered 503'));
  expect(logged()).not.toContain('works again');
  alerts.beat();
  await eventually(() => expect(logged()).toContain('works again'));
  expect(received.map(({ request }) => request.method)).toEqual(['GET', 'GET']);
});

test('with no URL, nothing is started', () => {
  const { alerts, couriers } = open({});
  alerts.send(ALERT);
  alerts.beat();
  expect(couriers()).toEqual([]);
});

test.each([
  [undefined, 'alerts.webhook: the environment variable LAB_HOOK is not set.'],
  ['', 'LAB_HOOK is not set'],
  [`127.0.0.1/${SECRET}`, 'LAB_HOOK must hold a URL'],
  [`http://[${SECRET}`, 'LAB_HOOK must hold a URL'],
])('a variable that holds %j is refused by name', (value, message) => {
  vi.stubEnv('LAB_HOOK', value);
  const check = () => checkAlerts(configOf({ webhook: { env: 'LAB_HOOK' } }));
  expect(check).toThrow(Refusal);
  expect(check).toThrow(message);
  expect(check).not.toThrow(SECRET);
});

test('a stored bench keeps the name of a variable and no URL', () => {
  const alerts = configOf({ webhook: { url: `http://127.0.0.1/${SECRET}` }, heartbeat: { env: 'BEAT' } });
  const stored = withoutSecrets({ instruments: {}, channels: {}, reconnect_for_s: 1, alerts });
  expect(stored.alerts).toEqual({ ...alerts, webhook: {} });
  expect(alerts.webhook!.url).toContain(SECRET);
  expect(() => checkAlerts(stored.alerts)).toThrow('must be read from the bench file');
});

test('a test alert says what worked, or why not', async () => {
  const good = await webhook();
  expect(await sendTestAlert(configOf({ webhook: good, heartbeat: good }))).toHaveLength(2);
  expect(JSON.parse(good.received[0]!.body).kind).toBe('test');
  const teams = await sendTestAlert(configOf({ webhook: good, format: 'teams' }));
  expect(teams.at(-1)).toMatch(/before its flow has run, so look for the alert in the channel/);
  const gone = await webhook((response) => response.writeHead(404, SECRET).end(SECRET));
  await expect(sendTestAlert(configOf({ webhook: gone }))).rejects.toThrow(
    'alerts.webhook: the test alert failed: it answered 404 Not Found. Check the URL',
  );
  await expect(sendTestAlert(configOf({ heartbeat: gone }))).rejects.toThrow('alerts.heartbeat');
  await expect(sendTestAlert(undefined)).rejects.toThrow('no "alerts" section');
});
