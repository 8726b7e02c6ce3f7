import type { ChannelSpec, Port } from '../bench/channel.js';
import type { Schedule } from '../core/profile.js';
import { directionOf } from './setpoints.js';

// Turns a profile's points into levels that a bench can set. The step plays these levels, and pre-flight predicts
// its tracking error from them. Times count from the profile's start.

/** The commands that set a level and read it. */
const COMMANDS_S = 0.05;

export interface Level {
  /** In amps or watts. Positive charges, and 0 rests. */
  value: number;
  /** The end of the part of the profile that it stands for. */
  until_s: number;
  /** When the next level is to be sent. After a rest, that is early enough for the output to start. */
  next_s: number;
}

/** What comes before the first level of a profile that is played from `time_s`. */
export const restUntil = (time_s: number): Level => ({ value: 0, until_s: time_s, next_s: time_s });

const portFor = (channel: ChannelSpec, value: number): Port | undefined =>
  value === 0 ? undefined : channel[directionOf(value)];

/** How long no current flows between two levels. */
export function startDelay_s(channel: ChannelSpec, from: number, to: number): number {
  const port = portFor(channel, to);
  return port && port.name !== portFor(channel, from)?.name ? (port.spec.start_delay_s ?? 0) : 0;
}

/** From when a level's current flows until a reading shows it. */
export function timeToRead_s(channel: ChannelSpec, value: number): number {
  const { settle_s = 0, refresh_s = 0 } = portFor(channel, value)?.spec ?? {};
  return COMMANDS_S + settle_s + Math.max(refresh_s, channel.voltmeter.refresh_s);
}

/** Each level lasts until it has been read. Points shorter than that are averaged, which keeps their charge. */
export function levelAfter(before: Level, now_s: number, schedule: Schedule, channel: ChannelSpec): Level {
  const from_s = before.until_s;
  const point = schedule.at(from_s);
  const read_s =
    now_s + startDelay_s(channel, before.value, point.value) + timeToRead_s(channel, point.value);
  const until_s = Math.max(point.until_s, read_s);
  const value = until_s === point.until_s ? point.value : schedule.meanBetween(from_s, until_s);
  const early_s = value === 0 ? startDelay_s(channel, 0, schedule.at(until_s).value) : 0;
  return { value, until_s, next_s: Math.max(read_s, until_s - early_s) };
}
