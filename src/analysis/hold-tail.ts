import type { Series } from '../core/sample.js';
import { fitLine, largest, median, percent } from './numbers.js';
import { chargeBetween_Ah, durationOf_s, type Span } from './rows.js';

/** Shares of the capacity: less charge than the first needs no fit, and more than the second is a guess. */
const REMAINING = { negligible: 0.0005, most: 0.02 };
const CREDIBLE = {
  rows: 4,
  /** The last current, over the tail's first. */
  fallen_to: 0.7,
  /** The scatter of the current, over its last value. */
  noise: 0.1,
  /** The standard error of the slope, over the slope. */
  slope_error: 0.25,
  /** The slope of the tail's second half, over that of its first. It is 1 for an exponential decay. */
  straightness: 0.4,
};

/** Where a voltage hold was heading. Charges are positive in the direction of its current. */
export interface HoldTail {
  voltage_V: number;
  /** What would still have flowed after its last row. 0 where there is a `problem`. */
  remaining_Ah: number;
  /** What passed during the hold without being stored. */
  leaked_Ah: number;
  /** Why the tail cannot be extrapolated, to follow "the hold". */
  problem?: string;
}

/** Near equilibrium a hold's current falls in proportion to the charge that remains, so a line finds the end. */
export function followHold(series: Series, hold: Span, direction: 1 | -1, capacity_Ah: number): HoldTail {
  const { rows, last_A } = tailOf(series, hold, direction);
  const current_A = rows.map((row) => direction * series.current_A[row]!);
  let passed_Ah = 0;
  const charge_Ah = rows.map(
    (row, k) => (passed_Ah += k && direction * chargeBetween_Ah(series, rows[k - 1]!, row)),
  );
  const voltage_V = median(rows.map((row) => series.voltage_V[row]!));
  const found = (remaining_Ah: number): HoldTail => ({ voltage_V, remaining_Ah, leaked_Ah: 0 });
  const doubt = (problem: string, leaked_Ah = 0): HoldTail => ({ ...found(0), leaked_Ah, problem });

  if (last_A <= 0) return found(0);
  const fallen_to = last_A / current_A[0]!;
  const chord_Ah = (passed_Ah * fallen_to) / (1 - fallen_to);
  const hasFallen = fallen_to > 0 && fallen_to <= CREDIBLE.fallen_to;
  if (hasFallen && chord_Ah < REMAINING.negligible * capacity_Ah) return found(chord_Ah);
  if (rows.length < CREDIBLE.rows) return doubt('has too few rows');

  const noise_A = noiseOf(current_A);
  const line = fitLine(charge_Ah, current_A);
  if (levelsOff(charge_Ah, current_A, noise_A))
    return doubt('levels off, as with a leak', (last_A * durationOf_s(series, hold)) / 3600);
  if (noise_A > CREDIBLE.noise * last_A) return doubt('is too noisy');
  if (!hasFallen) return doubt('is too short for its current to fall');
  if (noise_A / Math.sqrt(line.sxx) >= -CREDIBLE.slope_error * line.slope) return doubt('is too noisy');
  const remaining_Ah = line.x - line.y / line.slope - passed_Ah;
  if (remaining_Ah <= REMAINING.most * capacity_Ah) return found(Math.max(0, remaining_Ah));
  return doubt(`is too short, with about ${percent(remaining_Ah / capacity_Ah)} of the capacity to go`);
}

/** The rows from where the current has fallen to twice its last value. */
function tailOf({ current_A }: Series, { first, last }: Span, direction: number) {
  const sizes_A = Array.from(current_A.subarray(first, last + 1), (read_A) => direction * read_A);
  const falling_A = sizes_A.slice(sizes_A.indexOf(largest(sizes_A.filter((size_A) => size_A > 0))));
  const last_A = median(falling_A.slice(-Math.min(9, Math.ceil(falling_A.length / 20))));
  // Rows are counted, since noise would make the first crossing early and the last one late.
  const below = falling_A.filter((size_A) => size_A <= 2 * last_A).length;
  const count = Math.min(falling_A.length, Math.max(below, CREDIBLE.rows));
  return { rows: Array.from({ length: count }, (_, k) => last - count + 1 + k), last_A };
}

/** The standard deviation of white noise, from second differences, which a smooth decay hardly enters. */
function noiseOf(values: number[]): number {
  return median(values.slice(2).map((value, k) => Math.abs(value - 2 * values[k + 1]! + values[k]!))) / 1.65;
}

function levelsOff(charge_Ah: number[], current_A: number[], noise_A: number): boolean {
  const middle = charge_Ah.findIndex((each_Ah) => each_Ah >= charge_Ah.at(-1)! / 2);
  const early = fitLine(charge_Ah.slice(0, middle + 1), current_A.slice(0, middle + 1));
  const late = fitLine(charge_Ah.slice(middle), current_A.slice(middle));
  const sigma = noise_A * Math.sqrt(1 / early.sxx + 1 / late.sxx);
  return late.slope > CREDIBLE.straightness * early.slope && late.slope - early.slope > 3 * sigma;
}
