import { counted, formatDuration } from '../core/format.js';
import { clamp, interpolate, median, spreadIndices, sum } from '../core/numbers.js';
import type { Series } from '../core/sample.js';
import type { FoundLeg } from './find-legs.js';
import type { LegSource } from './leg.js';
import { chargeInto_Ah, describeRows, durationOf_s, type Context, type Span } from './rows.js';

/** Counts charge along a leg of another cycler's file, and warns of its gaps and pauses. */
export function followLeg(
  { series, warnings, locate }: Context,
  leg: FoundLeg,
  steady_A: Float64Array,
): LegSource {
  const { time_s, voltage_V } = series;
  const { first, last, direction, capacity_Ah } = leg;
  const [least_A, most_A] = [leg.level_A / 4, leg.level_A * 2];
  const atLevel = (row: number) =>
    steady_A[row]! * direction > least_A && steady_A[row]! * direction < most_A;
  const waitFor_s = (row: number) => time_s[row]! - time_s[row - 1]!;
  // A gap is a wait for the next row that is long beside both the usual wait and the leg.
  const usual_s = median(spreadIndices(first + 1, last, 500).map(waitFor_s));
  const long_s = Math.max(10 * usual_s, durationOf_s(series, leg) / 500);

  // A cycler that writes a row on each change of voltage waits long, again and again, on a plateau.
  const standsOut = (row: number) =>
    waitFor_s(row) > 5 * Math.max(waitFor_s(row - 1) || 0, waitFor_s(row + 1) || 0) ||
    direction * (voltage_V[row]! - voltage_V[row - 1]!) <= 0;

  const progress = new Float64Array(last - first + 1);
  const gaps: number[] = [];
  let [share, reached, paused_s] = [0, 0, 0];
  for (let row = first + 1; row <= last; row++) {
    const wait_s = time_s[row]! - time_s[row - 1]!;
    share += (direction * chargeInto_Ah(series, row)) / capacity_Ah;
    if (share > reached) reached = Math.min(share, 1);
    const counts = atLevel(row);
    progress[row - first] = counts ? reached : NaN;
    if (!counts) paused_s += wait_s;
    if (wait_s > long_s && (counts || atLevel(row - 1)) && standsOut(row)) gaps.push(row);
  }

  const which = `The ${direction > 0 ? 'charge' : 'discharge'} in ${describeRows(locate(leg))}`;
  const unknown = gaps.filter((row) => !(atLevel(row) && atLevel(row - 1) && movedOn(series, leg, row)));
  if (gaps.length) {
    const verdict = unknown.length ? ', but may have stopped' : ', as the voltage bears out';
    warnings.push(
      `${which} has ${counted(gaps.length, 'gap')} with no rows, ${formatDuration(sum(gaps.map(waitFor_s)))} in all. The current is taken to have flowed on${verdict}.`,
    );
  }
  if (paused_s) {
    warnings.push(
      `${which} pauses, or leaves its current, for ${formatDuration(paused_s)} in all. The charge of those rows counts, but not their voltage.`,
    );
  }
  const least_Ah = capacity_Ah - direction * sum(unknown.map((row) => chargeInto_Ah(series, row)));
  const most_Ah = Math.max(capacity_Ah, least_Ah + (leg.level_A * sum(unknown.map(waitFor_s))) / 3600);
  const capacity_bounds_Ah: LegSource['capacity_bounds_Ah'] = unknown.length
    ? [least_Ah, most_Ah]
    : undefined;
  return { first, last, direction, capacity_Ah, progress, capacity_bounds_Ah };
}

/** Whether the voltage moved across the gap before a row about as it did in as long a time on either side. */
export function movedOn(
  { time_s, voltage_V }: Series,
  { first, last, direction }: Span & { direction: number },
  row: number,
): boolean {
  const [from_s, to_s] = [time_s[row - 1]!, time_s[row]!];
  const at_V = (at_s: number) =>
    direction * interpolate(time_s, voltage_V, clamp(at_s, time_s[first]!, time_s[last]!));
  const before_V = row > first + 1 ? at_V(from_s) - at_V(2 * from_s - to_s) : Infinity;
  const after_V = row < last ? at_V(2 * to_s - from_s) - at_V(to_s) : Infinity;
  const beside_V = Math.min(before_V, after_V);
  return direction * (voltage_V[row]! - voltage_V[row - 1]!) > Math.max(0, beside_V / 3);
}
