// Instruments that start late, repeat their readings, or give a wrong one.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { DryRun } from '../../src/dry-run/dry-run.js';
import { checkCells } from '../../src/host/check-cells.js';
import { buildBench } from '../../src/plan/bench-file.js';
import { buildTest } from '../../src/plan/test-file.js';
import type { Probe } from '../../src/preflight/exercise.js';
import { expectSafeFinish, near, stepsOf } from '../acceptance/truth.js';
import { benchOf, dryRun, REFERENCE_CELL } from '../support/dry-run.js';
import { scratchFolder } from '../support/processes.js';

const pair = (psu: object = {}, load: object = {}) =>
  benchOf(
    { psu: { driver: 'rigol-dp800', ...psu }, load: { driver: 'siglent-sdl1000x', ...load } },
    { ch1: { source: 'psu/1', sink: 'load' } },
  );
const slower = (refresh_s: number, delay_s: number) => ({
  refresh: `${refresh_s} s`,
  start_delay: `${delay_s} s`,
});
const DL3000 = { driver: 'rigol-dl3000' };
const BOTH_WAYS = ['Discharge at 2 A for 20 s', 'Rest for 5 s', 'Charge at 2 A for 20 s', 'Rest for 1 s'];

describe.each([
  [0.4, 0.1],
  [1, 0.1],
  [1.5, 3],
])('a reading every %s s, and a start after %s s', (refresh_s, delay_s) => {
  const emulation = slower(refresh_s, delay_s);

  test('of which nobody has told: the test runs, and the charge is inside its bounds', async () => {
    const run = await dryRun({ procedure: BOTH_WAYS }, { bench: pair({ emulation }, { emulation }) });
    expectSafeFinish(run);
    const { charge_in_Ah, charge_out_Ah } = run.truth.record;
    const { charged_Ah, discharged_Ah } = run.eventsOf('step_end').at(-1)!;
    for (const { charge_Ah, uncounted_Ah = [0, 0] } of run.result().steps) {
      const missed_Ah = charge_Ah > 0 ? charge_in_Ah - charged_Ah : discharged_Ah - charge_out_Ah;
      expect(missed_Ah).toBeGreaterThan(uncounted_Ah[0]! - 0.002 * Math.abs(charge_Ah));
      expect(missed_Ah).toBeLessThan(uncounted_Ah[1]! + 0.002 * Math.abs(charge_Ah));
    }
    expect(run.result().steps).toHaveLength(2);
  });

  test('as the bench file states: the charge is right, with no doubt', async () => {
    const keys = { emulation, timing: emulation };
    const run = await dryRun({ procedure: BOTH_WAYS }, { bench: pair(keys, keys) });
    near('out / Ah', run.eventsOf('step_end').at(-1)!.discharged_Ah, run.truth.record.charge_out_Ah, 2e-5);
    near('in / Ah', run.eventsOf('step_end').at(-1)!.charged_Ah, run.truth.record.charge_in_Ah, 2e-5);
    expect(run.result().doubtful).toBe(false);
  });

  test('a pulse takes distinct readings', async () => {
    const procedure = [{ resistance_test: { profile: 'mid', current: '1 A' } }];
    const simulation = { voltage_noise: '0.2 mV' };
    const smu = { driver: 'keithley-2450', emulation };
    const bench = benchOf({ smu }, { ch1: { source: 'smu', sink: 'smu' } });
    const run = await dryRun({ procedure, simulation }, { bench });
    expect(new Set(stepsOf(run).at(-1)!.voltages_V).size).toBe(8);
    near('R0', run.result().resistance_tests[0]!.r0_ohm, 0.05, 0.001);
  });

  test('the exercise measures both', async () => {
    const [cell] = await checkCells(
      buildTest({ cell: REFERENCE_CELL, procedure: BOTH_WAYS }),
      buildBench(pair({ emulation }, { emulation }) as never),
      {
        task: 'exercise',
        dryHost: async (job, listener, signal) => (await DryRun.of(job)).run(job, listener, signal),
      },
    );
    const probes = cell!.result as Probe[];
    expect(probes.filter(({ outcome }) => outcome === 'failed')).toEqual([]);
    const timings = probes.filter(({ check }) => check.endsWith('timing'));
    expect(timings).toHaveLength(2);
    for (const { seen } of timings) {
      const [, refresh, delay] = /every ([\d.]+) s.*after ([\d.]+) s/.exec(seen)!;
      near(seen, Number(refresh), refresh_s, 0.1);
      near(seen, Number(delay), delay_s, 0.1 + refresh_s / 5);
      if (delay_s === 3) expect(seen).toMatch(/timing: \{ refresh: /);
    }
  });
});

test("a DL3000's late start costs a step neither charge nor time", async () => {
  const run = await dryRun({ procedure: ['Discharge at 2 A for 10 s'] }, { bench: pair({}, DL3000) });
  near('true charge / As', 3600 * run.truth.record.charge_out_Ah, 20, 0.4);
  near('counted / As', 3600 * run.eventsOf('step_end')[0]!.discharged_Ah, 20, 0.1);
});

test.each([1, 10])(
  'steps of %i s on a slow load are counted to 0.5 %, and pre-flight warns',
  async (step_s) => {
    const steps = [`Discharge at 2 A for ${step_s} s`, `Discharge at 0.5 A for ${step_s} s`];
    const bench = pair({ driver: 'siglent-spd' }, DL3000);
    const run = await dryRun({ procedure: [{ repeat: { times: 30, steps } }, 'Rest for 1 s'] }, { bench });
    const { charge_out_Ah } = run.truth.record;
    near('charge / Ah', run.eventsOf('step_end').at(-1)!.discharged_Ah, charge_out_Ah, 0.005 * charge_out_Ah);
    expect(run.result().warnings.join()).toMatch(/load takes about .* a large part of a step of/);
  },
);

describe.each([
  ['a supply and a load', pair(), 'load', 'psu'],
  [
    'a source-measure unit',
    benchOf({ smu: 'keysight-b2900' }, { ch1: { source: 'smu', sink: 'smu' } }),
    'smu',
    'smu',
  ],
])('on %s, one odd reply changes nothing', (_, bench, sink, source) => {
  const procedure = [
    'Discharge at 1 A for 1 min or until 3.3 V',
    'Charge at 1 A until 3.87 V',
    'Hold at 3.87 V until 800 mA',
  ];
  const faults = [
    ...[0, 0.88, 1.2].map((factor) => ({ kind: 'wrong_reading', factor })),
    ...[0, 0.6, 4.8].map((factor) => ({ kind: 'wrong_current_reading', factor })),
    { kind: 'stray_line', factor: undefined },
  ];

  test.each(faults)('$kind by $factor', async ({ kind, factor }) => {
    const inStep = (at: string, driver: string) => ({
      kind,
      factor,
      at,
      instrument: kind === 'wrong_reading' ? sink : driver,
    });
    const simulation = { faults: [inStep('30 s', sink), inStep('90 s', source), inStep('250 s', source)] };
    const run = await dryRun({ procedure, simulation }, { bench });
    expectSafeFinish(run);
    expect(run.eventsOf('step_end').map(({ reason }) => reason)).toEqual(['time', 'voltage', 'current']);
    near('OCV', run.truth.ocv_V, 3.87 - 0.8 * 0.05, 0.004);
    expect(stepsOf(run).at(-1)!.time_s).toBeLessThan(250);
    const told = [...run.eventsOf('warning'), ...run.eventsOf('gap')].filter(
      ({ type, message }) => type === 'gap' || /rejected/.test(message),
    );
    expect(told).toHaveLength(3);
  });
});

test('a protection board that opens near empty leaves the charge that was taken in the result', async () => {
  const simulation = { soc: '20 %', faults: [{ kind: 'protection_opens', at: '20 min' }] };
  const run = await dryRun({ procedure: ['Discharge at 2 A until 2.9 V'], simulation }, { bench: pair() });
  expect(run.status).toBe('failed');
  const [, told_mAh] = /it had passed ([\d.]+) mAh out/.exec(run.result().warnings.join())!;
  near('charge / mAh', Number(told_mAh), 1000 * run.truth.record.charge_out_Ah, 2);
});

test('a timed charge whose output never goes on has not run', async () => {
  let isSettingUp = false;
  const run = await dryRun(
    { procedure: ['Rest for 5 s', 'Charge at 1 A for 20 s'] },
    {
      bench: pair(),
      onEvent(event) {
        if (event.type === 'gap' || (event.type === 'step_start' && event.step_type === 'CC_CHG'))
          isSettingUp = true;
      },
      onSend({ simulator }) {
        if (isSettingUp) simulator.inject({ kind: 'garbage', instrument: 'psu' });
        isSettingUp = false;
      },
    },
  );
  expect(run.truth.record.charge_in_Ah).toBe(0);
  expect(run.status).not.toBe('finished');
  expect(run.eventsOf('step_end')).toHaveLength(1);
});

test('the exercise charges a new cell that rests below its window', async () => {
  const ocv = join(scratchFolder(), 'ocv.csv');
  writeFileSync(ocv, 'soc,volts\n0,0.5\n0.05,3\n1,4.2\n');
  const cell = { ...REFERENCE_CELL, initial_voltage: '0.4 V' };
  const [checked] = await checkCells(
    buildTest({ cell, procedure: ['Charge at 1 A for 1 min'], simulation: { ocv, soc: '0 %' } }),
    buildBench(pair() as never),
    {
      task: 'exercise',
      dryHost: async (job, listener, signal) => (await DryRun.of(job)).run(job, listener, signal),
    },
  );
  const notOk = (checked!.result as Probe[]).filter(({ outcome }) => outcome !== 'ok');
  expect(notOk.map(({ check, outcome }) => [check, outcome])).toEqual([['discharge: current', 'skipped']]);
});

test('a hold waits for a cold cell that is still relaxing up to its target, and does not charge it', async () => {
  const procedure = [
    { set_temperature: { target: '-10 degC', soak: '10 min' } },
    'Discharge at 2 A for 5 min',
    'Hold at 3.78 V for 10 min',
  ];
  const run = await dryRun({ procedure, poll: '10 s', simulation: { model: '2-rc' } });
  expectSafeFinish(run);
  expect(run.truth.record.charge_in_Ah).toBeLessThan(1e-4);
  near('last voltage', run.series.voltage_V.at(-1), 3.78, 0.002);
});
