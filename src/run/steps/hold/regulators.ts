import type { CellReading } from '../../../bench/channel.js';
import { type Setpoint, worstError } from '../../../core/instrument.js';
import { clamp } from '../../../core/numbers.js';
import type { Cell } from '../../cell.js';
import { shownResistance_ohm } from '../../resistance.js';
import { currentTolerance_A, holdBackstop_V, nearer_V, nearness_V, signOf } from '../../setpoints.js';
import type { Deviation } from './deviation.js';
import type { Side } from './sides.js';

/** A voltage setting with steps this small can hold any cell. */
const FINE_STEP_V = 0.0005;
/** The shares of a clear deviation that go into the current, and into its rate of fall. Stable to 2.7 times the resistance. */
const GAIN = { current: 0.7, fall: 0.3 };
/** A rise from below gets less, because the cell goes on polarising after it. */
const RISE_GAIN = 0.55;
/** On a deviation that is only just believed, the current moves by this share at most. */
const SMALL_MOVE = 0.08;
/** A trim is undone only after this many readings, which also show how noisy the voltmeter is. */
const READINGS_TO_UNDO = 5;
/** The last setting before the end of a hold is this share of its cut-off. */
const LAST_SHARE = 0.93;

/** One reading of a hold, with current and voltage counted in the direction that it drives. */
export interface HoldPoll {
  reading: CellReading;
  setpoint: Setpoint;
  current_A: number;
  deviation: Deviation;
  resistance_ohm: number;
  /** After a rise, how far the cell has moved beyond the drop in its resistance. It will move about as far again. */
  polarising_V: number;
  /** The time until the next reading. */
  interval_s: number;
  /** The current at which the hold is about to end, if it is. */
  cutoff_A: number | undefined;
}

/** How an output is made to hold a voltage. Its voltage setting never goes past `holdBackstop_V`. */
export interface Regulator {
  /** Whether the output follows the cell by itself between two readings. */
  readonly isAnalogue: boolean;
  /** The cell can stay this far short of the target with no new setting. */
  readonly deadband_V: number;
  /** `fitting_A` is the current that should put the cell at the target. */
  first(fitting_A: number): Setpoint;
  /** The setpoint that brings the cell nearer, if there is one. */
  next(poll: HoldPoll): Setpoint | undefined;
  /** Whether the output can do no more to bring the cell to the target, though the current is under its limit. */
  isAtBackstop(poll: HoldPoll): boolean;
}

/** Takes whichever of the output's two settings moves the cell in finer steps. */
export function regulatorFor(cell: Cell, side: Side): Regulator {
  const { spec, name, limit_A } = side;
  const { resolution, offset } = spec.set_current(limit_A);
  const step_V = spec.set_voltage.resolution;
  const seesCell = spec.remote_sense || name === cell.channel.spec.voltmeter.name;
  const isFine =
    (seesCell && step_V <= FINE_STEP_V) ||
    step_V <= Math.max(resolution, offset / 5) * shownResistance_ohm(cell);
  return spec.at_voltage_limit === 'regulates' && isFine
    ? new ByVoltage(cell, side)
    : new ByCurrent(cell, side);
}

/** The output regulates, and its voltage setting is trimmed against the voltmeter. */
class ByVoltage implements Regulator {
  readonly isAnalogue = true;
  readonly deadband_V: number;
  private readonly backstop_V: number;
  /** The setting that the last trim gave. The output starts there again after a rest. */
  private trimmed_V: number | undefined = undefined;
  /** The last trim, and how many readings have followed it. */
  private lastTrim_V = 0;
  private readings = 0;

  constructor(
    { test, channel }: Cell,
    private readonly side: Side,
  ) {
    this.backstop_V = holdBackstop_V(test, channel.spec, side.direction, side.target_V, side.limit_A);
    this.deadband_V = side.spec.set_voltage.resolution;
  }

  first(): Setpoint {
    return this.at(this.trimmed_V ?? this.side.target_V);
  }

  next({ deviation, current_A, setpoint }: HoldPoll): Setpoint | undefined {
    const { direction, spec, limit_A } = this.side;
    const { mean_V, doubt_V, rounding_V } = deviation;
    // The output's own error changes slowly, so only a sure deviation is worth a jump in the current.
    this.readings++;
    if (Math.abs(mean_V) <= Math.max(rounding_V, this.deadband_V) + 2 * doubt_V) return undefined;
    const isLimited = Math.sign(mean_V) * current_A > limit_A - currentTolerance_A(spec, limit_A);
    if (isLimited) return undefined;
    if (mean_V * this.lastTrim_V < 0 && this.readings < READINGS_TO_UNDO) return undefined;
    const trim_V = this.deadband_V * Math.round(mean_V / this.deadband_V);
    const next = this.at(setpoint.voltage_V + signOf(direction) * trim_V);
    if (next.voltage_V === setpoint.voltage_V) return undefined;
    [this.trimmed_V, this.lastTrim_V, this.readings] = [next.voltage_V, trim_V, 0];
    return next;
  }

  isAtBackstop({ setpoint, current_A }: HoldPoll): boolean {
    const { spec, limit_A } = this.side;
    return setpoint.voltage_V === this.backstop_V && current_A < limit_A - currentTolerance_A(spec, limit_A);
  }

  private at(wanted_V: number): Setpoint {
    const { direction, target_V, limit_A } = this.side;
    const band_V =
      Math.abs(this.backstop_V - target_V) + 2 * worstError(this.side.spec.set_voltage, target_V);
    const inBand_V = clamp(wanted_V, target_V - band_V, target_V + band_V);
    return { direction, current_A: limit_A, voltage_V: nearer_V(direction, inBand_V, this.backstop_V) };
  }
}

/**
 * The output stays in constant current, which is steered by the voltmeter. This suits a load, whose current nothing
 * would limit in constant voltage, and a supply on which one step of voltage would be a large step of current.
 */
class ByCurrent implements Regulator {
  readonly isAnalogue = false;
  readonly deadband_V = 0;
  /** The share of the current that it loses each second, while the cell moves too fast for single corrections. */
  private fall_per_s = 0;

  constructor(
    private readonly cell: Cell,
    private readonly side: Side,
  ) {}

  first(fitting_A: number): Setpoint {
    this.fall_per_s = 0;
    return this.at(Math.max(fitting_A, this.side.spec.set_current(0).resolution));
  }

  next(poll: HoldPoll): Setpoint | undefined {
    const { setpoint, current_A, cutoff_A } = poll;
    const set_A = setpoint.current_A;
    const atBackstop = this.isAtBackstop(poll);
    const from_A = atBackstop ? Math.max(0, current_A) : set_A;
    const move_A = this.move_A(poll, from_A);
    if (move_A === 0 || (atBackstop && move_A > 0)) return undefined;
    // The end is judged at a current just under the cut-off, and not on a dip far below it.
    const last_A = cutoff_A && current_A >= cutoff_A ? LAST_SHARE * cutoff_A + from_A - current_A : 0;
    const { resolution } = this.side.spec.set_current(from_A);
    const wanted_A = Math.max(from_A + move_A, last_A);
    const least_A =
      Math.abs(wanted_A - from_A) < resolution ? from_A + Math.sign(move_A) * resolution : wanted_A;
    const next = this.at(least_A);
    return next.current_A === set_A ? undefined : next;
  }

  isAtBackstop({ reading, setpoint, current_A }: HoldPoll): boolean {
    const { spec } = this.side;
    const isHeld = Math.abs(setpoint.voltage_V - reading.output_V) <= nearness_V(spec, reading.output_V);
    const isLess = current_A < setpoint.current_A - currentTolerance_A(spec, setpoint.current_A);
    return spec.at_voltage_limit === 'regulates' && isHeld && isLess;
  }

  private move_A({ deviation, resistance_ohm, polarising_V, interval_s }: HoldPoll, from_A: number): number {
    const { mean_V, clear_V } = deviation;
    const latest_V = deviation.latest_V - polarising_V;
    const fall_A = (): number => from_A * Math.min(0.5, this.fall_per_s * interval_s);
    if (fall_A() * resistance_ohm < clear_V / 2) this.fall_per_s = 0;
    if (Math.abs(latest_V) > clear_V || this.fall_per_s > 0) {
      const missing_A = latest_V / resistance_ohm;
      const faster_per_s = from_A > 0 ? (-GAIN.fall * missing_A) / from_A / interval_s : 0;
      this.fall_per_s = Math.max(0, Math.min(0.5 / interval_s, this.fall_per_s + faster_per_s));
      const rises = missing_A > 0 && this.fall_per_s === 0;
      return (rises ? RISE_GAIN : GAIN.current) * missing_A - fall_A();
    }
    if (!deviation.isPast && !deviation.isShort) return 0;
    const most_A = SMALL_MOVE * from_A || Infinity;
    const sure_V = Math.abs(mean_V) - deviation.rounding_V - 2 * deviation.doubt_V;
    return (
      Math.sign(mean_V) *
      Math.max(sure_V / resistance_ohm, Math.min(most_A, Math.abs(mean_V) / resistance_ohm))
    );
  }

  private at(wanted_A: number): Setpoint {
    const { test, channel } = this.cell;
    const { direction, spec, target_V, limit_A } = this.side;
    const { resolution } = spec.set_current(clamp(wanted_A, 0, limit_A));
    const current_A = clamp(resolution * Math.round(wanted_A / resolution), 0, limit_A);
    return {
      direction,
      current_A,
      voltage_V: holdBackstop_V(test, channel.spec, direction, target_V, current_A),
    };
  }
}
