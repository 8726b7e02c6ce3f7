import { appendFileSync, mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Access } from '../../src/dashboard/access.js';
import { startDashboard } from '../../src/dashboard/server.js';
import { cli, scratchFolder } from '../support/processes.js';
import { syntheticRun } from '../support/synthetic-run.js';

const TOKEN = 'a-token-for-the-tests';
const SIGNED = { authorization: `Bearer ${TOKEN}` };

async function dashboard(options = {}) {
  const outside = scratchFolder();
  const folder = join(outside, 'runs');
  mkdirSync(folder);
  const commands = [];
  const control = (...command) => Promise.resolve({ ok: commands.push(command) > 0, message: 'Done.' });
  const server = await startDashboard({
    folder,
    host: '127.0.0.1',
    port: 0,
    allowedHosts: [],
    token: TOKEN,
    control,
    ...options,
  });
  onTestFinished(() => server.close());
  // Unlike fetch, this sends the path and the Host header as they are given.
  const ask = (path, headers = {}, method = 'GET') =>
    new Promise<{ status; text; headers }>((resolve, reject) => {
      request({ host: '127.0.0.1', port: server.port, path, headers, method }, (response) => {
        const finish = (parts) =>
          resolve({ status: response.statusCode, headers: response.headers, text: parts.join('') });
        response.setEncoding('utf8').toArray().then(finish, reject);
      })
        .on('error', reject)
        .end();
    });
  const addRun = async (dir, runOptions = {}) => {
    const run = await syntheticRun(join(folder, dir), runOptions);
    onTestFinished(() => run.die().catch(() => undefined));
    return run;
  };
  const json = async (path) => JSON.parse((await ask(path)).text);
  const states = async () =>
    Object.fromEntries(
      [...(await ask('/metrics')).text.matchAll(/run="(.*)",state="(\w+)"\} 1/g)].map((match) =>
        match.slice(1),
      ),
    );
  return { outside, folder, port: server.port, commands, ask, json, addRun, states };
}

describe('access', () => {
  test('a change needs the token, its own Origin and its own Host', async () => {
    const { ask, addRun, commands, port } = await dashboard();
    const { folder } = await addRun('A01');
    const post = async (headers) =>
      (await ask('/run/resume?dir=A01&acknowledge=true', headers, 'POST')).status;

    expect(await post({})).toBe(401);
    expect(await post({ authorization: `Bearer ${TOKEN}x` })).toBe(401);
    for (const origin of ['http://other.example', 'null', `http://127.0.0.1:${port + 1}`])
      expect(await post({ ...SIGNED, origin })).toBe(403);
    expect(await post({ ...SIGNED, host: 'other.example' })).toBe(403);
    expect((await ask('/', { host: `other.example:${port}` })).status).toBe(403);
    expect((await ask('/run/stop?dir=A01', SIGNED)).status).toBe(404);
    expect(commands).toEqual([]);

    expect(await post({ ...SIGNED, origin: `http://127.0.0.1:${port}` })).toBe(200);
    expect(commands).toEqual([['resume', folder, { acknowledge: true }]]);
  });

  test('once others can reach it, reading needs the token, and its cookie can only read', async () => {
    const { ask, addRun } = await dashboard({ allowedHosts: ['bench.example'] });
    await addRun('A01', { name: 'private-cell' });
    const host = { host: 'Bench.example' };
    const cookie = (await ask('/sign-in', { ...host, ...SIGNED }, 'POST')).headers['set-cookie'][0].split(
      ';',
    )[0];
    expect(cookie).not.toContain(TOKEN);

    for (const path of ['/', '/metrics', '/run?dir=A01', '/run/files/run.json?dir=A01']) {
      const refused = await ask(path, { ...host, cookie: `${cookie}0` });
      expect([refused.status, refused.text.includes('private-cell')]).toEqual([401, false]);
      expect((await ask(path, { ...host, ...SIGNED })).text).toContain('private-cell');
      expect((await ask(path, { ...host, cookie })).text).toContain('private-cell');
    }
    expect((await ask('/run/stop?dir=A01', { ...host, cookie }, 'POST')).status).toBe(401);
  });

  test.each(['0.0.0.0', '::', '192.0.2.7', '127.example'])(
    'listening on %s makes reading need the token',
    (host) => {
      const access = new Access({ host, allowedHosts: [], token: TOKEN });
      expect([access.mayRead({}), access.mayRead(SIGNED)]).toEqual([false, true]);
      expect(access.whyForbidden({ host: '192.0.2.7:8420' })).toBeUndefined();
      expect(access.whyForbidden({ host: 'other.example:8420' })).toMatch(/--allow-host/);
    },
  );

  test('nothing outside the folder is served, by a path or through a link', async () => {
    const { ask, addRun, outside, folder, states } = await dashboard();
    await addRun('../elsewhere', { name: 'not-to-be-seen' });
    await addRun('A01');
    writeFileSync(join(outside, 'private.txt'), 'not-to-be-seen\n');
    symlinkSync(join(outside, 'elsewhere'), join(folder, 'link'), 'junction');
    symlinkSync(join(outside, 'private.txt'), join(folder, 'A01', 'result.json'));
    const linked = await addRun('A02');
    rmSync(join(linked.folder, 'data.bdf.csv'));
    symlinkSync(join(outside, 'private.txt'), join(linked.folder, 'data.bdf.csv'));

    const dirs = [
      '../elsewhere',
      '%2e%2e%2felsewhere',
      'A01/../../elsewhere',
      '..%5Celsewhere',
      'link',
      join(outside, 'elsewhere'),
      'A01%00',
    ];
    const unknown = [
      ...dirs.flatMap((dir) => [`/run?dir=${dir}`, `/run/files/run.json?dir=${dir}`]),
      ...[
        '/../private.txt',
        '/assets/../../private.txt',
        '/run/files/../../private.txt?dir=A01',
        '/run/files/log.jsonl?dir=A01',
      ],
    ];
    for (const path of unknown) expect([path, (await ask(path)).status]).toEqual([path, 404]);
    for (const path of [
      'files/result.json?dir=A01',
      'files/data.bdf.csv?dir=A02',
      'history?dir=A02',
      'report?dir=A02',
    ]) {
      expect(await ask(`/run/${path}`)).toMatchObject({
        status: 422,
        text: expect.stringContaining('is a link'),
      });
    }
    expect(await states()).toEqual({ A01: 'running', A02: 'unreadable' });
  });

  test('the command refuses a short token and a port in use', async () => {
    const { folder, port } = await dashboard();
    const [weak, busy] = await Promise.all([
      cli(['serve', folder], { env: { ...process.env, CELLPILOT_TOKEN: 'short' } }),
      cli(['serve', folder, '--port', `${port}`]),
    ]);
    expect(weak).toMatchObject({ code: 2, stderr: expect.stringContaining('at least 16') });
    expect(busy).toMatchObject({ code: 2, stderr: expect.stringContaining('is in use') });
  });
});

describe('the grid', () => {
  test('offers a start only where no output can be on, and buttons only for served runs', async () => {
    const channels = [];
    const bench = { file: '/lab/bench.yaml', channels: () => Promise.resolve(channels) };
    const { ask, addRun, outside } = await dashboard({ bench });
    const place = (channel, state, run?) =>
      channels.push({ channel, state, instruments: [], name: run && channel, folder: run?.folder, pid: 7 });
    const waiting = { kind: 'chamber', message: 'It waits for B7 on ch9.' };
    const [dead, elsewhere] = [await addRun('dead'), await addRun('../elsewhere')];
    await dead.die();
    const left = {
      status: 'finished',
      bench_file: bench.file,
      channel: 'on',
      unconfirmed_outputs: ['psu/1'],
    };
    await addRun('left-on', { record: left });
    place('empty', 'free');
    place('dead', 'free', dead);
    place('on', 'free');
    place('blocked', 'blocked');
    place('queued', 'busy', await addRun('queued', { live: { waiting, waiting_for: waiting.message } }));
    place('elsewhere', 'busy', elsewhere);

    const [head, ...cards] = (await ask('/')).text.split('<article');
    const offers = (card) =>
      [...card.matchAll(/(?:data-url="\/run|href=")\/(start|stop|skip|resume)/g)]
        .map(([, action]) => action)
        .join();
    expect(cards.map(offers)).toEqual(['start', 'stop,resume', 'stop', '', 'skip,stop', '']);
    expect(head).toContain('2 channels need attention');
    expect(cards[3]).toContain('Process 7');
    expect(cards[4]).toMatch(/waits for B7 on ch9[^]*left, ends <time/);
    expect(cards.join()).not.toContain(outside);

    const release = await ask('/run/release?dir=queued', { authorization: `Bearer ${TOKEN}` }, 'POST');
    expect(release).toMatchObject({ status: 409, text: expect.stringContaining('Stop it first') });
  });

  test.each([
    [['--bench', 'config/bench-smu.yaml'], 'add --tests FOLDER'],
    [['--tests', 'config'], 'add --bench BENCH'],
  ])('serve %j says what is missing', async (flags, advice) => {
    const { code, stderr } = await cli(['serve', scratchFolder(), ...flags]);
    expect([code, stderr]).toEqual([2, expect.stringContaining(advice)]);
  });
});

describe('runs', () => {
  test('each state is told from the others, and a damaged run spoils nothing else', async () => {
    const { ask, addRun, folder, states } = await dashboard();
    await addRun('batch/running');
    await addRun('stale', { age_s: 100 });
    await (await addRun('just-resumed', { age_s: 100 })).writer.saveRecord({ status: 'running' });
    await addRun('failed-long-ago', { record: { status: 'failed', ended_unix_s: 1e9 } });
    const asked = `Set chamber oven to 5 °C. When it is there, run: cellpilot confirm ${folder}`;
    await addRun('waiting', { live: { waiting_for: asked } });
    await addRun('in-turn', { live: { waiting_for: 'The other cells in chamber oven are not yet ready.' } });
    await (await addRun('dead')).die();
    await addRun('failed', {
      record: { status: 'failed', reason: 'Too hot.', unconfirmed_outputs: ['psu/1'] },
    });
    await addRun('new', { rows: 0, period_s: 1 });
    await addRun('odd-live', { live: { sample: null } });
    await addRun('odd-plan', { record: { test: { cell: {}, poll_s: 1 } } });
    await addRun('odd-record', { record: { name: null } });
    await addRun('rehearsal', { record: { dry_run: true, status: 'failed' } });
    writeFileSync(join((await addRun('cut')).folder, 'run.json'), '{"format":');

    const found = await states();
    expect(found).toEqual({
      'batch/running': 'running',
      stale: 'stale',
      'just-resumed': 'running',
      'failed-long-ago': 'failed',
      waiting: 'waiting',
      'in-turn': 'running',
      dead: 'dead',
      failed: 'failed',
      new: 'running',
      'odd-live': 'running',
      'odd-plan': 'unreadable',
      'odd-record': 'unreadable',
      cut: 'unreadable',
    });
    const { text } = await ask('/');
    for (const words of [
      '7 runs need attention',
      'Nothing is watching this cell',
      'No reading for 1 min',
      'Not confirmed off: psu/1',
      'Too hot.',
    ])
      expect(text).toContain(words);
    expect(text).not.toContain(folder);
    const buttons = async (dir) =>
      [...(await ask(`/run?dir=${dir}`)).text.matchAll(/data-url="\/run\/(\w+)/g)]
        .map(([, action]) => action)
        .join();
    const offered = {
      waiting: 'confirm,skip,stop',
      'in-turn': 'skip,stop',
      dead: 'stop,resume',
      failed: 'stop,resume',
      'failed-long-ago': 'resume',
      rehearsal: '',
    };
    for (const [dir, actions] of Object.entries(offered))
      expect([dir, await buttons(dir)]).toEqual([dir, actions]);
    for (const dir of Object.keys(found)) expect((await ask(`/run?dir=${dir}`)).status).toBe(200);
  });

  test('an ended run does not show a step that it had already left', async () => {
    const { ask, addRun } = await dashboard();
    const live = { description: 'An earlier step', sample: { time_s: 0, unix_s: 0, step: 1 } };
    await addRun('A01', { rowsPerStep: 5, live, record: { status: 'failed' } });
    expect(await ask('/run?dir=A01')).toMatchObject({
      status: 200,
      text: expect.not.stringContaining('An earlier step'),
    });
  });

  test('a long run has an outline of whole rows from end to end, and a short one needs none', async () => {
    const { json, addRun } = await dashboard();
    await addRun('short', { rows: 100 });
    await addRun('long', { rows: 50_000, voltageAt: (row) => 3 + row / 1e5 });
    expect(await json('/run/outline?dir=short')).toEqual([]);
    const { x, y } = (await json('/run/outline?dir=long'))[0].lines[0];
    expect([x.length, x[0], x.at(-1) > 49_900 * 60]).toEqual([800, 0, true]);
    x.forEach((time_s, point) => expect(y[point]).toBeCloseTo(3 + time_s / 60 / 1e5, 6));
  });

  test('a refresh brings only what is new, and a zoom the rows that thinning left out', async () => {
    const { ask, json, addRun } = await dashboard();
    const run = await addRun('A01', {
      rows: 10_100,
      voltageAt: (row) => (row === 7777 ? 4.5 : 3 + row / 1e5),
    });
    const voltage = (panels) => panels[0].lines[0];

    const first = await json('/run/history?dir=A01');
    expect(voltage(first.panels).x.length).toBeLessThan(4100);
    expect(voltage(first.panels).y).toContain(4.5);
    expect(first.events.steps.from_s).toHaveLength(11);

    run.addRows(2);
    const next = await json(`/run/history?dir=A01&cursor=${first.cursor}`);
    expect([next.append, next.events, voltage(next.panels).y]).toEqual([true, undefined, [3.101, 3.10101]]);
    expect(voltage(await json('/run/detail?dir=A01&from_s=610&to_s=790')).x).toEqual([
      600, 660, 720, 780, 840,
    ]);

    appendFileSync(join(run.folder, 'data.bdf.csv'), 'a note\n');
    expect(await ask('/run/history?dir=A01')).toMatchObject({
      status: 422,
      text: expect.stringContaining('is not a row'),
    });

    await run.die();
    rmSync(run.folder, { recursive: true });
    await addRun('A01', { rows: 3 });
    const replaced = await json(`/run/history?dir=A01&cursor=${next.cursor}`);
    expect([replaced.append, voltage(replaced.panels).x]).toEqual([false, [0, 60, 120]]);
  });

  test("a cell's name stays text in pages, labels and file names", async () => {
    const { ask, json, addRun } = await dashboard();
    await addRun('a b&c#é', { name: '</script><b>x"\n\\', rows: 2001 });
    const dir = encodeURIComponent('a b&c#é');
    for (const path of ['/', `/run?dir=${dir}`, `/run/report?dir=${dir}`]) {
      const { text } = await ask(path);
      expect([text.includes('<b>x'), text.includes('&#60;b&#62;x&#34;')]).toEqual([false, true]);
    }
    expect((await ask('/metrics')).text).toContain(String.raw`cell="</script><b>x\"\n\\",run="a b&c#é"`);
    const { headers } = await ask(`/run/files/data.bdf.csv?dir=${dir}`);
    expect(headers['content-disposition']).toBe("attachment; filename*=UTF-8''_script_b_x_-data.bdf.csv");
    expect((await json(`/run/results?dir=${dir}`)).markup).toContain('Discharge capacity');
  });
});

test('a page is compressed only for a browser that asks', async () => {
  const { ask, addRun } = await dashboard();
  await addRun('A01');
  const encoding = async (accepted) =>
    (await ask('/run?dir=A01', { 'accept-encoding': accepted })).headers['content-encoding'];
  expect([await encoding('gzip, br'), await encoding('identity')]).toEqual(['gzip', undefined]);
});
