import { InstrumentError } from '../src/core/errors.js';
import type { Accuracy, Output, OutputSpec, OutputStatus, Reading } from '../src/core/instrument.js';
import { parseWord } from '../src/transport/scpi-replies.js';
import type { ScpiClient } from '../src/transport/scpi.js';
import { accuracy, roundTo } from './accuracy.js';
import { scpiOutput } from './scpi-output.js';

/** Percent of the value, and offset in amps. */
export interface CurrentRange {
  range_A: number;
  set: { percent: number; offset: number };
  read: { percent: number; offset: number };
}

export interface SmuModel {
  name: string;
  /** The one voltage range in use. A range too low for the cell would pull it down. */
  range_V: number;
  max_voltage_V: number;
  max_current_A: number;
  set_voltage: Accuracy;
  read_voltage: Accuracy;
  /** Lowest first. */
  current_ranges: readonly CurrentRange[];
}

export type Source = 'VOLT' | 'CURR';

function parseSource(reply: string): Source | undefined {
  const word = reply === 'VOLT' ? reply : parseWord(reply);
  return word === 'VOLT' || word === 'CURR' ? word : undefined;
}

/** Where the families differ. */
export interface SmuCommands {
  headers: Record<'output' | 'function' | 'voltage' | 'current' | 'current_limit', string>;
  /** Makes "off" an open circuit. The default holds 0 V, which drains the cell. */
  openWhenOff(scpi: ScpiClient): Promise<void>;
  prepare(scpi: ScpiClient): Promise<void>;
  /** These two find the output off, and leave it off. */
  sourceVoltage(scpi: ScpiClient, highest_V: number): Promise<void>;
  sourceNoCurrent(scpi: ScpiClient, limit_V: number): Promise<void>;
  /** For a family whose autorange holds the current to the range in use until the next reading. The output is off. */
  chooseCurrentRange?(scpi: ScpiClient, current_A: number): Promise<void>;
  /** Throws if the instrument cannot give this current now. */
  checkCurrent?(scpi: ScpiClient, current_A: number): Promise<void>;
  /** Makes sure, with no change to the output, that `measure` will give measured volts and amps. */
  checkMeasurement(scpi: ScpiClient, source: Source): Promise<void>;
  measure(scpi: ScpiClient, source: Source): Promise<Reading>;
}

/** The current is set as a limit, which is less accurate than a source by this much of the range. */
const LIMIT_ERROR = 0.003;
/** Each range reaches this far beyond its name. */
export const OVER_RANGE = 1.05;
/** Above the 2 V range, and above the tenth of the 20 V range under which a 2450 moves its limit. */
const LOWEST_REST_LIMIT_V = 2.5;

export function smuSpec(model: SmuModel, remote_sense: boolean): OutputSpec {
  const ranges = model.current_ranges.map(({ range_A, set, read }) => {
    const decade_A = 10 ** Math.ceil(Math.log10(range_A) - 1e-9);
    const offset = set.offset + LIMIT_ERROR * range_A;
    return {
      range_A,
      set: accuracy({ percent: set.percent, offset, resolution: decade_A * 1e-4 }),
      read: accuracy({ ...read, resolution: decade_A * 1e-5 }),
    };
  });
  const rangeOf = (current_A: number): (typeof ranges)[number] =>
    ranges.find(({ range_A }) => Math.abs(current_A) <= range_A * OVER_RANGE) ?? ranges.at(-1)!;
  return {
    directions: ['charge', 'discharge'],
    max_voltage_V: model.max_voltage_V,
    max_current_A: model.max_current_A,
    max_power_W: model.max_voltage_V * model.max_current_A,
    set_voltage: model.set_voltage,
    read_voltage: model.read_voltage,
    set_current: (current_A) => rangeOf(current_A).set,
    read_current: (current_A) => rangeOf(current_A).read,
    remote_sense,
    reads_at_rest: true,
    at_voltage_limit: 'regulates',
    protections: [],
    settle_s: 0.02,
    refresh_s: 0.02,
  };
}

/**
 * Sources the ceiling or the floor as a voltage, with the test current as its limit, so a dead computer leaves
 * the cell held there. `zeroWhileOff`: it then reads exactly 0 V, so other readings need no check that it is on.
 */
export function smuOutput(
  client: ScpiClient,
  spec: OutputSpec,
  smu: SmuCommands,
  zeroWhileOff = false,
): Output {
  const { headers } = smu;
  /** Undefined until this connection has set or checked what is measured. */
  let source: Source | undefined;
  let restLimit_V = 0;

  const [outputQuery, sourceQuery] = [`${headers.output}?`, `${headers.function}?`];
  const sourceOf = (scpi: ScpiClient): Promise<Source> => scpi.ask(sourceQuery, parseSource);

  async function off(scpi: ScpiClient): Promise<void> {
    await smu.openWhenOff(scpi);
    await scpi.set(headers.output, false);
  }

  async function status(scpi: ScpiClient): Promise<OutputStatus> {
    if (!(await scpi.boolean(outputQuery))) return { state: 'off' };
    const found = await sourceOf(scpi);
    if (found !== source) source = undefined;
    const resting = found === 'CURR' && (await scpi.number(`${headers.current}?`)) === 0;
    return { state: resting ? 'resting' : 'driving' };
  }

  // While off, a 2400 never answers a reading, a B2900 may switch on for it, and a 2450 is cut off from the cell.
  async function checkedRead(scpi: ScpiClient): Promise<Reading> {
    // Asked twice, so that one stray reply does not fail a run.
    if (!(await scpi.boolean(outputQuery)) && !(await scpi.boolean(outputQuery))) {
      throw new InstrumentError(`${scpi.name} cannot read the cell, because its output is off.`);
    }
    if (!source) {
      const found = await sourceOf(scpi);
      await smu.checkMeasurement(scpi, found);
      source = found;
    }
    return smu.measure(scpi, source);
  }

  const unlessZero = (reading: Reading): Reading | Promise<Reading> =>
    reading.voltage_V === 0 ? client.together(checkedRead) : reading;

  return scpiOutput(client, spec, {
    off,
    status,
    read: (scpi) =>
      zeroWhileOff && source ? smu.measure(scpi, source).then(unlessZero) : scpi.together(checkedRead),
    prepare: (scpi) => smu.prepare(scpi),
    on: (scpi) => scpi.set(headers.output, true),
    setVoltage: (scpi, voltage_V) => scpi.set(headers.voltage, voltage_V),
    async setCurrent(scpi, current_A) {
      await smu.checkCurrent?.(scpi, current_A);
      await scpi.set(headers.current_limit, current_A);
    },

    // A reading lets autorange follow. Fixing a range instead could move the limit of a running output.
    afterChange:
      smu.chooseCurrentRange &&
      (async (scpi) => {
        if (await scpi.boolean(outputQuery)) await smu.measure(scpi, 'VOLT');
      }),

    async configure(scpi, setpoint, trips) {
      source = undefined;
      await smu.sourceVoltage(scpi, trips.over_voltage_V);
      await smu.chooseCurrentRange?.(scpi, setpoint.current_A);
      source = 'VOLT';
    },

    async rest(scpi, highest_V, switched) {
      // A limit under the cell's voltage would draw the full rated current.
      const wanted_V = Math.max(LOWEST_REST_LIMIT_V, roundTo(0.1, highest_V * 1.1, 'up'));
      const limit_V = Math.min(wanted_V, spec.max_voltage_V * OVER_RANGE);
      if (!(highest_V > 0 && highest_V <= spec.max_voltage_V)) {
        throw new InstrumentError(
          `${scpi.name} cannot rest on a cell of ${highest_V} V: its range is 0 to ${spec.max_voltage_V} V.`,
        );
      }
      // Already resting: spare the output relay.
      if (source === 'CURR' && limit_V === restLimit_V && (await status(scpi)).state === 'resting') return;
      source = undefined;
      await off(scpi);
      switched?.();
      await smu.sourceNoCurrent(scpi, limit_V);
      await scpi.checkErrors();
      await scpi.set(headers.output, true);
      source = 'CURR';
      restLimit_V = limit_V;
    },
  });
}
