import type { DataSheet, Output, OutputSpec } from '../src/core/instrument.js';
import type { ScpiClient } from '../src/transport/scpi.js';
import { accuracy, modelNamed } from './accuracy.js';
import { type Backstop, clearTrips } from './backstops.js';
import {
  checkInRange,
  loadSpec,
  overCurrentBackstops,
  rangeFor,
  loadReader,
  type LoadModel,
  type LoadRange,
} from './load.js';
import { scpiDriver, usesSense } from './scpi-driver.js';
import { scpiOutput, UNKNOWN_TIMING } from './scpi-output.js';

const LONGEST_TIMER_S = 60_000;

const TIMER: Backstop = {
  name: 'timer on steps of up to 16 h',
  kind: 'timer',
  async arm(scpi, { longest_s }) {
    const timed = longest_s <= LONGEST_TIMER_S;
    if (timed) await scpi.set('INP:TIM:DEL', longest_s);
    await scpi.set('INP:TIM:STAT', timed);
  },
};

type Model = LoadModel & { max_voltage_V: number };

/** The low ranges and every accuracy figure in this file are unconfirmed. */
function ranges({ low_A, high_A }: { low_A: number; high_A: number }): Pick<LoadModel, 'low' | 'high'> {
  const range = (range_A: number): LoadRange => {
    const figure = accuracy({ percent: 0.05, offset: 0.0005 * range_A, resolution: 0.001 });
    return { range_A, set: figure, read: figure };
  };
  return { low: range(low_A), high: range(high_A) };
}

const MODELS: Model[] = [
  { name: '8600', max_voltage_V: 120, max_power_W: 150, ...ranges({ low_A: 3, high_A: 30 }) },
  { name: '8601', max_voltage_V: 120, max_power_W: 250, ...ranges({ low_A: 6, high_A: 60 }) },
  { name: '8602', max_voltage_V: 500, max_power_W: 200, ...ranges({ low_A: 3, high_A: 15 }) },
  { name: 'IT8813', max_voltage_V: 120, max_power_W: 750, ...ranges({ low_A: 6, high_A: 60 }) },
];

function specOf(model: Model, remote_sense: boolean): OutputSpec {
  const { max_voltage_V } = model;
  const voltage = { percent: 0.025, offset: 0.00025 * max_voltage_V };
  return {
    ...loadSpec(model, remote_sense),
    max_voltage_V,
    set_voltage: accuracy({ ...voltage, resolution: 0.01 }),
    read_voltage: accuracy({ ...voltage, resolution: 0.001 }),
    protections: ['over-current trip', TIMER.name],
    settle_s: 0.1,
    ...UNKNOWN_TIMING,
  };
}

function input(client: ScpiClient, model: Model, remote_sense: boolean): Output {
  const spec = specOf(model, remote_sense);
  let inUse = model.high;

  return scpiOutput(client, spec, {
    // It takes no setting in local mode, to which its panel can return it at any time.
    select: (scpi) => scpi.write('SYST:REM'),
    async prepare(scpi) {
      // Left on, either of these would take the place of the current that is set.
      await scpi.set('INP:SHOR', false);
      await scpi.set('TRAN', false);
      await scpi.set('FUNC:MODE', 'FIX');
      await scpi.set('FUNC', 'CURR');
      // Clearing a trip can switch the input back on.
      await scpi.set('CURR', 0);
      await clearTrips(scpi, 'PROT:CLE');
      await scpi.set('INP', false);
      await scpi.set('REM:SENS', remote_sense);
    },
    async configure(scpi, setpoint, trips) {
      inUse = rangeFor(model, setpoint, trips);
      await scpi.set('FUNC', 'CURR');
      await scpi.set('CURR:RANG', inUse.range_A);
      // Latched, Von only delays the start and is no cut-off.
      await scpi.set('VOLT:LATC', false);
    },
    longest_timer_s: LONGEST_TIMER_S,
    needsBreak: (setpoint, trips) => rangeFor(model, setpoint, trips) !== inUse,
    backstops: [...overCurrentBackstops('CURR:PROT', spec.max_current_A), TIMER],
    setVoltage: (scpi, voltage_V) => scpi.set('VOLT:ON', voltage_V),
    async setCurrent(scpi, current_A) {
      checkInRange(scpi, inUse, current_A);
      await scpi.set('CURR', current_A);
    },
    on: (scpi) => scpi.set('INP', true),
    off: (scpi) => scpi.set('INP', false),
    read: loadReader(),
    status: async (scpi) => ({ state: (await scpi.boolean('INP?')) ? 'driving' : 'off' }),
  });
}

export const dataSheet = (name: string): DataSheet => specOf(modelNamed(MODELS, name), true);

export const bk8600 = scpiDriver({
  name: 'bk-8600',
  description: 'B&K Precision 8600 and ITECH IT8800 loads',
  roles: ['sink'],
  link: { baud_rate: 9600, lines: true },
  maker: /^(?:B&K|ITECH)/i,
  models: MODELS,
  // An IT8813 read its old range back until it was asked `*OPC?`.
  dialect: { confirm_writes: true },
  open: (scpi, model, { config }) => ({ outputs: [input(scpi, model, usesSense(config, true))] }),
});
