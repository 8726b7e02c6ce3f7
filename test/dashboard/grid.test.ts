import { mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { stringify } from 'yaml';
import { findRuns } from '../../src/store/record.js';
import { begin, CELL, command, eventsIn, lab, until } from '../processes/lab.js';
import { launchChromium, watchedPage } from '../support/browser.js';
import { afterTest, lacks, story } from '../support/processes.js';

const TOKEN = 'a-token-for-the-tests';
const NAME = '"><b>x</b> $(ü)';
const PATIENCE = { timeout: 60_000, interval: 100 };
const SMU = { driver: 'keithley-2450', model: '2460' };
const BENCH = {
  instruments: { smu1: SMU, smu2: SMU },
  channels: { ch1: { source: 'smu1', sink: 'smu1' }, ch2: { source: 'smu2', sink: 'smu2' } },
};
const TEST = {
  cell: CELL,
  procedure: ['Discharge at 0.5C for 20 minutes', 'Charge at 0.25C for 20 minutes'],
};

async function servedBench() {
  const bench = await lab({
    bench: BENCH,
    test: { ...TEST, channels: { ch1: 'a', ch2: 'b' }, simulation: { soc: '60 %' } },
  });
  const tests = join(bench.folder, 'tests');
  mkdirSync(join(tests, 'daily'), { recursive: true });
  const addTest = (name, keys = {}) => writeFileSync(join(tests, name), stringify({ ...TEST, ...keys }));
  addTest('daily/cycle.yaml');
  const args = ['serve', bench.runs, '--bench', bench.benchFile, '--tests', tests, '--port', '0'];
  const server = begin(args, { CELLPILOT_TOKEN: TOKEN });
  await until(
    () => server.output.stdout.endsWith('\n'),
    () => server.output.stderr,
  );
  const url = server.output.stdout.trim();
  async function post(path, body?, token = TOKEN) {
    const headers = { authorization: `Bearer ${token}`, ...(body && { 'content-type': 'application/json' }) };
    const response = await fetch(url + path, { method: 'POST', headers, body: JSON.stringify(body) });
    return { status: response.status, text: await response.text() };
  }
  const preflight = (form = {}, token = TOKEN) =>
    post('start/preflight', { channel: 'ch1', test: 'daily/cycle.yaml', name: 'A01', ...form }, token);
  return { ...bench, tests, addTest, dashboard: server, url, post, preflight };
}

story(
  'cells are started, watched, skipped and stopped from the grid, at desk and phone width',
  async () => {
    const [{ url, runs, lately, stored, expectSafe }, browser] = await Promise.all([
      servedBench(),
      launchChromium(),
    ]);
    afterTest(() => browser.close());

    async function visit(channel, viewport, capacity_Ah) {
      const { page, errors } = await watchedPage(browser, { viewport });
      page.setDefaultTimeout(PATIENCE.timeout);
      const card = page.getByRole('article', { name: `Channel ${channel}` });
      const button = (name) => page.getByRole('button', { name });
      const shows = (locator, text) => locator.filter({ hasText: text }).waitFor();
      const flows = (current_A) => until(() => Math.abs(lately(channel).current_A - current_A) < 0.005);
      const fits = async () =>
        expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(viewport.width);
      async function press(name, answer) {
        await card.getByRole('button', { name }).click();
        await page.locator('#go').click();
        await shows(page.locator('#outcome.good'), answer);
        await button('Close').click();
      }

      await page.goto(url);
      await card.getByRole('link', { name: 'Start a test' }).click();
      await page.getByLabel('Test file').selectOption('daily/cycle.yaml');
      await page.getByLabel('Cell name').fill(NAME);
      await page.getByLabel('Capacity').fill('2 V');
      await page.getByLabel('Active mass').fill('4.5 g');
      await page.getByLabel('Metadata').fill('batch: <i>B</i>: 007\n\nbarcode\t0042');
      await page.getByLabel('Token').fill(TOKEN);
      await button('Run pre-flight').click();
      await shows(page.locator('#outcome.bad'), 'The cell: capacity:');
      await page.getByLabel('Capacity').fill(`${capacity_Ah} Ah`);
      await button('Run pre-flight').click();
      await shows(page.locator('#preflight'), `${NAME} can start on ${channel}`);
      await shows(page.locator('#preflight'), '<i>B</i>: 007');
      await fits();
      expect(lately(channel).output_on).toBe(false);
      await button('Start the test').dblclick();

      await shows(card, /Step 1\s+Discharge/);
      await flows(-0.5 * capacity_Ah);
      expect(await card.locator('h3').innerText()).toBe(NAME);
      await shows(card, /left, ends/);
      await fits();
      await press('Skip step', 'Skipped step 1');
      await flows(0.25 * capacity_Ah);
      await shows(card, /Step 2\s+Charge/);
      await press('Stop', 'confirmed off');
      expectSafe(channel);
      await shows(card, /Free[^]*Stopped/);
      await press('Release', 'released');
      await shows(card, `Last: ${NAME}`);
      expect(errors).toEqual([expect.stringContaining('422')]);
    }
    await Promise.all([
      visit('ch1', { width: 1280, height: 800 }, 1),
      visit('ch2', { width: 360, height: 740 }, 0.8),
    ]);

    const folders = findRuns(runs);
    expect(folders.map((folder) => eventsIn(folder, 'step_end')[0])).toMatchObject([
      { reason: 'skipped' },
      { reason: 'skipped' },
    ]);
    expect(stored(folders[0])).toMatchObject({
      name: NAME,
      test: { cell: { active_mass_g: 4.5 }, metadata: { batch: '<i>B</i>: 007', barcode: '0042' } },
    });
  },
  { skip: lacks('chromium', '--version') },
);

story('a start needs the token, and no file from outside the tests folder', async () => {
  const { url, folder, tests, addTest, post, preflight, runs } = await servedBench();
  writeFileSync(join(folder, 'private.csv'), 'Time / s,Current / A\n0,-0.1\n10,0\n');
  writeFileSync(join(folder, 'private.mjs'), 'throw new Error("It was loaded.")');
  symlinkSync(join(folder, 'test.yaml'), join(tests, 'link.yaml'));
  symlinkSync(folder, join(tests, 'up'));
  const naming = {
    'parent.yaml': { simulation: { ocv: '../private.csv' } },
    'linked.yaml': { procedure: [{ profile: { file: 'up/private.csv' } }] },
    'absolute.yaml': { procedure: [{ custom: { machine: join(folder, 'private.mjs') } }] },
  };
  for (const [name, keys] of Object.entries(naming)) addTest(name, keys);
  const refusal = (text) => ({ status: 422, text: expect.stringContaining(text) });

  expect((await preflight({}, 'not-the-token')).status).toBe(401);
  expect((await post('start?ticket=1', undefined, 'not-the-token')).status).toBe(401);
  expect(await post('start?ticket=1')).toEqual(refusal('nothing was started'));
  expect(await (await fetch(`${url}start?channel=ch1`)).text()).not.toMatch(/link\.yaml|up\//);
  for (const test of ['../test.yaml', join(folder, 'test.yaml'), 'link.yaml', 'up/test.yaml'])
    expect(await preflight({ test })).toEqual(refusal('has no test file'));
  for (const test of Object.keys(naming))
    expect(await preflight({ test })).toEqual(refusal('leads out of the tests folder'));
  expect(await preflight({ content: 'cell: {}' })).toEqual(refusal('Send a JSON object'));
  expect(await preflight({ name: ' ' })).toEqual(refusal("Enter the cell's name"));
  expect(await preflight({ metadata: 'a: 1\nb' })).toEqual(refusal('Metadata, line 2'));
  expect(await preflight({ metadata: 'a: 1\na: 2' })).toEqual(refusal('given twice'));
  expect(readdirSync(runs)).toEqual([]);
});

story('two people and a double click start one run, as checked, and it outlives the dashboard', async () => {
  const { url, addTest, post, preflight, runs, dashboard, flowing, truth } = await servedBench();
  const ticket = async () => `start?ticket=${JSON.parse((await preflight()).text).ticket}`;

  const outdated = await ticket();
  addTest('daily/cycle.yaml', { channels: { ch9: { name: 'any', capacity: '600 mAh' } } });
  expect((await post(outdated)).text).toContain('has changed since the pre-flight');

  const [hers, his] = [await ticket(), await ticket()];
  const [click, again, other] = await Promise.all([post(hers), post(hers), post(his)]);
  expect(again).toEqual(click);
  expect([click.status, other.status].sort()).toEqual([200, 422]);
  expect((click.status === 200 ? other : click).text).toMatch(/ch1.*A01/);
  expect(readdirSync(runs)).toHaveLength(1);
  expect(await (await fetch(`${url}runs`)).text()).toContain('All is well');

  dashboard.child.kill('SIGKILL');
  await dashboard.done;
  await flowing(-1, findRuns(runs)[0]);
  expect(truth().current_A).toBeCloseTo(-0.3, 2);
  await command(0, 'stop', runs);
});
