import type { Direction, Reading, Setpoint } from '../../core/instrument.js';
import type { Cell } from '../cell.js';
import { highResistance_ohm, likelyResistance_ohm } from '../resistance.js';
import { signOf, windowEnd_V } from '../setpoints.js';

/** A change of this share of the peak current shows the cell's resistance. */
const CLEAR_STEP = 0.1;
/** A reading can be one refresh old, the next is as far off, and switching off takes about as long again. */
const REFRESHES_AHEAD = 3;
const LEAST_REFRESH_S = 0.5;
const SLACK_V = 1e-9;

/**
 * Keeps a changing current inside the cell's window, on an output that cannot stop there by itself: a load, or a
 * supply with no sense wires. It foresees the step in voltage at each change, and the drift after it.
 */
export class WindowWatch {
  /** How the voltage followed the last large change of current. */
  private step_ohm: number | undefined = undefined;
  /** The last reading before a change that no reading has shown yet. */
  private beforeChange: Reading | undefined = undefined;
  private last = { time_s: 0, voltage_V: NaN };
  /** Where the voltage will be by the time that another reading can stop the current. */
  private soon_V = NaN;

  constructor(
    private readonly cell: Cell,
    private readonly peak_A: number,
  ) {}

  /** To be called before the current changes. */
  expectChange(): void {
    this.beforeChange = this.cell.sampler.last;
  }

  follow({ voltage_V, current_A }: Reading): void {
    const { beforeChange, last } = this;
    const time_s = this.cell.ledger.counted_s;
    this.last = { time_s, voltage_V };
    this.beforeChange = undefined;
    if (beforeChange) {
      const step_A = current_A - beforeChange.current_A;
      if (this.isClear(step_A)) this.step_ohm = Math.max(0, (voltage_V - beforeChange.voltage_V) / step_A);
      this.soon_V = voltage_V;
      return;
    }
    const refresh_s = Math.max(this.cell.channel.refresh_s, LEAST_REFRESH_S);
    const refreshes = Math.max(1, (time_s - last.time_s) / refresh_s);
    this.soon_V = voltage_V + (REFRESHES_AHEAD * (voltage_V - last.voltage_V)) / refreshes;
  }

  /** Whether the current that flows must stop now. */
  isLeaving(setpoint: Setpoint): boolean {
    const isPast = (voltage_V: number): boolean => this.room_V(setpoint.direction, voltage_V) <= 0;
    return isPast(this.last.voltage_V) || (!this.stopsItself(setpoint) && isPast(this.soon_V));
  }

  /**
   * The current to set: all of it, or none. Until the cell has shown its resistance, a current that may not fit is
   * tried in part, because the test file's figure can be far off either way.
   */
  allowed_A(setpoint: Setpoint): number {
    const { cell, step_ohm } = this;
    const { direction, current_A } = setpoint;
    const { last } = cell.sampler;
    const room_V = this.room_V(direction, last.voltage_V);
    const flowing_A = signOf(direction) * last.current_A;
    if (this.stopsItself(setpoint)) return room_V > 0 || flowing_A > 0 ? current_A : 0;
    const fits = (resistance_ohm: number): boolean => (current_A - flowing_A) * resistance_ohm < room_V;
    if (step_ohm === undefined && !fits(highResistance_ohm(cell))) {
      const step_A = room_V / highResistance_ohm(cell);
      // The reading that follows a probe must be a clear step too, though the instruments have errors.
      if (this.isClear(step_A / 2) && step_A > 0 && flowing_A + step_A > 0) return flowing_A + step_A;
    }
    return fits(step_ohm ?? likelyResistance_ohm(cell)) ? current_A : 0;
  }

  private isClear(step_A: number): boolean {
    return Math.abs(step_A) >= CLEAR_STEP * this.peak_A;
  }

  private stopsItself({ direction, voltage_V }: Setpoint): boolean {
    return this.room_V(direction, voltage_V) > -SLACK_V;
  }

  private room_V(direction: Direction, voltage_V: number): number {
    return signOf(direction) * (windowEnd_V(this.cell.test, direction) - voltage_V);
  }
}
