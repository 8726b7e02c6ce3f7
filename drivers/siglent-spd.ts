import type { Accuracy, DataSheet, Output, OutputSpec } from '../src/core/instrument.js';
import type { ScpiClient } from '../src/transport/scpi.js';
import { accuracy, modelNamed } from './accuracy.js';
import { type Backstop, clearTrips } from './backstops.js';
import { scpiDriver, usesSense } from './scpi-driver.js';
import { scpiOutput, UNKNOWN_TIMING } from './scpi-output.js';

interface SpdModel {
  name: string;
  /** The single-output models have sense terminals and trips. The others have neither. */
  outputs: 1 | 2;
  max_voltage_V: number;
  max_current_A: number;
  voltage: Accuracy;
  current: Accuracy;
}

/** The SPD3303X's figures. They are unconfirmed for the SPD1000X. */
const FINE = {
  voltage: accuracy({ percent: 0.03, offset: 0.01, resolution: 0.001 }),
  current: accuracy({ percent: 0.3, offset: 0.01, resolution: 0.001 }),
};

const MODELS: SpdModel[] = [
  { name: 'SPD3303X', outputs: 2, max_voltage_V: 32, max_current_A: 3.2, ...FINE },
  {
    name: 'SPD3303X-E',
    outputs: 2,
    max_voltage_V: 32,
    max_current_A: 3.2,
    voltage: accuracy({ percent: 0.5, offset: 0.02, resolution: 0.01 }),
    // Unconfirmed, but for the step.
    current: accuracy({ percent: 0.5, offset: 0.02, resolution: 0.01 }),
  },
  { name: 'SPD1305X', outputs: 1, max_voltage_V: 30, max_current_A: 5, ...FINE },
  { name: 'SPD1168X', outputs: 1, max_voltage_V: 16, max_current_A: 8, ...FINE },
];

const STATUS = 'SYST:STAT?';
const FIRST_OUTPUT_BIT = 0x10;
const FOUR_WIRE_BIT = 0x20;
/** Set while the two outputs are in series or in parallel. */
const COUPLED_BIT = 0x08;
const FIRST_TIMER_BIT = 0x40;

export function parseStatusWord(reply: string): number | undefined {
  return /^0x[0-9a-f]{1,4}$/i.test(reply) ? Number(reply) : undefined;
}

function specOf(model: SpdModel, remote_sense: boolean): OutputSpec {
  const { max_voltage_V, max_current_A, voltage, current } = model;
  return {
    directions: ['charge'],
    max_voltage_V,
    max_current_A,
    max_power_W: max_voltage_V * max_current_A,
    set_voltage: voltage,
    read_voltage: voltage,
    set_current: () => current,
    read_current: () => current,
    remote_sense,
    // It shows 0.000 while off.
    reads_at_rest: false,
    at_voltage_limit: 'regulates',
    protections: model.outputs === 1 ? ['over-voltage trip', 'over-current trip'] : [],
    settle_s: 0.2,
    // An SPD1168X gives a new reading about every 0.34 s.
    refresh_s: 0.35,
    start_delay_s: UNKNOWN_TIMING.start_delay_s,
  };
}

/** Other drivers allow a read-back to differ by up to this many counts. */
const READ_BACK_COUNTS = 3;

function setLevel(scpi: ScpiClient, header: string, level: number, { resolution }: Accuracy): Promise<void> {
  return scpi.set(header, level, { tolerance_if_resent: READ_BACK_COUNTS * resolution });
}

/** Its timer is left off: while that runs, no setting can be trimmed. */
function output(client: ScpiClient, model: SpdModel, number: number, remote_sense: boolean): Output {
  const channel = `CH${number}`;
  const onBit = FIRST_OUTPUT_BIT << (number - 1);
  const setBit = (scpi: ScpiClient, command: string, bit: number, wanted: boolean): Promise<void> =>
    scpi.setAndCheck(command, STATUS, parseStatusWord, (word) => Boolean(word & bit) === wanted);
  const overVoltage: Backstop = {
    name: 'over-voltage trip',
    arm: (scpi, trips) =>
      setLevel(scpi, 'OVP', Math.min(trips.over_voltage_V, model.max_voltage_V), model.voltage),
  };
  const overCurrent: Backstop = {
    name: 'over-current trip',
    arm: (scpi, trips) =>
      setLevel(scpi, 'OCP', Math.min(trips.over_current_A, model.max_current_A), model.current),
  };

  return scpiOutput(client, specOf(model, remote_sense), {
    async prepare(scpi) {
      await setBit(scpi, `TIMER ${channel},OFF`, FIRST_TIMER_BIT << (number - 1), false);
      if (model.outputs === 2) {
        // Sent only when needed, since it acts on the other output too.
        const coupled = (await scpi.ask(STATUS, parseStatusWord)) & COUPLED_BIT;
        if (coupled) await setBit(scpi, 'OUTP:TRACK 0', COUPLED_BIT, false);
        return;
      }
      await clearTrips(scpi, 'OUTP:RESE:PROT');
      await setBit(scpi, `MODE:SET ${remote_sense ? '4W' : '2W'}`, FOUR_WIRE_BIT, remote_sense);
    },
    // Firmware 2.1.1.9R1 of the SPD1000X has neither.
    backstops: model.outputs === 1 ? [overVoltage, overCurrent] : [],
    setVoltage: (scpi, voltage_V) => setLevel(scpi, `${channel}:VOLT`, voltage_V, model.voltage),
    setCurrent: (scpi, current_A) => setLevel(scpi, `${channel}:CURR`, current_A, model.current),
    on: (scpi) => setBit(scpi, `OUTP ${channel},ON`, onBit, true),
    off: (scpi) => setBit(scpi, `OUTP ${channel},OFF`, onBit, false),
    cut: (scpi) => setBit(scpi, `OUTP ${channel},OFF`, onBit, false),
    read: async (scpi) => ({
      voltage_V: await scpi.number(`MEAS:VOLT? ${channel}`),
      current_A: await scpi.number(`MEAS:CURR? ${channel}`),
    }),
    status: async (scpi) => ({
      state: (await scpi.ask(STATUS, parseStatusWord)) & onBit ? 'driving' : 'off',
    }),
  });
}

export const dataSheet = (name: string): DataSheet => specOf(modelNamed(MODELS, name), false);

export const siglentSpd = scpiDriver({
  name: 'siglent-spd',
  description: 'Siglent SPD3303X and SPD1000X supplies',
  roles: ['source'],
  link: { tcp_port: 5025, read_delay_s: 0.15, lines: true },
  maker: /^Siglent/i,
  models: MODELS,
  // A rushed command is dropped, with no error.
  dialect: { gap_s: 0.11, gap_after_write_s: 0.15, attempts: 3 },
  open(scpi, model, { config }) {
    const remote_sense = usesSense(config, model.outputs === 1);
    const numbers = [1, 2].slice(0, model.outputs);
    return { outputs: numbers.map((number) => output(scpi, model, number, remote_sense)) };
  },
});
