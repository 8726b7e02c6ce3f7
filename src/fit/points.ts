// Turns a recording's rows into a few weighted points for each step, so that the fit does not depend on the logging rate.
import type { Span } from '../analysis/rows.js';
import { median } from '../core/numbers.js';
import type { Series } from '../core/sample.js';
import { findSteps, lead_s, netCharge_Ah, SHORTEST_GAP_S, usualResistance_ohm } from './steps.js';

/** Rows are averaged over this share of the time since their step began, and over no more of the charge than this. */
const BIN = { age: 0.25, least_s: 0.4, charge: 0.003 };
/** Current that flows one way for longer, and for more of the charge, is a full charge or an OCV leg and not a pulse. */
const LEG = { duration_s: 1200, charge: 0.35 };
/** Later than this in a step, a second counts for less and less, so that each tenfold of time has about equal weight. */
const FADES_AFTER_S = 10;
export const SHORTEST_PULSE_S = 2;

export interface Point {
  time_s: number;
  charge_Ah: number;
  current_A: number;
  voltage_V: number;
  /** In seconds. A point of no weight only carries the circuit's state on. */
  weight: number;
}

export interface Step {
  kind: 'rest' | 'pulse' | 'leg';
  duration_s: number;
  /** The time between the step's first two rows. */
  period_s: number;
  /** At the step's end: the cell's surface temperature, or else the ambient one. */
  temperature_degC: number | null;
  /** The last is at the step's end. */
  points: Point[];
}

export interface Recording {
  name: string;
  steps: Step[];
  usual_ohm: number;
}

/** Long enough to say something of the RC pairs. */
export const isPulse = (step: Step): boolean => step.kind === 'pulse' && step.duration_s >= SHORTEST_PULSE_S;

export function temperatureAt_degC({ surface_degC, ambient_degC }: Series, row: number): number | null {
  return [surface_degC?.[row], ambient_degC?.[row]].find(Number.isFinite) ?? null;
}

export function rangeOf(values: Iterable<number>): [number, number] {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return [low, high];
}

export function toRecording(name: string, series: Series): Recording {
  const { time_s, current_A } = series;
  const found = findSteps(series);
  const charge_Ah = netCharge_Ah(series, found);
  const [low_Ah, high_Ah] = rangeOf(charge_Ah);
  const directions = found.spans.map(({ first, last }) => {
    const typical_A = current_A[(first + last) >> 1]!;
    return Math.max(Math.abs(typical_A), Math.abs(current_A[first]!) / 2) > found.idle_A
      ? Math.sign(typical_A)
      : 0;
  });
  const kinds = directions.map((direction): Step['kind'] => (direction ? 'pulse' : 'rest'));
  for (let from = 0, to = 1; to <= directions.length; to++) {
    if (directions[to] === directions[from]) continue;
    const [first, last] = [found.spans[from]!.first, found.spans[to - 1]!.last];
    const far = Math.abs(charge_Ah[last]! - charge_Ah[first]!) > LEG.charge * (high_Ah - low_Ah);
    if (far && time_s[last]! - time_s[first]! > LEG.duration_s) kinds.fill('leg', from, to);
    from = to;
  }
  const steps = found.spans.map((span, k): Step => {
    const lastRows = [0, 1, 2].map((back) =>
      temperatureAt_degC(series, Math.max(span.first, span.last - back)),
    );
    const temperatures_degC = lastRows.filter((value) => value !== null);
    return {
      kind: kinds[k]!,
      duration_s: time_s[span.last]! - time_s[span.first]! + lead_s(series, span),
      period_s: time_s[Math.min(span.first + 1, span.last)]! - time_s[span.first]!,
      temperature_degC: temperatures_degC.length ? median(temperatures_degC) : null,
      points: pointsOf(series, charge_Ah, span, kinds[k]!, BIN.charge * (high_Ah - low_Ah)),
    };
  });
  return { name, steps, usual_ohm: usualResistance_ohm(series, found) };
}

function pointsOf(
  series: Series,
  charge_Ah: Float64Array,
  span: Span,
  kind: Step['kind'],
  bin_Ah: number,
): Point[] {
  const { time_s, current_A, voltage_V } = series;
  const { first, last } = span;
  const late_s = lead_s(series, span);
  const start_s = time_s[first]! - late_s;
  const mean = (from: number, to: number, weight: number): Point => {
    const of = (values: Float64Array) => {
      let total = 0;
      for (let row = from; row <= to; row++) total += values[row]!;
      return total / (to - from + 1);
    };
    return {
      time_s: of(time_s),
      charge_Ah: of(charge_Ah),
      current_A: of(current_A),
      voltage_V: of(voltage_V),
      weight,
    };
  };

  // Where the step began well after the row before it, the earlier current flowed until then.
  const points: Point[] = [];
  if (first > 0 && start_s - time_s[first - 1]! > 1e-3) {
    const before = mean(first - 1, first - 1, 0);
    const passed_Ah = (before.current_A * (start_s - before.time_s)) / 3600;
    points.push({ ...before, time_s: start_s, charge_Ah: before.charge_Ah + passed_Ah });
  }
  for (let from = first, to = first; from <= last; from = ++to) {
    // A step that was not logged came early in its gap, and the cell has rested since.
    if (kind === 'rest' && from > first && time_s[from]! - time_s[from - 1]! >= SHORTEST_GAP_S)
      points.push({ ...mean(from, from, 0), time_s: time_s[from - 1]! + SHORTEST_GAP_S / 2 });
    const age_s = time_s[from]! - start_s;
    const until_s = time_s[from]! + Math.max(BIN.least_s, BIN.age * age_s);
    while (to < last && time_s[to + 1]! < until_s && Math.abs(charge_Ah[to + 1]! - charge_Ah[from]!) < bin_Ah)
      to++;
    // A row stands for half the time to each neighbour, but never for a gap in the recording.
    const before_s = from > first ? (time_s[from]! - time_s[from - 1]!) / 2 : late_s / 2;
    const after_s = to < last ? (time_s[to + 1]! - time_s[to]!) / 2 : 0;
    const length_s = time_s[to]! - time_s[from]! + Math.min(before_s + after_s, 60 + age_s);
    points.push(mean(from, to, kind === 'leg' ? 0 : length_s / (1 + age_s / FADES_AFTER_S)));
  }
  if (points.at(-1)!.time_s < time_s[last]!) points.push(mean(last, last, 0));
  return points;
}
