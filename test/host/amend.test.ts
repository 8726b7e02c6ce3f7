import { copyFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { amend, analyze, type Result } from '../../src/index.js';
import { amendedTest } from '../../src/run/amendment.js';
import { readRecord } from '../../src/store/record.js';
import { dryBench, testOf } from '../support/dry-bench.js';
import { REFERENCE_CELL } from '../support/dry-run.js';
import { scratchFolder } from '../support/processes.js';

const [CHARGE, DISCHARGE, REST] = ['Charge at 1 A for 5 min', 'Discharge at 1 A for 5 min', 'Rest for 1 min'];
const repeat = (times: number, steps: unknown[] = [CHARGE, DISCHARGE], until?: object) => ({
  repeat: { times, steps, until },
});
const sweep = (...degrees: number[]) => ({
  sweep: { temperatures: degrees.map((each) => `${each} degC`), steps: [REST] },
});
/** As pairs of an index and a pass. */
const at = (...path: number[][]) => path.map(([index, pass = 0]) => ({ index: index!, pass }));
const amending = (before: unknown[], now: unknown[], position, more = {}) =>
  amendedTest(testOf({ procedure: before }), testOf({ procedure: now, ...more }), position);

test.each([
  ['later steps', [CHARGE, REST], [CHARGE, DISCHARGE, REST], at([0])],
  ['a spelling', [CHARGE], ['Charge at 1000 mA for 300 s', REST], at([0])],
  ["a loop's count, down to the running pass", [repeat(9)], [repeat(3)], at([0, 2], [0])],
  ['the rest of a first pass', [repeat(9)], [repeat(9, [CHARGE, REST])], at([0], [0])],
  ["a loop's end", [repeat(9)], [repeat(9, undefined, { voltage_below: '3.3 V' })], at([0, 2], [0])],
  ["a sweep's later temperatures", [sweep(10, 20, 30)], [sweep(10, 20, 40, 5)], at([0, 1], [0])],
])('%s may change', (_, before, now, position) => {
  expect(amending(before, now, position).procedure).toEqual(testOf({ procedure: now }).procedure);
});

test.each([
  [
    [CHARGE, REST],
    ['Charge at 1 A for 6 min', REST],
    at([1]),
    /6 min" differs in its duration from the run's "Ch/,
  ],
  [[CHARGE, REST], [CHARGE], at([1]), /lacks the run's "Rest for 1 min"/],
  [[repeat(9)], [repeat(2)], at([0, 2], [0]), /in pass 3 already/],
  [[repeat(9)], [repeat(9, [CHARGE, REST])], at([0, 1], [0]), /"Rest for 1 min" differs from/],
  [
    [repeat(9)],
    [repeat(9, [CHARGE, DISCHARGE, REST])],
    at([0, 1], [0]),
    /new in a loop that has done a pass/,
  ],
  [[repeat(2), REST], [repeat(3), REST], at([1]), /differs in its count/],
  [[repeat(2, [repeat(2)])], [repeat(2, [repeat(3)])], at([0, 1], [0], [0]), /differs in its count/],
  [[sweep(10, 20)], [sweep(10, 25)], at([0, 1], [0]), /differs in its temperatures/],
  [[REST], [REST, CHARGE], at(), /has done its last step/],
])('what has begun may not: case %#', (before, now, position, message) => {
  expect(() => amending(before, now, position)).toThrow(message);
});

test.each([
  [{ limits: { max_temperature: '70 degC' } }, /limits.max_temperature is 70 degC, but the run's is 60 degC/],
  [{ cell: { ...REFERENCE_CELL, capacity: '9 Ah' } }, /cell.capacity is 9 Ah/],
  [{ poll: '5 s' }, /poll is 5 s/],
])('nor may %j', (more, message) => {
  expect(() => amending([REST], [REST], at([0]), more)).toThrow(message);
});

test('a live run takes a new count and a profile, and keeps both through a crash', async () => {
  const file = join(scratchFolder(), 'drive.csv');
  copyFileSync(join(import.meta.dirname, '../campaigns/faults/drive.csv'), file);
  const bench = await dryBench({ ch1: { poll: '5 s', procedure: [repeat(50), REST] } });
  const { ended } = bench.start('ch1');
  await bench.wait(700);
  expect(await bench.amend('ch1', { procedure: [repeat(2), { profile: { file } }] })).toMatchObject({
    type: 'amend',
    message: expect.stringContaining('goes from 50 to 2'),
  });
  rmSync(file);
  await bench.wait(10);
  expect(bench.events('ch1', 'gap')).toEqual([]);
  bench.run.play({ kind: 'crash' });
  expect((await ended).status).toBe('finished');
  const types = bench.events('ch1', 'step_start').map((start) => start['step_type']);
  expect(types).toEqual(['CC_CHG', 'CC_DCH', 'CC_CHG', 'CC_DCH', 'PROFILE']);
  expect(bench.events('ch1', 'amend')).toHaveLength(1);
});

test('pre-flight and the neighbours can refuse, and the run goes on as it was', async () => {
  const bench = await dryBench({
    ch1: { procedure: [CHARGE, REST] },
    ch2: { limits: { max_temperature: '35 degC' }, procedure: [CHARGE] },
  });
  const [{ ended }] = [bench.start('ch1'), bench.start('ch2')];
  await bench.wait(100);
  for (const [step, message] of [
    ['Charge at 4 A for 1 min', /psu/],
    [{ set_temperature: { target: '50 degC' } }, /above the max_temperature of cell-ch2/],
  ] as const) {
    expect(await bench.amend('ch1', { procedure: [CHARGE, step] })).toMatchObject({
      type: 'amend_refused',
      message: expect.stringMatching(message),
    });
  }
  await ended;
  expect(bench.events('ch1', 'step_start').at(-1)).toMatchObject({ description: REST });
});

test("a loop's voltage end that is taken away no longer ends the running step", async () => {
  const steps = ['Discharge at 3 A for 10 min'];
  const bench = await dryBench({ ch1: { procedure: [repeat(1, steps, { voltage_below: '3.65 V' })] } });
  const { ended } = bench.start('ch1');
  await bench.wait(20);
  expect(await bench.amend('ch1', { procedure: [repeat(1, steps)] })).toMatchObject({ type: 'amend' });
  await ended;
  expect(Math.min(...bench.series('ch1').voltage_V)).toBeLessThan(3.65);
  expect(bench.events('ch1', 'step_end')).toMatchObject([{ reason: 'time' }]);
});

test('a stopped run is amended in its files, and resumes with the new steps', async () => {
  const bench = await dryBench({ ch1: { procedure: [CHARGE, REST] } });
  const first = bench.start('ch1');
  await bench.wait(100);
  await first.stop();
  const folder = bench.folder('ch1');
  const before = readRecord(folder);
  await expect(amend(folder, testOf({ procedure: [CHARGE, 'Charge at 4 A for 1 min'] }))).rejects.toThrow(
    /psu/,
  );
  expect(readRecord(folder)).toEqual(before);
  await amend(folder, testOf({ procedure: [CHARGE, DISCHARGE] }));
  expect((await bench.resume('ch1').ended).status).toBe('finished');
  expect(bench.events('ch1', 'amend')).toHaveLength(1);
  expect(bench.truth('ch1').record.charge_out_Ah).toBeCloseTo(5 / 60, 3);
});

test('a GITT that is written as a loop is marked when the loop loses passes', async () => {
  const pulses = (times: number) => [
    'Rest for 30 min',
    repeat(times, ['Discharge at 1 A for 10 min', 'Rest for 30 min']),
  ];
  const bench = await dryBench({ ch1: { poll: '60 s', record: { period: '60 s' }, procedure: pulses(10) } });
  const { ended } = bench.start('ch1');
  await bench.wait(3 * 3600);
  await bench.amend('ch1', { procedure: pulses(7) });
  await ended;
  expect(((await analyze(bench.folder('ch1'))) as Result).gitt_tests).toMatchObject([{ cut_short: true }]);
});
