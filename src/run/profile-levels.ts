import type { ChannelSpec, Port } from '../bench/channel.js';
import { clamp } from '../core/numbers.js';
import type { Schedule } from '../core/profile.js';
import { directionOf } from './setpoints.js';

// Turns a profile's points into levels that a bench can set. The step plays these levels, and pre-flight predicts
// its tracking error from them. Times count from the profile's start.

/** How long the commands take to change a level, and to set an output up, until the run has measured that. */
const USUAL_COMMANDS_S = {
  source_measure_unit: { change: 0.02, start: 0.02 },
  supply_and_load: { change: 0.3, start: 1 },
};
/** One slow reply must not make the next level this much too early. */
const LONGEST_COMMANDS_S = { change: 1, start: 2 };

export interface Level {
  /** In amps or watts. Positive charges, and 0 rests. */
  value: number;
  /** The end of the part of the profile that it stands for. */
  until_s: number;
  /** When the next level is to be sent, so that it takes over at `until_s`. */
  next_s: number;
}

export class Levels {
  private readonly commands_s: { change: number; start: number };

  constructor(
    private readonly schedule: Schedule,
    private readonly channel: ChannelSpec,
  ) {
    const isOneUnit = channel.charge?.name === channel.discharge?.name;
    this.commands_s = { ...USUAL_COMMANDS_S[isOneUnit ? 'source_measure_unit' : 'supply_and_load'] };
  }

  /** A step's time starts with its current, so its first level is never late. */
  first(time_s: number): Level {
    return this.from(time_s, time_s);
  }

  after(before: Level, now_s: number): Level {
    const { value } = this.schedule.at(before.until_s);
    return this.from(before.until_s, now_s + this.delay_s(before.value, value));
  }

  /** From when a level is sent until the one before it ends. */
  get change_s(): number {
    return this.commands_s.change;
  }

  /** From when a level is sent until its current flows. */
  delay_s(from: number, to: number): number {
    const port = this.startedFor(from, to);
    return port ? this.commands_s.start + (port.spec.start_delay_s ?? 0) : this.commands_s.change;
  }

  /** From when a level's current flows until a reading shows it. */
  timeToRead_s(value: number): number {
    const { settle_s = 0, refresh_s = 0 } = this.portFor(value)?.spec ?? {};
    return settle_s + Math.max(refresh_s, this.channel.voltmeter.refresh_s);
  }

  /** Takes in how long a level really took to flow. */
  noteDelay(from: number, to: number, delay_s: number): void {
    const kind = this.startedFor(from, to) ? 'start' : 'change';
    const commands_s = this.commands_s[kind] + (delay_s - this.delay_s(from, to)) / 2;
    this.commands_s[kind] = clamp(commands_s, 0, LONGEST_COMMANDS_S[kind]);
  }

  /** Each level lasts until it has been read. Points shorter than that are averaged, which keeps their charge. */
  private from(from_s: number, flows_s: number): Level {
    const { schedule } = this;
    const point = schedule.at(from_s);
    const read_s = flows_s + this.timeToRead_s(point.value);
    const until_s = Math.max(point.until_s, read_s + this.change_s);
    const value = until_s === point.until_s ? point.value : schedule.meanBetween(from_s, until_s);
    // After a rest, an output is started early enough for its current to be on time.
    const early_s = value === 0 ? this.delay_s(0, schedule.at(until_s).value) : this.change_s;
    return { value, until_s, next_s: Math.max(read_s, until_s - early_s) };
  }

  private portFor(value: number): Port | undefined {
    return value === 0 ? undefined : this.channel[directionOf(value)];
  }

  /** The output that must be switched on between two levels, if one must. */
  private startedFor(from: number, to: number): Port | undefined {
    const port = this.portFor(to);
    return port?.name === this.portFor(from)?.name ? undefined : port;
  }
}
