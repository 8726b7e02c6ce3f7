// With the time constants fixed, the voltage is linear in the OCV and the resistances at their points of SOC.
import { ocvAt_V } from '../analysis/curve.js';
import type { Curve } from '../analysis/result.js';
import { locate, RcPair } from '../core/circuit.js';
import { median } from '../core/numbers.js';
import type { Point } from './points.js';
import { dot, LeastSquares, type SparseRow } from './solve.js';

export const FOLDS = 5;
/** Lower bounds, as shares of the usual resistance. A pair of no resistance would need an infinite capacitor. */
const LEAST = { r0: 0.05, pair: 0.001 };
/** A pair's response to the current at a point of SOC is dropped once it has decayed to this share of 1C. */
const NEGLIGIBLE = 1e-4;
/** With no measured curve, this small penalty on the OCV's slope keeps it solvable where there is no data. */
const LEAST_TILT = 1e-6;
/** Where the OCV's points are closer than this, the curve is steep. */
const STEEP_SPACING = 0.015;
/** Above about this current, the drop of charge transfer grows only with its logarithm (Butler-Volmer). */
const KNEE_C_RATE = 0.25;
/** This small penalty makes the bend zero where all pulses have one current, and so cannot show one. */
const LEAST_BEND = 1e-4;

export interface Observation extends Point {
  soc: number;
  /** A pulse and the rest after it share a fold, and are left out together. `FOLDS` marks a point that always stays. */
  fold: number;
}

/** The data of one temperature. */
export interface Problem {
  /** Each is in time order, and begins with the pairs at rest. */
  recordings: Observation[][];
  capacity_Ah: number;
  usual_ohm: number;
  /** The current at which the model's R0 is right, in a cell whose resistance falls as the current rises. */
  load_A: number;
  /** The points of SOC at which the OCV and the resistances are solved for. */
  ocvSoc: number[];
  resistanceSoc: number[];
  /** The rough total resistance at each of those points. Smoothing is relative to it. */
  scale_ohm: number[];
  /** The OCV is drawn towards this curve's shape: firmly if an OCV test measured it, and else only where data lacks. */
  prior: Curve;
  priorMeasured: boolean;
}

export interface Settings {
  tau_s: number[];
  /** The penalty on a difference between neighbouring resistances, relative to the data's weight at one point. */
  smoothing: number;
  /** The same for a departure of the OCV from its expected shape. */
  stiffness: number;
}

export interface Solution extends Settings {
  ocv_V: number[];
  /** R0, then each pair. */
  resistances_ohm: number[][];
  /** Modelled less measured, for each observation that has weight. */
  errors_V: Map<Observation, number>;
  /** The same with the bend, which the model leaves out. */
  residuals_V: Map<Observation, number>;
}

/**
 * The unknowns are the OCV at its points, R0 at its points, and at the same points each pair's resistance and the size of
 * the bend. The bend is how the drop of charge transfer departs from a straight line through 0 and `load_A`. The model
 * leaves it out, but the fit needs it, or the pairs and the OCV would be bent to explain it.
 */
function eachRow(
  problem: Problem,
  tau_s: number[],
  visit: (row: SparseRow, observation: Observation) => void,
): void {
  const { recordings, capacity_Ah, ocvSoc, resistanceSoc, load_A } = problem;
  const count = resistanceSoc.length;
  const transfer = (current_A: number) => Math.asinh(current_A / (KNEE_C_RATE * capacity_Ah));
  const line_A = load_A / transfer(load_A);
  const bend_A = (current_A: number) => line_A * transfer(current_A) - current_A;
  const row: SparseRow = { columns: [], values: [] };
  let length = 0;
  const put = (column: number, value: number) => {
    row.columns[length] = column;
    row.values[length++] = value;
  };
  const putBetween = (offset: number, points: number[], soc: number, scale: number) => {
    const { low, high, share } = locate(points, soc);
    if (share < 1 && scale !== 0) put(offset + low, scale * (1 - share));
    if (share > 0 && scale !== 0) put(offset + high, scale * share);
  };
  for (const observations of recordings) {
    // Each of these is a pair as it would be with one ohm at one point of SOC, and none at the others.
    const pairs = tau_s.flatMap((each_s) => resistanceSoc.map(() => new RcPair(0, each_s)));
    let before = observations[0]!;
    for (const observation of observations) {
      const step_s = observation.time_s - before.time_s;
      const flow_A = step_s > 0 ? ((observation.charge_Ah - before.charge_Ah) * 3600) / step_s : 0;
      const { low, high, share } = locate(resistanceSoc, (observation.soc + before.soc) / 2);
      length = 0;
      putBetween(0, ocvSoc, observation.soc, 1);
      putBetween(ocvSoc.length, resistanceSoc, observation.soc, observation.current_A);
      for (let k = 0; k < pairs.length; k++) {
        const pair = pairs[k]!;
        pair.r_ohm = k % count === low ? 1 - share : k % count === high ? share : 0;
        if (pair.r_ohm === 0 && Math.abs(pair.voltage_V) < NEGLIGIBLE * capacity_Ah) continue;
        pair.planStep(step_s);
        pair.step(flow_A);
        put(ocvSoc.length + count + k, pair.voltage_V);
      }
      putBetween(
        ocvSoc.length + count + pairs.length,
        resistanceSoc,
        observation.soc,
        bend_A(observation.current_A),
      );
      if (row.columns.length > length) row.columns.length = row.values.length = length;
      if (observation.weight > 0) visit(row, observation);
      before = observation;
    }
  }
}

/** The equations of each fold, and last those that always stay, with the smoothing. */
function equations(problem: Problem, settings: Settings): { parts: LeastSquares[]; least: number[] } {
  const { ocvSoc, resistanceSoc, usual_ohm } = problem;
  const shares = [LEAST.r0, ...settings.tau_s.map(() => LEAST.pair), 0];
  const least = [
    ...ocvSoc.map(() => -Infinity),
    ...shares.flatMap((share) => resistanceSoc.map(() => share * usual_ohm)),
  ];
  const parts = Array.from({ length: FOLDS + 1 }, () => new LeastSquares(least.length));
  eachRow(problem, settings.tau_s, (row, { fold, voltage_V, weight }) =>
    parts[fold]!.add(row, voltage_V, weight),
  );
  const data = LeastSquares.joined(parts);
  smoothOcv(parts[FOLDS]!, data, problem, settings);
  smoothResistances(parts[FOLDS]!, data, problem, settings);
  return { parts, least };
}

export function solveCircuit(problem: Problem, settings: Settings): Solution {
  const { parts, least } = equations(problem, settings);
  const unknowns = LeastSquares.joined(parts).solve(least);
  const straight = [...unknowns].fill(0, -problem.resistanceSoc.length);
  const errors_V = new Map<Observation, number>();
  const residuals_V = new Map<Observation, number>();
  eachRow(problem, settings.tau_s, (row, observation) => {
    errors_V.set(observation, dot(row, straight) - observation.voltage_V);
    residuals_V.set(observation, dot(row, unknowns) - observation.voltage_V);
  });
  const ocv_V = unknowns.splice(0, problem.ocvSoc.length);
  const resistances_ohm = [0, ...settings.tau_s].map(() => unknowns.splice(0, problem.resistanceSoc.length));
  return { ...settings, ocv_V, resistances_ohm, errors_V, residuals_V };
}

/** The mean size of the error, where each fold is predicted by a circuit that was fitted without it. */
export function heldOutError_V(problem: Problem, settings: Settings): number {
  const { parts, least } = equations(problem, settings);
  const without = parts
    .slice(0, FOLDS)
    .map((_, fold) => LeastSquares.joined(parts.toSpliced(fold, 1)).solve(least));
  let [total, weights] = [0, 0];
  eachRow(problem, settings.tau_s, (row, { fold, voltage_V, weight }) => {
    if (fold === FOLDS) return;
    total += weight * Math.abs(dot(row, without[fold]!) - voltage_V);
    weights += weight;
  });
  return total / weights;
}

function smoothResistances(
  system: LeastSquares,
  data: LeastSquares,
  problem: Problem,
  { tau_s, smoothing }: Settings,
) {
  const { ocvSoc, scale_ohm } = problem;
  const middle_ohm = median(scale_ohm);
  for (let element = 0; element <= tau_s.length + 1; element++) {
    const first = ocvSoc.length + element * scale_ohm.length;
    const weight = smoothing * data.meanWeight(first, scale_ohm.length);
    for (let k = 1; k < scale_ohm.length; k++) {
      const scale = middle_ohm / Math.max(middle_ohm, scale_ohm[k - 1]!, scale_ohm[k]!);
      system.add({ columns: [first + k - 1, first + k], values: [-scale, scale] }, 0, weight);
    }
  }
  const firstBend = ocvSoc.length + (tau_s.length + 1) * scale_ohm.length;
  const weight = LEAST_BEND * data.meanWeight(ocvSoc.length, scale_ohm.length);
  scale_ohm.forEach((_, k) => system.add({ columns: [firstBend + k], values: [1] }, 0, weight));
}

/** Penalises slopes of the OCV that differ from the measured curve's. With no measured curve, it penalises bends. */
function smoothOcv(
  system: LeastSquares,
  data: LeastSquares,
  problem: Problem,
  { stiffness }: Settings,
): void {
  const { ocvSoc, prior, priorMeasured } = problem;
  const prior_V = ocvSoc.map((soc) => ocvAt_V(prior, soc));
  const dataWeight = data.meanWeight(0, ocvSoc.length);
  for (let k = 1; k < ocvSoc.length; k++) {
    // A steep curve bends sharply, and there a small error of SOC is a large one of voltage.
    const weight = dataWeight * stiffness * Math.min(1, (ocvSoc[k]! - ocvSoc[k - 1]!) / STEEP_SPACING) ** 4;
    const tilt = { columns: [k - 1, k], values: [-1, 1] };
    system.add(tilt, dot(tilt, prior_V), priorMeasured ? weight : dataWeight * LEAST_TILT);
    if (k < 2 || priorMeasured) continue;
    const share = (ocvSoc[k - 1]! - ocvSoc[k - 2]!) / (ocvSoc[k]! - ocvSoc[k - 2]!);
    system.add({ columns: [k - 2, k - 1, k], values: [1 - share, -1, share] }, 0, weight);
  }
}
