import type { DataSheet, Output, OutputSpec } from '../src/core/instrument.js';
import { parseBoolean, parseText } from '../src/transport/scpi-replies.js';
import type { ScpiClient } from '../src/transport/scpi.js';
import { accuracy, modelNamed } from './accuracy.js';
import { type Backstop, clearTrips } from './backstops.js';
import { scpiDriver, usesSense } from './scpi-driver.js';
import { scpiOutput } from './scpi-output.js';

interface Rating {
  max_voltage_V: number;
  max_current_A: number;
  sense?: true;
}

interface Family {
  outputs: Rating[];
  /** The outputs that can track each other, by number. */
  tracking: number[];
  error_A: number;
  /** The current step of the model with no A in its name. */
  step_A: number;
}

/** The steps, the figures for current and the accuracy of all but the DP832 are unconfirmed. */
const FAMILIES: Record<string, Family> = {
  DP832: {
    outputs: [
      { max_voltage_V: 30, max_current_A: 3 },
      { max_voltage_V: 30, max_current_A: 3 },
      { max_voltage_V: 5, max_current_A: 3 },
    ],
    tracking: [1, 2],
    error_A: 0.005,
    step_A: 0.001,
  },
  DP811: {
    // In its 20 V range, which it has from the factory.
    outputs: [{ max_voltage_V: 20, max_current_A: 10, sense: true }],
    tracking: [],
    error_A: 0.01,
    step_A: 0.01,
  },
  DP821: {
    outputs: [
      { max_voltage_V: 60, max_current_A: 1 },
      { max_voltage_V: 8, max_current_A: 10, sense: true },
    ],
    tracking: [],
    error_A: 0.01,
    step_A: 0.01,
  },
  DP831: {
    // Its third output is negative, and is not used.
    outputs: [
      { max_voltage_V: 8, max_current_A: 5 },
      { max_voltage_V: 30, max_current_A: 2 },
    ],
    tracking: [2, 3],
    error_A: 0.01,
    step_A: 0.001,
  },
};

const MODELS = Object.entries(FAMILIES).flatMap(([name, family]) => [
  { ...family, name, step_V: 0.01 },
  { ...family, name: `${name}A`, step_V: 0.001, step_A: 0.001 },
]);
type Model = (typeof MODELS)[number];

const LONGEST_DELAY_S = 99_999;
/** The trips can be set this far above the rating. */
const TRIP_RANGE = 1.05;

function specOf({ step_V, step_A, error_A }: Model, rating: Rating, remote_sense: boolean): OutputSpec {
  const set_current = accuracy({ percent: 0.2, offset: error_A, resolution: step_A });
  const read_current = accuracy({ percent: 0.15, offset: error_A, resolution: step_A });
  return {
    max_voltage_V: rating.max_voltage_V,
    max_current_A: rating.max_current_A,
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
    protections: ['over-voltage trip', 'over-current trip', DELAYER.name],
    settle_s: 0.12,
    setting_delay_s: 0.12,
    // Owners report two or three new readings a second.
    refresh_s: 0.5,
    start_delay_s: 0.12,
  };
}

/** While an output tracks, setting its voltage sets its partner's too. */
async function endTracking(scpi: ScpiClient, numbers: number[]): Promise<void> {
  for (const number of numbers) {
    const query = `:OUTP:TRACK? CH${number}`;
    if (!(await scpi.boolean(query))) continue;
    await scpi.setAndCheck(`:OUTP:TRACK CH${number},OFF`, query, parseBoolean, (tracks) => !tracks);
  }
}

/** The delayer is the timer that switches off. Its commands match the guide, but nobody is known to have run them. */
const DELAYER: Backstop = {
  name: 'timer on steps of up to 27 h',
  kind: 'timer',
  async arm(scpi, { longest_s }) {
    if (longest_s > LONGEST_DELAY_S) return;
    const set = (command: string, query: string, accept: (reply: string) => boolean): Promise<void> =>
      scpi.setAndCheck(command, query, parseText, accept);
    // A stop condition left by someone else would end a step early.
    await set(':DELAY:STOP NONE', ':DELAY:STOP?', (reply) => reply.startsWith('NONE'));
    await scpi.set(':DELAY:GROUP', 1);
    await set(':DELAY:CYCLE N,1', ':DELAY:CYCLE?', (reply) => reply === 'N,1');
    await set(`:DELAY:PARA 0,ON,${longest_s}`, ':DELAY:PARA? 0', (reply) =>
      reply.endsWith(`0,ON,${longest_s};`),
    );
    await scpi.set(':DELAY:ENDS', 'OFF');
  },
};

function output(client: ScpiClient, model: Model, number: number, spec: OutputSpec): Output {
  const channel = `CH${number}`;
  const isOn = { query: `:OUTP? ${channel}` };

  async function armTrip(scpi: ScpiClient, trip: string, level: number, rating: number): Promise<void> {
    const highest = Number((rating * TRIP_RANGE).toFixed(2));
    await scpi.set(`:OUTP:${trip}:VAL`, Math.min(level, highest), { query: `:OUTP:${trip}:VAL? ${channel}` });
    await scpi.set(`:OUTP:${trip}`, true);
  }

  /** Asks a yes-or-no query that a unit may lack, which counts as no. */
  const shows = async (scpi: ScpiClient, query: string): Promise<boolean> =>
    (await scpi.supports(query, (probe) => probe.boolean(query))) && scpi.boolean(query);

  return scpiOutput(client, spec, {
    // A model with one output has no such command.
    select: model.outputs.length > 1 ? (scpi) => scpi.set(':INST:NSEL', number) : undefined,
    async prepare(scpi) {
      // CLEAR has no short form.
      await clearTrips(scpi, ':OUTP:OVP:CLEAR', ':OUTP:OCP:CLEAR');
      if (model.tracking.includes(number)) await endTracking(scpi, model.tracking);
      if (model.outputs[number - 1]!.sense) await scpi.set(':OUTP:SENS', spec.remote_sense);
      // Clearing a trip may bring the output back.
      await scpi.set(':OUTP', false, isOn);
    },
    backstops: [
      {
        name: 'over-voltage trip',
        arm: (scpi, trips) => armTrip(scpi, 'OVP', trips.over_voltage_V, spec.max_voltage_V),
      },
      {
        name: 'over-current trip',
        arm: (scpi, trips) => armTrip(scpi, 'OCP', trips.over_current_A, spec.max_current_A),
      },
      DELAYER,
    ],
    setVoltage: (scpi, voltage_V) => scpi.set(':SOUR:VOLT', voltage_V),
    setCurrent: (scpi, current_A) => scpi.set(':SOUR:CURR', current_A),
    longest_timer_s: LONGEST_DELAY_S,

    async on(scpi, { longest_s }) {
      if (longest_s <= LONGEST_DELAY_S) {
        await scpi.set(':DELAY', true);
        // By the guide, the delayer switches on. It may then refuse a second command to do so.
        if (await scpi.boolean(isOn.query)) return;
      }
      await scpi.set(':OUTP', true, isOn);
    },

    cut: model.outputs.length > 1 ? (scpi) => scpi.write(`:OUTP ${channel},OFF`) : undefined,

    async off(scpi, switched) {
      await scpi.write(':OUTP OFF');
      switched?.();
      // Either sequencer would switch the output on again.
      for (const sequencer of [':DELAY', ':TIMER']) {
        if (await shows(scpi, `${sequencer}?`)) await scpi.set(sequencer, false);
      }
      await scpi.set(':OUTP', false, isOn);
    },

    async read(scpi) {
      const [voltage_V, current_A] = (await scpi.numbers(`:MEAS:ALL? ${channel}`, 3)) as [number, number];
      return { voltage_V, current_A };
    },

    async status(scpi) {
      if (await scpi.boolean(isOn.query)) return { state: 'driving' };
      if (await shows(scpi, `:OUTP:OVP:QUES? ${channel}`)) return { state: 'off', tripped: 'over-voltage' };
      if (await shows(scpi, `:OUTP:OCP:QUES? ${channel}`)) return { state: 'off', tripped: 'over-current' };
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
  // Other drivers leave 0.1 s between commands, and 0.2 s before they read the output's state.
  dialect: {
    serial_terminator: '\r\n',
    gap_after_write_s: 0.1,
    gap_after: { message: /^:(?:OUTP|DELAY) O/, gap_s: 0.2 },
  },
  open(scpi, model, { config }) {
    const sensed = usesSense(
      config,
      model.outputs.some(({ sense }) => sense),
    );
    const specs = model.outputs.map((rating) => specOf(model, rating, sensed && rating.sense === true));
    return { outputs: specs.map((spec, index) => output(scpi, model, index + 1, spec)) };
  },
});
