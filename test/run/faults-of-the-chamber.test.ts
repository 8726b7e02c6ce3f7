import { expect, test } from 'vitest';
import { sleep } from '../../src/core/clock.js';
import { resume } from '../../src/index.js';
import { writeRecord } from '../../src/store/record.js';
import { benchOf, dryRun } from '../support/dry-run.js';

const WARM = { set_temperature: { target: '40 degC', soak: '10 min' } };
const SLOW = 'Discharge at 100 mA for 3 h';
const THREE = { ch1: 'a', ch2: 'b', ch3: 'c' };
const withFault = (fault: object, more = {}) =>
  dryRun({ procedure: [WARM, SLOW], poll: '10 s', simulation: { faults: [fault] }, ...more });

async function temperatureLater_degC({ run }) {
  await sleep(run.clock, 7200);
  return run.simulator.cell('ch1').temperature_degC;
}

test('an alarm stops every cell in the chamber within two polls', async () => {
  const { cells } = await withFault({ kind: 'chamber_alarm', at: '1 h' }, { channels: THREE });
  for (const { fault, reason, truth } of cells) {
    expect([fault, truth.output_on]).toEqual(['chamber', false]);
    expect(reason).toMatch(/Chamber chamber is in alarm/);
    expect(truth.record.last_off_s).toBeLessThan(3621);
  }
});

test('out of tolerance: a warning after a minute, the end after half an hour, and a new soak on resume', async () => {
  const run = await withFault({ kind: 'chamber_dead', at: '1 h', for: '1 h' });
  const [[warning], [fault]] = [run.eventsOf('warning'), run.eventsOf('fault')];
  expect(warning!.message).toMatch(/has been outside 40 °C ± 1 °C for 1 min, and is at 38/);
  expect(fault!.time_s - warning!.time_s).toBeCloseTo(29 * 60, -2);
  expect([run.fault, run.truth.output_on]).toEqual(['chamber', false]);
  const resumed = await run.resume({ after_s: 3600 });
  expect(resumed.eventsOf('step_end').map(({ reason }) => reason)).toEqual(['soaked', 'soaked', 'time']);
  expect(resumed.truth.record.charge_out_Ah).toBeCloseTo(0.3, 3);
});

test('a short excursion is only a warning', async () => {
  const run = await withFault({ kind: 'chamber_dead', at: '1 h', for: '10 min' });
  expect([run.status, run.result().warnings]).toEqual([
    'finished',
    [expect.stringMatching(/has been outside/)],
  ]);
});

test('a chamber that never arrives drives no current', async () => {
  const run = await withFault({ kind: 'chamber_dead', at: '0 s' });
  expect(run.reason).toMatch(/has not settled at 40 °C in 4 h 30 min. It is at 25 °C/);
  expect(run.truth.record.charge_out_Ah).toBe(0);
});

test('a chamber that reboots is set again, and the cell is off while it cannot be read', async () => {
  const run = await withFault({ kind: 'reboot', instrument: 'chamber', at: '1 h', for: '5 min' });
  expect(run.eventsOf('gap')).toMatchObject([{ charge: { known: true } }]);
  const driven_degC = run.series.ambient_degC!.filter((_, row) => run.series.current_A[row] !== 0);
  expect(Math.min(...driven_degC.filter(Number.isFinite))).toBeGreaterThanOrEqual(39);
  expect([run.status, run.truth.record.charge_out_Ah]).toEqual(['finished', expect.closeTo(0.3, 3)]);
});

test.each([
  ['finished', {}, 25],
  ['failed', { simulation: { faults: [{ kind: 'lead_off', at: '1 h' }] } }, 25],
  ['finished', { final_temperature: 'keep' }, 40],
  ['finished', { final_temperature: '10 degC' }, 10],
])('a run that has %s with %j leaves the chamber at %s °C', async (status, more, left_degC) => {
  const run = await dryRun({ procedure: [WARM, SLOW], poll: '10 s', ...more });
  expect([run.status, await temperatureLater_degC(run)]).toEqual([status, expect.closeTo(left_degC, 1)]);
});

test('a chamber that cannot be parked is named in a warning', async () => {
  const bench = benchOf(
    { smu: 'keithley-2450', oven: 'espec' },
    { ch1: { source: 'smu', sink: 'smu', chamber: 'oven' } },
  );
  const faults = [{ kind: 'disconnect', instrument: 'oven', at: '1 h' }];
  const run = await dryRun({ procedure: [WARM, SLOW], poll: '10 s', simulation: { faults } }, { bench });
  expect([run.fault, run.exitCode]).toEqual(['link', 1]);
  expect(run.eventsOf('warning').at(-1)!.message).toMatch(/^Set chamber oven to 25 °C by hand/);
});

test('a final temperature past the limit is refused, and a stored run that holds one goes to 25 °C', async () => {
  const document = { procedure: [WARM, SLOW], poll: '60 s', limits: { max_temperature: '45 degC' } };
  await expect(dryRun({ ...document, final_temperature: '85 degC' })).rejects.toThrow(
    /final_temperature: 85 °C is above the limit max_temperature of 45 °C/,
  );
  const stopped = await dryRun(document, { before: (run, stop) => run.clock.after(3600, stop) });
  const { record, folder } = stopped;
  writeRecord(folder, { ...record, test: { ...record.test, final_temperature_degC: 85 } });
  const { cells } = await resume(folder);
  expect(cells[0]!.result!.warnings).toContainEqual(expect.stringMatching(/85 °C is above .* goes to 25 °C/));
});

test('a soak at the limit is warned of, and an overshoot is told against the limit as written', async () => {
  const bench = benchOf(
    { smu: 'keithley-2450', probe: 'keysight-34461a', oven: 'espec' },
    { ch1: { source: 'smu', sink: 'smu', thermometer: 'probe', chamber: 'oven' } },
  );
  const procedure = [{ set_temperature: { target: '60 degC', soak: '4 h' } }];
  const faults = [{ kind: 'overheat', at: '3 h', factor: 1 }];
  const run = await dryRun({ procedure, poll: '30 s', simulation: { faults } }, { bench });
  expect(run.eventsOf('warning')[0]!.message).toMatch(/little room .* overshoots by more than 1 K/);
  expect(run.reason).toMatch(/above the limit max_temperature of 60 °C \(by more than the 1 K allowed/);
});
