import { InstrumentError } from '../src/core/errors.js';
import { formatQuantity } from '../src/core/format.js';
import {
  worstError,
  type Direction,
  type Output,
  type OutputSpec,
  type OutputStatus,
  type Reading,
  type Setpoint,
  type SwitchTimes,
  type Trips,
} from '../src/core/instrument.js';
import type { ScpiClient } from '../src/transport/scpi.js';
import { roundTo } from './accuracy.js';
import { type Backstop, probeBackstops, withoutBackstops } from './backstops.js';

/** Where no source gives a model's timing: the slowest readings known, a DL3000's, and a usual start. */
export const UNKNOWN_TIMING = { refresh_s: 1.1, start_delay_s: 0.1 };

/** What one output is told on the wire. Values arrive checked and rounded. Each setting must be read back. */
export interface OutputCommands {
  /** Points the instrument at this output, before everything but `read` and `status`. */
  select?(scpi: ScpiClient): Promise<void>;
  /** The family's set-up. The output is already off. */
  prepare?(scpi: ScpiClient): Promise<void>;
  /** The settings that may change only while the output is off, such as a function or a range. */
  configure?(scpi: ScpiClient, setpoint: Setpoint, trips: Trips): Promise<void>;
  /** Arms the trips without which the output must not run. The output may be on. */
  arm?(scpi: ScpiClient, trips: Trips): Promise<void>;
  /** The trips and timers that it can run without. */
  backstops?: readonly Backstop[];
  /** A ceiling, a floor or a load's cut-off. */
  setVoltage(scpi: ScpiClient, voltage_V: number): Promise<void>;
  setCurrent(scpi: ScpiClient, current_A: number, direction: Direction): Promise<void>;
  /** For an output with a limit for each direction, whose old current stops before it turns round. */
  stopCurrent?(scpi: ScpiClient, direction: Direction): Promise<void>;
  /** Runs after a running output has taken new levels. */
  afterChange?(scpi: ScpiClient): Promise<void>;
  /**
   * In `on`, `off` and `rest`, the last command counts as the switch, unless `switched` is called after an earlier one.
   * `trips.longest_s` is infinite on a unit that lacks its timer.
   */
  on(scpi: ScpiClient, trips: Trips, switched?: () => void): Promise<void>;
  off(scpi: ScpiClient, switched?: () => void): Promise<void>;
  /**
   * For a slow unit with several outputs: switches this one off in one command, with no `select`. It is sent in the
   * middle of another output's set-up, and `off` follows in its turn. Readings and new levels then go ahead too.
   */
  cut?(scpi: ScpiClient): Promise<void>;
  /** Left out: a rest is `off`. */
  rest?(scpi: ScpiClient, highest_V: number, switched?: () => void): Promise<void>;
  /** Its queries may be interleaved with another output's, unless it uses `scpi.together`. */
  read(scpi: ScpiClient): Promise<Reading>;
  status(scpi: ScpiClient): Promise<OutputStatus>;
  /** How far its timer counts. A running output goes off to start or stop that timer. */
  longest_timer_s?: number;
  /** Whether a running output must go off for this start, such as to change a range. */
  needsBreak?(setpoint: Setpoint, trips: Trips): boolean;
}

/** An Output that checks and rounds each value, and sends `commands` in an order that is safe for the cell. */
export function scpiOutput(client: ScpiClient, spec: OutputSpec, commands: OutputCommands): Output {
  /** What the last `start` or `adjust` left running. */
  let running: { setpoint: Setpoint; trips: Trips } | undefined;

  let times: SwitchTimes = {};
  let confirmedOff = false;
  /** This output's own sequences that are queued or under way. Nothing of its own goes ahead of them. */
  let sequences = 0;

  const { backstops: possible = [], longest_timer_s = 0 } = commands;
  /** Those that the unit has, once `prepare` has probed them. */
  let backstops = possible;
  let unitSpec = spec;

  const lacksTimer = (): boolean => possible.some((one) => one.kind === 'timer' && !backstops.includes(one));
  const timed = ({ longest_s }: Trips): boolean => longest_s <= longest_timer_s;

  async function arm(scpi: ScpiClient, trips: Trips, output: 'on' | 'off'): Promise<void> {
    await commands.arm?.(scpi, trips);
    for (const backstop of backstops) if (output === 'off' || !backstop.kind) await backstop.arm(scpi, trips);
  }

  /** An unexpected state fails a run, so it is asked for again: one stray reply must not pass for it. */
  async function status(scpi: ScpiClient): Promise<OutputStatus> {
    const found = await commands.status(scpi);
    return (found.state === 'driving') === (running !== undefined) ? found : commands.status(scpi);
  }

  const goesAhead = (): boolean => commands.cut !== undefined && client.isBusy && sequences === 0;

  const select = async (scpi: ScpiClient): Promise<void> => commands.select?.(scpi);

  /** Work that is `brief` goes ahead of other outputs' set-ups. So does the switch of work that `endsCurrent`. */
  async function sequence(
    work: (scpi: ScpiClient) => Promise<void>,
    kind?: 'brief' | 'endsCurrent',
  ): Promise<void> {
    times = {};
    const selected = (scpi: ScpiClient): Promise<void> => select(scpi).then(() => work(scpi));
    const ahead = goesAhead();
    sequences++;
    try {
      if (ahead && kind === 'brief') return await client.ahead(selected);
      // Whatever made the cut fail, the sequence switches off again and reads that back.
      if (ahead && kind === 'endsCurrent' && !confirmedOff) client.ahead(cut).catch(() => undefined);
      await client.givingWay(selected, select);
    } finally {
      sequences--;
    }
  }

  /** Notes when the command that switches went out, also if its read-back then fails. */
  async function timeSwitch(
    key: keyof SwitchTimes,
    work: (switched: () => void) => Promise<void>,
  ): Promise<void> {
    const switched = (): void => void (times[key] ??= client.lastWrite?.at_s);
    const before = client.lastWrite;
    try {
      await work(switched);
    } finally {
      if (client.lastWrite !== before) switched();
    }
  }

  async function cut(scpi: ScpiClient): Promise<void> {
    running = undefined;
    await commands.cut!(scpi);
    times.off_s ??= client.lastWrite?.at_s;
  }

  async function off(scpi: ScpiClient): Promise<void> {
    running = undefined;
    await timeSwitch('off_s', (switched) => commands.off(scpi, switched));
    confirmedOff = true;
  }

  /** The current falls first and rises last, so it never passes a trip or the larger of the two settings. */
  async function change(scpi: ScpiClient, from: Setpoint, to: Setpoint, trips?: Trips): Promise<void> {
    const turns = to.direction !== from.direction;
    const first_A = Math.min(from.current_A, to.current_A);
    // The voltage setting is what changes the current if the direction turns or the current setting stays.
    const byVoltage = turns || from.current_A === to.current_A;
    const send = (decides: boolean, command: () => Promise<void>): Promise<void> =>
      decides ? timeSwitch('changed_s', command) : command();
    const setCurrent = (current_A: number): Promise<void> =>
      send(!byVoltage, () => commands.setCurrent(scpi, current_A, to.direction));
    if (turns && commands.stopCurrent)
      await timeSwitch('off_s', () => commands.stopCurrent!(scpi, from.direction));
    if (first_A !== from.current_A || turns) await setCurrent(first_A);
    if (trips) await arm(scpi, trips, 'on');
    if (to.voltage_V !== from.voltage_V) await send(byVoltage, () => commands.setVoltage(scpi, to.voltage_V));
    if (first_A !== to.current_A) await setCurrent(to.current_A);
    await commands.afterChange?.(scpi);
  }

  return {
    get spec() {
      return unitSpec;
    },
    read: () => (goesAhead() ? client.ahead((scpi) => commands.read(scpi)) : commands.read(client)),
    status: () => (goesAhead() ? client.ahead(status) : client.together(status)),
    off: () => sequence(off, 'endsCurrent'),
    switchTimes: () => times,

    prepare: () =>
      sequence(async (scpi) => {
        await off(scpi);
        await scpi.takeErrors();
        await commands.prepare?.(scpi);
        await scpi.checkErrors();
        backstops = await probeBackstops(scpi, spec, possible, longest_timer_s);
        unitSpec = withoutBackstops(
          spec,
          possible.filter((one) => !backstops.includes(one)),
        );
      }),

    rest: (highest_V) =>
      sequence(async (scpi) => {
        running = undefined;
        if (!commands.rest) return off(scpi);
        await timeSwitch('off_s', (switched) => commands.rest!(scpi, highest_V, switched));
      }, 'endsCurrent'),

    async start(asked, askedTrips) {
      times = {};
      const setpoint = roundedSetpoint(client.name, spec, asked);
      if (setpoint.current_A === 0) throw cannot(client.name, `set as little as ${asked.current_A} A`);
      const trips = tripsClearOf(client.name, spec, setpoint, askedTrips);
      if (lacksTimer()) trips.longest_s = Infinity;
      const staysOn = (): boolean =>
        running !== undefined &&
        !timed(running.trips) &&
        !timed(trips) &&
        !commands.needsBreak?.(setpoint, trips);
      const begin = async (scpi: ScpiClient): Promise<void> => {
        const from = staysOn() ? running : undefined;
        running = undefined;
        if (from && (await commands.status(scpi)).state === 'driving') {
          await change(scpi, from.setpoint, setpoint, trips);
        } else {
          await off(scpi);
          await commands.configure?.(scpi, setpoint, trips);
          await arm(scpi, trips, 'off');
          await commands.setCurrent(scpi, setpoint.current_A, setpoint.direction);
          await commands.setVoltage(scpi, setpoint.voltage_V);
          await scpi.checkErrors();
          confirmedOff = false;
          await timeSwitch('on_s', (switched) => commands.on(scpi, trips, switched));
        }
        await scpi.checkErrors();
        running = { setpoint, trips };
      };
      await sequence(begin, staysOn() ? undefined : 'endsCurrent');
    },

    async adjust(asked) {
      times = {};
      const setpoint = roundedSetpoint(client.name, spec, asked);
      const same = (other?: Setpoint): boolean =>
        other?.direction === setpoint.direction &&
        other.current_A === setpoint.current_A &&
        other.voltage_V === setpoint.voltage_V;
      if (same(running?.setpoint)) return;
      await sequence(async (scpi) => {
        const from = running;
        if (from?.setpoint.direction !== setpoint.direction) {
          throw cannot(client.name, `adjust a ${setpoint.direction} that was not started`);
        }
        const trips = tripsClearOf(client.name, spec, setpoint, from.trips);
        const widened =
          trips.over_voltage_V > from.trips.over_voltage_V ||
          trips.under_voltage_V < from.trips.under_voltage_V ||
          trips.over_current_A > from.trips.over_current_A;
        running = undefined;
        await change(scpi, from.setpoint, setpoint, widened ? trips : undefined);
        running = { setpoint, trips };
      }, 'brief');
    },
  };
}

/** For an instrument that shows its trips as bits of the questionable-status register. */
export async function statusFromBits(
  scpi: ScpiClient,
  isOnQuery: string,
  tripsByBit: Record<number, string>,
): Promise<OutputStatus> {
  if (await scpi.boolean(isOnQuery)) return { state: 'driving' };
  const word = await scpi.number('STAT:QUES:COND?');
  const tripped = Object.entries(tripsByBit).find(([bit]) => word & (1 << Number(bit)))?.[1];
  return tripped ? { state: 'off', tripped } : { state: 'off' };
}

function cannot(name: string, what: string): InstrumentError {
  return new InstrumentError(`${name} cannot ${what}.`);
}

/** Rounds a ceiling down and a floor up, which is towards the safe side. */
function roundedSetpoint(
  name: string,
  spec: OutputSpec,
  { direction, current_A, voltage_V }: Setpoint,
): Setpoint {
  if (!spec.directions.includes(direction)) throw cannot(name, `${direction} a cell`);
  const within = (value: number, most: number, unit: 'V' | 'A' | 'W'): void => {
    if (value >= 0 && value <= most) return;
    throw cannot(name, `be set to ${formatQuantity(value, unit)}: its range is 0 to ${most} ${unit}`);
  };
  within(current_A, spec.max_current_A, 'A');
  within(voltage_V, spec.max_voltage_V, 'V');
  within(voltage_V * current_A, spec.max_power_W, 'W');
  return {
    direction,
    current_A: roundTo(spec.set_current(current_A).resolution, current_A, 'nearest'),
    voltage_V: roundTo(spec.set_voltage.resolution, voltage_V, direction === 'charge' ? 'down' : 'up'),
  };
}

/** Moves each trip just far enough from the setpoint that the instrument's own errors cannot set it off. */
function tripsClearOf(
  name: string,
  spec: OutputSpec,
  { current_A, voltage_V }: Setpoint,
  trips: Trips,
): Trips {
  const { over_voltage_V, under_voltage_V, over_current_A, longest_s } = trips;
  if (![over_voltage_V, under_voltage_V, over_current_A].every(Number.isFinite) || !(longest_s > 0)) {
    throw cannot(name, `arm the trips ${JSON.stringify(trips)}`);
  }
  const step_V = spec.set_voltage.resolution;
  const step_A = spec.set_current(over_current_A).resolution;
  const margin_V =
    worstError(spec.set_voltage, voltage_V) + worstError(spec.read_voltage, voltage_V) + step_V;
  const margin_A =
    worstError(spec.set_current(current_A), current_A) + worstError(spec.read_current(current_A), current_A);
  return {
    over_voltage_V: roundTo(step_V, Math.max(over_voltage_V, voltage_V + margin_V), 'up'),
    under_voltage_V: roundTo(step_V, Math.max(0, Math.min(under_voltage_V, voltage_V - margin_V)), 'down'),
    over_current_A: roundTo(step_A, Math.max(over_current_A, current_A + margin_A + step_A), 'up'),
    longest_s: Math.ceil(longest_s),
  };
}
