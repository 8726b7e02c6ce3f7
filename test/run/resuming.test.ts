import { appendFileSync, cpSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { sleep } from '../../src/core/clock.js';
import { resume } from '../../src/index.js';
import { readCheckpoint } from '../../src/store/checkpoint.js';
import { writeRecord } from '../../src/store/record.js';
import { benchOf, dryRun } from '../support/dry-run.js';
import { scratchFolder } from '../support/processes.js';

const SUPPLY_AND_LOAD = benchOf(
  { psu: 'rigol-dp800', load: 'siglent-sdl1000x' },
  { ch1: { source: 'psu/1', sink: 'load' } },
);
const PROBED = benchOf(
  { smu: 'keithley-2450', probe: 'keysight-34461a' },
  { ch1: { source: 'smu', sink: 'smu', thermometer: 'probe' } },
);
const DISCHARGE = 'Discharge at 1 A for 30 min';
const WARM = { set_temperature: { target: '40 degC', soak: '10 min' } };

const withFaults = (procedure: unknown[], faults: object[], options = {}) =>
  dryRun({ procedure, simulation: { faults } }, options);

test('the time that a failed run stood still is not taken from its step', async () => {
  const run = await withFaults([DISCHARGE], [{ kind: 'lead_off', at: '100.5 s', for: '1 min' }]);
  const { status, truth } = await run.resume({ after_s: 3600 });
  expect([run.fault, status]).toEqual(['wiring', 'finished']);
  expect(truth.record.charge_out_Ah).toBeCloseTo(0.5, 2);
});

test('nor that of a run that was stopped between two steps', async () => {
  const control = new AbortController();
  const onEvent = ({ type }) => void (type === 'step_end' && control.abort());
  const run = await withFaults(['Rest for 1 min', DISCHARGE], [], { signal: control.signal, onEvent });
  expect((await run.resume({ after_s: 3600 })).truth.record.charge_out_Ah).toBeCloseTo(0.5, 3);
});

test('a link that is lost just as a discharge ends leaves bounds around the true charge, and the whole rest', async () => {
  let run;
  const { series, truth, eventsOf } = await withFaults(
    ['Discharge at 1 A for 1 min', 'Rest for 10 min'],
    [],
    {
      bench: SUPPLY_AND_LOAD,
      before: (started) => (run = started),
      onEvent: ({ type, step }) =>
        type === 'step_end' &&
        step === 1 &&
        run.simulator.inject({ kind: 'disconnect', instrument: 'load', duration_s: 300 }),
    },
  );
  const { charge } = eventsOf('gap')[0]! as never as { charge: Record<string, number> };
  const missed_Ah = series.discharged_Ah!.at(-1)! - truth.record.charge_out_Ah;
  expect(missed_Ah).toBeLessThan(-0.08);
  expect(charge.min_Ah).toBeLessThan(missed_Ah * 0.999);
  expect(series.time_s.at(-1)).toBeGreaterThan(60 + 300 + 600);
});

test('a clock that is behind after a reboot leaves the charge unknown', async () => {
  const run = await withFaults(
    ['Discharge at 1 A until 3.6 V'],
    [
      { kind: 'power_cut', at: '100 s', for: '10 min' },
      { kind: 'clock_step', at: '200 s', factor: -3600 },
    ],
  );
  const { charge } = run.eventsOf('gap')[0]! as never as { charge: Record<string, number> };
  expect([run.status, charge.known]).toEqual(['finished', false]);
  expect(charge.min_Ah).toBeLessThan(run.series.discharged_Ah!.at(-1)! - run.truth.record.charge_out_Ah);
});

test('a crash does not renew the charge that a leaking cell is allowed', async () => {
  const faults = [
    { kind: 'internal_short', at: '0 s', factor: 0.49 },
    { kind: 'crash', at: '2 h' },
  ];
  const simulation = { voltage_noise: '0.2 mV', faults };
  const run = await dryRun({ procedure: ['Charge at 2 A until 4.1 V'], poll: '10 s', simulation });
  expect([run.fault, run.truth.record.charge_in_Ah]).toEqual(['limit', expect.closeTo(6, 1)]);
  const resumed = await run.resume({ acknowledged: true });
  expect(resumed.truth.record.charge_in_Ah).toBeCloseTo(12, 1);
});

test('a night without power does not make a charge overdue', async () => {
  const faults = [
    { kind: 'power_cut', at: '100 s', for: '14 h' },
    { kind: 'reboot', at: '101 s', for: '13 h' },
  ];
  const run = await dryRun({
    procedure: ['Charge at 2 A until 4.1 V'],
    poll: '10 s',
    simulation: { faults },
  });
  expect([run.status, run.eventsOf('step_end')[0]!.reason]).toEqual(['finished', 'voltage']);
});

test('a supply that is slow to answer does not add to the charge of a discharge that a crash cut', async () => {
  const bench = benchOf({ psu: 'korad', load: 'siglent-sdl1000x' }, { ch1: { source: 'psu', sink: 'load' } });
  const run = await withFaults(['Discharge at 1 A for 1 min'], [{ kind: 'crash', at: '30 s' }], { bench });
  const missed_As = 3600 * (run.truth.record.charge_out_Ah - run.series.discharged_Ah!.at(-1)!);
  expect(Math.abs(missed_As)).toBeLessThan(0.3);
});

test('a step that ends at once after a repeated soak keeps the doubt of its gap', async () => {
  const faults = [{ kind: 'power_cut', at: '40 min', for: '3 h' }];
  const procedure = [WARM, 'Discharge at 2 A until 3.3 V'];
  const run = await dryRun({ procedure, poll: '10 s', simulation: { faults } });
  expect(run.eventsOf('step_end').map(({ reason }) => reason)).toEqual(['soaked', 'soaked', 'voltage']);
  expect(run.result().steps).toMatchObject([{ doubtful: true }]);
});

test('an instrument with another serial number is not driven', async () => {
  const before = (run, stop) => run.clock.after(100, stop);
  const { folder, record, csv } = await withFaults([DISCHARGE], [], { before });
  const rows = csv();
  writeRecord(folder, { ...record, instruments: { smu: { ...record.instruments.smu!, serial: 'K7' } } });
  await expect(resume(folder, { acknowledge: true })).rejects.toThrow(/but the run began with .* K7/);
  expect(csv()).toBe(rows);
});

test('a cell that has overheated in a gap is not driven again', async () => {
  const run = await withFaults(
    ['Rest for 10 min', { resistance_test: { profile: 'mid', current: '1 A' } }],
    [
      { kind: 'power_cut', at: '100 s', for: '5 min' },
      { kind: 'overheat', at: '110 s', factor: 10 },
    ],
    { bench: PROBED },
  );
  const refused = await run.resume({ acknowledged: true });
  expect([refused.exitCode, refused.reason]).toEqual([2, expect.stringMatching(/above the limit max_temp/)]);
});

test('pulses that follow each other still read the thermometer', async () => {
  const pulses = { resistance_test: { profile: 'mid', current: '1 A', cycles: 200 } };
  const run = await withFaults([pulses], [{ kind: 'overheat', at: '0 s', factor: 120 }], { bench: PROBED });
  expect([run.fault, run.truth.output_on]).toEqual(['limit', false]);
  expect(run.truth.record.last_off_s).toBeLessThan(13);
});

test('a dead run that cannot be resumed does not leave its chamber hot', async () => {
  const { run, status } = await withFaults(
    [WARM, 'Rest for 2 h'],
    [
      { kind: 'power_cut', at: '1 h', for: '10 min' },
      { kind: 'swap_cell', at: '65 min', factor: 0.99 },
    ],
  );
  await sleep(run.clock, 7200);
  expect([status, run.simulator.cell('ch1').temperature_degC]).toEqual(['failed', expect.closeTo(25, 1)]);
});

test('a manual chamber that a person was told to set back is confirmed again', async () => {
  const bench = benchOf(
    { smu: 'keithley-2450', oven: 'manual' },
    { ch1: { source: 'smu', sink: 'smu', chamber: 'oven' } },
  );
  const before = (run, stop) => run.clock.after(4500, stop);
  const run = await withFaults([WARM, DISCHARGE], [], { bench, before });
  expect((await run.resume({ after_s: 300 })).eventsOf('waiting')).toHaveLength(2);
});

test('a blank or damaged last line does not turn the counters back', async () => {
  const out = join(scratchFolder(), 'run');
  const copy = join(scratchFolder(), 'as-if-dead');
  const onSample = ({ time_s }) => void (Math.round(time_s) === 50 && cpSync(out, copy, { recursive: true }));
  await withFaults(['Discharge at 1 A for 1 min'], [], { out, onSample });
  appendFileSync(join(copy, 'data.bdf.csv'), '\n');
  expect(readCheckpoint(copy).counters.discharged_Ah).toBeCloseTo(50 / 3600, 4);
  appendFileSync(join(copy, 'data.bdf.csv'), '\0\0\0,1,2\n');
  expect(() => readCheckpoint(copy)).toThrow(/is not a row. Remove that line/);
});
