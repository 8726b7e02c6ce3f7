import { groupBy, lastAtOrBelow, median, spreadIndices, standardDeviation, sum } from '../core/numbers.js';
import type { Series } from '../core/sample.js';
import type { Activity, Block } from './blocks.js';
import { chargeOver_Ah, durationOf_s, meanTemperature_degC, type Span } from './rows.js';

/** Constant current for less than this is never a leg. */
const LEAST_LEG_S = 2 * 3600;
/** Legs that last this long are low-rate, whatever else the file holds. */
export const SLOW_LEG_S = 4 * 3600;
/** Shorter legs must be nearer to C/4 than to C/3, and come no more often than this at one temperature. */
const QUICK = { least_s: 3.45 * 3600, repeats: 2 };
/** The current has changed level when it stays this far from its mean for so many rows. */
const LEVEL_CHANGE = { share: 0.15, rows: 3 };
/** Rows this far below the leg's median current, at either end, are a ramp or a CV tail. */
const TAPER = 0.025;
/** A leg may have a few pauses of any length, or many that are short in all. A GITT has many long ones. */
const PAUSES = { few: 3, short_share: 0.25 };
/** It also goes on after other currents, such as a pulse, that move less than this share of the cell's charge. */
const INTERLUDE = { share: 0.02, plateaus: 4 };

/** A leg is partial if it moves less than this share of a similar leg's charge, and misses that leg's voltage by this much. */
const PARTIAL = { capacity: 0.98, voltage_V: 0.015 };

/** A stretch of constant current. */
export interface Plateau extends Span {
  direction: 1 | -1;
  /** Positive. */
  level_A: number;
}

export type FoundLeg = Plateau & { capacity_Ah: number; flowing_s: number };

export interface LegPair {
  discharge: FoundLeg;
  charge: FoundLeg;
}

const ratio = (a: number, b: number): number => Math.min(a, b) / Math.max(a, b);

function* plateausOf({ steady_A, noise_A }: Activity, { first, last, direction }: Block): Generator<Plateau> {
  while (first <= last) {
    const plateau = plateauFrom(steady_A, first, last, noise_A);
    yield { first, last: plateau.last, direction, level_A: Math.abs(plateau.mean_A) };
    first = plateau.last + 1;
  }
}

function plateauFrom(current_A: Float64Array, first: number, limit: number, noise_A: number) {
  let mean_A = current_A[first]!;
  let count = 1;
  let last = first;
  for (let row = first + 1; row <= limit && row - last <= LEVEL_CHANGE.rows; row++) {
    const off_A = current_A[row]! - mean_A;
    if (Math.abs(off_A) > LEVEL_CHANGE.share * Math.abs(mean_A) + 4 * noise_A) continue;
    mean_A += off_A / ++count;
    last = row;
  }
  return { last, mean_A };
}

/** Plateaus of one current that follow each other, with at most an interlude between them. */
function chainsOf(series: Series, activity: Activity): Plateau[][] {
  const moved_Ah = (plateau: Plateau) => (plateau.level_A * durationOf_s(series, plateau)) / 3600;
  const chains: Plateau[][] = [];
  for (const block of activity.blocks) {
    for (const next of plateausOf(activity, block)) {
      if (durationOf_s(series, next) < 60) continue;
      const recent = chains.slice(-1 - INTERLUDE.plateaus);
      const at = recent.findLastIndex(
        ([open]) => open!.direction === next.direction && ratio(open!.level_A, next.level_A) > 0.95,
      );
      const interlude = recent.slice(at + 1);
      if (
        at >= 0 &&
        sum(interlude.map((chain) => sum(chain.map(moved_Ah)))) <
          INTERLUDE.share * Math.max(activity.largest_Ah, moved_Ah(next))
      ) {
        chains.length -= interlude.length;
        chains.at(-1)!.push(next);
      } else chains.push([next]);
    }
  }
  return chains;
}

/** The chain as one plateau if it is a leg, else those of its plateaus that are. */
function legsIn(series: Series, chain: Plateau[]): (Plateau & { flowing_s: number })[] {
  const whole = { ...chain[0]!, last: chain.at(-1)!.last };
  const flowing_s = sum(chain.map((plateau) => durationOf_s(series, plateau)));
  if (chain.length - 1 > PAUSES.few && flowing_s < (1 - PAUSES.short_share) * durationOf_s(series, whole))
    return chain
      .map((plateau) => ({ ...plateau, flowing_s: durationOf_s(series, plateau) }))
      .filter((plateau) => plateau.flowing_s >= SLOW_LEG_S);
  return flowing_s >= LEAST_LEG_S ? [{ ...whole, flowing_s }] : [];
}

function trimmed(
  series: Series,
  { first, last, direction, flowing_s }: Omit<FoundLeg, 'capacity_Ah'>,
): FoundLeg {
  const size_A = (row: number) => series.current_A[row]! * direction;
  const sizes_A = spreadIndices(first, last, 2001).map(size_A);
  // The median in time, since a taper may be recorded more densely than the leg.
  const level_A = median(rowsEvenInTime(series, { first, last }).map(size_A));
  // A taper lies below the median, so the rows above it show the noise alone.
  const above_A = sizes_A
    .map((each_A) => each_A - level_A)
    .filter((off_A) => off_A >= 0 && off_A < LEVEL_CHANGE.share * level_A);
  const noise_A = standardDeviation(above_A.flatMap((off_A) => [off_A, -off_A]));
  const least_A = level_A - Math.max(TAPER * level_A, 3 * noise_A);
  while (first < last && size_A(first) < least_A) first++;
  while (first < last && size_A(last) < least_A) last--;
  return {
    first,
    last,
    direction,
    level_A,
    flowing_s,
    capacity_Ah: direction * chargeOver_Ah(series, { first, last }),
  };
}

function rowsEvenInTime(series: Series, span: Span): number[] {
  const step_s = durationOf_s(series, span) / 500;
  return Array.from({ length: 501 }, (_, k) =>
    Math.max(
      span.first,
      Math.min(span.last, lastAtOrBelow(series.time_s, series.time_s[span.first]! + k * step_s)),
    ),
  );
}

/** Long stretches of constant current that move a good part of the cell's charge, in time order. */
export function findLegs(series: Series, activity: Activity): FoundLeg[] {
  return chainsOf(series, activity)
    .flatMap((chain) => legsIn(series, chain))
    .map((plateau) => trimmed(series, plateau))
    .filter((leg) => leg.capacity_Ah > activity.largest_Ah / 4);
}

/** The first leg if it is a precharge, and the last if it was cut off: each moves less than the nearest leg in its direction. */
function partialLegs({ voltage_V }: Series, legs: FoundLeg[]): FoundLeg[] {
  const fallsShort = (leg?: FoundLeg, like?: FoundLeg): boolean =>
    !!leg &&
    leg.direction === like?.direction &&
    ratio(leg.level_A, like.level_A) > 0.9 &&
    leg.capacity_Ah < PARTIAL.capacity * like.capacity_Ah;
  const short_V = (leg: FoundLeg, like: FoundLeg, end: keyof Span) =>
    (voltage_V[like[end]]! - voltage_V[leg[end]]!) * (end === 'last' ? leg.direction : -leg.direction);
  const ends = [
    [legs[0]!, legs[2]!, 'first'],
    [legs.at(-1)!, legs.at(-3)!, 'last'],
  ] as const;
  return ends.flatMap(([leg, like, end]) =>
    fallsShort(leg, like) && short_V(leg, like, end) > PARTIAL.voltage_V ? leg : [],
  );
}

/** The legs that make OCV tests, in time order. */
export function pairLegs(series: Series, legs: FoundLeg[]): LegPair[] {
  const isSlow = (leg: FoundLeg) => leg.flowing_s >= SLOW_LEG_S;
  const slow = neighbours(series, legs.filter(isSlow));
  const taken = new Set(slow.flatMap(({ discharge, charge }) => [discharge, charge]));
  const quick = neighbours(series, legs).filter(
    (pair) => !taken.has(pair.discharge) && !taken.has(pair.charge) && isQuickTest(series, pair),
  );
  const conditions = groupBy(new Set(quick.map((pair) => pair.discharge)), (leg) =>
    Math.round((meanTemperature_degC(series, leg) ?? 0) / 5),
  );
  // The same discharge again and again is cycling.
  const rare = new Set(conditions.filter((same) => same.length <= QUICK.repeats).flat());
  return [...slow, ...quick.filter((pair) => rare.has(pair.discharge))].sort(
    (a, b) => a.discharge.first + a.charge.first - b.discharge.first - b.charge.first,
  );
}

/** A cold cell's legs end early, by about the share of its window that lies between them. That is allowed for. */
function isQuickTest(series: Series, { discharge, charge }: LegPair): boolean {
  const { voltage_V } = series;
  const middle_V = (leg: FoundLeg) => median(rowsEvenInTime(series, leg).map((row) => voltage_V[row]!));
  const apart =
    (middle_V(charge) - middle_V(discharge)) / (voltage_V[charge.last]! - voltage_V[discharge.last]!);
  const longest_s = Math.max(discharge.flowing_s, charge.flowing_s);
  return ratio(discharge.level_A, charge.level_A) > 0.9 && longest_s * (1 + apart) >= QUICK.least_s;
}

/**
 * Neighbouring legs of opposite direction. Two that match in current, capacity and temperature, with little
 * between them, always make a pair. Others do only if neither has such a partner.
 */
function neighbours(series: Series, legs: FoundLeg[]): LegPair[] {
  let pairs = legs.slice(1).flatMap((second, k) => {
    const first = legs[k]!;
    const [capacities, currents] = [
      ratio(first.capacity_Ah, second.capacity_Ah),
      ratio(first.level_A, second.level_A),
    ];
    if (first.direction === second.direction || capacities < 0.5 || currents < 0.2) return [];
    const between_Ah = chargeOver_Ah(series, { first: first.last, last: second.first });
    const [before_degC, after_degC] = [first, second].map((leg) => meanTemperature_degC(series, leg) ?? 0);
    const matched =
      capacities > 0.85 &&
      currents > 0.9 &&
      Math.abs(between_Ah) < first.capacity_Ah / 4 &&
      Math.abs(before_degC! - after_degC!) < 5;
    return { first, second, matched };
  });
  const partial = partialLegs(series, legs);
  const whole = pairs.filter(({ first, second }) => !partial.includes(first) && !partial.includes(second));
  if (whole.length) pairs = whole;
  const partnered = new Set(pairs.flatMap(({ first, second, matched }) => (matched ? [first, second] : [])));
  return pairs
    .filter(({ first, second, matched }) => matched || !(partnered.has(first) || partnered.has(second)))
    .map(({ first, second }) =>
      first.direction < 0 ? { discharge: first, charge: second } : { discharge: second, charge: first },
    );
}
