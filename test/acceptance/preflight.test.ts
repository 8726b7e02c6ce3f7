import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Refusal } from '../../src/core/errors.js';
import { packageFile } from '../../src/core/package-info.js';
import type { DryRun } from '../../src/dry-run/dry-run.js';
import { benchOf, dryRun, REFERENCE_CELL } from '../support/dry-run.js';
import { scratchFolder } from '../support/processes.js';
import { expectRefused, expectSafeFinish } from './truth.js';

const K2460 = { driver: 'keithley-2450', model: '2460' };
const smu = (smu: string | object = K2460) => benchOf({ smu }, { ch1: { source: 'smu', sink: 'smu' } });
const pair = (psu = 'rigol-dp800', more = {}) =>
  benchOf({ psu, load: 'siglent-sdl1000x' }, { ch1: { source: 'psu', sink: 'load', ...more } });
const steps = (...procedure: unknown[]) => ({ procedure });
const ocv = (keys = {}) => steps({ ocv_test: { rate: 'C/64', ...keys } });
const cold = (inner: { procedure: unknown[] }) =>
  steps({ sweep: { temperatures: ['25 degC', '-10 degC'], steps: inner.procedure } });
const cell = (keys: object) => ({ cell: { ...REFERENCE_CELL, ...keys } });
const fault = (kind: string) => ({ ...ocv(), simulation: { faults: [{ kind, at: '0 s' }] } });
/** An LFP cell, at 3.292 V, under a file for another. */
const lfpAs = (keys: object) => ({
  ...ocv(),
  ...cell(keys),
  simulation: { ocv: packageFile('config/lfp-ocv.csv') },
});

const REFUSALS: [what: string, message: string, document: object, bench?: object][] = [
  [
    'a charge above its limit',
    'a charge at 8 A is above the limit max_charge_current of 4.4 A. Use a lower current, or raise the limit if the cell allows.',
    steps('Rest for 1 h', 'Charge at 2C until 4.1 V'),
  ],
  [
    'a power above the current limit',
    '20 W takes 6.452 A at 3.1 V: a discharge at 6.452 A is above the limit max_discharge_current of 4.4 A. Use a lower power',
    steps('Discharge at 20 W until 3.1 V'),
  ],
  ['a rate above its limit', 'max_discharge_current of 4.4 A. Set a lower rate', ocv({ rate: '2C' })],
  ['a pulse above its limit', 'Set a lower pulse_current', ocv({ pulse_current: '5 A' })],
  [
    '1C above the rating',
    '4 A is above the 3 A that psu is rated for. Set a lower precharge_current.',
    ocv(),
    pair(),
  ],
  [
    'a slow precharge above the rating',
    'rated for. Set a lower rate.',
    ocv({ rate: '3.5 A', precharge: 'cc' }),
    pair(),
  ],
  [
    'an HPPC pulse above the rating',
    'rated for. Set a lower charge_pulse.',
    steps({ hppc: { precharge_current: '2 A', charge_pulse: '1C' } }),
    pair(),
  ],
  [
    'a current above (Vmax − Vmin) / R0',
    'must be below (max_voltage − min_voltage) / resistance, 2.611 A. Set a lower precharge_current.',
    { ...ocv(), ...cell({ resistance: '500 mOhm' }) },
  ],
  [
    'a current that cannot be set',
    'load cannot set 312.5 µA: its steps are 1 mA.',
    { ...ocv(), ...cell({ capacity: '20 mAh' }) },
    pair(),
  ],
  [
    'a voltage above the rating',
    'its range is 0 to 10 V',
    { ...ocv(), ...cell({ min_voltage: '9 V', max_voltage: '12.6 V' }) },
    smu(),
  ],
  [
    'a temperature with no chamber',
    'it sets 25 °C, but the channel has no chamber.',
    ocv({ temperature: '25 degC' }),
    smu(),
  ],
  [
    'a sweep with no chamber',
    'Sweep 25 °C, -10 °C: it sets 25 °C, but the channel has no chamber.',
    cold(steps('Rest for 1 h')),
    smu(),
  ],
  [
    'a temperature above its limit',
    '70 °C is above the limit max_temperature of 60 °C.',
    ocv({ temperature: '70 degC' }),
  ],
  [
    'a temperature out of the chamber’s range',
    'chamber oven takes -75 °C to 160 °C, not -100 °C.',
    steps({ set_temperature: { target: '-100 degC' } }),
    benchOf({ smu: K2460, oven: 'espec' }, { ch1: { source: 'smu', chamber: 'oven' } }),
  ],
  [
    'a hot charge',
    "above the limit max_charge_temperature of 45 °C. Change the temperature or, if the cell's data sheet allows, raise max_charge_temperature under limits.",
    ocv({ temperature: '50 degC', precharge_temperature: '25 degC' }),
  ],
  [
    'a cold 1C charge',
    'a charge at 4 A is too much at -10 °C: below the limit min_charge_temperature of 0 °C, max_cold_charge_current allows 0 A. Fill the cell at a mild temperature: give ocv_test a precharge_temperature, such as 25 degC. ' +
      'The slow charge needs room too: if the cell\'s data sheet allows, write "max_cold_charge_current: 62.5 mA" under limits.',
    cold(ocv()),
  ],
  [
    'a cold GITT, which has no precharge_temperature',
    'allows 0 A. Change the temperature or',
    cold(steps({ gitt: {} })),
  ],
  [
    'a temperature limit that nothing reads',
    'sets the limit max_temperature, but nothing here reads a temperature.',
    { ...ocv(), limits: { max_temperature: '50 degC' } },
    smu(),
  ],
  ['a reversed cell', 'smu reads -3.8165 V: the cell or its sense wires are reversed.', fault('reversed')],
  ['an absent cell', 'smu reads 0 V: there is no cell, or a lead or sense wire is off', fault('sense_off')],
  [
    'a cell above its limit',
    'reads 3.292 V, above the limit max_voltage of 3.05 V. Check the cell, and that the test file describes it.',
    lfpAs({ min_voltage: '2.5 V', max_voltage: '3 V' }),
  ],
  [
    'a cell below its limit',
    'reads 3.292 V, below the limit min_voltage of 3.45 V.',
    lfpAs({ min_voltage: '3.6 V' }),
  ],
  [
    'a sweep whose steps all set their own temperature',
    'no step would run at its temperatures',
    cold(steps({ set_temperature: { target: '25 degC' } }, 'Discharge at 1 A for 1 min')),
  ],
  [
    'a cold CC-CV charge',
    'give cccv_charge a temperature, such as 25 degC',
    cold(steps({ cccv_charge: { current: '1C', cutoff: 'C/20' } }, 'Discharge at 1C for 20 min')),
  ],
  ['an instrument that is away', 'smu cannot be reached.', fault('disconnect')],
  ['a chamber in alarm', 'is in alarm', fault('chamber_alarm')],
  [
    'a poll too slow for a watchdog',
    "smu's watchdog needs a poll of 15 s or less.",
    { ...ocv(), poll: '20 s' },
    smu('ea-psb'),
  ],
  [
    'a bench that cannot read at rest',
    'Channel ch1: Nothing can read the cell at rest: psu gives no voltage while off. Add a meter or a load to the channel.',
    steps('Charge at 1 A for 1 min'),
    benchOf({ psu: 'rigol-dp800' }, { ch1: { source: 'psu' } }),
  ],
  [
    'a discharge with no sink',
    'it needs to discharge the cell, but the channel has no sink.',
    steps('Discharge at 1 A for 1 min'),
    benchOf({ psu: 'rigol-dp800', dmm: 'keysight-34461a' }, { ch1: { source: 'psu', meter: 'dmm' } }),
  ],
];

test.each(REFUSALS)('refuses %s', async (_what, message, document, bench) => {
  expect(await expectRefused(document, { bench })).toContain(message);
});

test.each([
  ['another model', 'keithley-2450', /smu .*2450.*2460|smu .*2460.*2450/],
  ['another maker’s instrument', 'keysight-b2900', /smu .*B2902A/],
])('refuses %s at the address', async (_what, other, message) => {
  const bench = benchOf({ smu: K2460, other }, { ch1: { source: 'smu' }, ch2: { source: 'other' } });
  function before({ simulator }: DryRun) {
    const connect = simulator.connect.bind(simulator);
    simulator.connect = () => connect('other');
  }
  const document = { ...steps('Charge at 1 A for 1 min'), channels: { ch1: 'A' } };
  expect(await expectRefused(document, { bench, before })).toMatch(message);
});

test('the advice for a cold OCV test is enough to run it', async () => {
  const run = await dryRun({
    ...ocv({ temperature: '-10 degC', precharge_temperature: '25 degC', period: '1 h' }),
    limits: { max_cold_charge_current: '62.5 mA' },
    simulation: { capacity: '1 Ah' },
    poll: '60 s',
  });
  expect(run.status).toBe('finished');
});

test('a bench with no protection is refused, unless its file accepts that', async () => {
  const driver = join(scratchFolder(), 'bare.mjs');
  const source = readFileSync(packageFile('config/plug-in/acme-ps30.mjs'), 'utf8');
  writeFileSync(driver, source.replace("'regulates'", "'nothing'"));
  const document = steps('Charge at 1 A for 1 min');
  const danger = 'psu would charge the cell without end if the computer died.';
  await expect(dryRun(document, { bench: pair(driver) })).rejects.toThrow(
    new Refusal(
      `Channel ch1: ${danger} To accept that, add "accept_unprotected: true" to the channel in the bench file.`,
    ),
  );
  const run = await dryRun(document, { bench: pair(driver, { accept_unprotected: true }) });
  expectSafeFinish(run);
  expect(run.result().warnings).toEqual([`${danger} The bench file accepts that.`]);
});

test('warns once of each instrument that is too coarse, at its worst', async () => {
  const currents = ['250 mA', 'C/64', '125 mA'];
  const sentences = currents.flatMap((current) =>
    ['Charge', 'Discharge'].map((verb) => `${verb} at ${current} for 20 s`),
  );
  const run = await dryRun(steps(...sentences), { bench: pair() });
  expect(run.result().warnings.map((warning) => warning.split(' by ')[0])).toEqual([
    'psu is coarse for this test: it reads 62.5 mA to ±5.1 mA (8.2 %)',
    'load is coarse for this test: it reads 62.5 mA to ±2.5 mA (4 %)',
  ]);
  expect((await dryRun(steps(...sentences), { bench: smu() })).result().warnings).toEqual([]);
});

test('warns of a voltage setting that leaves no room inside the limit, and the advice ends that', async () => {
  const warnings = async (limits: object) =>
    (await dryRun({ ...steps('Rest for 1 s'), limits }, { bench: pair('korad') })).result().warnings;
  expect((await warnings({})).join()).toContain(
    'a charge may stop as much as 56 mV short. If the cell allows, move that limit',
  );
  expect(await warnings({ max_voltage: '4.3 V' })).toEqual([]);
});
