import type { DataSheet, Output, OutputSpec } from '../src/core/instrument.js';
import type { ScpiClient } from '../src/transport/scpi.js';
import { accuracy, modelNamed } from './accuracy.js';
import { checkInRange, loadSpec, rangeFor, readLoad, type LoadModel, type LoadRange } from './load.js';
import { scpiDriver, usesSense } from './scpi-driver.js';
import { scpiOutput, UNKNOWN_TIMING } from './scpi-output.js';

const MAX_VOLTAGE_V = 120;
const LONGEST_TIMER_S = 60_000;

/** The low ranges and every accuracy figure in this file are unconfirmed. */
function model(name: string, max_power_W: number, high_A: number): LoadModel {
  const range = (range_A: number): LoadRange => {
    const figure = accuracy({ percent: 0.05, offset: 0.0005 * range_A, resolution: 0.001 });
    return { range_A, set: figure, read: figure };
  };
  return { name, max_power_W, low: range(high_A / 10), high: range(high_A) };
}

const MODELS = [model('8600', 150, 30), model('8601', 250, 60), model('IT8813', 750, 60)];

function specOf(model: LoadModel, remote_sense: boolean): OutputSpec {
  const voltage = { percent: 0.025, offset: 0.00025 * MAX_VOLTAGE_V };
  return {
    ...loadSpec(model, remote_sense),
    max_voltage_V: MAX_VOLTAGE_V,
    set_voltage: accuracy({ ...voltage, resolution: 0.01 }),
    read_voltage: accuracy({ ...voltage, resolution: 0.001 }),
    protections: ['over-current trip', 'timer on steps of up to 16 h'],
    settle_s: 0.1,
    ...UNKNOWN_TIMING,
  };
}

function input(client: ScpiClient, model: LoadModel, remote_sense: boolean): Output {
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
      await scpi.write('PROT:CLE');
      await scpi.set('INP', false);
      await scpi.set('INP:TIM:STAT', false);
      await scpi.set('REM:SENS', remote_sense);
    },
    async configure(scpi, setpoint, trips) {
      inUse = rangeFor(model, setpoint, trips);
      const timed = trips.longest_s <= LONGEST_TIMER_S;
      await scpi.set('FUNC', 'CURR');
      await scpi.set('CURR:RANG', inUse.range_A);
      // Latched, Von only delays the start and is no cut-off.
      await scpi.set('VOLT:LATC', false);
      if (timed) await scpi.set('INP:TIM:DEL', trips.longest_s);
      await scpi.set('INP:TIM:STAT', timed);
    },
    longest_timer_s: LONGEST_TIMER_S,
    needsBreak: (setpoint, trips) => rangeFor(model, setpoint, trips) !== inUse,
    async arm(scpi, trips) {
      await scpi.set('CURR:PROT:LEV', Math.min(trips.over_current_A, spec.max_current_A));
      await scpi.set('CURR:PROT:STAT', true);
    },
    setVoltage: (scpi, voltage_V) => scpi.set('VOLT:ON', voltage_V),
    async setCurrent(scpi, current_A) {
      checkInRange(scpi, inUse, current_A);
      await scpi.set('CURR', current_A);
    },
    on: (scpi) => scpi.set('INP', true),
    off: (scpi) => scpi.set('INP', false),
    read: readLoad,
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
  open: (scpi, model, { config }) => ({ outputs: [input(scpi, model, usesSense(config, true))] }),
});
