// One wrong reading where no earlier one vouches for it, and one that a slow instrument repeats.
import { expect, test } from 'vitest';
import { SharedChamber } from '../../src/bench/shared-chamber.js';
import { Station } from '../../src/bench/station.js';
import { VirtualClock } from '../../src/core/virtual-clock.js';
import { buildBench } from '../../src/plan/bench-file.js';
import { expectSafeFinish, near } from '../acceptance/truth.js';
import { benchOf, dryRun } from '../support/dry-run.js';

const bench = benchOf(
  {
    psu: { driver: 'rigol-dp800', emulation: { refresh: '1.4 s' } },
    load: { driver: 'siglent-sdl1000x', emulation: { refresh: '1.4 s' } },
  },
  { ch1: { source: 'psu/1', sink: 'load' } },
);
const withFaults = (procedure: string[], ...faults: object[]) =>
  dryRun({ procedure, simulation: { faults } }, { bench });

test.each([undefined, '1.4 s'])('after a gap, it is not taken for another cell (for %s)', async (lasts) => {
  const run = await withFaults(
    ['Rest for 1 min'],
    { kind: 'power_cut', at: '20 s', for: '10 s' },
    { kind: 'wrong_reading', at: '30 s', for: lasts },
  );
  expectSafeFinish(run);
  expect(Math.min(...run.series.voltage_V)).toBeGreaterThan(3.8);
});

test.each([undefined, '4.5 s'])('at the start, it skips no hold (for %s)', async (lasts) => {
  const run = await withFaults(['Hold at 3.75 V until 1.2 A'], {
    kind: 'wrong_reading',
    at: '0 s',
    for: lasts,
  });
  expectSafeFinish(run);
  near('OCV', run.truth.ocv_V, 3.75 + 1.2 * 0.05, 0.003);
});

test.each([
  ['Discharge at 4 A for 40 s or until 3.4 V', 'wrong_reading', 0.88],
  ['Discharge at 4 A for 40 s', 'wrong_reading', 0],
  ['Charge at 3 A for 40 s', 'wrong_current_reading', 0],
  ['Discharge at 4 A for 40 s', 'wrong_current_reading', 1.2],
])('"%s" outlasts a %s by %s that is repeated for 1.4 s', async (step, kind, factor) => {
  const run = await withFaults([step], { kind, factor, at: '20 s', for: '1.4 s' });
  expectSafeFinish(run);
  expect(run.eventsOf('step_end')[0]!.reason).toBe('time');
  expect(run.eventsOf('warning').filter(({ message }) => /rejected/.test(message))).toHaveLength(1);
  const { charge_in_Ah, charge_out_Ah, max_current_A, min_current_A } = run.truth.record;
  near(
    'seconds of current',
    (3600 * (charge_in_Ah + charge_out_Ah)) / (max_current_A - min_current_A),
    40,
    1,
  );
});

test("a chamber's temperature that jumps is read again", async () => {
  const readings_degC = [25, 850, 25.1, 70, 70.1];
  const chamber = { read: () => Promise.resolve({ temperature_degC: readings_degC.shift() }) };
  const open = () => Promise.resolve({ instrument: { identity: {}, chamber } });
  const withOven = benchOf(
    { smu: 'keysight-b2900', oven: 'espec' },
    { ch1: { source: 'smu', chamber: 'oven' } },
  );
  const station = new Station({ clock: new VirtualClock(), open } as never, buildBench(withOven as never));
  const oven = new SharedChamber(station, 'oven', () => []);
  for (const believed_degC of [25, 25.1, 70.1]) {
    await oven.refresh();
    expect(oven.temperature_degC).toBe(believed_degC);
  }
});
