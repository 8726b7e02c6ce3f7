import type { CellReading } from '../../bench/channel.js';
import { PROBE_S } from '../../bench/timing.js';
import type { Test } from '../../core/test-plan.js';
import type { Cell } from '../cell.js';
import { nearness_V, signOf } from '../setpoints.js';

/** A curve steepens at its ends, so this many polls are planned for the way that is left, up to this far past it. */
const POLLS = 4;
const PAST_V = 0.002;
/** A flat curve gives no warning of its knee. Within this share of the window, a poll passes only this share of the capacity. */
const NEAR = { window: 0.25, capacity: 0.0025 };

/** The longest time between two readings of a cell that may be near a knee. */
export const kneeInterval_s = ({ cell }: Test, current_A: number): number =>
  (3600 * NEAR.capacity * cell.capacity_Ah) / Math.abs(current_A);

/**
 * Adds polls as a step closes in on its end, or on the output's own limit. A long poll would carry the cell past
 * the one, and hide when the other changed the current.
 */
export class Approach {
  /** The test time of the next poll that it wants, or Infinity. */
  due_s = Infinity;
  /** To the step's end or the output's own limit, whichever is nearer. */
  left_V = 0;
  /** The test time of the last poll. NaN before the first. */
  private polled_s = NaN;

  constructor(
    private readonly cell: Pick<Cell, 'channel' | 'ledger' | 'test'>,
    private readonly end_V: number,
  ) {}

  follow({ voltage_V, output_V }: CellReading): void {
    const { channel, ledger, test } = this.cell;
    const { spec, setpoint } = channel.driving!;
    const sign = signOf(setpoint.direction);
    const toLimit_V = sign * (setpoint.voltage_V - output_V) - nearness_V(spec, output_V);
    const time_s = ledger.counted_s;
    const left_V = Math.min(sign * (this.end_V - voltage_V), toLimit_V);
    const isFirst = Number.isNaN(this.polled_s);
    const since_s = isFirst ? 0 : time_s - this.polled_s;
    const gained_V = isFirst ? 0 : this.left_V - left_V;
    this.polled_s = time_s;
    this.left_V = left_V;
    if (left_V > NEAR.window * (test.cell.max_voltage_V - test.cell.min_voltage_V) + 2 * POLLS * gained_V) {
      this.due_s = Infinity;
      return;
    }
    const polls = (Math.max(0, left_V) + PAST_V) / Math.max(0, gained_V) / POLLS;
    const wanted_s = Math.min(since_s * Math.min(polls, POLLS), kneeInterval_s(test, setpoint.current_A));
    // At its cut-off a load can flicker, which lifts the voltage again, so the trend says nothing there.
    const mayFlicker = toLimit_V <= 0 && spec.at_voltage_limit === 'cuts_off';
    const wait_s = Math.max(mayFlicker ? 0 : wanted_s, channel.refresh_s, PROBE_S);
    this.due_s = wait_s < test.poll_s ? time_s + wait_s : Infinity;
  }
}
