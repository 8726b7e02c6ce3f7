// Chooses the time constants and the smoothing by the error on pulses that the resistances were not fitted to.
import { leastBy } from '../analysis/numbers.js';
import { heldOutError_V, solveCircuit, type Problem, type Solution } from './regression.js';

export const SMOOTHINGS = [0.001, 0.01, 0.1, 1];
/** Pairs whose time constants are closer than this factor cannot be told apart. */
const LEAST_RATIO = 3;
/** Of circuits whose errors are within this factor of the least, the smoothest is taken. */
const AS_GOOD = 1.05;
const GRID_POINTS = 6;
/** The search ends when its steps are smaller than this factor. */
const FINEST_STEP = 1.02;

export interface Candidate extends Solution {
  heldOut_V: number;
}

/** The best circuit of one pair, and of two where the range of time constants has room for them. */
export function bestCircuits(problem: Problem, [shortest_s, longest_s]: [number, number]): Candidate[] {
  const gridStep = (longest_s / shortest_s) ** (1 / (GRID_POINTS - 1));
  const grid_s = Array.from({ length: GRID_POINTS }, (_, k) => shortest_s * gridStep ** k);
  const allowed = (tau_s: number[]) =>
    tau_s.every(
      (each_s, k) => each_s >= (k ? LEAST_RATIO * tau_s[k - 1]! : shortest_s) && each_s <= longest_s * 1.001,
    );
  const starts = [
    grid_s.map((each_s) => [each_s]),
    grid_s.flatMap((fast_s) => grid_s.map((slow_s) => [fast_s, slow_s])),
  ];

  const tried = new Map<string, number>();
  const error_V = (tau_s: number[], smoothing: number): number => {
    const key = [...tau_s, smoothing].map((value) => value.toPrecision(4)).join();
    if (!tried.has(key)) tried.set(key, heldOutError_V(problem, { tau_s, smoothing }));
    return tried.get(key)!;
  };

  const smoothest = (tau_s: number[]): number => {
    const least_V = Math.min(...SMOOTHINGS.map((each) => error_V(tau_s, each)));
    return SMOOTHINGS.findLast((each) => error_V(tau_s, each) <= AS_GOOD * least_V) ?? SMOOTHINGS[0]!;
  };

  return starts.flatMap((candidates) => {
    let smoothing = SMOOTHINGS[1]!;
    const best = (among: number[][]) =>
      leastBy(among.filter(allowed), (each_s) => error_V(each_s, smoothing));
    let tau_s = best(candidates);
    if (!tau_s) return [];
    smoothing = smoothest(tau_s);
    for (let step = Math.sqrt(gridStep); step > FINEST_STEP;) {
      const next: number[] = best([tau_s, ...neighbours(tau_s, step)])!;
      if (next === tau_s) step = Math.sqrt(step);
      tau_s = next;
    }
    smoothing = smoothest(tau_s);
    return { ...solveCircuit(problem, { tau_s, smoothing }), heldOut_V: error_V(tau_s, smoothing) };
  });
}

const neighbours = (tau_s: number[], step: number): number[][] =>
  tau_s.flatMap((each_s, k) => [tau_s.with(k, each_s * step), tau_s.with(k, each_s / step)]);
