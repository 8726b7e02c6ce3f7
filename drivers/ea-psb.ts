import { InstrumentError } from '../src/core/errors.js';
import type { DataSheet, Output, OutputSpec, Trips } from '../src/core/instrument.js';
import { lastDigitOf, parseNumber, type ReplyParser } from '../src/transport/scpi-replies.js';
import type { ScpiClient } from '../src/transport/scpi.js';
import { accuracy, modelNamed } from './accuracy.js';
import type { Backstop } from './backstops.js';
import { scpiDriver, usesSense } from './scpi-driver.js';
import { scpiOutput, statusFromBits, UNKNOWN_TIMING } from './scpi-output.js';

/** Errors are parts of the rating, and unconfirmed. Above 80 V they would exceed any cell's margin. */
const SERIES_10000 = { voltage_error: 0.0005, current_error: 0.001 };
const SERIES_9000 = { voltage_error: 0.001, current_error: 0.002 };
const MODELS = [
  { name: 'PSB 10060-60', ...SERIES_10000 },
  { name: 'PSB 10010-60', ...SERIES_10000 },
  { name: 'PSB 10080-60', ...SERIES_10000 },
  { name: 'PSB 10060-120', ...SERIES_10000 },
  { name: 'PSB 10080-120', ...SERIES_10000 },
  { name: 'PSB 9060-120', ...SERIES_9000 },
  { name: 'PSB 9080-120', ...SERIES_9000 },
];

const STEP = 0.01;
/** One unit read 0.09 A with no load. */
const IDLE_READING_A = 0.1;
/** Longer than a poll that waits for another instrument's timeout. */
const WATCHDOG_S = 30;
/** A part of the rated power that is added to the setting. It keeps the error of the power setting from limiting the current. */
const POWER_MARGIN = 0.02;
const TRIP_BITS = {
  0: 'over-voltage',
  1: 'over-current',
  2: 'over-power',
  3: 'over-temperature',
  5: 'under-voltage',
  13: 'power failure',
};

type Unit = 'V' | 'A' | 'W';

/** Values come with their unit, as in `4.20 V`. */
export function parseIn(unit: Unit): ReplyParser<number> {
  return (reply) => parseNumber(reply.endsWith(unit) ? reply.slice(0, -1) : reply);
}

/** Other drivers allow a read-back to differ by up to this many counts. */
const READ_BACK_COUNTS = 3;

/** A reply has the panel's digits. On a large model those stop at 0.1 A, where only one count is allowed. */
function setLevel(scpi: ScpiClient, header: string, level: number, unit: Unit): Promise<void> {
  const counts = READ_BACK_COUNTS * (unit === 'W' ? 1 : STEP);
  return scpi.setAndCheck(`${header} ${level}`, `${header}?`, parseIn(unit), (found, reply) => {
    const digit = Math.min(lastDigitOf(reply), 0.1);
    return Math.abs(found - level) < Math.max(counts, digit) + STEP / 2;
  });
}

/** Only the power that the step can need is asked for, since a limit set at the panel refuses anything above it. */
async function allowPower(scpi: ScpiClient, spec: OutputSpec, trips: Trips): Promise<void> {
  const needed_W = Math.ceil(trips.over_voltage_V * trips.over_current_A) + POWER_MARGIN * spec.max_power_W;
  const power_W = Math.min(Math.ceil(needed_W), spec.max_power_W);
  try {
    for (const header of ['POW', 'SINK:POW']) await setLevel(scpi, header, power_W, 'W');
  } catch (error) {
    if (!(error instanceof InstrumentError)) throw error;
    throw new InstrumentError(
      `${error.message} Raise the power limits on its panel to ${power_W} W or more.`,
    );
  }
}

const backstopsOf = (spec: OutputSpec): Backstop[] => [
  {
    name: 'watchdog',
    kind: 'watchdog',
    async arm(scpi) {
      // Otherwise the output would stay on when the watchdog ends remote control.
      await scpi.set('POWER:STAGE:AFTER:REMOTE', 'OFF');
      await scpi.set('SYST:COMM:MON:TIM', WATCHDOG_S);
      await scpi.set('SYST:COMM:MON:ACT', true);
    },
  },
  {
    name: 'over-voltage trip',
    arm: (scpi, trips) =>
      setLevel(scpi, 'VOLT:PROT', Math.min(trips.over_voltage_V, spec.max_voltage_V), 'V'),
  },
  {
    name: 'under-voltage trip',
    async arm(scpi, trips) {
      await setLevel(scpi, 'SYST:CONF:UVD', trips.under_voltage_V, 'V');
      await scpi.set('SYST:CONF:UVD:ACT', 'ALARM');
    },
  },
  {
    name: 'over-current trip',
    async arm(scpi, trips) {
      for (const header of ['CURR:PROT', 'SINK:CURR:PROT']) {
        // By the PSB 9000's manual it is 110 % of the rating by default. At 100 %, the rated current would trip it.
        await setLevel(scpi, header, Math.min(trips.over_current_A, 1.09 * spec.max_current_A), 'A');
      }
    },
  },
];

function output(client: ScpiClient, spec: OutputSpec): Output {
  return scpiOutput(client, spec, {
    // The watchdog ends remote control, and no setting is taken outside it.
    select: (scpi) => scpi.write('SYST:LOCK ON'),
    prepare: (scpi) => scpi.set('SYST:LOCK', true, { query: 'SYST:LOCK:OWN?', reads: 'REMOTE' }),
    configure: (scpi) => scpi.set('SYST:CONF:MODE', 'UIP'),
    arm: (scpi, trips) => allowPower(scpi, spec, trips),
    backstops: backstopsOf(spec),
    setVoltage: (scpi, voltage_V) => setLevel(scpi, 'VOLT', voltage_V, 'V'),
    // With the other direction's limit at 0, a cell beyond the set voltage is left alone.
    async setCurrent(scpi, current_A, direction) {
      await setLevel(scpi, direction === 'charge' ? 'SINK:CURR' : 'CURR', 0, 'A');
      await setLevel(scpi, direction === 'charge' ? 'CURR' : 'SINK:CURR', current_A, 'A');
    },
    stopCurrent: (scpi, direction) => setLevel(scpi, direction === 'charge' ? 'CURR' : 'SINK:CURR', 0, 'A'),
    on: (scpi) => scpi.set('OUTP', true),
    off: (scpi) => scpi.set('OUTP', false),
    read: async (scpi) => ({
      voltage_V: await scpi.ask('MEAS:VOLT?', parseIn('V')),
      current_A: await scpi.ask('MEAS:CURR?', parseIn('A')),
    }),
    status: (scpi) => statusFromBits(scpi, 'OUTP?', TRIP_BITS),
  });
}

export function dataSheet(name: string, max_voltage_V: number, max_current_A: number): Required<DataSheet> {
  const { voltage_error, current_error } = modelNamed(MODELS, name);
  const voltage = accuracy({ percent: 0, offset: voltage_error * max_voltage_V, resolution: STEP });
  const set = accuracy({ percent: 0, offset: current_error * max_current_A, resolution: STEP });
  const read = { ...set, offset: Math.max(set.offset, IDLE_READING_A) };
  return {
    max_current_A,
    set_voltage: voltage,
    read_voltage: voltage,
    set_current: () => set,
    read_current: () => read,
  };
}

export const eaPsb = scpiDriver({
  name: 'ea-psb',
  description: 'EA PSB 9000 and 10000 bidirectional supplies',
  roles: ['source', 'sink'],
  link: { tcp_port: 5025, baud_rate: 115_200, reconnect_pause_s: 1, lines: true },
  maker: /^EA Elektro-Automatik/i,
  models: MODELS,
  // Unconfirmed: it needs a few milliseconds to act on a setting.
  dialect: { gap_after_write_s: 0.015 },
  async open(scpi, model, { config }) {
    // One name is sold with several power ratings.
    const max_voltage_V = await scpi.ask('SYST:NOM:VOLT?', parseIn('V'));
    const max_current_A = await scpi.ask('SYST:NOM:CURR?', parseIn('A'));
    const max_power_W = await scpi.ask('SYST:NOM:POW?', parseIn('W'));
    const spec: OutputSpec = {
      directions: ['charge', 'discharge'],
      max_voltage_V,
      max_power_W,
      ...dataSheet(model.name, max_voltage_V, max_current_A),
      // It detects sense wires by itself.
      remote_sense: usesSense(config, true),
      reads_at_rest: true,
      at_voltage_limit: 'regulates',
      protections: ['over-voltage trip', 'under-voltage trip', 'over-current trip'],
      watchdog_s: WATCHDOG_S,
      settle_s: 0.05,
      ...UNKNOWN_TIMING,
    };
    return { outputs: [output(scpi, spec)] };
  },
});
