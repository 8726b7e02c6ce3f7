// A model's OCV must run from one end of the voltage window to the other, although pulses seldom reach either.
import { madeToRise, ocvAt_V } from '../analysis/curve.js';
import type { Curve } from '../analysis/result.js';
import { formatQuantity } from '../core/format.js';

/** An end of the curve is extended along its slope for at most this much SOC. */
const FURTHEST_SOC = 0.03;
const SLOPE_SOC = 0.005;
const APART_SOC = 1e-4;

/** How much further in SOC each end would go by its slope before it met the window. */
function shortfalls(curve: Curve, [min_V, max_V]: [number, number]): [number, number] {
  const beyond = (end: number, inward: number, limit_V: number) => {
    const end_V = ocvAt_V(curve, end);
    return Math.max(0, (SLOPE_SOC * (limit_V - end_V)) / (end_V - ocvAt_V(curve, end + inward)) || 0);
  };
  return [beyond(curve.soc[0]!, SLOPE_SOC, min_V), beyond(curve.soc.at(-1)!, -SLOPE_SOC, max_V)];
}

/** Where the OCV meets the window, on the fit's own axis. `rated` is the rated capacity on that axis. */
export function endsOf(
  curve: Curve,
  window_V: [number, number],
  rated: number | undefined,
  warnings: string[],
): [empty: number, full: number] {
  const [below, above] = shortfalls(curve, window_V);
  const full = curve.soc.at(-1)! + Math.min(above, FURTHEST_SOC);
  let empty = curve.soc[0]! - Math.min(below, FURTHEST_SOC);
  const stops = (end_V: number, limit_V: number) =>
    `The data's OCV stops at ${formatQuantity(end_V, 'V', 3)}, short of ${formatQuantity(limit_V, 'V')}, so the curve from there on is a guess`;
  if (below > 3 * FURTHEST_SOC) {
    const byRating = rated !== undefined && full - rated < empty;
    if (byRating) empty = full - rated;
    const capacity = byRating ? 'the capacity is the rated one' : 'the capacity may be too low';
    warnings.push(`${stops(curve.ocv_V[0]!, window_V[0])}, and ${capacity}. An OCV test would give both.`);
  }
  if (above > 3 * FURTHEST_SOC)
    warnings.push(`${stops(curve.ocv_V.at(-1)!, window_V[1])}, and SOC 1 may not be full.`);
  return [empty, full];
}

/** Extends a curve with the shape of a wider one. The step between the two fades out towards each end. */
export function widened(curve: Curve, wider: Curve): Curve {
  const outside = (edge: number, end: number) => {
    const step_V = ocvAt_V(curve, edge) - ocvAt_V(wider, edge);
    return wider.soc
      .filter((soc) => Math.abs(soc - edge) > APART_SOC && (soc - edge) * (end - edge) > 0)
      .map((soc) => ({ soc, ocv_V: ocvAt_V(wider, soc) + (step_V * (end - soc)) / (end - edge) }));
  };
  const [low, high] = [curve.soc[0]!, curve.soc.at(-1)!];
  const points = [
    ...outside(low, Math.min(low, wider.soc[0]!)),
    ...curve.soc.map((soc, k) => ({ soc, ocv_V: curve.ocv_V[k]! })),
    ...outside(high, Math.max(high, wider.soc.at(-1)!)),
  ];
  return { soc: points.map((point) => point.soc), ocv_V: madeToRise(points.map((point) => point.ocv_V)) };
}

/** Gives a curve that lies within SOC 0 and 1 its two ends, at the window's voltages or beyond them. */
export function closed(curve: Curve, [min_V, max_V]: [number, number]): Curve {
  const inner = curve.soc.filter((soc) => soc > APART_SOC && soc < 1 - APART_SOC);
  const inner_V = inner.map((soc) => ocvAt_V(curve, soc));
  const ends_V = [Math.min(min_V, curve.ocv_V[0]!), Math.max(max_V, curve.ocv_V.at(-1)!)] as const;
  return { soc: [0, ...inner, 1], ocv_V: madeToRise([ends_V[0], ...inner_V, ends_V[1]]) };
}
