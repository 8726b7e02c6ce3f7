// No driver resets its instrument, so each must cope with whatever the last user left.
import { expect, test } from 'vitest';
import { findDriver } from '../../drivers/index.js';
import { EMULATORS } from '../../simulator/emulators/index.js';
import type { EmulatorFactory } from '../../simulator/emulator.js';
import { rigFor } from '../../src/library/driver-contract.js';

const TRIPS = { over_voltage_V: 4.25, under_voltage_V: 2.7, over_current_A: 1.5, longest_s: 3600 };

/** `messages` reach the emulator before the driver does. Each is followed by a query, as a slow load needs. */
async function found(name: string, model: string, messages: string[], output = 1) {
  let ask!: (query: string) => string | undefined;
  let otherOutput_V!: () => number;
  const emulator: EmulatorFactory = (context) => {
    const inner = EMULATORS[name]!(context);
    ask = (query) => inner.handle(query)?.trim();
    otherOutput_V = () => context.output(2).voltage_V;
    for (const message of messages) {
      inner.handle(message);
      expect(Number(ask('*ESR?')) !== 0, message).toBe(message === 'NONSENSE');
    }
    return inner;
  };
  const driver = await findDriver(name);
  const rig = rigFor({ driver, model, emulator, output }, driver.roles[0]!);
  const { outputs } = await rig.connect();
  return { rig, output: outputs![output - 1]!, ask, otherOutput_V };
}

test.each([
  ['keithley-2450', '2450', 'showing ohms and watts', [':SENS:CURR:UNIT OHM', ':SENS:VOLT:UNIT WATT']],
  [
    'keithley-2450',
    '2450',
    'with relative offsets',
    [':CURR:REL 0.1;REL:STAT ON', ':VOLT:REL 0.1;REL:STAT ON'],
  ],
  ['keithley-2450', '2450', 'with 500 errors', Array<string>(500).fill('NONSENSE')],
  ['keithley-2400', '2400', 'taking many readings', [':ARM:COUN 5', ':TRIG:COUN 2']],
  ['keithley-2400', '2440', 'clamped at 4 V', [':SOUR:VOLT:PROT 4']],
  [
    'rigol-dp800',
    'DP832',
    'on another output, with errors',
    [':INST:NSEL 3', ...Array<string>(20).fill('NONSENSE')],
  ],
  ['siglent-sdl1000x', 'SDL1020X', 'as a short circuit', [':SHOR ON']],
  ['bk-8600', '8600', 'as a short circuit', ['SYST:REM', 'INP:SHOR ON']],
])('%s %s, found %s, drives and reads the cell', async (name, model, _state, messages) => {
  const { rig, output } = await found(name, model, messages);
  const direction = output.spec.directions[0]!;
  const sign = direction === 'charge' ? 1 : -1;
  await output.prepare();
  await output.start(
    { direction, current_A: 1, voltage_V: sign > 0 ? 4.19 : 2.9 },
    { ...TRIPS, longest_s: 9000 },
  );
  // Long enough to take the cell past 4 V.
  await rig.wait(4000);
  expect(rig.cell().current_A).toBeCloseTo(sign, 3);
  expect((await output.read()).current_A).toBeCloseTo(sign, 3);
  await output.rest(4.25);
  await rig.wait(1);
  expect(rig.cell().current_A).toBeCloseTo(0, 6);
  if (output.spec.reads_at_rest) expect((await output.read()).voltage_V).toBeCloseTo(rig.cell().voltage_V, 3);
  const { min_current_A, max_current_A } = rig.cell().record;
  expect(max_current_A - min_current_A).toBeCloseTo(1, 3);
});

// The 1 A range's offset of about 1 mA would flow all through a rest.
test.each([
  ['keithley-2450', '2450'],
  ['keithley-2400', '2400'],
  ['keysight-b2900', 'B2902A'],
])('%s does not rest on the current range that it was found on', async (name, model) => {
  const { output, ask } = await found(name, model, [':SOUR:CURR:RANG 1']);
  await output.prepare();
  await output.rest(4.25);
  expect(Number(ask(':SOUR:CURR:RANG?'))).toBeLessThanOrEqual(1e-6);
});

test('keysight-b2900, found measuring ohms, measures only volts and amps', async () => {
  const { output, ask } = await found('keysight-b2900', 'B2902A', [':SENS:FUNC "RES"']);
  await output.prepare();
  expect(ask(':SENS:FUNC?')).toBe('"VOLT","CURR"');
});

test('rigol-dp800, found tracking, leaves its other output alone', async () => {
  const { output, otherOutput_V } = await found('rigol-dp800', 'DP832', [
    ':SOUR2:VOLT 1.4',
    ':OUTP:TRAC CH1,ON',
  ]);
  await output.prepare();
  await output.start({ direction: 'charge', current_A: 1, voltage_V: 4.19 }, TRIPS);
  expect(otherOutput_V()).toBe(1.4);
});

test('ea-psb sets a current finer than the 0.1 A that a large model reads back', async () => {
  const { rig, output, ask } = await found('ea-psb', 'PSB 10060-120', []);
  await output.prepare();
  await output.start({ direction: 'charge', current_A: 1.25, voltage_V: 4.19 }, TRIPS);
  expect(ask('CURR?')).toMatch(/^1\.[23] A$/);
  await rig.wait(1);
  expect(rig.cell().current_A).toBeCloseTo(1.25, 2);
});

test('keysight-34461a reads a temperature with each probe that it offers', async () => {
  const driver = await findDriver('keysight-34461a');
  const probes = driver.options!.probe!.split(';')[0]!.split(', ');
  expect(probes).toContain('thermocouple-k');
  for (const probe of probes) {
    const rig = rigFor({ driver, model: '34465A', options: { probe } }, 'thermometer');
    const { thermometer } = await rig.connect();
    await thermometer!.prepare();
    expect(await thermometer!.read_degC(), probe).toBeCloseTo(rig.cell().temperature_degC, 2);
  }
});
