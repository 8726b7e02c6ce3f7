import { leastBy, rounded } from '../core/numbers.js';
import { ocvAt_V, worstError_V } from './curve.js';
import type { Curve, OcvResult } from './result.js';

const pointsAt = (curve: Curve, knots: number[]): Curve => ({
  soc: knots.map((k) => curve.soc[k]!),
  ocv_V: knots.map((k) => curve.ocv_V[k]!),
});

/** The point between two knots that lies farthest from their chord. */
function farthest({ soc, ocv_V }: Curve, from: number, to: number) {
  const slope = (ocv_V[to]! - ocv_V[from]!) / (soc[to]! - soc[from]!);
  const worst = { from, to, at: -1, error_V: -1 };
  for (let k = from + 1; k < to; k++) {
    const error_V = Math.abs(ocv_V[k]! - ocv_V[from]! - slope * (soc[k]! - soc[from]!));
    if (error_V <= worst.error_V) continue;
    worst.at = k;
    worst.error_V = error_V;
  }
  return worst;
}

/** Adds the worst-fitting point to the knots, until there are `count` or all fit within the tolerance. */
function addKnots(curve: Curve, knots: number[], count: number, tolerance_V: number): number[] {
  const chords = knots.slice(1).map((to, k) => farthest(curve, knots[k]!, to));
  while (chords.length + 1 < count) {
    const worst = leastBy(chords, (chord) => -chord.error_V)!;
    if (worst.error_V < tolerance_V) break;
    chords.splice(
      chords.indexOf(worst),
      1,
      farthest(curve, worst.from, worst.at),
      farthest(curve, worst.at, worst.to),
    );
  }
  return [0, ...chords.map((chord) => chord.to)];
}

/** Keeps what is needed to follow the curve within 0.02 mV, or its 400 most telling points. */
export function thinCurve(curve: Curve): Curve {
  return pointsAt(curve, addKnots(curve, [0, curve.soc.length - 1], 400, 2e-5));
}

/** The fewest knots whose chords stay within the tolerance: a shortest path over all such chords. */
function fewestKnots({ soc, ocv_V }: Curve, tolerance_V: number): number[] {
  const chords = soc.map((_, k) => (k === 0 ? 0 : Infinity));
  const previous = soc.map(() => 0);
  for (let from = 0; from < soc.length; from++) {
    // The slopes that pass close enough to every point so far.
    let least = -Infinity;
    let most = Infinity;
    for (let to = from + 1; to < soc.length && least <= most; to++) {
      const run = soc[to]! - soc[from]!;
      const slope = (ocv_V[to]! - ocv_V[from]!) / run;
      if (slope >= least && slope <= most && chords[from]! + 1 < chords[to]!) {
        chords[to] = chords[from]! + 1;
        previous[to] = from;
      }
      least = Math.max(least, slope - tolerance_V / run);
      most = Math.min(most, slope + tolerance_V / run);
    }
  }
  const knots = [soc.length - 1];
  while (knots[0]! > 0) knots.unshift(previous[knots[0]!]!);
  return knots;
}

/** `points` points of a rising curve, both ends among them, chosen to minimise the worst error between them. */
export function reduceCurve(curve: Curve, points: number): OcvResult['reduced_table'] {
  let [tooTight_V, enough_V] = [1e-7, 2 * (curve.ocv_V.at(-1)! - curve.ocv_V[0]!)];
  while (enough_V > tooTight_V * 1.002) {
    const tolerance_V = Math.sqrt(tooTight_V * enough_V);
    if (fewestKnots(curve, tolerance_V).length <= points) enough_V = tolerance_V;
    else tooTight_V = tolerance_V;
  }
  const table = pointsAt(curve, addKnots(curve, fewestKnots(curve, enough_V), points, 0));
  // More points than the curve has: halve the tallest steps.
  while (table.soc.length < points) {
    const { soc, ocv_V } = table;
    const k = leastBy([...soc.keys()].slice(1), (to) => ocv_V[to - 1]! - ocv_V[to]!)!;
    soc.splice(k, 0, rounded((soc[k - 1]! + soc[k]!) / 2, 9));
    ocv_V.splice(k, 0, rounded(ocvAt_V(curve, soc[k]!)));
  }
  return { ...table, max_error_V: worstError_V(table, curve) };
}
