import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { DryRun } from '../../src/dry-run/dry-run.js';
import { checkCells } from '../../src/host/check-cells.js';
import type { TaskName } from '../../src/host/tasks.js';
import { buildBench } from '../../src/plan/bench-file.js';
import { buildTest } from '../../src/plan/test-file.js';
import type { ChannelCalibration } from '../../src/preflight/calibrate.js';
import type { Probe } from '../../src/preflight/exercise.js';
import { benchOf, dryRun, REFERENCE_CELL } from '../support/dry-run.js';
import { cli, scratchFolder } from '../support/processes.js';
import { expectSafeFinish, near } from './truth.js';

const SLOW_TEST = {
  cell: { ...REFERENCE_CELL, capacity: '2 Ah' },
  poll: '60 s',
  simulation: { instrument_errors: 'worst', seed: 3 },
  procedure: [{ ocv_test: { rate: 'C/32', end_holds: 'C/100' } }],
};

/** A DP832 and an SDL1000X. `keys` adds to the instruments, and `roles` to the channel. */
function pair(roles: object, keys: Record<string, object> = {}) {
  const instruments = {
    psu: { driver: 'rigol-dp800', ...keys.psu },
    load: { driver: 'siglent-sdl1000x', ...keys.load },
    dmm: { driver: 'keysight-34461a', options: { shunt: '100 mOhm' }, ...keys.dmm },
    volts: 'keysight-34461a',
  };
  return benchOf(instruments, { ch1: { source: 'psu/1', sink: 'load', ...roles } });
}
const AMMETER = { ammeter: 'dmm' };
const BOTH = { ammeter: 'dmm', meter: 'volts' };

async function dryTask<Found>(task: TaskName, bench: object, changes = {}) {
  let run: DryRun;
  const [cell] = await checkCells(
    buildTest({ ...SLOW_TEST, ...changes } as never),
    buildBench(bench as never),
    {
      task,
      dryHost: async (job, listener, signal) => (run = await DryRun.of(job)).run(job, listener, signal),
    },
  );
  const { output_on, record } = run!.simulator.cell('ch1');
  expect(output_on).toBe(false);
  expect(record.outside_voltage.total_s + record.outside_current.total_s).toBe(0);
  return { ...cell!, found: cell!.result as Found, record };
}

async function calibrateCommand(bench: object, ...flags: string[]) {
  const folder = scratchFolder();
  const [testFile, benchFile] = [SLOW_TEST, bench].map((document, k) => {
    writeFileSync(join(folder, `${k}.yaml`), JSON.stringify(document));
    return join(folder, `${k}.yaml`);
  });
  return cli(['calibrate', testFile!, '--bench', benchFile!, ...flags]);
}

test('with an ammeter and a meter, a supply and a load at their worst give the capacity within 0.3 %', async () => {
  const run = await dryRun(SLOW_TEST, { bench: pair(BOTH) });
  expectSafeFinish(run);
  const counted = run.eventsOf('step_end').at(-1)!;
  near('charge in', counted.charged_Ah / run.truth.record.charge_in_Ah, 1, 0.003);
  near('charge out', counted.discharged_Ah / run.truth.record.charge_out_Ah, 1, 0.003);
  near('true capacity / Ah', run.result().ocv_tests[0]!.equilibrium!.capacity_Ah, 2, 0.006);
});

test("with calibrate's lines and no meter, they give it within 1 %, and say so", async () => {
  const { code, stdout } = await calibrateCommand(pair(BOTH), '--dry-run');
  expect(code).toBe(0);
  expect(stdout).toMatch(/reads 2\.\d mA \(3\.\d %\) too high.*Calibrated, it is within/);
  const run = await dryRun(SLOW_TEST, { bench: pair({}, parse(stdout)) });
  expectSafeFinish(run);
  const { equilibrium, charge_capacity_Ah, uncertainty_Ah } = run.result().ocv_tests[0]!;
  near('true capacity / Ah', equilibrium!.capacity_Ah, 2, Math.min(0.02, uncertainty_Ah!));
  near('charge leg / Ah', charge_capacity_Ah, 1.995, 0.02);
  expect(uncertainty_Ah).toBeLessThan(0.03);
});

test('calibrate says that an exact output reads the same as the meter', async () => {
  const bench = pair(BOTH, { psu: { driver: 'ideal-smu' } });
  const { found } = await dryTask<ChannelCalibration>('calibrate', bench, { simulation: {} });
  const notes = found.instruments.flatMap((instrument) => instrument.notes).join('\n');
  expect(notes).toMatch(/Current: at .* it reads the same as the meter\./);
  expect(notes).not.toMatch(/reads 0 [AV]/);
});

test('a calibrated load can hold to a current below its offset', async () => {
  const load = { calibration: { current_offset: '2.2 mA' }, emulation: { current_reading_error: '-2.2 mA' } };
  const procedure = ['Discharge at 60 mA until 3 V', 'Hold at 3 V until 1 mA'];
  const run = await dryRun(
    { ...SLOW_TEST, simulation: { soc: '1 %' }, procedure },
    { bench: pair({}, { load }) },
  );
  expectSafeFinish(run);
  expect(run.series.voltage_V.at(-1)).toBeCloseTo(3, 2);
});

test('calibrate includes the calibration that the bench has, and finds an offset past the data sheet', async () => {
  const emulation = { current_reading_error: '12 mA', voltage_reading_error: '-15 mV' };
  const load = { emulation, calibration: { current_offset: '3 mA', voltage_offset: '4 mV' } };
  const { found } = await dryTask<ChannelCalibration>('calibrate', pair(BOTH, { load }), { simulation: {} });
  const { calibration } = found.instruments.find(({ instrument }) => instrument === 'load')!;
  near('offset / A', calibration.current_offset_A, -0.012, calibration.current_uncertainty_A!);
  near('offset / V', calibration.voltage_offset_V, 0.015, calibration.voltage_uncertainty_V!);
});

test("calibrate keeps to the cell's limits, and does not charge a full cell", async () => {
  const limits = { max_discharge_current: '200 mA' };
  const changes = { limits, simulation: { soc: '99.5 %' }, procedure: ['Discharge at C/32 until 3 V'] };
  const { found, record } = await dryTask<ChannelCalibration>('calibrate', pair(AMMETER), changes);
  expect(found.instruments.map(({ instrument }) => instrument)).toEqual(['load']);
  expect(found.skipped).toEqual([expect.stringMatching(/source psu was not measured: the cell is too near/)]);
  expect(record.charge_in_Ah).toBe(0);
  near('largest current / A', record.min_current_A, -0.18, 0.02);
});

test('calibrate leaves alone an instrument that is better than the shunt', async () => {
  const dmm = { driver: 'keysight-34461a', options: { shunt: '100 mOhm', shunt_tolerance: '1 %' } };
  const bench = benchOf({ smu: 'keithley-2450', dmm }, { ch1: { source: 'smu', sink: 'smu', ...AMMETER } });
  const { found } = await dryTask<ChannelCalibration>('calibrate', bench, {
    procedure: ['Discharge at C/32 until 3 V'],
  });
  expect(found.instruments).toMatchObject([{ calibration: { current_gain: 1, current_offset_A: 0 } }]);
  expect(found.instruments[0]!.notes[0]).toMatch(/nothing is corrected/);
});

test('calibrate refuses a channel with no meter', async () => {
  const { code, stderr } = await calibrateCommand(pair({}), '--dry-run');
  expect(stderr).toMatch(/nothing to calibrate against/);
  expect(code).toBe(2);
});

test.each([
  ['reversed', '-100 mOhm', /shunt is reversed/],
  ['absent', '0 Ohm', /shunt is absent/],
  ['of the wrong value', '120 mOhm', /shunt of 100 mOhm, and these readings one of 1[12]\d mOhm/],
])('a shunt that is %s fails a run, the exercise and calibrate', async (_, shunt, message) => {
  const bench = pair(AMMETER, { dmm: { emulation: { shunt } } });
  const run = await dryRun({ procedure: ['Discharge at 1 A for 10 min'] }, { bench });
  expect(run).toMatchObject({ status: 'failed', reason: expect.stringMatching(message) });
  expect(run.truth.output_on).toBe(false);
  expect(run.truth.record.charge_out_Ah * 3600).toBeLessThan(10);

  const { found } = await dryTask<Probe[]>('exercise', bench);
  expect(found.at(-1)).toEqual({
    check: 'discharge: shunt',
    outcome: 'failed',
    seen: expect.stringMatching(message),
  });
  const { ending, result } = await dryTask('calibrate', bench);
  expect([ending.reason, result]).toEqual([expect.stringMatching(message), undefined]);
});

test('a shunt of 10 Ohm serves a small cell', async () => {
  const dmm = { driver: 'keysight-34461a', options: { shunt: '10 Ohm' } };
  const bench = benchOf(
    { smu: { driver: 'keithley-2450', remote_sense: false }, dmm, volts: 'keysight-34461a' },
    { ch1: { source: 'smu', sink: 'smu', ...BOTH } },
  );
  const small = {
    cell: { ...REFERENCE_CELL, capacity: '40 mAh', resistance: '1 Ohm' },
    poll: '5 s',
    procedure: ['Discharge at 10 mA for 5 min'],
  };
  expectSafeFinish(await dryRun(small, { bench }));
  const { found } = await dryTask<Probe[]>('exercise', bench, small);
  expect(found.filter(({ outcome }) => outcome === 'failed')).toEqual([]);
  expect(found).toContainEqual(expect.objectContaining({ check: 'charge: shunt', outcome: 'ok' }));
});

test('the budget names what limits a test, and what would help most', async () => {
  const budgetOn = async (roles: object, changes = {}) =>
    (await dryTask('check', pair(roles), changes)).report.budget!;
  const plain = await budgetOn({});
  // 2.5 mA of 62.5 mA, and 9 mV at 1.1 V for each unit of SOC.
  near('capacity error', plain.capacity_error, 0.0025 / 0.0625 + 0.009 / 1.1, 0.003);
  expect(plain.lines.join('\n')).toMatch(
    /capacity ±5 %.*\n.*load's current reading.*\nWhat would help most: an ammeter/,
  );
  expect((await budgetOn(AMMETER)).lines[2]).toMatch(/a meter on the cell/);
  expect((await budgetOn(BOTH, { procedure: [{ ocv_test: { rate: 'C/8' } }] })).lines[2]).toMatch(
    /end_holds/,
  );
});
