import type { DataSheet, Output, OutputSpec } from '../src/core/instrument.js';
import { parseBoolean, parseText } from '../src/transport/scpi-replies.js';
import type { ScpiClient } from '../src/transport/scpi.js';
import { accuracy, modelNamed } from './accuracy.js';
import { scpiDriver, usesSense } from './scpi-driver.js';
import { scpiOutput } from './scpi-output.js';

interface Rating {
  max_voltage_V: number;
  max_current_A: number;
}

const DP832_OUTPUTS: Rating[] = [
  { max_voltage_V: 30, max_current_A: 3 },
  { max_voltage_V: 30, max_current_A: 3 },
  { max_voltage_V: 5, max_current_A: 3 },
];

/** In its 20 V range, which it has from the factory. */
const DP811_OUTPUTS: Rating[] = [{ max_voltage_V: 20, max_current_A: 10 }];

/** The steps, the figures for current and all of the DP811's are unconfirmed. */
const MODELS = [
  { name: 'DP832', outputs: DP832_OUTPUTS, step_V: 0.01, step_A: 0.001, error_A: 0.005, sense: false },
  { name: 'DP832A', outputs: DP832_OUTPUTS, step_V: 0.001, step_A: 0.001, error_A: 0.005, sense: false },
  { name: 'DP811', outputs: DP811_OUTPUTS, step_V: 0.01, step_A: 0.01, error_A: 0.01, sense: true },
  { name: 'DP811A', outputs: DP811_OUTPUTS, step_V: 0.001, step_A: 0.001, error_A: 0.01, sense: true },
];
type Model = (typeof MODELS)[number];

const LONGEST_DELAY_S = 99_999;
/** The trips can be set this far above the rating. */
const TRIP_RANGE = 1.05;

function specOf({ step_V, step_A, error_A }: Model, rating: Rating, remote_sense: boolean): OutputSpec {
  const set_current = accuracy({ percent: 0.2, offset: error_A, resolution: step_A });
  const read_current = accuracy({ percent: 0.15, offset: error_A, resolution: step_A });
  return {
    ...rating,
    directions: ['charge'],
    max_power_W: rating.max_voltage_V * rating.max_current_A,
    set_voltage: accuracy({ percent: 0.05, offset: 0.02, resolution: step_V }),
    read_voltage: accuracy({ percent: 0.05, offset: 0.01, resolution: step_V }),
    set_current: () => set_current,
    read_current: () => read_current,
    remote_sense,
    // What it reads while off is unconfirmed.
    reads_at_rest: false,
    at_voltage_limit: 'regulates',
    protections: ['over-voltage trip', 'over-current trip', 'timer on steps of up to 27 h'],
    settle_s: 0.12,
    // Owners report two or three new readings a second.
    refresh_s: 0.5,
    start_delay_s: 0.12,
  };
}

/** While either of the first two outputs tracks, setting its voltage sets the other's too. */
async function endTracking(scpi: ScpiClient): Promise<void> {
  for (const channel of ['CH1', 'CH2']) {
    const query = `:OUTP:TRACK? ${channel}`;
    if (!(await scpi.boolean(query))) continue;
    await scpi.setAndCheck(`:OUTP:TRACK ${channel},OFF`, query, parseBoolean, (tracks) => !tracks);
  }
}

function output(client: ScpiClient, model: Model, number: number, spec: OutputSpec): Output {
  const channel = `CH${number}`;
  const isOn = { query: `:OUTP? ${channel}` };

  async function armTrip(scpi: ScpiClient, trip: string, level: number, rating: number): Promise<void> {
    const highest = Number((rating * TRIP_RANGE).toFixed(2));
    await scpi.set(`:OUTP:${trip}:VAL`, Math.min(level, highest), { query: `:OUTP:${trip}:VAL? ${channel}` });
    await scpi.set(`:OUTP:${trip}`, true);
  }

  return scpiOutput(client, spec, {
    // A model with one output has no such command.
    select: model.outputs.length > 1 ? (scpi) => scpi.set(':INST:NSEL', number) : undefined,
    async prepare(scpi) {
      // CLEAR has no short form.
      await scpi.write(':OUTP:OVP:CLEAR');
      await scpi.write(':OUTP:OCP:CLEAR');
      // A stop condition left by someone else would end a step early.
      await scpi.setAndCheck(':DELAY:STOP NONE', ':DELAY:STOP?', parseText, (reply) =>
        reply.startsWith('NONE'),
      );
      if (model.outputs.length > 1 && number <= 2) await endTracking(scpi);
      if (model.sense) await scpi.set(':OUTP:SENS', spec.remote_sense);
      // Clearing a trip may bring the output back.
      await scpi.set(':OUTP', false, isOn);
    },
    async arm(scpi, trips) {
      await armTrip(scpi, 'OVP', trips.over_voltage_V, spec.max_voltage_V);
      await armTrip(scpi, 'OCP', trips.over_current_A, spec.max_current_A);
    },
    setVoltage: (scpi, voltage_V) => scpi.set(':SOUR:VOLT', voltage_V),
    setCurrent: (scpi, current_A) => scpi.set(':SOUR:CURR', current_A),
    longest_timer_s: LONGEST_DELAY_S,

    async on(scpi, { longest_s }, switched) {
      if (longest_s <= LONGEST_DELAY_S) {
        // The delayer is the timer that switches off. Starting it switches on.
        await scpi.set(':DELAY:GROUP', 1);
        await scpi.setAndCheck(':DELAY:CYCLE N,1', ':DELAY:CYCLE?', parseText, (reply) => reply === 'N,1');
        await scpi.setAndCheck(`:DELAY:PARA 0,ON,${longest_s}`, ':DELAY:PARA? 0', parseText, (reply) =>
          reply.endsWith(`0,ON,${longest_s};`),
        );
        await scpi.set(':DELAY:ENDS', 'OFF');
        await scpi.set(':DELAY', true);
        switched?.();
      }
      await scpi.set(':OUTP', true, isOn);
    },

    async off(scpi, switched) {
      await scpi.write(':OUTP OFF');
      switched?.();
      // Either sequencer would switch the output on again.
      for (const sequencer of [':DELAY', ':TIMER']) {
        if (await scpi.boolean(`${sequencer}?`)) await scpi.set(sequencer, false);
      }
      await scpi.set(':OUTP', false, isOn);
    },

    async read(scpi) {
      const [voltage_V, current_A] = (await scpi.numbers(`:MEAS:ALL? ${channel}`, 3)) as [number, number];
      return { voltage_V, current_A };
    },

    async status(scpi) {
      if (await scpi.boolean(isOn.query)) return { state: 'driving' };
      if (await scpi.boolean(`:OUTP:OVP:QUES? ${channel}`)) return { state: 'off', tripped: 'over-voltage' };
      if (await scpi.boolean(`:OUTP:OCP:QUES? ${channel}`)) return { state: 'off', tripped: 'over-current' };
      return { state: 'off' };
    },
  });
}

export const dataSheet = (name: string): DataSheet => {
  const model = modelNamed(MODELS, name);
  return specOf(model, model.outputs[0]!, false);
};

export const rigolDp800 = scpiDriver({
  name: 'rigol-dp800',
  description: 'Rigol DP800 supplies',
  roles: ['source'],
  link: { tcp_port: 5555, baud_rate: 9600, lines: true },
  maker: /^RIGOL/i,
  models: MODELS,
  // Other drivers leave 0.1 s between commands.
  dialect: { serial_terminator: '\r\n', gap_after_write_s: 0.1 },
  open(scpi, model, { config }) {
    const specs = model.outputs.map((rating) => specOf(model, rating, usesSense(config, model.sense)));
    return { outputs: specs.map((spec, index) => output(scpi, model, index + 1, spec)) };
  },
});
