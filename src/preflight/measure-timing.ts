import type { CellReading, Channel } from '../bench/channel.js';
import { LATEST_START_S, SLOWEST_REFRESH_S } from '../bench/timing.js';
import { sleep } from '../core/clock.js';
import type { OutputSpec, Setpoint } from '../core/instrument.js';

const ASK_EVERY_S = 0.03;
/** How long a new current may take to show. */
export const PATIENCE_S = 10;
const LEVEL_CHANGES = 4;
/** Each start falls at another moment between two readings, which narrows its delay down. */
const STARTS = 3;
/** A measured time this much above the stated one is worth writing down. */
const MARGIN_S = 0.2;

export interface MeasuredTiming {
  refresh_s: number;
  start_delay_s: number;
}

/** An output that is to be timed. `read` checks the cell's limits, and `start` switches on at `setpoint`. */
export interface Timed {
  channel: Channel;
  setpoint: Setpoint;
  read: () => Promise<CellReading>;
  start: () => Promise<void>;
}

/** The moment at which the output first reads a current that `shows`, or undefined if it never does. */
export async function shownAt_s(
  { channel, read }: Timed,
  shows: (current_A: number) => boolean,
): Promise<number | undefined> {
  const { clock } = channel.station.rig;
  for (const until_s = clock.now_s() + PATIENCE_S; clock.now_s() < until_s; await sleep(clock, ASK_EVERY_S)) {
    const { current_A } = await read();
    if (shows(Math.abs(channel.ammeter?.latest?.output_A ?? current_A))) return clock.now_s();
  }
  return undefined;
}

/** For an output that is on and reads `loaded_A`. Undefined if its readings do not follow its setting. */
export async function measureTiming(timed: Timed, loaded_A: number): Promise<MeasuredTiming | undefined> {
  const { channel, setpoint } = timed;
  const { clock } = channel.station.rig;
  const isFull = (current_A: number): boolean => current_A > loaded_A - setpoint.current_A / 4;

  // Each new level is sent just after a new reading, and so shows in the next.
  const shown_s: number[] = [];
  let lag_s = 0;
  for (let change = 0; change < LEVEL_CHANGES; change++) {
    const full = change % 2 === 1;
    const sent_s = await channel.adjust({ ...setpoint, current_A: setpoint.current_A / (full ? 1 : 2) });
    const at_s = await shownAt_s(timed, (current_A) => isFull(current_A) === full);
    if (at_s === undefined) return undefined;
    shown_s.push(at_s);
    lag_s = Math.max(lag_s, at_s - sent_s);
  }
  const beat_s = shown_s.at(-1)!;
  const period_s = Math.max(ASK_EVERY_S, (beat_s - shown_s[0]!) / (LEVEL_CHANGES - 1));
  // Where the commands took most of that period, the instrument is quicker than they are.
  const refresh_s = lag_s < period_s / 3 ? lag_s : period_s;

  const delays_s: number[] = [];
  for (let count = 0; count < (refresh_s > MARGIN_S ? STARTS : 1); count++) {
    await channel.rest();
    const beats = Math.ceil((clock.now_s() - beat_s) / period_s) + 1 + count / STARTS;
    await sleep(clock, beat_s + beats * period_s - clock.now_s());
    await timed.start();
    const on_s = channel.lastSwitch!.began_s - (channel.driving!.spec.start_delay_s ?? 0);
    const at_s = await shownAt_s(timed, (current_A) => current_A > loaded_A - setpoint.current_A / 2);
    if (at_s === undefined) return undefined;
    delays_s.push(at_s - on_s);
  }
  const [earliest_s, latest_s] = [Math.max(0, Math.max(...delays_s) - refresh_s), Math.min(...delays_s)];
  return { refresh_s, start_delay_s: (earliest_s + latest_s) / 2 };
}

/** Says what was measured, and what to write in the bench file. A test cannot run on an output that is not `usable`. */
export function describeTiming(
  name: string,
  spec: OutputSpec,
  measured: MeasuredTiming,
): { usable: boolean; text: string } {
  const [refresh, delay] = [measured.refresh_s, measured.start_delay_s].map(
    (time_s) => `${Number(time_s.toFixed(2))} s`,
  );
  const { refresh_s, start_delay_s = 0 } = spec;
  // The start is known only to a part of the time between two readings.
  const margin_s = MARGIN_S + measured.refresh_s / STARTS / 2;
  const isWithin = (most_refresh_s: number, latest_s: number): boolean =>
    measured.refresh_s <= most_refresh_s + MARGIN_S && measured.start_delay_s <= latest_s + margin_s;
  const isAsStated = isWithin(refresh_s, start_delay_s) && measured.start_delay_s >= start_delay_s - margin_s;
  const advice = `. To count its charge rightly, give it "timing: { refresh: ${refresh}, start_delay: ${delay} }" in the bench file`;
  return {
    usable: isWithin(Math.max(refresh_s, SLOWEST_REFRESH_S), Math.max(start_delay_s, LATEST_START_S)),
    text: `${name} has a new reading every ${refresh}, and its current starts after ${delay}${isAsStated ? '' : advice}`,
  };
}
