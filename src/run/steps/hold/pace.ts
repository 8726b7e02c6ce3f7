import { clamp } from '../../../core/numbers.js';
import type { Cell } from '../../cell.js';
import { kneeInterval_s } from '../approach.js';
import type { HoldPoll } from './regulators.js';

/** Between two readings, the current may change by this share. The trapezoid rule is then good to 0.05 %. */
const CURRENT_SHARE = 0.07;
/** The cell may drift this far past a current that was set for it. */
const DRIFT = { least_V: 0.0002, most_V: 0.001, share_of_drop: 0.03 };
const SHORTEST_S = 0.02;

/** Reads a hold as often as its current and its cell move, however long the test's poll. */
export class Pace {
  interval_s = 0;
  private last?: { time_s: number; current_A: number; short_V: number };

  constructor(private readonly cell: Pick<Cell, 'channel' | 'ledger' | 'test'>) {}

  /** The soonest that a reading shows something new. */
  get shortest_s(): number {
    const { driving, refresh_s } = this.cell.channel;
    return Math.max(SHORTEST_S, refresh_s + (driving?.spec.settle_s ?? 0));
  }

  hurry(): void {
    this.interval_s = this.shortest_s;
  }

  restart(): void {
    this.last = undefined;
    this.hurry();
  }

  /** `noise_A` is a change in the current that means nothing. An output that `follows` the cell leaves no drift. */
  follow(
    { current_A, deviation, resistance_ohm }: Pick<HoldPoll, 'current_A' | 'deviation' | 'resistance_ohm'>,
    noise_A: number,
    follows: boolean,
  ): void {
    const { last } = this;
    const { latest_V: short_V, unseen_V } = deviation;
    const time_s = this.cell.ledger.counted_s;
    this.last = { time_s, current_A, short_V };
    if (!last) return this.hurry();
    // An extra poll can fall at the same moment as a regular one.
    if (time_s === last.time_s) return;
    const change_A = current_A - last.current_A;
    const drift_V = follows ? 0 : Math.abs(last.short_V - short_V - change_A * resistance_ohm);
    const drop_V = Math.abs(current_A) * resistance_ohm;
    const room_V = clamp(DRIFT.share_of_drop * drop_V, DRIFT.least_V, DRIFT.most_V);
    const past_V = follows || Math.abs(current_A) <= noise_A ? 0 : -short_V;
    const haste = Math.max(
      past_V / (DRIFT.most_V + unseen_V / 2),
      Math.abs(change_A) / (CURRENT_SHARE * Math.abs(current_A) + noise_A),
      drift_V / (room_V + unseen_V / 2 + Math.max(0, short_V) / 4),
    );
    const { test } = this.cell;
    const longest_s = Math.min(2 * this.interval_s, kneeInterval_s(test, current_A), test.poll_s);
    const wanted_s = Math.min((time_s - last.time_s) / haste, longest_s);
    this.interval_s = Math.max(this.shortest_s, wanted_s);
  }
}
