import { counted, formatQuantity } from '../core/format.js';
import { clamp, fitLine, largest, mean, rounded, spreadIndices, sum } from '../core/numbers.js';
import type { Series } from '../core/sample.js';
import { ocvAt_V, socAt } from './curve.js';
import type { Curve, HppcPulse, ResistanceResult } from './result.js';
import { chargeInto_Ah, describeRows, meanTemperature_degC, type Context, type Span } from './rows.js';

const KEPT_SAMPLES = 64;
const MOST_DRIFT_WARNINGS = 3;
const COARSEST_VOLTMETER_V = 0.01;

const valuesOf = (column: Float64Array, { first, last }: Span): number[] =>
  Array.from(column.subarray(first, last + 1));

/** The step that the readings around a span move in, or 0 if they show none. */
function voltageResolution_V({ voltage_V }: Series, { first, last }: Span): number {
  const nearby_V = valuesOf(voltage_V, { first: Math.max(0, first - 200), last: last + 200 });
  const levels_V = [...new Set(nearby_V)].sort((a, b) => a - b);
  const steps_V = levels_V.slice(1).map((level_V, k) => level_V - levels_V[k]!);
  const onGrid = (values_V: number[], grid_V: number) =>
    values_V.every((value_V) => Math.abs(value_V / grid_V - Math.round(value_V / grid_V)) < 0.02);
  // A calibration takes readings off the decimal grid, but leaves them evenly spaced.
  const least_V = steps_V.reduce((a, b) => Math.min(a, b), Infinity);
  if (steps_V.length > 3 && least_V < COARSEST_VOLTMETER_V * 1.1 && onGrid(steps_V, least_V)) return least_V;
  return [COARSEST_VOLTMETER_V, 1e-3, 1e-4, 1e-5, 1e-6].find((grid_V) => onGrid(levels_V, grid_V)) ?? 0;
}

/** The first stretch of rows that carries the pulse's current, and how long it had flowed by the last of them. */
export function drivenPart(
  { time_s, current_A }: Series,
  span: Span,
): Span & { current_A: number; pulse_s: number } {
  const half_A = largest(valuesOf(current_A, span)) / 2;
  let first = span.first;
  while (Math.abs(current_A[first]!) < half_A) first++;
  let last = first;
  while (last < span.last && current_A[last + 1]! * Math.sign(current_A[first]!) >= half_A) last++;
  const between_s = time_s[last]! - time_s[first]!;
  // The current began after the row before, and is taken to have begun at most one sample earlier.
  const before_s = first > 0 ? time_s[first]! - time_s[first - 1]! : 0;
  const lead_s = last > first ? Math.min(before_s, between_s / (last - first)) : before_s;
  return {
    first,
    last,
    current_A: mean(valuesOf(current_A, { first, last })),
    pulse_s: rounded(between_s + lead_s, 6),
  };
}

/** Least squares on v = i·R0 + E over a span. Undefined if its current does not vary. */
export function resistanceOf(
  context: Context,
  span: Span,
  known: Partial<Pick<ResistanceResult, 'profile' | 'temperature_degC'>> & { staleRow?: number } = {},
): ResistanceResult | undefined {
  const { series } = context;
  const rows = spreadIndices(span.first, span.last, Infinity).filter((row) => row !== known.staleRow);
  const currents_A = rows.map((row) => series.current_A[row]!);
  const line = fitLine(
    currents_A,
    rows.map((row) => series.voltage_V[row]!),
  );
  const swing_A = 2 * Math.sqrt(line.sxx / currents_A.length);
  if (!(swing_A > largest(currents_A) / 10)) return undefined;

  const freedom = currents_A.length - 2;
  const noise_V = Math.sqrt(sum(line.residuals.map((residual_V) => residual_V ** 2)) / freedom);
  // Without noise to dither it, rounding does not average out: each of the two levels keeps its own error.
  const rounding_ohm = voltageResolution_V(series, span) / Math.sqrt(6) / swing_A;
  const { current_A, pulse_s } = drivenPart(series, span);
  const kept = spreadIndices(0, rows.length - 1, KEPT_SAMPLES).map((k) => rows[k]!);
  return {
    profile: known.profile ?? null,
    temperature_degC: known.temperature_degC ?? meanTemperature_degC(series, span),
    r0_ohm: line.slope,
    doubtful: false,
    r0_sigma_ohm: freedom > 0 ? Math.max(noise_V / Math.sqrt(line.sxx), rounding_ohm) : null,
    emf_V: line.y - line.slope * line.x,
    current_A,
    pulse_s,
    ...context.locate(span),
    samples: {
      time_s: kept.map((row) => rounded(series.time_s[row]! - series.time_s[span.first]!, 6)),
      voltage_V: kept.map((row) => series.voltage_V[row]!),
      current_A: kept.map((row) => series.current_A[row]!),
    },
  };
}

/** Warns where a pulse's own charge moves the OCV by enough to matter beside R0 and its uncertainty. */
export function warnOfDrifts(
  { series, warnings }: Context,
  pulses: Iterable<readonly [Span, ResistanceResult]>,
  curve: Curve,
  capacity_Ah: number,
): void {
  const drifts = [...pulses].flatMap(
    ([span, pulse]) => driftOf(series, span, pulse, curve, capacity_Ah) ?? [],
  );
  warnings.push(...drifts.slice(0, MOST_DRIFT_WARNINGS));
  if (drifts.length > MOST_DRIFT_WARNINGS)
    warnings.push(
      `Drift of the OCV biases R0 in ${counted(drifts.length - MOST_DRIFT_WARNINGS, 'more pulse')}.`,
    );
}

function driftOf(
  series: Series,
  span: Span,
  pulse: ResistanceResult,
  curve: Curve,
  capacity_Ah: number,
): string | undefined {
  const soc = clamp(socAt(curve, pulse.emf_V), 0.001, 0.999);
  const slope_V_per_Ah = (ocvAt_V(curve, soc + 0.001) - ocvAt_V(curve, soc - 0.001)) / 0.002 / capacity_Ah;
  const drift_V = [0];
  for (let row = span.first + 1; row <= span.last; row++) {
    drift_V.push(drift_V.at(-1)! + chargeInto_Ah(series, row) * slope_V_per_Ah);
  }
  const bias_ohm = fitLine(valuesOf(series.current_A, span), drift_V).slope;
  const r0_ohm = Math.abs(pulse.r0_ohm);
  if (Math.abs(bias_ohm) <= Math.min(0.01 * r0_ohm, Math.max(0.002 * r0_ohm, pulse.r0_sigma_ohm ?? 0)))
    return undefined;
  return (
    `The pulse in ${describeRows(pulse)} makes the OCV drift by about ${formatQuantity(largest(drift_V), 'V', 2)}, which biases R0 ` +
    `${bias_ohm > 0 ? 'high' : 'low'} by about ${formatQuantity(Math.abs(bias_ohm), 'Ohm', 2)}. Pulse where the curve is flatter, or sample faster.`
  );
}

/** The first row of a pulse, if its voltage was read before the current had come: the next row holds the jump. */
export function staleRowOf({ time_s, voltage_V }: Series, { first, last }: Span): number | undefined {
  if (last - first < 2 || time_s[first + 1]! - time_s[first]! > 1) return undefined;
  const jump_V = (row: number) => Math.abs(voltage_V[row]! - voltage_V[row - 1]!);
  return jump_V(first + 1) > Math.max(jump_V(first) / 2, 5 * jump_V(first + 2)) ? first : undefined;
}

/** Resistance against the row before the pulse. Undefined if no current flowed. */
export function hppcPulseOf(series: Series, span: Span, ended_early: boolean): HppcPulse | undefined {
  const { time_s, voltage_V, current_A } = series;
  const before = span.first - 1;
  const driven = drivenPart(series, span);
  const first = driven.first + (staleRowOf(series, driven) === undefined ? 0 : 1);
  // A row whose time did not advance is a repeat, or was written out of order.
  let last = driven.last;
  while (last > first && time_s[last] === time_s[last - 1]) last--;
  const [r_first_ohm, r_end_ohm] = [first, last].map(
    (row) => (voltage_V[row]! - voltage_V[before]!) / (current_A[row]! - current_A[before]!),
  ) as [number, number];
  if (!Number.isFinite(r_first_ohm + r_end_ohm)) return undefined;
  return { current_A: driven.current_A, pulse_s: driven.pulse_s, r_first_ohm, r_end_ohm, ended_early };
}
