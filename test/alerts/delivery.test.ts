import { describe, expect, test } from 'vitest';
import { attempt, type Failure } from '../../src/alerts/attempt.js';
import { type Notice, quotasFor, requestFor } from '../../src/alerts/message.js';
import { Outbox, type DeliveryReport } from '../../src/alerts/outbox.js';
import { sleep } from '../../src/core/clock.js';
import { VirtualClock } from '../../src/core/virtual-clock.js';
import { eventually, webhook } from './webhook.js';

/** Its timers fire only when the test says so. */
function handClock() {
  const timers: { delay_s: number; fire: () => void }[] = [];
  const after = (delay_s: number, fire: () => void) => (timers.push({ delay_s, fire }), () => undefined);
  return { timers, after, now_s: () => 0, unix_s: () => 0 };
}

describe('one attempt', () => {
  test.each([
    [202, {}, undefined],
    [429, { 'retry-after': '7' }, { reason: 'it answered 429 Too Many Requests', retry_after_s: 7 }],
    [
      503,
      { 'retry-after': new Date(90_000).toUTCString() },
      { reason: expect.any(String), retry_after_s: 90 },
    ],
    [500, { 'retry-after': 'soon' }, { reason: 'it answered 500 Internal Server Error' }],
    [403, {}, { reason: 'it answered 403 Forbidden', final: true }],
    [302, { location: '/elsewhere' }, { reason: expect.stringContaining('redirects'), final: true }],
  ])('answered %i with %j', async (status, headers, failure) => {
    const { url, received } = await webhook((response) => response.writeHead(status, headers).end());
    expect(await attempt({ url }, handClock())).toEqual(failure);
    expect(received).toHaveLength(1);
  });

  test('a webhook that hangs is given up at the deadline', async () => {
    const { url, received } = await webhook(() => undefined);
    const clock = handClock();
    const outcome = attempt({ url }, clock);
    await eventually(() => expect(received).toHaveLength(1));
    clock.timers[0]!.fire();
    expect(await outcome).toEqual({ reason: 'no answer in 10 s' });
  });

  test('an answer with an endless body counts, and a cut connection does not', async () => {
    const { url } = await webhook((response, count) => (count ? response.destroy() : response.write('ok')));
    expect(await attempt({ url })).toBeUndefined();
    expect(await attempt({ url })).toEqual({ reason: 'the connection was cut' });
  });

  test('a user and password in the URL are sent as basic authentication', async () => {
    const { url, received } = await webhook();
    await attempt({ url: url.replace('//', '//lab:p%40ss@') });
    expect(received[0]!.request.headers.authorization).toBe(`Basic ${btoa('lab:p@ss')}`);
  });
});

describe('the outbox', () => {
  function outboxWith(failures: Failure[]) {
    const [clock, tried, reports] = [handClock(), [] as string[], [] as DeliveryReport[]];
    const outbox = new Outbox(
      ({ url }) => (tried.push(url), Promise.resolve(failures.shift())),
      (delivery) => reports.push(delivery),
      clock,
    );
    const add = (id: string, urgent = false) => outbox.add({ id, urgent, request: { url: id } });
    return { add, tried, reports, timers: clock.timers };
  }
  const settle = () => new Promise((resolve) => setImmediate(resolve));
  const down = { reason: 'down' };

  test('backs off to a minute, obeys Retry-After up to ten, and logs the delay once', async () => {
    const asked = [5, 1e9].map((retry_after_s) => ({ ...down, retry_after_s }));
    const { add, timers, reports } = outboxWith([...Array(8).fill(down), ...asked]);
    add('a');
    for (let count = 0; count <= 10; count++) await settle().then(() => timers[count]?.fire());
    expect(timers.map(({ delay_s }) => delay_s)).toEqual([1, 2, 4, 8, 16, 32, 60, 60, 5, 600]);
    expect(reports.map(({ state }) => state)).toEqual(['delayed', 'delivered']);
  });

  test('an urgent alert ends the back-off and goes first; a refused one blocks nothing', async () => {
    const { add, tried, reports } = outboxWith([down, { ...down, final: true }]);
    add('a');
    add('b');
    await settle();
    add('urgent', true);
    await settle();
    expect(tried).toEqual(['a', 'urgent', 'a', 'b']);
    expect(reports.map(({ state }) => state)).toEqual(['delayed', 'lost', 'delivered', 'delivered']);
  });

  test('when it is full, the oldest alert that is not urgent is dropped', () => {
    const { add, reports } = outboxWith([down]);
    for (let count = 0; count <= 2000; count++) add(`${count}`, count === 0);
    expect(reports).toMatchObject([{ id: '1', state: 'lost' }]);
  });
});

test("routine alerts leave ntfy's burst and its daily limit for greater ones, and are only delayed", async () => {
  const clock = new VirtualClock();
  const posted: { kind: string; at_s: number }[] = [];
  // Nothing is sent: the address only selects the limits.
  const post = ({ url }) => Promise.resolve(void posted.push({ kind: url, at_s: clock.now_s() }));
  const outbox = new Outbox(post, () => undefined, clock);
  const add = (kind) => {
    const quotas = quotasFor({ kind } as Notice, 'ntfy', 'https://ntfy.sh/topic');
    outbox.add({ id: kind, urgent: kind === 'output_unconfirmed', request: { url: kind }, quotas });
  };
  for (let count = 0; count < 300; count++) add('finished');
  await sleep(clock, 10);
  expect(posted).toHaveLength(30);
  await sleep(clock, 7190);
  expect(posted).toHaveLength(150);
  ['failed', 'output_unconfirmed'].forEach(add);
  await sleep(clock, 1);
  expect(
    posted
      .slice(150)
      .map(({ kind }) => kind)
      .sort(),
  ).toEqual(['failed', 'output_unconfirmed']);
  await sleep(clock, 3 * 86_400);
  expect(posted).toHaveLength(302);
});

describe('bodies', () => {
  const cell = '<!everyone> Zelle ä & [x](y)';
  const notice: Notice = {
    kind: 'failed',
    cell,
    message: 'Too hot.',
    directory: 'runs/a',
    id: '1',
    host: 'lab',
    time: 'noon',
  };
  const urgent: Notice = { ...notice, kind: 'output_unconfirmed' };
  const HOOK = 'http://127.0.0.1/topic?auth=abc';

  test("Slack calls the channel for an output that may be on, and never for a user's text", () => {
    const body = (sent: Notice) => requestFor(sent, 'slack', HOOK).content!.body;
    expect(body(notice)).not.toContain('<');
    expect(JSON.parse(body(notice)).text).toBe('&lt;!everyone&gt; Zelle ä &amp; [x](y): failed');
    expect(body(urgent).match(/<.*?>/g)).toEqual(['<!channel>']);
  });

  test('Teams gets an Adaptive Card of text runs, which hold no Markdown', () => {
    const { attachments } = JSON.parse(requestFor(notice, 'teams', HOOK).content!.body);
    expect(attachments[0].content.body).toMatchObject(
      [`${cell}: failed`, 'Too hot.', 'lab, noon, runs/a'].map((text) => ({
        inlines: [{ type: 'TextRun', text }],
      })),
    );
  });

  test('ntfy gets its top priority, keeps the token, and stays under 4096 bytes', () => {
    const { url, content } = requestFor(
      { ...urgent, message: '€'.repeat(9000), directory: '€'.repeat(9000) },
      'ntfy',
      HOOK,
    );
    expect(Object.fromEntries(new URL(url).searchParams)).toMatchObject({
      auth: 'abc',
      priority: '5',
      title: `${cell}: AN OUTPUT MAY STILL BE ON. Go to the bench now`,
    });
    expect(Buffer.byteLength(content!.body)).toBeLessThan(4096);
  });
});
