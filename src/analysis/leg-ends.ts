import { median, spreadIndices } from '../core/numbers.js';
import type { Series } from '../core/sample.js';
import type { LegSource } from './leg.js';
import { chargeInto_Ah, durationOf_s, type Span } from './rows.js';

/** A current that needs longer than this to move the cell's charge is a rest. */
const REST_RATE_H = 1000;
const LEAST_REST_S = 590;
/** A hold keeps its voltage this well, and lies this near the voltage at which a leg ends. */
const HOLD = { steady_V: 0.01, near_leg_V: 0.03, unmoved_V: 0.001 };
/** After its last row, a leg's voltage can move this many times as far as over the two rows before. */
const STEEPENING = 3;
/** A hold's current has fallen when it is below this share of its highest. */
const TAPERED = 0.95;
/** A pulse may lie between a hold and its leg, if it moves less than this share of the charge. */
const INTERLUDE = 0.02;

export interface Legs {
  discharge: LegSource;
  charge: LegSource;
}

/** The voltage holds that a leg starts from and ends in. */
export interface LegHolds {
  before?: Span;
  after?: Span;
}

export type Holds = Record<keyof Legs, LegHolds>;

/** Finds the holds and rests at the ends of an OCV test's legs, from current and voltage alone. */
export class LegEnds {
  private readonly idle_A: number;

  constructor(
    private readonly series: Series,
    private readonly legs: Legs,
  ) {
    const { current_A } = series;
    const { first, last, capacity_Ah } = legs.discharge;
    const changes_A = spreadIndices(first + 1, last, 500).map((row) =>
      Math.abs(current_A[row]! - current_A[row - 1]!),
    );
    // For white noise the median change is 0.95 σ.
    const level_A = Math.abs(current_A[(first + last) >> 1]!);
    this.idle_A = Math.max(capacity_Ah / REST_RATE_H, Math.min(5 * median(changes_A), level_A / 2));
  }

  holds(): Holds {
    const { discharge, charge } = this.legs;
    const around = (leg: LegSource, other: LegSource): LegHolds => ({
      before: this.holdEndingAt(this.lastFlowBefore(leg), other),
      after: this.holdEndingAt(this.lastFlowAfter(leg), leg),
    });
    return { discharge: around(discharge, charge), charge: around(charge, discharge) };
  }

  /** Whether a leg's current falls while its voltage stays, as in a hold with too few rows to be sure of. */
  mayEndInHold(leg: LegSource): boolean {
    const { voltage_V, current_A } = this.series;
    const last = this.lastFlowAfter(leg);
    const further_V = leg.direction * (voltage_V[last]! - voltage_V[leg.last]!);
    const isLower = current_A[last]! / current_A[(leg.first + leg.last) >> 1]! < TAPERED;
    return last > leg.last && isLower && further_V > -HOLD.unmoved_V && this.endsAt(leg, voltage_V[last]!);
  }

  /** The voltage at the end of the rest that comes just before or after a leg, if there is such a rest. */
  rested_V(side: 'before' | 'after', leg: LegSource): number | undefined {
    const { current_A, voltage_V } = this.series;
    const step = side === 'before' ? -1 : 1;
    const rests = (row: number) => Math.abs(current_A[row]!) <= this.idle_A;
    let near = (step < 0 ? leg.first : leg.last) + step;
    // One row may catch the current as it ramps.
    if (!rests(near)) near += step;
    if (!rests(near)) return undefined;
    let far = near;
    while (rests(far + step)) far += step;
    const rest = { first: Math.min(near, far), last: Math.max(near, far) };
    if (durationOf_s(this.series, rest) < LEAST_REST_S) return undefined;
    const rows = Math.min(5, Math.ceil((rest.last - rest.first) / 10));
    return median(voltage_V.subarray(rest.last + 1 - rows, rest.last + 1));
  }

  private flows(row: number, direction: number): boolean {
    return direction * this.series.current_A[row]! > this.idle_A;
  }

  /** The last row before a leg in which the current flows the other way. */
  private lastFlowBefore({ first, direction, capacity_Ah }: LegSource): number | undefined {
    let moved_Ah = 0;
    for (let row = first - 1; row > 0 && moved_Ah < INTERLUDE * capacity_Ah; row--) {
      if (this.flows(row, -direction) && this.flows(row - 1, -direction)) return row;
      moved_Ah += direction * chargeInto_Ah(this.series, row);
    }
    return undefined;
  }

  /** The last row in which the current flows the leg's way, before it turns. */
  private lastFlowAfter({ last, direction }: LegSource): number {
    let found = last;
    for (let row = last + 1; row < this.series.time_s.length; row++) {
      if (this.flows(row, -direction) && this.flows(row + 1, -direction)) break;
      if (this.flows(row, direction) && this.flows(row - 1, direction)) found = row;
    }
    return found;
  }

  /** The rows up to `last`, if their current tapers at the voltage where `leg` ends. */
  private holdEndingAt(last: number | undefined, leg: LegSource): Span | undefined {
    if (last === undefined) return undefined;
    const { voltage_V, current_A } = this.series;
    const held_V = voltage_V[last]!;
    if (!this.endsAt(leg, held_V)) return undefined;
    // Noise takes the end of a tail below the idle current now and then, but not this far.
    const flows = (row: number) => leg.direction * current_A[row]! > this.idle_A / 3;
    const holds = (row: number) =>
      Math.abs(voltage_V[row]! - held_V) < HOLD.steady_V && (flows(row) || flows(row - 1));
    let first = last;
    while (holds(first - 1)) first--;
    // The row before shows the current that the hold began with, even where the voltage is steep.
    const began_A = Math.max(...[first - 1, first].map((row) => leg.direction * current_A[row]! || 0));
    const tapered = (row: number) => leg.direction * current_A[row]! < TAPERED * began_A - this.idle_A;
    // One low row may have caught the current as it ramps, but then the voltage would have moved.
    const isCertain = tapered(last - 1) || Math.abs(held_V - voltage_V[last - 1]!) < HOLD.unmoved_V;
    return last > first && tapered(last) && isCertain ? { first, last } : undefined;
  }

  /** Where the curve is steep and rows are sparse, a leg's last row falls short of the voltage that ended it. */
  private endsAt({ last, direction }: LegSource, end_V: number): boolean {
    const { voltage_V } = this.series;
    const short_V = direction * (end_V - voltage_V[last]!);
    const lastRise_V = Math.max(0, direction * (voltage_V[last]! - voltage_V[last - 2]!));
    return short_V > -HOLD.near_leg_V && short_V < HOLD.near_leg_V + STEEPENING * lastRise_V;
  }
}
