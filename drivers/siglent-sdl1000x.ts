import type { DataSheet, Output, OutputSpec } from '../src/core/instrument.js';
import type { ScpiClient } from '../src/transport/scpi.js';
import { accuracy, modelNamed } from './accuracy.js';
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

const RANGE_V = 36;

/** Every accuracy figure in this file is unconfirmed. */
function range(range_A: number): LoadRange {
  const figure = accuracy({ percent: 0.05, offset: 0.0005 * range_A, resolution: 0.001 });
  return { range_A, set: figure, read: figure };
}

const RANGES = { low: range(5), high: range(30) };
const MODELS: LoadModel[] = [
  { name: 'SDL1020X', max_power_W: 200, ...RANGES },
  { name: 'SDL1020X-E', max_power_W: 200, ...RANGES },
  { name: 'SDL1030X', max_power_W: 300, ...RANGES },
  { name: 'SDL1030X-E', max_power_W: 300, ...RANGES },
];

function specOf(model: LoadModel, remote_sense: boolean): OutputSpec {
  const voltage = accuracy({ percent: 0.05, offset: 0.0002 * RANGE_V, resolution: 0.001 });
  return {
    ...loadSpec(model, remote_sense),
    max_voltage_V: RANGE_V,
    set_voltage: voltage,
    read_voltage: voltage,
    protections: ['over-current trip'],
    settle_s: 0.25,
    ...UNKNOWN_TIMING,
  };
}

function input(client: ScpiClient, model: LoadModel, remote_sense: boolean): Output {
  const spec = specOf(model, remote_sense);
  let inUse = model.high;

  return scpiOutput(client, spec, {
    async prepare(scpi) {
      // Left on, this would short the cell as the input goes on.
      await scpi.set(':SHORT:STATE', false);
      await scpi.set(':SYST:SENS', remote_sense);
    },
    async configure(scpi, setpoint, trips) {
      inUse = rangeFor(model, setpoint, trips);
      await scpi.set(':FUNC', 'CURR');
      await scpi.set(':CURR:IRANG', inUse.range_A);
      await scpi.set(':CURR:VRANG', RANGE_V);
      // Latched, Von only delays the start and is no cut-off.
      await scpi.set(':VOLT:LATC', false);
    },
    needsBreak: (setpoint, trips) => rangeFor(model, setpoint, trips) !== inUse,
    backstops: overCurrentBackstops(':CURR:PROT', spec.max_current_A),
    setVoltage: (scpi, voltage_V) => scpi.set(':VOLT:LEV:ON', voltage_V),
    async setCurrent(scpi, current_A) {
      checkInRange(scpi, inUse, current_A);
      await scpi.set(':CURR', current_A);
    },
    on: (scpi) => scpi.set(':INP', true),
    off: (scpi) => scpi.set(':INP', false),
    read: loadReader(),
    status: async (scpi) => ({ state: (await scpi.boolean(':INP?')) ? 'driving' : 'off' }),
  });
}

export const dataSheet = (name: string): DataSheet => specOf(modelNamed(MODELS, name), true);

export const siglentSdl1000x = scpiDriver({
  name: 'siglent-sdl1000x',
  description: 'Siglent SDL1000X loads',
  roles: ['sink'],
  link: { tcp_port: 5025, lines: true },
  maker: /^Siglent/i,
  models: MODELS,
  // It garbles bursts, and now and then stalls for seconds.
  dialect: { confirm_writes: true, timeout_s: 5 },
  open: (scpi, model, { config }) => ({ outputs: [input(scpi, model, usesSense(config, true))] }),
});
