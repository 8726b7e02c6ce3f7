import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { parse, stringify } from 'yaml';
import { packageFile } from '../../src/core/package-info.js';
import { hostKey } from '../../src/host/host-socket.js';
import { folderKey, holderOf } from '../../src/store/lock.js';
import { readRecord } from '../../src/store/record.js';
import { launchChromium, watchedPage } from '../support/browser.js';
import { cli, freePort, lacks, scratchFolder, start, startCli } from '../support/processes.js';
import { simulate } from '../support/simulate.js';
import { syntheticRun } from '../support/synthetic-run.js';

const TOKEN = 'a-token-for-the-tests';
const SECRET = 'secret-of-the-webhook';
const NAME = '</script><b>x';
const PATIENCE = { timeout: 60_000, interval: 100 };
const LONG = { timeout: 240_000 };

async function serve(folder, ...flags) {
  const env = { ...process.env, CELLPILOT_TOKEN: TOKEN };
  const server = startCli(['serve', folder, '--port', '0', ...flags], { env });
  await vi.waitUntil(() => server.output.stdout.endsWith('\n'), PATIENCE);
  return { ...server, url: server.output.stdout.trim() };
}

/** A detached discharge on a simulated bench, whose bench file holds a secret. */
async function liveRun() {
  let folder = '';
  // Command, host and worker all at once, or a survivor would resume the run.
  async function kill() {
    const keys = [hostKey(readRecord(folder).bench), folderKey(folder, 'owner'), folderKey(folder, 'writer')];
    const holders = await Promise.all(keys.map((key) => holderOf(key)));
    const pids = new Set(holders.flatMap((holder) => holder?.pid ?? []));
    for (const signal of ['SIGSTOP', 'SIGKILL']) for (const pid of pids) process.kill(pid, signal);
  }
  const webhook = createServer((_request, response) => response.end());
  await new Promise<void>((resolve) => webhook.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => void webhook.close());
  const bench = await simulate({
    bench: {
      instruments: { smu: { driver: 'keithley-2450', model: '2460' } },
      channels: { ch1: { source: 'smu', sink: 'smu' } },
      alerts: { webhook: `http://127.0.0.1:${(webhook.address() as { port }).port}/${SECRET}` },
    },
    test: {
      cell: {
        name: NAME,
        capacity: '1 Ah',
        min_voltage: '2.9 V',
        max_voltage: '4.2 V',
        resistance: '50 mOhm',
      },
      record: { period: '1 min' },
      procedure: ['Discharge at 1 A for 30 minutes', 'Rest for 1 hour'],
      simulation: { soc: '90 %' },
    },
  });
  const runs = scratchFolder();
  folder = join(runs, 'live');
  const started = await cli(['run', bench.testFile, '--bench', bench.benchFile, '--out', folder, '--detach']);
  expect(started, started.stderr).toMatchObject({ code: 0 });
  onTestFinished(kill);
  return { bench, runs, kill, truth: () => bench.record().cells.ch1 };
}

test.skipIf(lacks('chromium', '--version'))(
  'a live run is watched, stopped and resumed from its page',
  LONG,
  async () => {
    const { bench, runs, truth } = await liveRun();
    const [server, browser] = await Promise.all([
      serve(runs, '--allow-host', 'bench.example'),
      launchChromium(),
    ]);
    onTestFinished(() => browser.close());
    const { page, errors, requests } = await watchedPage(browser);
    page.setDefaultTimeout(PATIENCE.timeout);
    const shown = (selector) => expect.poll(() => page.locator(selector).first().innerText(), PATIENCE);
    /** By keyboard alone. The dialog opens on Cancel. */
    async function press(label, beforeConfirming = () => undefined) {
      await page.locator('main').getByRole('button', { name: label }).press('Enter');
      await shown('#question').toBe(`${label} ${NAME}?`);
      beforeConfirming();
      for (const key of ['Tab', 'Enter']) await page.keyboard.press(key);
      await page.locator('#outcome.good, #outcome.bad').waitFor();
      expect(await page.locator('#outcome').getAttribute('class'), await page.innerText('#outcome')).toBe(
        'good',
      );
      await page.keyboard.press('Escape');
    }

    await page.goto(server.url);
    await page.getByLabel('Token').fill(TOKEN);
    await page.keyboard.press('Enter');
    await shown('h1').toBe('All is well');
    expect(errors.splice(0)).toEqual([expect.stringContaining('401')]);
    await page.getByRole('link', { name: NAME }).press('Enter');

    // Rows are a minute apart, so these come from the polls in between.
    await shown('#readings').toContain('−1.000 A');
    await shown('#readings dd').not.toBe(await page.locator('#readings dd').first().innerText());
    await shown('[aria-current]').toContain('Discharge at 1 A');
    await expect.poll(() => page.locator('#history canvas').count(), PATIENCE).toBe(2);

    await press('Stop', () => expect(truth().output_on).toBe(true));
    expect(truth()).toMatchObject({ output_on: false, current_A: 0 });
    await shown('.badge').toBe('Stopped');

    await press('Resume');
    await shown('.badge').toBe('Running');
    await expect.poll(() => truth().current_A, PATIENCE).toBeCloseTo(-1, 2);
    await shown('#events').toContain('Resumed');

    await bench.inject({ kind: 'trip' });
    await shown('.badge').toBe('Failed');
    await shown('main .notice').toContain('smu');
    await shown('#events').toContain('Fault');
    expect(truth().output_on).toBe(false);

    const routes = ['', '/history', '/results', '/report', '/files/run.json', '/files/events.jsonl'];
    for (const path of ['', 'metrics', ...routes.map((route) => `run${route}?dir=live`)]) {
      const response = await page.request.get(server.url + path);
      expect([path, response.status()]).toEqual([path, 200]);
      expect(await response.text()).not.toMatch(new RegExp(`${SECRET}|${TOKEN}|<b>x<`));
    }
    expect([errors, requests.filter((url) => !url.startsWith(server.url))]).toEqual([[], []]);

    server.child.kill();
    expect((await server.done).stderr).not.toMatch(new RegExp(`${SECRET}|${TOKEN}`));
    await shown('#offline').toContain('No contact');
  },
);

test.skipIf(lacks('promtool', '--version'))(
  'promtool accepts the configuration, and the rules fire on time',
  async () => {
    const commands = [
      ['check', 'config', packageFile('config/prometheus.yml')],
      ['test', 'rules', packageFile('test/dashboard/rules.test.yml')],
    ];
    for (const args of commands) {
      const { code, stderr } = await start('promtool', args).done;
      expect(code, stderr).toBe(0);
    }
  },
);

test.skipIf(lacks('prometheus', '--version'))(
  'Prometheus scrapes two dashboards, and alerts on a killed run',
  LONG,
  async () => {
    const { runs, kill } = await liveRun();
    const folder = scratchFolder();
    const other = await syntheticRun(join(folder, 'A01'), { record: { status: 'finished' } });
    await other.die();
    const servers = await Promise.all([serve(runs), serve(other.folder, '--allow-host', 'bench.example')]);

    const config = parse(readFileSync(packageFile('config/prometheus.yml'), 'utf8'));
    config.global = { scrape_interval: '1s', evaluation_interval: '200ms' };
    config.rule_files = config.rule_files.map((name) => packageFile(`config/${name}`));
    config.scrape_configs[0].static_configs[0].targets = servers.map(({ url }) => new URL(url).host);
    config.scrape_configs[0].authorization = { credentials: TOKEN };
    writeFileSync(join(folder, 'prometheus.yml'), stringify(config));
    const address = `127.0.0.1:${await freePort()}`;
    start('prometheus', [
      `--config.file=${join(folder, 'prometheus.yml')}`,
      `--storage.tsdb.path=${join(folder, 'data')}`,
      `--web.listen-address=${address}`,
    ]);
    const labels = (query, label) =>
      expect.poll(async () => {
        const response = await fetch(`http://${address}/api/v1/query?query=${encodeURIComponent(query)}`);
        const { data } = (await response.json()) as { data };
        return data.result.map(({ metric }) => metric[label]).sort();
      }, PATIENCE);

    await labels('cellpilot_run_state == 1', 'state').toEqual(['finished', 'running']);
    await labels('cellpilot_current_amperes < -0.99', 'cell').toEqual([NAME]);
    await labels('ALERTS{alertstate="firing"}', 'alertname').toEqual([]);
    const check = start('promtool', ['check', 'metrics']);
    check.child.stdin.end(await (await fetch(`${servers[0].url}metrics`)).text());
    expect(await check.done).toEqual({ code: 0, stdout: '', stderr: '' });

    await kill();
    await labels('ALERTS{alertstate="firing", alertname="CellpilotRunDead"}', 'cell').toEqual([NAME]);
  },
);
