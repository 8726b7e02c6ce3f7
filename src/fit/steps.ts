// A recording as the fit and the validation see it: steps of current, the charge that they moved, and stray rows.
import { scatterOf_A } from '../analysis/blocks.js';
import type { Span } from '../analysis/rows.js';
import { median, quantile, spreadIndices } from '../core/numbers.js';
import type { Series } from '../core/sample.js';

/** A current that changes by this share from one row to the next begins a step. */
const JUMP = 0.3;
const WINDOW_ROWS = 5;
const SPIKE_V = 0.03;
export const SHORTEST_GAP_S = 360;
/** A lone reading of current is real if the voltage answers it with the usual resistance, within this factor. */
const PLAUSIBLE = 5;

export interface Steps {
  spans: Span[];
  /** A current below this is rest. */
  idle_A: number;
}

export function findSteps(series: Series): Steps {
  const { current_A } = series;
  const sizes_A = spreadIndices(0, current_A.length - 1, 20_000).map((row) => Math.abs(current_A[row]!));
  const idle_A = Math.max(quantile(sizes_A, 0.99) / 200, 6 * scatterOf_A(current_A));
  const spans: Span[] = [];
  for (let first = 0, row = 1; row <= current_A.length; row++) {
    if (row < current_A.length && !jumps(current_A[row - 1]!, current_A[row]!, idle_A)) continue;
    spans.push({ first, last: row - 1 });
    first = row;
  }
  return { spans, idle_A };
}

const jumps = (from_A: number, to_A: number, idle_A: number): boolean =>
  Math.abs(to_A - from_A) > Math.max(idle_A, JUMP * Math.max(Math.abs(from_A), Math.abs(to_A)));

/** The median change of voltage over change of current, where a step begins. 0 with no steps. */
export function usualResistance_ohm({ voltage_V, current_A }: Series, { spans }: Steps): number {
  const ratio = ({ first }: Span) =>
    (voltage_V[first]! - voltage_V[first - 1]!) / (current_A[first]! - current_A[first - 1]!);
  // A stray row makes two edges, so edges between longer steps count first.
  const edges = spans.slice(1);
  const sound = edges.filter((span, k) => span.last > span.first && spans[k]!.last > spans[k]!.first);
  return median((sound.length ? sound : edges).map(ratio));
}

/** How long before its first row a step began. Many cyclers write that row a whole period late. */
export function lead_s({ time_s }: Series, { first, last }: Span): number {
  const before_s = time_s[first]! - time_s[first - 1]! || 0;
  const period_s = last > first ? time_s[first + 1]! - time_s[first]! : 0;
  return period_s > 0 ? Math.min(before_s, period_s) : before_s;
}

/** What a file's counter shows for a gap in a rest, before this row. The voltage tells which way it flowed. */
export function unlogged_Ah(
  { time_s, voltage_V, current_A, counted_Ah }: Series,
  row: number,
  idle_A: number,
): number {
  if (!counted_Ah || time_s[row]! - time_s[row - 1]! < SHORTEST_GAP_S) return 0;
  if (Math.max(Math.abs(current_A[row]!), Math.abs(current_A[row - 1]!)) > idle_A) return 0;
  return Math.sign(voltage_V[row]! - voltage_V[row - 1]!) * counted_Ah[row]! || 0;
}

/** The net charge at each row: from a run's own counters, or else from the current. */
export function netCharge_Ah(series: Series, { spans, idle_A }: Steps): Float64Array {
  const { time_s, current_A, charged_Ah, discharged_Ah } = series;
  if (charged_Ah && discharged_Ah) return charged_Ah.map((in_Ah, row) => in_Ah - discharged_Ah[row]!);
  const charge_Ah = new Float64Array(time_s.length);
  for (const span of spans) {
    for (let row = Math.max(1, span.first); row <= span.last; row++) {
      const interval_s = time_s[row]! - time_s[row - 1]!;
      const late_s = row === span.first ? lead_s(series, span) : interval_s / 2;
      const passed_As = current_A[row]! * late_s + current_A[row - 1]! * (interval_s - late_s);
      charge_Ah[row] = charge_Ah[row - 1]! + passed_As / 3600 + unlogged_Ah(series, row, idle_A);
    }
  }
  return charge_Ah;
}

export function keepRows(series: Series, keep: (row: number) => boolean): Series {
  const kept = series.time_s.map((_, row) => Number(keep(row)));
  if (kept.every(Boolean)) return series;
  const columns = Object.entries(series) as [string, Float64Array | undefined][];
  return Object.fromEntries(
    columns.map(([name, values]) => [name, values?.filter((_, row) => kept[row])]),
  ) as unknown as Series;
}

export const measuredRows = (series: Series): Series =>
  keepRows(series, (row) => Number.isFinite(series.voltage_V[row]! + series.current_A[row]!));

/** Drops readings of current that the voltage does not bear out, and then spikes of voltage. */
export function withoutStrays(series: Series): Series {
  const falseCurrents = new Set(strayCurrents(series));
  const rest = keepRows(series, (row) => !falseCurrents.has(row));
  const spikes = new Set(findSteps(rest).spans.flatMap((span) => [...strayVoltages(rest, span)]));
  return keepRows(rest, (row) => !spikes.has(row));
}

function* strayCurrents(series: Series): Generator<number> {
  const { voltage_V, current_A } = series;
  const steps = findSteps(series);
  const usual_ohm = usualResistance_ohm(series, steps);
  for (const { first, last } of steps.spans.slice(1, -1)) {
    if (last - first > 1) continue;
    // A current between those on either side is a ramp, or the tail of a hold.
    const sides_A = [current_A[first - 1]!, current_A[last + 1]!];
    const outside_A = Math.max(
      Math.min(...sides_A) - current_A[first]!,
      current_A[first]! - Math.max(...sides_A),
    );
    if (outside_A <= steps.idle_A) continue;
    const answers = (row: number, other: number) => {
      const ohm = (voltage_V[row]! - voltage_V[other]!) / (current_A[row]! - current_A[other]!);
      return ohm > usual_ohm / PLAUSIBLE && ohm < usual_ohm * PLAUSIBLE;
    };
    if (!answers(first, first - 1) && !answers(last, last + 1)) yield* [first, last];
  }
}

/** Rows far from the median of their neighbours in the same step, relative to the scatter of those neighbours. */
function* strayVoltages({ voltage_V }: Series, { first, last }: Span): Generator<number> {
  if (last - first + 1 < WINDOW_ROWS) return;
  for (let row = first; row <= last; row++) {
    const from = Math.max(first, Math.min(row - (WINDOW_ROWS >> 1), last + 1 - WINDOW_ROWS));
    let farthest_V = 0;
    for (let k = from; k < from + WINDOW_ROWS; k++)
      farthest_V = Math.max(farthest_V, Math.abs(voltage_V[k]! - voltage_V[row]!));
    if (farthest_V < SPIKE_V) continue;
    const window_V = voltage_V.subarray(from, from + WINDOW_ROWS);
    const middle_V = median(window_V);
    // Where a cell runs empty, each change is larger than the last. A spike is larger than all the others by far.
    const changes_V = window_V.subarray(1).map((each_V, k) => each_V - window_V[k]!);
    const oneWay = changes_V.every((change_V) => change_V * changes_V[0]! > 0);
    const scatter_V = median(
      oneWay ? changes_V.map(Math.abs) : window_V.map((each_V) => Math.abs(each_V - middle_V)),
    );
    if (Math.abs(voltage_V[row]! - middle_V) > SPIKE_V + 10 * scatter_V) yield row;
  }
}
