import { expect, test } from 'vitest';
import { Channel } from '../../src/bench/channel.js';
import { Station } from '../../src/bench/station.js';
import { benchOf, dryRun } from '../support/dry-run.js';
import { hangingDriver } from '../support/hanging-driver.js';

const TRIPS = { over_voltage_V: 4.24, under_voltage_V: 2.74, over_current_A: 5, longest_s: 60 };
const CHARGE = { direction: 'charge', current_A: 1, voltage_V: 4.2 } as const;

/** A channel on the simulated bench that a short run has left. */
async function idleChannel() {
  const { run, record, test } = await dryRun({ procedure: ['Rest for 1 s'] });
  const station = new Station(run.rig(), record.bench);
  const channel = new Channel(station, 'ch1', test.limits);
  await channel.setUp();
  return { channel, truth: () => run.simulator.cell('ch1') };
}

test('a setting past a limit is not sent, whoever asks for it', async () => {
  const { channel, truth } = await idleChannel();
  for (const [setpoint, trips, limit] of [
    [{ current_A: 4.5 }, {}, 'max_charge_current'],
    [{ current_A: NaN }, {}, 'max_charge_current'],
    [{ direction: 'discharge', current_A: 4.5, voltage_V: 3 }, {}, 'max_discharge_current'],
    [{ voltage_V: 4.3 }, {}, 'max_voltage'],
    [{ voltage_V: 2 }, {}, 'min_voltage'],
    [{}, { over_voltage_V: 5 }, 'max_voltage'],
  ] as const)
    await expect(channel.drive({ ...CHARGE, ...setpoint }, { ...TRIPS, ...trips })).rejects.toThrow(limit);
  expect(truth().record.charge_in_Ah + truth().record.charge_out_Ah).toBe(0);
  await channel.drive(CHARGE, TRIPS);
  await expect(channel.adjust({ ...CHARGE, current_A: 4.5 })).rejects.toThrow('max_charge_current');
  expect(truth().current_A).toBeLessThan(1.01);
});

test('a plug-in whose off() never returns is given up on, and its output is named', async () => {
  const bench = benchOf(
    { psu: hangingDriver('off', 'readings > 0'), load: 'siglent-sdl1000x' },
    { ch1: { source: 'psu', sink: 'load' } },
  );
  const before = (run, stop) => run.clock.after(30, stop);
  const run = await dryRun({ procedure: ['Charge at 1 A for 1 h'] }, { bench, before });
  expect([run.exitCode, run.unconfirmed_outputs]).toEqual([3, ['psu']]);
  expect(run.reason).toMatch(/psu is NOT confirmed off.*did not switch it off within 15 s/);
  expect(run.run.clock.now_s()).toBeCloseTo(30 + 15, 0);
});

test('the sink does not go on while a plug-in source has not confirmed that it is off', async () => {
  const bench = benchOf(
    { psu: hangingDriver('off', 'readings > 0'), load: 'siglent-sdl1000x' },
    { ch1: { source: 'psu', sink: 'load' } },
  );
  const procedure = ['Charge at 1 A for 10 s', 'Discharge at 1 A for 10 s'];
  const { exitCode, truth, run } = await dryRun({ procedure }, { bench });
  expect([exitCode, truth.record.source_and_sink_together]).toEqual([3, false]);
  expect(run.clock.now_s()).toBeLessThan(50);
});

test.each([
  ['on', 'hangs === 0'],
  ['read', 'readings >= 5 && hangs === 0'],
  ['status', 'readings >= 5 && hangs === 0'],
] as const)(
  'a plug-in whose %s() never returns is switched off after 40 s, and opened again',
  async (call, when) => {
    const bench = benchOf(
      { psu: hangingDriver(call, when), load: 'siglent-sdl1000x' },
      { ch1: { source: 'psu', sink: 'load' } },
    );
    const run = await dryRun({ procedure: ['Charge at 1 A for 100 s'] }, { bench });
    expect([run.status, run.truth.driving]).toEqual(['finished', false]);
    expect(run.eventsOf('gap')[0]!.cause).toMatch(
      /The driver of psu did not return from \w+\(\) within 40 s/,
    );
    expect(run.eventsOf('gap')[0]!.time_s - run.eventsOf('gap')[0]!.from_s).toBeLessThan(48);
    expect(Math.abs(3600 * run.truth.record.charge_in_Ah - 100)).toBeLessThan(2);
  },
);
