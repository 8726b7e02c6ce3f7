import type { InstrumentConfig } from '../src/core/bench.js';
import { InstrumentError } from '../src/core/errors.js';
import type { DataSheet, Reading } from '../src/core/instrument.js';
import { numberBetween, parseNumber, parseWord } from '../src/transport/scpi-replies.js';
import type { ScpiClient } from '../src/transport/scpi.js';
import { accuracy, modelNamed } from './accuracy.js';
import { chosen, scpiDriver, usesSense } from './scpi-driver.js';
import { OVER_RANGE, smuOutput, smuSpec, type CurrentRange, type SmuCommands, type SmuModel } from './smu.js';

/** Keithley SPEC-2450 rev. A. */
const RANGES: CurrentRange[] = [
  { range_A: 1e-4, set: { percent: 0.02, offset: 15e-9 }, read: { percent: 0.02, offset: 6e-9 } },
  { range_A: 1e-3, set: { percent: 0.02, offset: 150e-9 }, read: { percent: 0.02, offset: 60e-9 } },
  { range_A: 0.01, set: { percent: 0.02, offset: 1.5e-6 }, read: { percent: 0.02, offset: 600e-9 } },
  { range_A: 0.1, set: { percent: 0.025, offset: 15e-6 }, read: { percent: 0.025, offset: 6e-6 } },
  { range_A: 1, set: { percent: 0.067, offset: 900e-6 }, read: { percent: 0.03, offset: 500e-6 } },
];

/** `rest_ranges_V` are the measure ranges to rest on, lowest first. */
type Model = SmuModel & { rest_ranges_V: number[] };

const MODEL_2450: Model = {
  name: '2450',
  range_V: 20,
  rest_ranges_V: [20],
  max_voltage_V: 20,
  max_current_A: 1.05,
  set_voltage: accuracy({ percent: 0.015, offset: 2.4e-3, resolution: 500e-6 }),
  read_voltage: accuracy({ percent: 0.015, offset: 1e-3, resolution: 10e-6 }),
  current_ranges: RANGES,
};

/** Unconfirmed: the 2450's figures, and cautious ones above 1 A. */
const MODEL_2460: Model = {
  ...MODEL_2450,
  name: '2460',
  range_V: 10,
  // On the 10 V range it may move a limit as low as a cell's.
  rest_ranges_V: [7, 10],
  max_voltage_V: 10,
  max_current_A: 7,
  current_ranges: [
    ...RANGES,
    { range_A: 7, set: { percent: 0.15, offset: 6e-3 }, read: { percent: 0.15, offset: 5e-3 } },
  ],
};

const MODELS = [MODEL_2450, MODEL_2460, { ...MODEL_2460, name: '2461' }];

/** The levels of the output clamp. It does not switch off, and every limit must lie under it. */
const CLAMPS_V = [5, 10, 20];
const READ = ':READ? "defbuffer1",SOUR,READ';

function terminalsOf(config: InstrumentConfig): string {
  return chosen(config, 'terminals', { front: 'FRON', rear: 'REAR' }) ?? 'FRON';
}

/** The reply is the sourced quantity, then the measured one. */
function readingParser(voltageFirst: boolean): (reply: string) => Reading | undefined {
  return (reply) => {
    const comma = reply.indexOf(',');
    if (comma < 0) return undefined;
    const first = numberBetween(reply, 0, comma);
    const second = numberBetween(reply, comma + 1, reply.length);
    if (first === undefined || second === undefined) return undefined;
    return voltageFirst ? { voltage_V: first, current_A: second } : { voltage_V: second, current_A: first };
  };
}
export const parseReading = { VOLT: readingParser(true), CURR: readingParser(false) };

export function commands2450(
  { range_V, rest_ranges_V }: Pick<Model, 'range_V' | 'rest_ranges_V'>,
  config: InstrumentConfig,
): SmuCommands {
  const clampAbove = (scpi: ScpiClient, voltage_V: number): Promise<void> => {
    const clamp_V = CLAMPS_V.find((level_V) => level_V > voltage_V);
    return scpi.set(':SOUR:VOLT:PROT', clamp_V ? `PROT${clamp_V}` : 'NONE');
  };
  return {
    headers: {
      output: ':OUTP',
      function: ':SOUR:FUNC',
      voltage: ':SOUR:VOLT',
      current: ':SOUR:CURR',
      current_limit: ':SOUR:VOLT:ILIM',
    },
    // The off state is kept for each source function, and sense for each measure function.
    async openWhenOff(scpi) {
      await scpi.set(':OUTP:VOLT:SMOD', 'HIMP');
      await scpi.set(':OUTP:CURR:SMOD', 'HIMP');
    },
    async prepare(scpi) {
      await scpi.write(':ABOR');
      // Its log of errors holds a thousand.
      await scpi.write('*CLS');
      await scpi.set(':ROUT:TERM', terminalsOf(config));
      // A reset would drain the cell, so whatever the last user may have set is undone piece by piece.
      await scpi.set(':FORM:DATA', 'ASC');
      await scpi.set(':SENS:COUN', 1);
      await scpi.set(':SOUR:CURR:RANG:AUTO', true);
      for (const [quantity, unit] of Object.entries({ CURR: 'AMP', VOLT: 'VOLT' })) {
        await scpi.set(`:SENS:${quantity}:RSEN`, usesSense(config, true));
        await scpi.set(`:SENS:${quantity}:NPLC`, 1);
        await scpi.set(`:SENS:${quantity}:UNIT`, unit);
        await scpi.set(`:SENS:${quantity}:AZER`, true);
        await scpi.set(`:SENS:${quantity}:AVER`, false);
        await scpi.set(`:SENS:${quantity}:REL:STAT`, false);
        await scpi.set(`:CALC:${quantity}:MATH:STAT`, false);
      }
    },
    // The measure function comes first, since it can change the source function.
    async sourceVoltage(scpi, highest_V) {
      await scpi.set(':SENS:FUNC', '"CURR"');
      await scpi.set(':SOUR:FUNC', 'VOLT');
      await scpi.set(':SOUR:VOLT:RANG', range_V);
      await scpi.set(':SOUR:VOLT:READ:BACK', true);
      // On a fixed range the instrument raises a small limit, with only a warning.
      await scpi.set(':SENS:CURR:RANG:AUTO', true);
      await clampAbove(scpi, highest_V);
    },
    async sourceNoCurrent(scpi, limit_V) {
      await scpi.set(':SENS:FUNC', '"VOLT"');
      await scpi.set(':SOUR:FUNC', 'CURR');
      await scpi.set(':SOUR:CURR', 0);
      // The limit must lie under the clamp at every moment, whatever either was before.
      await scpi.set(':SOUR:VOLT:PROT', 'NONE');
      await scpi.set(':SENS:VOLT:RANG', rest_ranges_V.find((top_V) => limit_V <= top_V) ?? range_V);
      await scpi.set(':SOUR:CURR:VLIM', limit_V);
      await clampAbove(scpi, limit_V);
    },
    async checkMeasurement(scpi, source) {
      const measured = await scpi.ask(':SENS:FUNC?', parseWord);
      const usable =
        source === 'VOLT'
          ? measured.startsWith('CURR') && (await scpi.boolean(':SOUR:VOLT:READ:BACK?'))
          : measured.startsWith('VOLT');
      if (!usable) throw new InstrumentError(`${scpi.name} is not set to measure both voltage and current.`);
    },
    measure: (scpi, source) => scpi.ask(READ, parseReading[source]),
  };
}

/** Autorange goes on again before the limit is set, and starts from the range that was chosen. */
async function chooseCurrentRange(scpi: ScpiClient, current_A: number): Promise<void> {
  await scpi.setAndCheck(
    `:SENS:CURR:RANG ${current_A}`,
    ':SENS:CURR:RANG?',
    parseNumber,
    (range_A) => range_A * OVER_RANGE >= current_A,
  );
  await scpi.set(':SENS:CURR:RANG:AUTO', true);
}

export const dataSheet = (name: string): DataSheet => smuSpec(modelNamed(MODELS, name), true);

export const keithley2450 = scpiDriver({
  name: 'keithley-2450',
  description: 'Keithley 2450, 2460 and 2461 source-measure units',
  roles: ['source', 'sink'],
  link: { tcp_port: 5025, dead_socket_port: 5030, lines: true },
  options: { terminals: 'front (the default) or rear' },
  maker: /^KEITHLEY/i,
  models: MODELS,
  checkConfig: terminalsOf,
  async open(scpi, model, { config }) {
    const language = await scpi.ask('*LANG?', (reply) => /^(?:TSP|SCPI\w*)$/.exec(reply)?.[0]);
    if (language !== 'SCPI') {
      throw new InstrumentError(
        `${config.name} uses the ${language} command set. Choose SCPI in its system settings and restart it.`,
      );
    }
    const spec = smuSpec(model, usesSense(config, true));
    return { outputs: [smuOutput(scpi, spec, { ...commands2450(model, config), chooseCurrentRange })] };
  },
});
