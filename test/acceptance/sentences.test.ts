import { describe, expect, test } from 'vitest';
import { benchOf, dryRun } from '../support/dry-run.js';
import { differences, expectSafeFinish, near, stepsOf, trueOcv_V, worst } from './truth.js';

const SMU = benchOf(
  { smu: { driver: 'keithley-2450', model: '2460' } },
  { ch1: { source: 'smu', sink: 'smu' } },
);
const SUPPLY_AND_LOAD = benchOf(
  { psu: 'rigol-dp800', load: 'siglent-sdl1000x' },
  { ch1: { source: 'psu', sink: 'load' } },
);

describe.each([
  { name: 'a source-measure unit', bench: SMU },
  { name: 'a supply and a load', bench: SUPPLY_AND_LOAD },
])('on $name', ({ name, bench }) => {
  async function steps(procedure: string[], simulation = {}) {
    const switchedOn_s: number[] = [];
    const run = await dryRun(
      { procedure, simulation },
      {
        bench,
        observe: (_, cause, { driving, time_s }) =>
          cause === 'switch' && driving && switchedOn_s.push(time_s),
      },
    );
    expectSafeFinish(run);
    // The counters are the simulator's own.
    const { charged_Ah, discharged_Ah } = run.eventsOf('step_end').at(-1)!;
    near(`${name}, charge in`, charged_Ah, run.truth.record.charge_in_Ah, 0.001 * charged_Ah + 1e-4);
    near(`${name}, charge out`, discharged_Ah, run.truth.record.charge_out_Ah, 0.001 * discharged_Ah + 1e-4);
    // The simulator's time began before the test's.
    const ahead_s = run.truth.time_s - run.events.at(-1)!.time_s;
    return { run, steps: stepsOf(run), switchedOn_s: switchedOn_s.map((time_s) => time_s - ahead_s) };
  }

  test('a current ends at its time or its voltage, whichever is first', async () => {
    const done = await steps([
      'Discharge at C/2 for 6 minutes or until 3.3 V',
      'Charge at 2 A for 10 hours or until 3.95 V',
      'Discharge at 1C until 3.6 V',
    ]);
    const [timed, up, down] = done.steps;
    expect(done.steps.map(({ step_type, reason }) => `${step_type} ${reason}`)).toEqual([
      'CC_DCH time',
      'CC_CHG voltage',
      'CC_DCH voltage',
    ]);
    near('charge of the timed step', up!.discharged_Ah, 0.2, 0.0002);
    near('its current', worst(timed!.currents_A.map((current_A) => current_A + 2)), 0, 0.001);
    near('end of the charge', up!.voltages_V.at(-1), 3.95, 0.001);
    near('end of the discharge', down!.voltages_V.at(-1), 3.6, 0.001);
  });

  test('a power is held in both directions', async () => {
    const done = await steps(['Discharge at 8 W until 3.2 V', 'Charge at 6 W for 20 minutes']);
    expect(done.steps.map(({ step_type, reason }) => `${step_type} ${reason}`)).toEqual([
      'CP_DCH voltage',
      'CP_CHG time',
    ]);
    for (const [k, power_W] of [-8, 6].entries()) {
      const { voltages_V, currents_A } = done.steps[k]!;
      const off = voltages_V.map((voltage_V, row) => (voltage_V * currents_A[row]!) / power_W - 1);
      // The first row is set from the voltage before the step.
      near(`${name}, ${power_W} W`, worst(off.slice(1)), 0, 0.005);
    }
    near('energy in', done.run.eventsOf('step_end')[1]!.charged_Wh, 2, 0.004);
  });

  test.each([
    { first: ['Charge at 2 A until 3.95 V'], hold_V: 3.95, sign: 1 },
    { first: ['Discharge at 2 A until 3.7 V'], hold_V: 3.7, sign: -1 },
    { first: ['Rest for 1 minute'], hold_V: 3.9, sign: 1 },
    { first: ['Rest for 1 minute'], hold_V: 3.75, sign: -1 },
    { first: ['Discharge at 1C until 2.886 V'], hold_V: 2.886, sign: -1 },
  ])('a hold at $hold_V V after $first tapers to its cut-off', async ({ first, hold_V, sign }) => {
    const done = await steps([...first, `Hold at ${hold_V} V until C/20`]);
    const hold = done.steps[1]!;
    expect([hold.step_type, hold.reason]).toEqual([sign > 0 ? 'CV_CHG' : 'CV_DCH', 'current']);
    const off_V = hold.voltages_V.slice(1).map((voltage_V) => voltage_V - hold_V);
    near(`${name}, hold at ${hold_V} V`, worst(off_V), 0, hold_V < 3 ? 0.01 : 0.0035);
    near(`${name}, true OCV after it`, done.run.truth.ocv_V, hold_V - sign * 0.2 * 0.05, 0.002);
  });

  test('a hold for a time lasts that time', async () => {
    const done = await steps(['Hold at 3.85 V for 10 minutes', 'Hold at 3.8 V for 10 minutes or until 1 mA']);
    // A step's time counts from its start of current, and a supply takes seconds to set up before that.
    const [first_s, second_s] = done.switchedOn_s;
    near('first hold', done.steps[0]!.end_s - first_s!, 600, 1);
    near('second hold', done.steps[1]!.end_s - second_s!, 600, 1);
    expect(done.steps.map(({ step_type, reason }) => `${step_type} ${reason}`)).toEqual([
      'CV_CHG time',
      'CV_DCH time',
    ]);
  });

  test('a rest ends when the cell has relaxed to its voltage, from either side', async () => {
    const done = await steps(
      [
        'Discharge at 2 A for 5 minutes',
        'Rest until 3.785 V',
        'Charge at 2 A for 5 minutes',
        'Rest for 1 hour or until 3.82 V',
        'Rest for 5 minutes or until 3.0 V',
      ],
      { model: '2-rc' },
    );
    const [, up, , down, never] = done.steps;
    expect([up, down, never].map((rest) => rest!.reason)).toEqual(['voltage', 'voltage', 'time']);
    near('rising', up!.voltages_V.at(-1), 3.785, 0.0005);
    near('falling', down!.voltages_V.at(-1), 3.82, 0.0005);
    expect(Math.min(up!.duration_s, down!.duration_s)).toBeGreaterThan(30);
    near('rested', never!.voltages_V.at(-1), trueOcv_V(0.5), 0.001);
  });
});

test('a step that meets the window before its time ends there, with a warning', async () => {
  const run = await dryRun({ procedure: ['Discharge at 1C for 5 hours'] });
  expectSafeFinish(run);
  expect(stepsOf(run)[0]!.reason).toBe('window');
  expect(run.result().warnings.join()).toMatch(/window/);
});

test('a capacity check outside any repeat gives the charge and energy of each step', async () => {
  const run = await dryRun({
    poll: '30 s',
    procedure: [
      'Charge at 1 A for 30 min',
      'Rest for 1 min',
      { repeat: { times: 1, steps: ['Charge at 1 A for 1 min'] } },
      'Discharge at 3 W for 1 hour',
    ],
  });
  // A pass that only charges is no cycle, so its step is listed too.
  const [up, inLoop, down, ...others] = run.result().steps;
  expect(others).toEqual([]);
  expect(inLoop!.charge_Ah).toBeCloseTo(1 / 60, 3);
  expect(up!.charge_Ah).toBeCloseTo(0.5, 3);
  expect(down!.energy_Wh).toBeCloseTo(-3, 2);
  expect(down!.charge_Ah).toBeCloseTo(-run.truth.record.charge_out_Ah, 3);
});

test('a step whose end is already met drives nothing', async () => {
  const run = await dryRun({ procedure: ['Discharge at 1C until 4.0 V', 'Charge at 5 W until 3.5 V'] });
  expectSafeFinish(run);
  expect(stepsOf(run).map(({ reason }) => reason)).toEqual(['voltage', 'voltage']);
  expect(worst([run.truth.record.min_current_A, run.truth.record.max_current_A])).toBeLessThan(1e-9);
});

test('rows come at the period of the step, else of the test, and at the last poll', async () => {
  const run = await dryRun({
    record: { period: '30 s' },
    procedure: [
      'Rest for 100 s',
      'Discharge at 1 A for 10 s (2.5 second period)',
      'Rest for 1 s (250 ms period)',
    ],
  });
  const apart_s = stepsOf(run).map(({ times_s }) => differences(times_s).map((each_s) => +each_s.toFixed(2)));
  expect(apart_s).toEqual([
    [30, 30, 30, 10],
    [2.5, 2.5, 2.5, 2.5],
    [0.25, 0.25, 0.25, 0.25],
  ]);
});

test('a change of voltage or current is recorded between the periods', async () => {
  const run = await dryRun({
    record: { period: '10 h', voltage_change: '20 mV', current_change: '100 mA' },
    procedure: ['Charge at 2 A until 4.1 V', 'Hold at 4.1 V until C/20'],
  });
  const [charge, hold] = stepsOf(run);
  const moves = [differences(charge!.voltages_V), differences(hold!.currents_A)].map((each) =>
    each.slice(0, -1),
  );
  expect(moves.map(({ length }) => length)).toEqual([9, 17]);
  near('voltage between rows', worst(moves[0]!.map((move_V) => move_V - 0.0201)), 0, 0.0001);
  near('current between rows', worst(moves[1]!.map((move_A) => move_A + 0.1025)), 0, 0.0025);
});
