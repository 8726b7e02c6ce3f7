import { formatQuantity } from '../core/format.js';
import { quoted } from './cells.js';
import { counterNames, countersOf } from './counters.js';
import { changesAt, directionAt, eachRun, type Rows } from './rows.js';
import { usualSize, type Table } from './table.js';

/** Within this share of each other, the current's integral and the counter agree. */
const AGREEING_SHARE = 0.005;
/** A difference above this share gets a warning. */
const WARNING_SHARE = 0.02;

/** What one unit in the last digit of each column is worth. */
interface Digits {
  current_A: number;
  counter_Ah: number;
}

/** For each cause of a difference between current and counter, the warning's words for what was done. */
const VERDICTS = {
  rounded: (digit: string) => `The current is rounded to ${digit}, so it was taken from the counter.`,
  uncounted: (digit: string) =>
    `The current is rounded to ${digit}, and no counter mends it there, so that charge may be far off.`,
  coarse: () =>
    'The rows are too far apart to follow the current, so cycles and steps take their charge from the counter.',
  unlogged: () => 'It passed in a gap between two rows of rest. A fit counts it, and capacities do not.',
  unsettled: () => 'The results rest on the current. Check the units, and whether rows are missing.',
};

/** Rows whose charge the current and the counters give differently. */
interface Difference {
  cause: keyof typeof VERDICTS;
  first: number;
  last: number;
  integrated_Ah: number;
  counted_Ah: number;
}

const gap_Ah = ({ integrated_Ah, counted_Ah }: Difference): number => Math.abs(integrated_Ah - counted_Ah);

/** Warns where the file begins under current, with charge already on its counter. The counters must be as written. */
export function warnOfEarlierCharge(rows: Rows, unit_Ah: number, table: Table): void {
  for (const counter of countersOf(rows)) {
    const first = counter[0]!;
    const usual = usualSize(counter, 0.99);
    // Only a counter that grows counts this flow. One that stands still or runs towards zero counted an earlier one.
    const next = counter.subarray(1, 10).find((value) => value !== first) ?? first;
    if (rows.current[0] === 0 || !(next / first > 1 && Math.abs(first) > WARNING_SHARE * usual)) continue;
    table.warn(
      `current flows in the first row, and the counter already shows ${formatQuantity(Math.abs(first) * unit_Ah, 'Ah', 4)}. What passed before that row is in no result.`,
    );
  }
}

/**
 * Holds the current, with charge positive, against the counters' increments. Mends a rounded current in place, and
 * returns the series' `counted_Ah` if the counters are needed anywhere else.
 */
export function holdAgainstCounters(
  rows: Rows,
  digits: Digits,
  table: Table,
  rowOf: (index: number) => number,
): Float64Array | undefined {
  const [counted_Ah, second_Ah] = countersOf(rows);
  if (!counted_Ah) return undefined;
  if (second_Ah) for (let row = 0; row < counted_Ah.length; row++) counted_Ah[row]! += second_Ah[row]!;
  const rounded = mendRoundedCurrent(rows, counted_Ah, digits);
  const { differences, isNeeded } = compareStretches(rows, counted_Ah, digits);
  // A missing counter matters only where the rest of the file shows that the current is rounded.
  const all = [...rounded, ...differences].filter(({ cause }) => cause !== 'uncounted' || rounded.length > 0);

  const [current, counters] = [quoted(table.layout.current.text), counterNames(table)];
  for (const [cause, verdict] of Object.entries(VERDICTS)) {
    const [worst, ...others] = all
      .filter((each) => each.cause === cause)
      .sort((a, b) => gap_Ah(b) - gap_Ah(a));
    if (!worst) continue;
    const [integrated, counted] = [worst.integrated_Ah, worst.counted_Ah].map((each) =>
      formatQuantity(each, 'Ah', 4),
    );
    const more = others.length ? ` and ${others.length} more ${others.length > 1 ? 'places' : 'place'}` : '';
    table.warn(
      `the current and the counter differ in data rows ${rowOf(worst.first)} to ${rowOf(worst.last)}${more}: ` +
        `${integrated} by ${current}, ${counted} by ${counters}. ${verdict(formatQuantity(digits.current_A, 'A'))}`,
    );
  }
  return isNeeded ? counted_Ah : undefined;
}

/** Gives each run of equal readings the current that the counter shows, if that rounds to the reading. */
function mendRoundedCurrent(
  { time, current, step, direction }: Rows,
  counted_Ah: Float64Array,
  digits: Digits,
): Difference[] {
  const mended: Difference[] = [];
  eachRun(
    time.length,
    (row) =>
      current[row] === current[row - 1] && !changesAt(step, row) && direction?.[row] === direction?.[row - 1],
    (first, last) => {
      const hours = (time[last]! - time[first]!) / 3600;
      const integrated_Ah = Math.abs(current[first]!) * hours;
      const sign = Math.sign(current[first]!) || direction?.[first];
      const total_Ah = totalOf(counted_Ah, first + 1, last);
      const off_Ah = Math.abs(total_Ah - integrated_Ah);
      // Over a row or two, the rounding of the times could do the same.
      if (!sign || last - first < 3 || off_Ah <= AGREEING_SHARE * total_Ah + 2 * digits.counter_Ah) return;
      if (total_Ah === 0 || off_Ah > 0.51 * digits.current_A * hours) return;
      // A counter that sticks or jumps does not show a constant current.
      const middle = (first + last) >> 1;
      const even_Ah = (total_Ah * (time[middle]! - time[first]!)) / 3600 / hours;
      const uneven_Ah = Math.abs(totalOf(counted_Ah, first + 1, middle) - even_Ah);
      if (uneven_Ah > off_Ah / 3 + 2 * digits.counter_Ah) return;
      current.fill((sign * total_Ah) / hours, first, last + 1);
      mended.push({ cause: 'rounded', first, last, integrated_Ah, counted_Ah: total_Ah });
    },
  );
  return mended;
}

/**
 * Compares each stretch of one sign. Where the rows leave room for what the counter says, the counter is believed.
 * Elsewhere `counted_Ah` becomes NaN, which leaves the charge to the current.
 */
function compareStretches(rows: Rows, counted_Ah: Float64Array, digits: Digits) {
  const { current, step, cycle } = rows;
  const rest_A = usualSize(current, 0.99) / 1000;
  const signAt = (row: number): number => directionAt(current, row, rest_A);
  const found: Difference[] = [];
  let largest_Ah = 0;
  let [net_Ah, lowest_Ah, highest_Ah] = [0, 0, 0];
  let isNeeded = false;
  eachRun(
    current.length,
    (row) => signAt(row) === signAt(row - 1) && !(cycle && cycle[row]! > cycle[row - 1]!),
    (first, last) => {
      const flows = signAt(first) !== 0;
      // What is counted up to the first row of a rest belongs to the step before it.
      if (flows && last + 1 < current.length && !signAt(last + 1)) {
        counted_Ah[last]! += counted_Ah[last + 1]!;
        counted_Ah[last + 1] = 0;
      }
      const { integrated_Ah, lead_Ah, least_Ah, most_Ah, hasGap } = integrate(rows, first, last);
      const total_Ah = totalOf(counted_Ah, first, last);
      largest_Ah = Math.max(largest_Ah, integrated_Ah);
      net_Ah += signAt(first) * integrated_Ah;
      [lowest_Ah, highest_Ah] = [Math.min(lowest_Ah, net_Ah), Math.max(highest_Ah, net_Ah)];
      // Steps of one row each have no integral to compare.
      const hasRecords = last - first > (step ? step[last]! - step[first]! : 0);
      const off_Ah =
        hasRecords && total_Ah > 0 ? Math.abs(total_Ah - integrated_Ah) - 2 * digits.counter_Ah : 0;
      const isPossible =
        total_Ah > (1 - AGREEING_SHARE) * least_Ah && total_Ah < (1 + AGREEING_SHARE) * most_Ah;
      const isBelieved = flows
        ? isPossible && (hasGap || off_Ah > AGREEING_SHARE * total_Ah)
        : hasGap && off_Ah > 0;
      if (isBelieved) isNeeded = true;
      else counted_Ah.fill(NaN, first, last + 1);
      const stretch = { first, last, integrated_Ah, counted_Ah: total_Ah };
      if (flows && total_Ah === 0) found.push({ ...stretch, cause: 'uncounted' });
      if (off_Ah > WARNING_SHARE * total_Ah + lead_Ah)
        found.push({ ...stretch, cause: !isBelieved ? 'unsettled' : flows ? 'coarse' : 'unlogged' });
    },
  );
  // A drive cycle has only short stretches, so its differences are compared with the file's whole range of charge.
  const matters = (each: Difference): boolean =>
    gap_Ah(each) > AGREEING_SHARE * (each.cause === 'coarse' ? highest_Ah - lowest_Ah : largest_Ah);
  return { differences: found.filter(matters), isNeeded };
}

/**
 * The charge of some rows of one sign, and its bounds: between two rows the current may have been anywhere between the
 * two readings, and in a gap it may have stopped. `lead_Ah` is the part that is taken to flow before the first row.
 */
function integrate({ time, current }: Rows, first: number, last: number) {
  const hoursTo = (row: number): number => (time[row]! - time[row - 1]!) / 3600 || 0;
  const [first_A, last_A] = [Math.abs(current[first]!), Math.abs(current[last]!)];
  const lead_Ah = first_A * Math.min(hoursTo(first), hoursTo(first + 1));
  let integrated_Ah = lead_Ah;
  let least_Ah = 0;
  let hasGap = false;
  let most_Ah = first_A * hoursTo(first) + last_A * hoursTo(last + 1);
  for (let row = first + 1; row <= last; row++) {
    const from_A = Math.abs(current[row - 1]!);
    const to_A = Math.abs(current[row]!);
    const hours = hoursTo(row);
    integrated_Ah += ((from_A + to_A) * hours) / 2;
    most_Ah += Math.max(from_A, to_A) * hours;
    const isGap = hours > 0.1 && hours > 5 * Math.max(hoursTo(row - 1), hoursTo(row + 1));
    if (isGap) hasGap = true;
    else least_Ah += Math.min(from_A, to_A) * hours;
  }
  return { integrated_Ah, lead_Ah, least_Ah, most_Ah, hasGap };
}

function totalOf(values: Float64Array, first: number, last: number): number {
  let total = 0;
  for (let row = first; row <= last; row++) total += values[row]!;
  return total;
}
