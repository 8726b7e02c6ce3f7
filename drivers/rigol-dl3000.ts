import { InstrumentError } from '../src/core/errors.js';
import type { DataSheet, Output, OutputSpec } from '../src/core/instrument.js';
import type { ScpiClient } from '../src/transport/scpi.js';
import { accuracy, modelNamed } from './accuracy.js';
import type { Backstop } from './backstops.js';
import { checkInRange, loadSpec, rangeFor, loadReader, type LoadModel } from './load.js';
import { scpiDriver, usesSense } from './scpi-driver.js';
import { scpiOutput, statusFromBits } from './scpi-output.js';

const MAX_VOLTAGE_V = 150;
/** Unconfirmed, so on the short side. */
const LONGEST_TIMER_S = 60_000;

const TIMER: Backstop = {
  name: 'timer on steps of up to 16 h',
  kind: 'timer',
  async arm(scpi, { longest_s }) {
    const timed = longest_s <= LONGEST_TIMER_S;
    if (timed) await scpi.set(':SOUR:BATT:TIM', longest_s);
    await scpi.set(':SOUR:BATT:TEN', Number(timed));
  },
};

/** Whether these act in battery mode is unconfirmed, so they are not counted as protections. */
const upperLimits = (spec: OutputSpec): Backstop => ({
  name: 'upper voltage and current limits',
  async arm(scpi, trips) {
    await scpi.set(':SOUR:CURR:VLIM', Math.min(trips.over_voltage_V, spec.max_voltage_V));
    await scpi.set(':SOUR:CURR:ILIM', Math.min(trips.over_current_A, spec.max_current_A));
  },
});

/** Errors are given as a part of the high range, whichever is in use. The setting's is unconfirmed. */
function model(name: string, max_power_W: number, high_A: number): LoadModel {
  const figure = accuracy({ percent: 0.05, offset: 0.0005 * high_A, resolution: 0.001 });
  const errors = { set: figure, read: figure };
  return {
    name,
    max_power_W,
    low: { range_A: high_A / 10, ...errors },
    high: { range_A: high_A, ...errors },
  };
}

const TRIP_BITS = { 1: 'over-current', 3: 'over-power', 12: 'over-voltage', 13: 'protective shutdown' };

/** How much of its voltage a cell may lose as the current starts. */
const SAG = 0.1;

/** Near the cut-off, the input can go off again before it has been read back as on, which is not a refusal. */
async function isNearCutOff(scpi: ScpiClient): Promise<boolean> {
  return (await scpi.number('MEAS:VOLT?')) * (1 - SAG) <= (await scpi.number(':SOUR:BATT:VST?'));
}

const MODELS = [
  model('DL3021', 200, 40),
  model('DL3021A', 200, 40),
  model('DL3031', 350, 60),
  model('DL3031A', 350, 60),
];

function specOf(model: LoadModel, remote_sense: boolean): OutputSpec {
  const voltage = accuracy({ percent: 0.05, offset: 0.0002 * MAX_VOLTAGE_V, resolution: 0.001 });
  return {
    ...loadSpec(model, remote_sense),
    max_voltage_V: MAX_VOLTAGE_V,
    set_voltage: voltage,
    read_voltage: voltage,
    protections: [TIMER.name],
    settle_s: 0.2,
    refresh_s: 1.1,
    // In owners' logs of battery mode, no current flows after 1 s and all of it after 2 s.
    start_delay_s: 1.5,
  };
}

/** It runs in battery mode. Elsewhere its cut-off needs the Von latch off, which only the panel can do. */
function input(client: ScpiClient, model: LoadModel, remote_sense: boolean): Output {
  const spec = specOf(model, remote_sense);
  let inUse = model.high;
  /** No command is known to clear a trip, so one from before `prepare` shows until the input goes on. */
  let tripsAreOld = false;

  return scpiOutput(client, spec, {
    async prepare(scpi) {
      tripsAreOld = true;
      await scpi.set(':SOUR:SENS', Number(remote_sense));
      await scpi.write(':SOUR:BATT:VEN 1');
      const [refusal] = await scpi.takeErrors();
      if (refusal) {
        throw new InstrumentError(
          `${scpi.name} has no battery-mode cut-off (${refusal}). Update its firmware.`,
        );
      }
    },
    async configure(scpi, setpoint, trips) {
      inUse = rangeFor(model, setpoint, trips);
      await scpi.set(':SOUR:FUNC:MODE', 'BATT');
      await scpi.set(':SOUR:BATT:RANG', inUse.range_A);
      // A starting voltage or a capacity stop left by someone else would end the step early.
      await scpi.set(':SOUR:BATT:VON', 0);
      await scpi.set(':SOUR:BATT:CEN', 0);
      await scpi.set(':SOUR:BATT:VEN', 1);
    },
    longest_timer_s: LONGEST_TIMER_S,
    needsBreak: (setpoint, trips) => rangeFor(model, setpoint, trips) !== inUse,
    backstops: [TIMER, upperLimits(spec)],
    setVoltage: (scpi, voltage_V) => scpi.set(':SOUR:BATT:VST', voltage_V),
    async setCurrent(scpi, current_A) {
      checkInRange(scpi, inUse, current_A);
      await scpi.set(':SOUR:BATT:LEV:IMM', current_A);
    },
    async on(scpi) {
      tripsAreOld = false;
      try {
        await scpi.set(':SOUR:INP:STAT', true);
      } catch (error) {
        if (!(error instanceof InstrumentError && (await isNearCutOff(scpi)))) throw error;
      }
    },
    off: (scpi) => scpi.set(':SOUR:INP:STAT', false),
    read: loadReader(),
    status: (scpi) => statusFromBits(scpi, ':SOUR:INP:STAT?', tripsAreOld ? {} : TRIP_BITS),
  });
}

export const dataSheet = (name: string): DataSheet => specOf(modelNamed(MODELS, name), true);

export const rigolDl3000 = scpiDriver({
  name: 'rigol-dl3000',
  description: 'Rigol DL3000 loads',
  roles: ['sink'],
  link: { tcp_port: 5555, baud_rate: 9600, lines: true },
  maker: /^RIGOL/i,
  models: MODELS,
  // One unit was seen to follow a reading with a second line, and one to repeat an old error until `*CLS`.
  dialect: { serial_terminator: '\r\n', drop_tails: true, gap_s: 0.02, clear_errors: '*CLS' },
  open: (scpi, model, { config }) => ({ outputs: [input(scpi, model, usesSense(config, true))] }),
});
