import { describe, expect, test } from 'vitest';
import { DRIVERS, IDEAL_SMU } from '../../drivers/index.js';
import { createSimulator } from '../../simulator/simulator.js';
import { sleep } from '../../src/core/clock.js';
import { worstError } from '../../src/core/instrument.js';
import { VirtualClock } from '../../src/core/virtual-clock.js';
import { buildBench } from '../../src/plan/bench-file.js';
import { buildTest } from '../../src/plan/test-file.js';
import { HOUR_S, rig, TEST } from './rig.js';

const TRIPS = { over_voltage_V: 4.3, under_voltage_V: 2.7, over_current_A: 2, longest_s: 3600 };
const outputDrivers = DRIVERS.filter(({ roles }) => roles.includes('source') || roles.includes('sink'));

/** The times at which a reading changes, when it is asked for every 10 ms for 5 s. */
function changesOf({ wait, ask, cell }, query) {
  const times_s = [];
  for (let last = ask(query); cell().time_s < 5; wait(0.01)) {
    const reply = ask(query);
    if (reply !== last) times_s.push(cell().time_s);
    last = reply;
  }
  return times_s;
}

describe('readings', () => {
  const noisy = (driver, seed, keys = {}) =>
    rig(driver, { keys, roles: { meter: 'dut' }, simulation: { seed, voltage_noise: '50 mV' } });

  test.each([
    ['rigol-dp800', ':MEAS:VOLT?', {}, 0.45],
    ['rigol-dl3000', ':MEAS:VOLT?', {}, 1.1],
    ['siglent-sdl1000x', 'MEAS:VOLT?', {}, 1],
    ['siglent-sdl1000x', 'MEAS:VOLT?', { emulation: { refresh: '1.5 s' } }, 1.5],
    ['keysight-34461a', 'READ?', { emulation: { refresh: '0.7 s' } }, 0.7],
  ])('of %s are held between beats (%s, %o)', (driver, query, keys, refresh_s) => {
    const times_s = changesOf(noisy(driver, 1, keys), query);
    expect(times_s.length).toBeGreaterThanOrEqual(3);
    for (const [index, time_s] of times_s.slice(1).entries()) {
      expect(Math.abs(time_s - times_s[index] - refresh_s)).toBeLessThan(0.011);
    }
  });

  test('have a phase that the seed decides', () => {
    const firsts = [1, 1, 2].map((seed) => changesOf(noisy('rigol-dp800', seed), ':MEAS:VOLT?')[0]);
    expect(firsts[1]).toBe(firsts[0]);
    expect(firsts[2]).not.toBe(firsts[0]);
  });
});

test('the current of a DL3000 starts late and ramps', () => {
  const { send, wait, cell } = rig('rigol-dl3000');
  send(':CURR 1;:INP ON');
  const currents = [1.4, 0.1, 0.1].map((wait_s) => (wait(wait_s), Math.abs(cell().current_A)));
  expect(currents).toEqual([0, expect.closeTo(0.5, 6), 1]);
  expect(cell().record.charge_out_Ah * HOUR_S).toBeCloseTo(0.1, 9);
});

test('a running DP832 follows a setting 118 ms late', () => {
  const { send, wait, cell } = rig('rigol-dp800');
  send(':VOLT 4.2;:CURR 1;:OUTP ON');
  wait(1);
  send(':CURR 0.5');
  expect([0.11, 0.01].map((wait_s) => (wait(wait_s), cell().current_A))).toEqual([1, 0.5]);
});

/** A driver's first output, driving 1 A. */
async function driving(driver, simulation, keys = {}) {
  const clock = new VirtualClock();
  const bench = buildBench({
    instruments: { dut: { driver: driver.name, address: 'tcp://127.0.0.1:1', ...keys } },
    channels: { ch1: { source: 'dut' } },
  });
  const test = buildTest({ ...TEST, simulation: { capacity: '4000 Ah', ...simulation } });
  const simulator = createSimulator({ clock, test, bench, channels: ['ch1'] });
  const config = bench.instruments.dut;
  const [output] = (await driver.connect(simulator.connect('dut'), { clock, config })).outputs;
  const [direction] = output.spec.directions;
  const setpoint = { direction, current_A: 1, voltage_V: direction === 'charge' ? 4.2 : 3 };
  await output.prepare();
  await output.start(setpoint, TRIPS);
  return { output, setpoint, cell: () => simulator.cell('ch1'), wait: (time_s) => sleep(clock, time_s) };
}

describe.each(outputDrivers)('$name', (driver) => {
  test.each([{}, { start_delay: '3 s' }])('tells when its current switched (%o)', async (emulation) => {
    const { output, setpoint, cell, wait } = await driving(driver, {}, { emulation });
    const started_s =
      output.switchTimes().on_s + (emulation.start_delay ? 3 : (output.spec.start_delay_s ?? 0));
    await wait(10);
    await output.adjust({ ...setpoint, current_A: 0.5 });
    const { changed_s } = output.switchTimes();
    await wait(10);
    await output.rest(4.3);
    const { off_s } = output.switchTimes();
    const { charge_in_Ah, charge_out_Ah } = cell().record;
    const counted_As = changed_s - started_s + 0.5 * (off_s - changed_s);
    // A DP800 follows a setting 118 ms late.
    const slack_As = driver.name === 'rigol-dp800' ? 0.07 : 0.005;
    expect(Math.abs((charge_in_Ah + charge_out_Ah) * HOUR_S - counted_As)).toBeLessThan(slack_As);
  });

  test('errs within its data sheet, and at worst uses most of it', async () => {
    const shares = { typical: [], worst: [] };
    for (const [level, found] of Object.entries(shares)) {
      for (const seed of [1, 2, 3]) {
        const { output, cell, wait } = await driving(driver, { instrument_errors: level, seed });
        const { spec } = output;
        await wait(3);
        const [reading, truth] = [await output.read(), cell()];
        const share = (error, accuracy, value) =>
          Math.abs(error) / (worstError(accuracy, value) + accuracy.resolution / 2 + 1e-8);
        found.push(
          share(Math.abs(truth.current_A) - 1, spec.set_current(1), 1),
          share(reading.current_A - truth.current_A, spec.read_current(1), truth.current_A),
        );
        const error_V = reading.voltage_V - truth.voltage_V;
        if (spec.remote_sense) found.push(share(error_V, spec.read_voltage, truth.voltage_V));
        else if (level === 'worst') expect(error_V).toBeGreaterThan(0.04);
      }
    }
    if (driver.name === IDEAL_SMU) return expect(Math.max(...shares.worst)).toBeLessThan(0.1);
    expect(Math.max(...shares.worst)).toBeLessThanOrEqual(1);
    expect(Math.max(...shares.worst)).toBeGreaterThan(0.75);
    expect(Math.max(...shares.typical)).toBeLessThan(0.7);
  });
});

test('a meter errs within its data sheet, the same for the same seed', () => {
  const errors_V = [1, 1, 2].map((seed) => {
    const simulation = { instrument_errors: 'worst', seed };
    const { number, cell } = rig('keysight-34461a', { roles: { meter: 'dut' }, simulation });
    return number('READ?') - cell().voltage_V;
  });
  expect(errors_V[1]).toBe(errors_V[0]);
  expect(errors_V[2]).not.toBe(errors_V[0]);
  for (const error_V of errors_V) expect(Math.abs(Math.abs(error_V) - 175e-6)).toBeLessThan(10e-6);
});
