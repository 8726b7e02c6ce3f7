// Chooses the time constants and the smoothing by the error on pulses that the resistances were not fitted to.
import { locate, RcPair } from '../core/circuit.js';
import { leastBy, median } from '../core/numbers.js';
import { heldOutError_V, solveCircuit, type Problem, type Settings, type Solution } from './regression.js';

const PENALTIES = [0.001, 0.01, 0.1, 1];
export const USUAL_PENALTIES = { smoothing: 0.01, stiffness: 0.1 };
/** Pairs whose time constants are closer than this factor cannot be told apart. */
const LEAST_RATIO = 3;
/** Of circuits whose errors are within this factor of the least, the smoothest is taken. */
const AS_GOOD = 1.05;
/** A drive cycle's mean current is taken to be this share of the test's strongest pulses. */
const STEADY_SHARE = 1 / 6;
const GRID_POINTS = 6;
/** The search ends when its steps are smaller than this factor. */
const FINEST_STEP = 1.02;

export interface Candidate extends Solution {
  heldOut_V: number;
  /** What the search minimises: the held-out error times the `extrapolation` of the slowest pair. */
  score_V: number;
}

/**
 * By what factor an error may grow under a steady load. Short pulses charge a slow pair only a little, and a real cell's
 * slow polarisation grows less than in proportion to the current. So such a pair can fit pulses well and a drive badly.
 */
const extrapolation = (problem: Problem, tau_s: number, steady_A: number): number =>
  Math.hypot(1, steady_A / peakPairCurrent_A(problem, tau_s));

/** The largest current that the test drives through a pair's resistor, at the median level of SOC. */
export function peakPairCurrent_A(
  { recordings, resistanceSoc }: Pick<Problem, 'recordings' | 'resistanceSoc'>,
  tau_s: number,
): number {
  const levels_A = resistanceSoc.map(() => 0);
  for (const observations of recordings) {
    // With one ohm, the pair's voltage is the current in its resistor.
    const pair = new RcPair(1, tau_s);
    observations.forEach(({ time_s, current_A, soc, weight }, k) => {
      pair.planStep(time_s - (observations[k - 1]?.time_s ?? time_s));
      pair.step(current_A);
      const { low, high, share } = locate(resistanceSoc, soc);
      const level = share < 0.5 ? low : high;
      if (weight > 0) levels_A[level] = Math.max(levels_A[level]!, Math.abs(pair.voltage_V));
    });
  }
  return median(levels_A.filter((each_A) => each_A > 0));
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

  const steady_A = STEADY_SHARE * peakPairCurrent_A(problem, shortest_s);
  const tried = new Map<string, number>();
  const scoreOf = (settings: Settings): number => {
    const key = [...settings.tau_s, settings.smoothing, settings.stiffness]
      .map((value) => value.toPrecision(4))
      .join();
    if (!tried.has(key))
      tried.set(
        key,
        heldOutError_V(problem, settings) * extrapolation(problem, settings.tau_s.at(-1)!, steady_A),
      );
    return tried.get(key)!;
  };
  const bestOf = (candidates: number[][], settings: Omit<Settings, 'tau_s'>) =>
    leastBy(
      candidates.filter(allowed).map((tau_s) => ({ ...settings, tau_s })),
      scoreOf,
    );
  const strongest = (penalty: keyof typeof USUAL_PENALTIES, settings: Settings): Settings => {
    const candidates = PENALTIES.map((value) => ({ ...settings, [penalty]: value }));
    const least_V = Math.min(...candidates.map(scoreOf));
    return candidates.findLast((each) => scoreOf(each) <= AS_GOOD * least_V) ?? settings;
  };
  const smoothest = (settings: Settings) => strongest('smoothing', strongest('stiffness', settings));

  return starts.flatMap((candidates) => {
    const start = bestOf(candidates, USUAL_PENALTIES);
    if (!start) return [];
    let settings = smoothest(start);
    for (let step = Math.sqrt(gridStep); step > FINEST_STEP;) {
      const next = bestOf([settings.tau_s, ...neighbours(settings.tau_s, step)], settings)!;
      if (next.tau_s === settings.tau_s) step = Math.sqrt(step);
      settings = next;
    }
    settings = smoothest(settings);
    return {
      ...solveCircuit(problem, settings),
      heldOut_V: heldOutError_V(problem, settings),
      score_V: scoreOf(settings),
    };
  });
}

const neighbours = (tau_s: number[], step: number): number[][] =>
  tau_s.flatMap((each_s, k) => [tau_s.with(k, each_s * step), tau_s.with(k, each_s / step)]);
