import { InstrumentError } from '../src/core/errors.js';
import type { DataSheet } from '../src/core/instrument.js';
import { parseText } from '../src/transport/scpi-replies.js';
import type { ScpiClient } from '../src/transport/scpi.js';
import { accuracy, modelNamed } from './accuracy.js';
import { scpiDriver, usesSense } from './scpi-driver.js';
import { smuOutput, smuSpec, type SmuCommands, type SmuModel } from './smu.js';

/** All unconfirmed. The full current is available only up to 6 V. */
const FIGURES: Omit<SmuModel, 'name'> = {
  range_V: 20,
  max_voltage_V: 6,
  max_current_A: 3.03,
  set_voltage: accuracy({ percent: 0.015, offset: 5e-3, resolution: 100e-6 }),
  read_voltage: accuracy({ percent: 0.015, offset: 5e-3, resolution: 10e-6 }),
  current_ranges: [
    { range_A: 1e-4, set: { percent: 0.02, offset: 25e-9 }, read: { percent: 0.02, offset: 25e-9 } },
    { range_A: 1e-3, set: { percent: 0.02, offset: 200e-9 }, read: { percent: 0.02, offset: 200e-9 } },
    { range_A: 0.01, set: { percent: 0.02, offset: 2.5e-6 }, read: { percent: 0.02, offset: 2.5e-6 } },
    { range_A: 0.1, set: { percent: 0.02, offset: 20e-6 }, read: { percent: 0.02, offset: 20e-6 } },
    { range_A: 1, set: { percent: 0.03, offset: 1.5e-3 }, read: { percent: 0.03, offset: 1.5e-3 } },
    { range_A: 3, set: { percent: 0.4, offset: 7e-3 }, read: { percent: 0.4, offset: 7e-3 } },
  ],
};

/** The last digit counts the outputs. */
const MODELS = [
  'B2902A',
  'B2901A',
  'B2911A',
  'B2912A',
  'B2901B',
  'B2902B',
  'B2911B',
  'B2912B',
  'B2901C',
  'B2902C',
].map((name) => ({
  ...FIGURES,
  name,
  outputs: Number(name[4]),
}));

/** What the two outputs can give together, at up to 6 V. */
const SHARED_CURRENT_A = 4;

const suffixOf = (number: number): string => (number === 1 ? '' : String(number));

/** The other output is asked for its state, since another program may have set it. */
async function checkSharedCurrent(scpi: ScpiClient, other: number, current_A: number): Promise<void> {
  const suffix = suffixOf(other);
  if (current_A + FIGURES.max_current_A <= SHARED_CURRENT_A || !(await scpi.boolean(`:OUTP${suffix}?`)))
    return;
  const sourcesVoltage = (await scpi.text(`:SOUR${suffix}:FUNC:MODE?`)).startsWith('VOLT');
  const other_A = Math.abs(
    await scpi.number(sourcesVoltage ? `:SENS${suffix}:CURR:PROT?` : `:SOUR${suffix}:CURR?`),
  );
  if (current_A + other_A <= SHARED_CURRENT_A) return;
  throw new InstrumentError(
    `${scpi.name} cannot give ${current_A} A while its output ${other} is set to ${other_A} A: ` +
      `the two share ${SHARED_CURRENT_A} A. Lower a current, or run the two tests one after the other.`,
  );
}

function commands(number: number, outputs: number, remote_sense: boolean): SmuCommands {
  const suffix = suffixOf(number);
  const [OUTP, SOUR, SENS] = [`:OUTP${suffix}`, `:SOUR${suffix}`, `:SENS${suffix}`];

  async function measureBoth(scpi: ScpiClient): Promise<void> {
    // By default a measurement switches the output on.
    await scpi.set(`${OUTP}:ON:AUTO`, false);
    // Measuring ohms, it may choose its own source current.
    await scpi.write(`${SENS}:FUNC:OFF "RES"`);
    await scpi.setAndCheck(
      `${SENS}:FUNC "VOLT","CURR"`,
      `${SENS}:FUNC?`,
      parseText,
      (reply) => /VOLT.*CURR|CURR.*VOLT/.test(reply) && !reply.includes('RES'),
    );
    await scpi.set(':FORM:DATA', 'ASC');
    await scpi.setAndCheck(':FORM:ELEM:SENS VOLT,CURR', ':FORM:ELEM:SENS?', parseText, (reply) =>
      /^VOLT, ?CURR$/.test(reply),
    );
  }

  return {
    headers: {
      output: OUTP,
      function: `${SOUR}:FUNC:MODE`,
      voltage: `${SOUR}:VOLT`,
      current: `${SOUR}:CURR`,
      current_limit: `${SENS}:CURR:PROT`,
    },
    openWhenOff: (scpi) => scpi.set(`${OUTP}:OFF:MODE`, 'HIZ'),
    async prepare(scpi) {
      await scpi.set(`${SENS}:REM`, remote_sense);
      // This protection switches off at the current limit, which is where a test runs.
      await scpi.set(`${OUTP}:PROT`, false);
      await measureBoth(scpi);
      await scpi.set(`${SENS}:VOLT:NPLC`, 1);
      await scpi.set(`${SOUR}:CURR:RANG:AUTO`, true);
    },
    async sourceVoltage(scpi) {
      await scpi.set(`${SOUR}:FUNC:MODE`, 'VOLT');
      await scpi.set(`${SOUR}:VOLT:RANG:AUTO`, false);
      await scpi.set(`${SOUR}:VOLT:RANG`, FIGURES.range_V);
      await scpi.set(`${SENS}:CURR:RANG:AUTO`, true);
    },
    async sourceNoCurrent(scpi, limit_V) {
      await scpi.set(`${SOUR}:FUNC:MODE`, 'CURR');
      await scpi.set(`${SOUR}:CURR`, 0);
      await scpi.set(`${SENS}:VOLT:PROT`, limit_V);
      await scpi.set(`${SENS}:VOLT:RANG`, FIGURES.range_V);
    },
    checkCurrent:
      outputs > 1 ? (scpi, current_A) => checkSharedCurrent(scpi, 3 - number, current_A) : undefined,
    checkMeasurement: measureBoth,
    async measure(scpi) {
      const [voltage_V, current_A] = (await scpi.numbers(`:MEAS? (@${number})`, 2)) as [number, number];
      return { voltage_V, current_A };
    },
  };
}

export const dataSheet = (name: string): DataSheet => smuSpec(modelNamed(MODELS, name), true);

export const keysightB2900 = scpiDriver({
  name: 'keysight-b2900',
  description: 'Keysight B2900 source-measure units',
  roles: ['source', 'sink'],
  link: { tcp_port: 5025, lines: true },
  maker: /^(?:Keysight|Agilent)/i,
  models: MODELS,
  open(scpi, model, { config }) {
    const spec = smuSpec(model, usesSense(config, true));
    const numbers = [1, 2].slice(0, model.outputs);
    return {
      outputs: numbers.map((number) =>
        smuOutput(scpi, spec, commands(number, model.outputs, spec.remote_sense)),
      ),
    };
  },
});
