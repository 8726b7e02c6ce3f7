import { agree } from '../../bench/ammeter.js';
import { Fault } from '../../core/errors.js';
import { type Guard, POLLS_TO_BELIEVE } from './guard.js';

interface State {
  before?: { time_s: number; ammeter_A: number };
  /** The polls in a row that disagreed, and the time of the first. */
  strikes?: { count: number; since_s: number };
}

/** Compares the ammeter with the driving output's own reading, to catch a shunt that is reversed, absent or wrong. */
export const shunt: Guard<State> = {
  name: 'shunt',
  remembers: 'run',
  initial: {},
  check({ before, strikes }, { sample: { time_s }, channel: { ammeter, driving } }) {
    const pair = ammeter?.latest;
    if (!pair || !driving) return undefined;
    const now = { time_s, ammeter_A: pair.ammeter_A };
    // The output's reading lags, so a current that is changing reads differently on the two.
    const lag_s = 2 * driving.spec.refresh_s;
    const moved_A = before
      ? Math.abs(pair.ammeter_A - before.ammeter_A) * Math.max(1, lag_s / (time_s - before.time_s))
      : 0;
    if (agree(pair, moved_A)) return { state: { before: now } };
    const next = { count: (strikes?.count ?? 0) + 1, since_s: strikes?.since_s ?? time_s };
    if (next.count < POLLS_TO_BELIEVE || time_s - next.since_s < lag_s)
      return { state: { before: now, strikes: next } };
    return { state: {}, fault: new Fault('wiring', ammeter.explain(driving.name, pair)) };
  },
};
