import { formatQuantity } from '../../../core/format.js';

/** A cell that is still relaxing from the step before can take the current through zero. That is no taper. */
const RELAXING = { within_s: 600, wait_s: 60 };
/** A current within the reading's error of the cut-off gets this long to fall under it, or as long as the hold has run. */
const UNREADABLE_S = 600;
/** A hold that ends outside these shares of its cut-off is worth a warning. */
const NEAR = { least: 0.85, most: 1.1 };

export const amps = (current_A: number): string => formatQuantity(Math.abs(current_A), 'A', 3);

/** Decides when a hold's current has tapered. Times count from the start of the hold. */
export class Cutoff {
  /** Since when the current has been under the cut-off, and within the reading's error of it. */
  private under_s: number | undefined = undefined;
  private near_s: number | undefined = undefined;
  private last_A = NaN;
  private most_A = 0;
  private isOver = false;

  constructor(
    private readonly cutoff_A: number,
    private readonly mayPassZero: boolean,
  ) {}

  /** Whether the next reading can end the hold. */
  get isPending(): boolean {
    return this.under_s !== undefined;
  }

  /** Whether the current is under the cut-off, or within the reading's error of it. */
  get isClose(): boolean {
    return this.near_s !== undefined;
  }

  /** The cut-off, unless the current may be about to pass through it and turn round. */
  finalAt_A(time_s: number): number | undefined {
    return this.mayPassZero && time_s < RELAXING.within_s ? undefined : this.cutoff_A;
  }

  /**
   * Judges the current that the cell would take at the target, so that neither a dip nor a start from below ends the
   * hold. `missing_A` is how much more that is, and `zero_A` the error of the reading.
   */
  isMet(time_s: number, current_A: number, missing_A: number, zero_A: number): boolean {
    const { cutoff_A, last_A } = this;
    const fitting_A = current_A + missing_A;
    this.under_s = fitting_A < cutoff_A ? (this.under_s ?? time_s) : undefined;
    this.near_s = fitting_A < cutoff_A + zero_A ? (this.near_s ?? time_s) : undefined;
    this.last_A = current_A;
    this.most_A = Math.max(this.most_A, current_A);
    const under_s = time_s - (this.under_s ?? Infinity);
    if (this.finalAt_A(time_s) === undefined) return (this.isOver = under_s > RELAXING.wait_s);
    // A steady fall through the cut-off needs no second reading.
    const fellSteadily = last_A >= cutoff_A && last_A < 2 * current_A;
    const isUnreadable =
      this.near_s !== undefined && time_s - this.near_s > Math.max(UNREADABLE_S, this.near_s);
    return (this.isOver = under_s > 0 || (under_s === 0 && fellSteadily) || isUnreadable);
  }

  /** For a hold that this cut-off ended, at some other current. */
  get miss(): string | undefined {
    const { cutoff_A, last_A } = this;
    const isLow = last_A < NEAR.least * cutoff_A && this.most_A > cutoff_A;
    if (!this.isOver || !(isLow || last_A > NEAR.most * cutoff_A)) return undefined;
    return `at ${amps(last_A)} in place of ${amps(cutoff_A)}`;
  }
}
