import { join } from 'node:path';
import { expect, test } from 'vitest';
import { exportCurve } from '../../src/export/export-curve.js';
import { analyze, skip } from '../../src/index.js';
import type { Result } from '../../src/index.js';
import { clearRequest } from '../../src/store/requests.js';
import { dryBench } from '../support/dry-bench.js';

const FILL = { precharge_current: '1 A', cutoff: '500 mA' };
const CELL = { capacity: '1 Ah', min_voltage: '3 V', max_voltage: '4.15 V', resistance: '50 mOhm' };

/** Runs a procedure, and skips `after_s` into the first step that `when` accepts. */
async function skipping(procedure: unknown[], when: (start) => boolean, after_s = 100, more = {}) {
  const bench = await dryBench({ ch1: { cell: CELL, procedure, ...more } });
  let armed = true;
  const { ended } = bench.start('ch1', {
    onEvent(event) {
      if (!armed || event.type !== 'step_start' || !when(event)) return;
      armed = false;
      void bench.wait(after_s).then(() => bench.skip('ch1'));
    },
  });
  expect(await ended).toMatchObject({ status: 'finished' });
  expect(bench.events('ch1', 'skip')).toHaveLength(1);
  return { ...bench, result: (await analyze(bench.folder('ch1'))) as Result };
}

const reasons = (bench) => bench.events('ch1', 'step_end').map(({ reason }) => reason);
const roles = (bench, role: string) =>
  bench.events('ch1', 'step_start').filter((start) => start.role === role);
const TWO_STEPS = { procedure: ['Charge at 1 A for 10 min', 'Discharge at 1 A for 10 min'] };

test('a step ends at once, between two polls, and is marked', async () => {
  const bench = await skipping(TWO_STEPS.procedure, () => true);
  expect(reasons(bench)).toEqual(['skipped', 'time']);
  expect(bench.truth('ch1').record.charge_in_Ah * 3600).toBeCloseTo(100, -0.7);
  expect(bench.result.steps.map(({ cut_short, doubtful }) => [cut_short, doubtful])).toEqual([
    [true, true],
    [undefined, false],
  ]);
  expect(bench.result.warnings.join()).toMatch(
    /Step 1 \(Charge at 1 A for 10 min\) was skipped after 1 min 3\d s/,
  );
});

test('a skip that comes after its step has ended leaves the next one alone', async () => {
  const bench = await dryBench({ ch1: TWO_STEPS });
  const { ended } = bench.start('ch1');
  await bench.wait(700);
  await bench.ask('ch1', 'skip', bench.events('ch1', 'step_start')[0]!);
  await ended;
  expect(reasons(bench)).toEqual(['time', 'time']);
});

test.each(['crash', 'power_cut'] as const)(
  'a skip outlasts a %s that comes before the step ends',
  async (kind) => {
    let countdown = Infinity;
    const bench = await dryBench(
      { ch1: TWO_STEPS },
      { onSend: (run) => countdown-- === 0 && run.play({ kind, duration_s: 20 }) },
    );
    const { ended } = bench.start('ch1');
    await bench.wait(100);
    countdown = 0;
    await bench.skip('ch1');
    clearRequest(bench.folder('ch1'), 'skip');
    await ended;
    expect(bench.events('ch1', 'resume')).toHaveLength(1);
    expect(reasons(bench)).toEqual(['skipped', 'time']);
    expect(bench.truth('ch1').record.charge_in_Ah * 3600).toBeLessThan(125);
  },
);

test('a skip in a gap, or of a stopped run, drives that step no more', async () => {
  const bench = await dryBench({ ch1: { procedure: [...TWO_STEPS.procedure, 'Rest for 1 min'] } });
  const first = bench.start('ch1');
  await bench.wait(100);
  bench.run.simulator.inject({ kind: 'disconnect', instrument: 'load1', duration_s: 120 });
  await bench.wait(60);
  await bench.skip('ch1');
  const { charge_in_Ah } = bench.truth('ch1').record;
  await bench.wait(200);
  await first.stop();
  const { charge_out_Ah } = bench.truth('ch1').record;
  expect(await skip(bench.folder('ch1'), { step: 1 })).toMatchObject({ status: 'too_late' });
  expect(await skip(bench.folder('ch1'))).toMatchObject({ status: 'pending', step: 2 });
  await bench.resume('ch1').ended;
  expect(reasons(bench)).toEqual(['skipped', 'skipped', 'time']);
  expect(bench.truth('ch1').record.charge_in_Ah).toBeCloseTo(charge_in_Ah, 5);
  expect(bench.truth('ch1').record.charge_out_Ah).toBeCloseTo(charge_out_Ah, 5);
  await expect(skip(bench.folder('ch1'))).rejects.toThrow(/has finished/);
});

test.each(['CC_CHG', 'CC_DCH'])('a cycle whose %s is skipped ends no loop', async (type) => {
  const steps = ['Charge at 1 A until 4.1 V', 'Discharge at 1 A until 3.6 V'];
  const { result, events } = await skipping(
    [{ repeat: { times: 4, until: { capacity_below: '80 %' }, steps } }],
    ({ cycle, step_type }) => cycle === 2 && step_type === type,
    300,
  );
  expect(events('ch1', 'loop_end')).toEqual([]);
  expect(result.cycles.map(({ cut_short }) => cut_short)).toEqual([undefined, true, undefined, undefined]);
  // The charge after a skipped discharge is short too, so that cycle has no efficiency.
  for (const { coulombic_efficiency } of result.cycles) expect(coulombic_efficiency ?? 1).toBeLessThan(1.05);
});

test.each(['CV_CHG', 'CC_DCH'])('a capacity test whose %s is skipped is not adopted', async (type) => {
  const { result, events } = await skipping(
    [
      { capacity_test: { current: '1 A', rest: '1 min', adopt: true, ...FILL, cutoff: '50 mA' } },
      'Rest for 1 s',
    ],
    ({ step_type }) => step_type === type,
    10,
  );
  expect(events('ch1', 'adoption')).toEqual([]);
  expect(result.warnings.join()).toMatch(/A skip cut the capacity test short, so its result is not adopted/);
  expect(result.steps.find(({ charge_Ah }) => charge_Ah < 0)).toMatchObject({ cut_short: true });
});

test('an OCV test goes from a skipped leg to the other with no hold, and its exports are marked', async () => {
  const bench = await skipping(
    [{ ocv_test: { rate: 'C/4', rest: '1 min', precharge_current: '1 A', end_holds: 'C/10' } }],
    ({ role }) => role === 'ocv_discharge',
    7200,
  );
  expect(roles(bench, 'ocv_hold').map(({ step_type }) => step_type)).toEqual(['CV_CHG']);
  expect(bench.result.ocv_tests[0]).toMatchObject({ cut_short: true, doubtful: true });
  expect(exportCurve(bench.result, { format: 'c' }).text).toContain('doubtful');
});

test.each([
  ['hppc', { discharge_pulse: '1 A', current: '1 A', soc_step: '40 %', rest: '1 min' }, 'hppc_move'],
  ['gitt', { current: '1 A', pulse: '24 min', rest: '5 min' }, 'gitt_pulse'],
])('%s goes on to its next level', async (name, settings, role) => {
  const bench = await skipping([{ [name]: { ...settings, ...FILL } }], (start) => start.role === role);
  expect(roles(bench, role)).toHaveLength(4);
  expect(bench.result[`${name}_tests`][0]).toMatchObject({ cut_short: true });
});

test('a soak loses its time, but not its temperature', async () => {
  const bench = await skipping(
    [{ set_temperature: { target: '40 degC', soak: '5 h' } }, 'Charge at 1 A for 1 min'],
    () => true,
    10,
  );
  const { ambient_degC, current_A, time_s } = bench.series('ch1');
  const driven = current_A.findIndex((each_A) => each_A > 0.5);
  expect(ambient_degC![driven]).toBeGreaterThan(38.9);
  expect(time_s[driven]).toBeLessThan(3600);
});

test.each([
  ['profile', { profile: { file: join(import.meta.dirname, '../campaigns/faults/drive.csv'), passes: 50 } }],
  ['train of pulses', { resistance_test: { profile: 'mid', current: '500 mA', cycles: 20 } }],
])('a %s ends early', async (_, step) => {
  const bench = await skipping([step, 'Rest for 1 s'], () => true, 30, { poll: '2 s' });
  expect(reasons(bench)).toEqual(['skipped', 'time']);
  expect(bench.events('ch1', 'step_end')[0]!.time_s).toBeLessThan(45);
  expect(bench.result.doubtful).toBe(true);
});
