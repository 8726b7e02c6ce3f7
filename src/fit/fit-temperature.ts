import { madeToRise } from '../analysis/curve.js';
import type { Curve } from '../analysis/result.js';
import { clamp, interpolate, median, sum } from '../core/numbers.js';
import { levelsOf, meanTemperature_degC, observationsOf, type Axis, type Piece } from './pieces.js';
import { isPulse, rangeOf, type Point } from './points.js';
import { solveCircuit, type Problem, type Solution } from './regression.js';
import { bestCircuits, peakPairCurrent_A, USUAL_PENALTIES, type Candidate } from './search.js';

/** The OCV has a point at least this often, in SOC and in voltage. */
const OCV_SPACING = { soc: 0.02, ocv_V: 0.04 };
/** An error of more than so many times the RMS counts in proportion to its size, and not to its square. */
const OUTLIER = 4;
const SHORTEST_TAU_S = 0.5;
/** A real load is lighter than a test's strongest pulses: this far from them towards 1C, on a log scale. */
const TOWARDS_1C = 1 / 3;

/** A piece, and the net charge at which its cell would be at SOC 0. */
export interface PlacedPiece extends Piece {
  empty_Ah: number;
}

export interface TemperatureFit {
  temperature_degC: number | null;
  pieces: PlacedPiece[];
  problem: Problem;
  /** Of one pair, then of two if the data has room for them. */
  circuits: Candidate[];
}

export function weightedRms_V(errors_V: Solution['errors_V']): number {
  const errors = [...errors_V];
  const squares = sum(errors.map(([{ weight }, error_V]) => weight * error_V ** 2));
  return Math.sqrt(squares / sum(errors.map(([{ weight }]) => weight)));
}

/** Fits the pieces of one temperature. A rough fit comes first, to show where the OCV is steep and which points are outliers. */
export function fitTemperature(pieces: PlacedPiece[], axis: Axis, priorMeasured: boolean): TemperatureFit {
  const { curve, capacity_Ah } = axis;
  const socIn = (piece: PlacedPiece) => (point: Point) => (point.charge_Ah - piece.empty_Ah) / capacity_Ah;
  const recordings = pieces.map((piece) => observationsOf(piece, socIn(piece)));
  const covered = rangeOf(recordings.flat().flatMap(({ weight, soc }) => (weight > 0 ? soc : [])));
  const rests = pieces.flatMap((piece) => piece.rests.map((rest) => ({ soc: socIn(piece)(rest) })));
  const resistanceSoc = levelsOf(rests).map((level) => level.soc);
  const [shortest_s, longest_s] = tauRange_s(pieces);
  const peak_A = peakPairCurrent_A({ recordings, resistanceSoc }, shortest_s);
  const problem: Problem = {
    recordings,
    capacity_Ah,
    usual_ohm: median(pieces.map((piece) => piece.recording.usual_ohm)),
    load_A: peak_A * Math.min(1, (capacity_Ah / peak_A) ** TOWARDS_1C),
    ocvSoc: evenAlong({ soc: covered, ocv_V: [0, 1.2 * (covered[1] - covered[0])] }, 2),
    resistanceSoc,
    scale_ohm: resistanceSoc.map(() => 1),
    prior: curve,
    priorMeasured,
  };
  const thirds_s = [1 / 3, 2 / 3].map((share) => shortest_s * (longest_s / shortest_s) ** share);
  const roughly = () => solveCircuit(problem, { tau_s: thirds_s, ...USUAL_PENALTIES });
  problem.ocvSoc = evenAlong({ soc: problem.ocvSoc, ocv_V: madeToRise(roughly().ocv_V) }, 1);

  const rough = roughly();
  problem.scale_ohm = resistanceSoc.map((_, k) => sum(rough.resistances_ohm.map((values) => values[k]!)));
  const limit_V = OUTLIER * weightedRms_V(rough.residuals_V);
  for (const [observation, error_V] of rough.residuals_V)
    if (Math.abs(error_V) > limit_V) observation.weight *= limit_V / Math.abs(error_V);

  const circuits = bestCircuits(problem, [shortest_s, longest_s]);
  return { temperature_degC: meanTemperature_degC(pieces), pieces, problem, circuits };
}

/** From the logging period to the longest pulse. A faster pair looks like R0, and a slower one is never charged enough to measure. */
function tauRange_s(pieces: Piece[]): [number, number] {
  const pulses = pieces.flatMap((piece) => [...piece.steps].filter(isPulse));
  const periods_s = pulses.map((pulse) => pulse.period_s).filter((period_s) => period_s > 0);
  const shortest_s = Math.max(SHORTEST_TAU_S, Math.min(median(periods_s), 3 * rangeOf(periods_s)[0]));
  return [shortest_s, Math.max(2 * shortest_s, rangeOf(pulses.map((pulse) => pulse.duration_s))[1])];
}

/** Points of SOC at even distances along a curve, so that they crowd where it is steep. */
function evenAlong({ soc, ocv_V }: Curve, density: number): number[] {
  const distances = [0];
  for (let k = 1; k < soc.length; k++) {
    const run = (soc[k]! - soc[k - 1]!) / OCV_SPACING.soc;
    distances.push(distances[k - 1]! + Math.hypot(run, (ocv_V[k]! - ocv_V[k - 1]!) / OCV_SPACING.ocv_V));
  }
  const length = distances.at(-1)!;
  const count = clamp(Math.ceil(length * density), 1, 200);
  return Array.from({ length: count + 1 }, (_, k) => interpolate(distances, soc, (length * k) / count));
}
