import type { Series } from '../core/sample.js';
import { ocvAt_V, socAt } from './curve.js';
import { followHold } from './hold-tail.js';
import { LegEnds, type Holds, type Legs } from './leg-ends.js';
import type { LegSource } from './leg.js';
import type { Curve, Equilibrium } from './result.js';
import { chargeBetween_Ah, type Span } from './rows.js';

/** The slope at an end of the curve is taken over this much SOC. */
const END_SOC = 0.02;
/** A cell that rests further than this from full was not filled. */
const LONGEST_EXTENSION = 0.15;
/** The legs' tops differ if their rested voltages differ by this share of the drop from the top voltage. */
const TOPS_DIFFER = 0.25;
/** Legs whose counts differ by less than this keep the paper's table, except in a run that started too full. */
const USUAL_MISMATCH = 0.01;
/** The table's slope is rough at its end, so a voltage can stand for this many times the SOC that it suggests. */
const SLOPE_ALLOWANCE = 1.5;
/** Less charge than this share between two legs means that the second starts where the first ended. */
const TURN = 0.001;

export type Range = [low: number, high: number];

export interface AxisSource extends Legs {
  /** What a run knows. In a file, the data shows it. */
  run?: { holds: Holds; window_V: Range };
}

/** Where an OCV test's legs lie on the axis of true SOC. */
export interface TrueAxis extends Record<keyof Legs, Range> {
  method: Equilibrium['method'];
  capacity_Ah: number;
  /** The OCV at SOC 0 and 1. A rest says nothing of empty. */
  ends_V: [empty: number | undefined, full: number];
  doubts: string[];
}

/** `table` is the mean of the whole legs, each over its own capacity. */
export function findTrueAxis(series: Series, source: AxisSource, table: Curve): TrueAxis | undefined {
  const ends = new LegEnds(series, source);
  const holds = source.run?.holds ?? ends.holds();
  const held = fromHolds(series, source, holds, table);
  if (held) return held;
  const rested = fromRest(series, source, ends, table);
  if (holds.discharge.after)
    rested?.doubts.push('there is a hold at empty but none at full, so it is not used.');
  else if (!source.run && ends.mayEndInHold(source.discharge))
    rested?.doubts.push(
      'the discharge may end in a hold, but with too few rows to use, so the true axis comes from the rest. Record holds more often.',
    );
  return rested;
}

/** In volts for each unit of SOC, at the end that a current in this direction runs towards. */
function endSlope(table: Curve, direction: number): number {
  const from = direction > 0 ? 1 - END_SOC : 0;
  return (ocvAt_V(table, from + END_SOC) - ocvAt_V(table, from)) / END_SOC;
}

/** An end of the true range, as one hold shows it to one leg. */
interface Anchor {
  /** From the end of the leg to equilibrium at `voltage_V`. */
  beyond_Ah: number;
  voltage_V: number;
  /** Why the hold's tail could not be extrapolated. */
  doubt?: string;
  /** A warning for a tail that was extrapolated a long way. */
  caution?: string;
}

/** A leg, and the ends of the true range that its holds show. */
interface AnchoredLeg {
  capacity_Ah: number;
  empty?: Anchor;
  full?: Anchor;
}

function anchorsOf(series: Series, name: keyof Legs, leg: LegSource, holds: Holds): AnchoredLeg {
  const { capacity_Ah, direction } = leg;
  const anchor = (hold: Span | undefined, follows: boolean): Anchor | undefined => {
    if (!hold) return undefined;
    const outward = follows ? direction : direction > 0 ? -1 : 1;
    const { voltage_V, remaining_Ah, leaked_Ah, problem, caution } = followHold(
      series,
      hold,
      outward,
      capacity_Ah,
    );
    // A run's leg begins a moment before its first row.
    const passed_Ah = follows
      ? Math.max(0, direction * chargeBetween_Ah(series, leg.last, hold.last) - leaked_Ah)
      : direction * chargeBetween_Ah(series, hold.last, leg.first) - (leg.progress[0] || 0) * capacity_Ah;
    const which = outward < 0 ? 'at empty' : `${follows ? 'after' : 'before'} the ${name}`;
    const taken = leaked_Ah ? 'its charge less that leak' : 'its last row';
    const doubt =
      problem && `the hold ${which} ${problem}, so ${taken} is taken for the end of the true range.`;
    return {
      beyond_Ah: passed_Ah + remaining_Ah,
      voltage_V,
      doubt,
      caution:
        caution &&
        `the hold ${which} ${caution}, so the true capacity may be too high by a good part of that. Hold to a lower current.`,
    };
  };
  const [before, after] = [anchor(holds[name].before, false), anchor(holds[name].after, true)];
  return direction > 0
    ? { capacity_Ah, empty: before, full: after }
    : { capacity_Ah, empty: after, full: before };
}

function fromHolds(series: Series, source: AxisSource, holds: Holds, table: Curve): TrueAxis | undefined {
  const legs = (['discharge', 'charge'] as const).map((name) => anchorsOf(series, name, source[name], holds));
  const betweenHolds = legs.filter(({ empty, full }) => empty && full);
  const isSound = ({ empty, full }: AnchoredLeg) => !!empty && !!full && !empty.doubt && !full.doubt;
  const best = betweenHolds.find(isSound) ?? betweenHolds[0];
  if (!best || legs.some(({ empty, full }) => !empty && !full)) return undefined;
  const ends_V = source.run?.window_V ?? [best.empty!.voltage_V, best.full!.voltage_V];

  // An instrument may hold a few millivolts off its target, which the curve's slope makes up for.
  const reach_Ah = (anchor: Anchor, direction: 1 | -1): number => {
    const short_V = direction * (ends_V[direction > 0 ? 1 : 0] - anchor.voltage_V);
    const share = short_V / endSlope(table, direction);
    return anchor.beyond_Ah + (Math.abs(share) < END_SOC ? share * best.capacity_Ah : 0);
  };
  const total_Ah = ({ empty, full, capacity_Ah }: AnchoredLeg) =>
    reach_Ah(empty!, -1) + capacity_Ah + reach_Ah(full!, 1);
  const capacity_Ah = total_Ah(best);
  // A leg between two holds is scaled by its own count, so that an error in its current reading cancels.
  const place = (leg: AnchoredLeg): Range => {
    const scale_Ah = betweenHolds.includes(leg) ? total_Ah(leg) : capacity_Ah;
    const width = leg.capacity_Ah / scale_Ah;
    const low = leg.empty
      ? reach_Ah(leg.empty, -1) / scale_Ah
      : 1 - reach_Ah(leg.full!, 1) / scale_Ah - width;
    return [low, low + width];
  };
  const anchors = legs.flatMap(({ empty, full }) => [empty, full]);
  const doubts = [...new Set(anchors.flatMap((anchor) => anchor?.doubt ?? anchor?.caution ?? []))];
  return {
    method: 'holds',
    capacity_Ah,
    discharge: place(legs[0]!),
    charge: place(legs[1]!),
    ends_V,
    doubts,
  };
}

function fromRest(series: Series, source: AxisSource, ends: LegEnds, table: Curve): TrueAxis | undefined {
  const { discharge, charge } = source;
  const rested_V = ends.rested_V('before', discharge);
  if (rested_V === undefined) return undefined;
  const full_V = source.run?.window_V[1] ?? series.voltage_V[charge.last]!;
  const extension = Math.max(0, (full_V - rested_V) / endSlope(table, 1));
  if (!(extension < LONGEST_EXTENSION)) return undefined;
  const capacity_Ah = discharge.capacity_Ah * (1 + extension);

  const shorter = chargeShortfall(series, source, ends, table, { rested_V, full_V });
  const top = 1 / (1 + extension);
  return {
    method: 'rest',
    capacity_Ah,
    discharge: [0, top],
    charge: [0, top * (1 - shorter)],
    ends_V: [undefined, full_V],
    doubts: [],
  };
}

/**
 * How far the charge leg ends below where the discharge began, as a share of the discharge. The two counts also differ
 * by the errors of two current readings, so a difference is believed only as far as the rested voltages bear it out.
 */
function chargeShortfall(
  series: Series,
  { discharge, charge, run }: AxisSource,
  ends: LegEnds,
  table: Curve,
  { rested_V, full_V }: { rested_V: number; full_V: number },
): number {
  const restedAgain_V = ends.rested_V('after', charge);
  const turnsAtEmpty =
    discharge.last < charge.first &&
    Math.abs(chargeBetween_Ah(series, discharge.last, charge.first)) < TURN * discharge.capacity_Ah;
  if (!turnsAtEmpty || restedAgain_V === undefined) return 0;
  const fuller_V = rested_V - restedAgain_V;
  const byCount = 1 - charge.capacity_Ah / discharge.capacity_Ah;
  const byVoltage = 1 - socAt(table, table.ocv_V.at(-1)! - Math.abs(fuller_V));
  const topsDiffer = Math.abs(fuller_V) > TOPS_DIFFER * (full_V - Math.min(rested_V, restedAgain_V));
  const matters = Math.abs(byCount) > USUAL_MISMATCH || (run !== undefined && byCount > 0);
  if (!topsDiffer || !matters || fuller_V * byCount <= 0) return 0;
  return Math.sign(byCount) * Math.min(Math.abs(byCount), SLOPE_ALLOWANCE * byVoltage);
}

/** The part of each leg, in its own SOC, that the other leg covers too. Undefined if both cover the same. */
export function sharedParts({ discharge, charge }: TrueAxis): Record<keyof Legs, Range> | undefined {
  if (discharge[0] === charge[0] && discharge[1] === charge[1]) return undefined;
  const shared = [Math.max(discharge[0], charge[0]), Math.min(discharge[1], charge[1])];
  const partOf = ([low, high]: Range) => shared.map((soc) => (soc - low) / (high - low)) as Range;
  return shared[0]! < shared[1]! ? { discharge: partOf(discharge), charge: partOf(charge) } : undefined;
}
