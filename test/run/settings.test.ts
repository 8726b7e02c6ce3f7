import { expect, test } from 'vitest';
import { Channel } from '../../src/bench/channel.js';
import { Station } from '../../src/bench/station.js';
import { outputsOf, switchOff } from '../../src/bench/switch-off.js';
import { dryRun } from '../support/dry-run.js';

const TRIPS = { over_voltage_V: 4.24, under_voltage_V: 2.74, over_current_A: 5, longest_s: 60 };
const CHARGE = { direction: 'charge', current_A: 1, voltage_V: 4.2 } as const;

/** A channel on the simulated bench that a short run has left. */
async function idleChannel() {
  const { run, record, test } = await dryRun({ procedure: ['Rest for 1 s'] });
  const station = new Station(run.rig(), record.bench);
  const channel = new Channel(station, 'ch1', test.limits);
  await channel.setUp();
  return { run, station, channel, truth: () => run.simulator.cell('ch1') };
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

test('a driver whose off() never returns is given up on after 15 s', async () => {
  const { run, station, channel } = await idleChannel();
  await station.connection('smu').use(({ outputs }) => {
    outputs![0]!.off = () => new Promise(() => undefined);
    return Promise.resolve();
  });
  const began_s = run.clock.now_s();
  const [report] = await switchOff(station, outputsOf(channel.config));
  expect(report!.error!.message).toMatch(/did not switch it off within 15 s/);
  expect(run.clock.now_s() - began_s).toBeCloseTo(15, 0);
});
