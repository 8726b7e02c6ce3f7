import type { InstrumentConfig } from '../src/core/bench.js';
import type { DataSheet } from '../src/core/instrument.js';
import { parseText } from '../src/transport/scpi-replies.js';
import type { ScpiClient } from '../src/transport/scpi.js';
import { accuracy, modelNamed } from './accuracy.js';
import { chosen, scpiDriver, usesSense } from './scpi-driver.js';
import { smuOutput, smuSpec, type CurrentRange, type SmuCommands, type SmuModel } from './smu.js';

// Reading figures are from Keithley SPEC-2400 rev. H and SPEC-2440 rev. C. Setting figures are unconfirmed.
const LOW_RANGES: CurrentRange[] = [
  { range_A: 1e-4, set: { percent: 0.031, offset: 20e-9 }, read: { percent: 0.025, offset: 6e-9 } },
  { range_A: 1e-3, set: { percent: 0.034, offset: 200e-9 }, read: { percent: 0.027, offset: 60e-9 } },
  { range_A: 0.01, set: { percent: 0.045, offset: 2e-6 }, read: { percent: 0.035, offset: 600e-9 } },
  { range_A: 0.1, set: { percent: 0.066, offset: 20e-6 }, read: { percent: 0.055, offset: 6e-6 } },
];

/** `clamps_V` are the levels of its output clamp, up to the first above the voltage range. */
type Model = SmuModel & { clamps_V: number[] };

const MODEL_2400: Model = {
  name: '2400',
  clamps_V: [20, 40],
  range_V: 20,
  max_voltage_V: 20,
  max_current_A: 1.05,
  set_voltage: accuracy({ percent: 0.02, offset: 2.4e-3, resolution: 500e-6 }),
  read_voltage: accuracy({ percent: 0.015, offset: 1.5e-3, resolution: 100e-6 }),
  current_ranges: [
    ...LOW_RANGES,
    { range_A: 1, set: { percent: 0.27, offset: 900e-6 }, read: { percent: 0.22, offset: 570e-6 } },
  ],
};

const MODELS: Model[] = [
  MODEL_2400,
  // Unconfirmed: a 2400 without its 200 V range.
  { ...MODEL_2400, name: '2401', clamps_V: [20] },
  {
    // Unconfirmed: the 2400's figures, and the 2440's above 1 A.
    ...MODEL_2400,
    name: '2420',
    clamps_V: [6, 12, 18, 24],
    max_current_A: 3.15,
    current_ranges: [
      ...MODEL_2400.current_ranges,
      { range_A: 3, set: { percent: 0.1, offset: 5.4e-3 }, read: { percent: 0.1, offset: 3.42e-3 } },
    ],
  },
  {
    ...MODEL_2400,
    name: '2440',
    clamps_V: [4, 8, 12],
    range_V: 10,
    max_voltage_V: 10,
    max_current_A: 5.25,
    read_voltage: accuracy({ percent: 0.015, offset: 750e-6, resolution: 100e-6 }),
    current_ranges: [
      ...LOW_RANGES,
      { range_A: 1, set: { percent: 0.067, offset: 900e-6 }, read: { percent: 0.06, offset: 570e-6 } },
      { range_A: 5, set: { percent: 0.1, offset: 5.4e-3 }, read: { percent: 0.1, offset: 3.42e-3 } },
    ],
  },
];

/** Left out, the terminals stay as the front panel has them. */
function terminalsOf(config: InstrumentConfig): string | undefined {
  return chosen(config, 'terminals', { front: 'FRON', rear: 'REAR' });
}

/** A sourced quantity that is not also a measured function would only echo its setting. */
async function measureBoth(scpi: ScpiClient): Promise<void> {
  const namesBoth = (reply: string): boolean =>
    /VOLT.*CURR|CURR.*VOLT/.test(reply) && !/RES|TIME|STAT/.test(reply);
  for (const layer of [':ARM', ':TRIG']) {
    await scpi.set(`${layer}:SOUR`, 'IMM');
    await scpi.set(`${layer}:COUN`, 1);
  }
  await scpi.set(':FORM:DATA', 'ASC');
  await scpi.setAndCheck(':FORM:ELEM VOLT,CURR', ':FORM:ELEM?', parseText, namesBoth);
  await scpi.set(':SENS:FUNC:CONC', true);
  await scpi.write(':SENS:FUNC:OFF "RES"');
  await scpi.setAndCheck(':SENS:FUNC:ON "VOLT","CURR"', ':SENS:FUNC?', parseText, namesBoth);
}

function commands({ range_V, clamps_V }: Model, config: InstrumentConfig): SmuCommands {
  return {
    headers: {
      output: ':OUTP',
      function: ':SOUR:FUNC',
      voltage: ':SOUR:VOLT',
      current: ':SOUR:CURR',
      current_limit: ':SENS:CURR:PROT',
    },
    openWhenOff: (scpi) => scpi.set(':OUTP:SMOD', 'HIMP'),
    async prepare(scpi) {
      await scpi.write(':ABOR');
      const terminals = terminalsOf(config);
      if (terminals) await scpi.set(':ROUT:TERM', terminals);
      await scpi.set(':SYST:RSEN', usesSense(config, true));
      await scpi.set(':SOUR:CLE:AUTO', false);
      await measureBoth(scpi);
      await scpi.set(':SENS:CURR:NPLC', 1);
      await scpi.set(':SENS:AVER:STAT', false);
      await scpi.set(':SOUR:CURR:RANG:AUTO', true);
    },
    async sourceVoltage(scpi, highest_V) {
      await clampAbove(scpi, highest_V);
      await scpi.set(':SOUR:FUNC', 'VOLT');
      await scpi.set(':SOUR:VOLT:MODE', 'FIX');
      await setRange(scpi, ':SOUR:VOLT:RANG');
      // A fixed range under the limit would take the limit's place.
      await scpi.set(':SENS:CURR:RANG:AUTO', true);
    },
    async sourceNoCurrent(scpi, limit_V) {
      await clampAbove(scpi, limit_V);
      await scpi.set(':SOUR:FUNC', 'CURR');
      await scpi.set(':SOUR:CURR:MODE', 'FIX');
      await scpi.set(':SOUR:CURR', 0);
      await scpi.set(':SENS:VOLT:PROT', limit_V);
      await setRange(scpi, ':SENS:VOLT:RANG');
    },
    checkMeasurement: measureBoth,
    async measure(scpi) {
      const [voltage_V, current_A] = (await scpi.numbers(':READ?', 2)) as [number, number];
      return { voltage_V, current_A };
    },
  };

  /** Left at 4 V, a 2440's clamp would pull a full cell down. */
  function clampAbove(scpi: ScpiClient, voltage_V: number): Promise<void> {
    return scpi.set(':SOUR:VOLT:PROT', clamps_V.find((level_V) => level_V > voltage_V) ?? clamps_V.at(-1)!);
  }

  /** The 20 V range may read back as 21 V. */
  function setRange(scpi: ScpiClient, header: string): Promise<void> {
    return scpi.set(header, range_V, { tolerance: 0.05 * range_V });
  }
}

export const dataSheet = (name: string): DataSheet => smuSpec(modelNamed(MODELS, name), true);

export const keithley2400 = scpiDriver({
  name: 'keithley-2400',
  description: 'Keithley 2400 series source-measure units',
  roles: ['source', 'sink'],
  link: { baud_rate: 9600, lines: true },
  options: { terminals: 'front or rear; left out, as set on the panel' },
  maker: /^KEITHLEY/i,
  models: MODELS,
  dialect: { serial_terminator: '\r', serial_clear: '\x03' },
  checkConfig: terminalsOf,
  open: (scpi, model, { config }) => ({
    outputs: [smuOutput(scpi, smuSpec(model, usesSense(config, true)), commands(model, config))],
  }),
});
