import { formatPercent } from '../core/format.js';
import { clamp, fitLine, largest, median, standardDeviation } from '../core/numbers.js';
import type { Series } from '../core/sample.js';
import { chargeBetween_Ah, durationOf_s, type Span } from './rows.js';

/** Shares of the capacity. A negligible charge needs no fit, a long one gets a warning, and more is a guess. */
const REMAINING = { negligible: 0.001, long: 0.01, most: 0.015 };
const CREDIBLE = {
  rows: 4,
  /** The last current, over the hold's highest. */
  fallen_to: 0.6,
  /** The scatter of the current, over its last value. */
  noise: 0.1,
  /** The standard error of the slope, over the slope. */
  slope_error: 0.25,
  /** The slope of the tail's second half, over that of its first. It is 1 for an exponential decay. */
  straightness: 0.4,
};

/** With fewer rows, a drift in the voltage cannot be told from noise. */
const DRIFT_ROWS = 8;

const LEAK = 'levels off, as with a leak';

/** Where a voltage hold was heading. Charges are positive in the direction of its current. */
export interface HoldTail {
  /** Where the voltage was heading. It still moves if the output was at its furthest setting, behind its leads. */
  voltage_V: number;
  /** What would still have flowed after its last row. 0 where there is a `problem`. */
  remaining_Ah: number;
  /** What passed during the hold without being stored. */
  leaked_Ah: number;
  /** Why the tail cannot be extrapolated, to follow "the hold". */
  problem?: string;
  /** Why `remaining_Ah` is rough, in the same form. */
  caution?: string;
}

/** Near equilibrium a hold's current falls in proportion to the charge that remains, so a line finds the end. */
export function followHold(series: Series, hold: Span, direction: 1 | -1, capacity_Ah: number): HoldTail {
  const { rows, last_A, peak_A } = tailOf(series, hold, direction);
  const current_A = rows.map((row) => direction * series.current_A[row]!);
  let passed_Ah = 0;
  const charge_Ah = rows.map(
    (row, k) => (passed_Ah += k && direction * chargeBetween_Ah(series, rows[k - 1]!, row)),
  );
  const voltages_V = rows.map((row) => series.voltage_V[row]!);
  const drift = fitLine(charge_Ah, voltages_V);
  const found = (remaining_Ah: number): HoldTail => ({
    voltage_V:
      rows.length < DRIFT_ROWS
        ? median(voltages_V)
        : drift.y + drift.slope * (passed_Ah + remaining_Ah - drift.x),
    remaining_Ah,
    leaked_Ah: 0,
  });
  const doubt = (problem: string, leaked_Ah = 0): HoldTail => ({ ...found(0), leaked_Ah, problem });

  if (last_A <= 0) return found(0);
  const hasFallen = last_A <= CREDIBLE.fallen_to * peak_A;
  const line = fitLine(charge_Ah, current_A);
  const problem = problemOf(charge_Ah, current_A, last_A, hasFallen);
  if (problem) {
    // Where next to nothing remains, two rows are enough. A hold with very few starts from the row before it.
    const from = rows.length < CREDIBLE.rows ? Math.max(0, hold.first - 1) : rows[0]!;
    const from_A = direction * series.current_A[from]!;
    const chord_Ah = (direction * chargeBetween_Ah(series, from, hold.last) * last_A) / (from_A - last_A);
    const isSteep = last_A <= CREDIBLE.fallen_to * Math.max(peak_A, from_A);
    if (isSteep && chord_Ah >= 0 && chord_Ah < REMAINING.negligible * capacity_Ah) return found(chord_Ah);
    return doubt(problem, problem === LEAK ? (last_A * durationOf_s(series, hold)) / 3600 : 0);
  }
  const remaining_Ah = line.x - line.y / line.slope - passed_Ah;
  const share = remaining_Ah / capacity_Ah;
  if (share <= REMAINING.long) return found(Math.max(0, remaining_Ah));
  const toGo = `with about ${formatPercent(share)} of the capacity to go`;
  if (share > REMAINING.most) return doubt(`is too short, ${toGo}`);
  return { ...found(remaining_Ah), caution: `ends early, ${toGo}` };
}

/** Why a line through a tail cannot be trusted. */
function problemOf(
  charge_Ah: number[],
  current_A: number[],
  last_A: number,
  hasFallen: boolean,
): string | undefined {
  if (current_A.length < CREDIBLE.rows) return 'has too few rows';
  const line = fitLine(charge_Ah, current_A);
  // Sparse rows inflate the second differences, and a leak inflates the residuals, so take the smaller.
  const noise_A = Math.min(noiseOf(current_A), standardDeviation(line.residuals));
  if (levelsOff(charge_Ah, current_A, noise_A)) return LEAK;
  if (noise_A > CREDIBLE.noise * last_A) return 'is too noisy';
  if (!hasFallen) return 'is too short for its current to fall';
  return noise_A / Math.sqrt(line.sxx) >= -CREDIBLE.slope_error * line.slope ? 'is too noisy' : undefined;
}

/** The rows from where the current has fallen to twice its last value. */
function tailOf({ current_A }: Series, { first, last }: Span, direction: number) {
  const sizes_A = Array.from(current_A.subarray(first, last + 1), (read_A) => direction * read_A);
  const falling_A = sizes_A.slice(sizes_A.indexOf(largest(sizes_A.filter((size_A) => size_A > 0))));
  // Count the rows below the level, because a noisy current crosses it many times.
  const rowsBelowTwice = (level_A: number) => falling_A.filter((size_A) => size_A <= 2 * level_A).length;
  // The last value is a median only where the rows are dense, so that the current hardly falls across them.
  const dense = Math.ceil(rowsBelowTwice(median(falling_A.slice(-3))) / 10);
  const last_A = median(falling_A.slice(-clamp(dense, 1, 9)));
  const count = Math.min(falling_A.length, Math.max(rowsBelowTwice(last_A), CREDIBLE.rows));
  return {
    rows: Array.from({ length: count }, (_, k) => last - count + 1 + k),
    last_A,
    peak_A: falling_A[0]!,
  };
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
