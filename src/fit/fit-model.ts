import { madeToRise } from '../analysis/curve.js';
import type { Curve, OcvResult, Result } from '../analysis/result.js';
import { thinCurve } from '../analysis/reduce.js';
import { ROOM_DEGC } from '../core/circuit.js';
import { Refusal } from '../core/errors.js';
import { counted, formatTemperature } from '../core/format.js';
import { leastBy, rounded, significant, sum } from '../core/numbers.js';
import type { Series } from '../core/sample.js';
import type { Cell } from '../core/test-plan.js';
import { fitTemperature, weightedRms_V, type TemperatureFit } from './fit-temperature.js';
import { warnOfMissingData } from './missing-data.js';
import type { Model, ModelTable, Trace } from './model.js';
import {
  axisOfRests,
  byTemperature,
  emptyAt_Ah,
  piecesOf,
  span_Ah,
  type Axis,
  type Piece,
} from './pieces.js';
import { rangeOf, SHORTEST_PULSE_S, toRecording, type Recording } from './points.js';
import type { Solution } from './regression.js';
import { measuredRows, withoutStrays } from './steps.js';
import { refuseUnloggedSteps } from './unlogged-steps.js';
import { closed, endsOf, widened } from './whole-curve.js';

/** A second pair must cut the held-out error to this share, and by more than a voltmeter resolves. */
const SECOND_PAIR = { share: 0.95, gain_V: 2e-5 };
const MOST_STEPS = 20_000;

/** A run or a file. */
export interface Source {
  name: string;
  series: Series;
  /** Left out where the analysis finds nothing. */
  result?: Result;
  /** A run's own description of its cell. */
  cell?: Cell;
}

type Recorded = Source & { recording: Recording };

export interface Fitted {
  model: Model;
  traces: Trace[];
}

export function fitModel(sources: Source[]): Fitted {
  const warnings: string[] = [];
  const ocvTest = bestOcvTest(sources);
  const recorded = sources.map((source) => {
    const series = clean(source, warnings);
    refuseUnloggedSteps(source.name, series);
    return { ...source, recording: toRecording(source.name, series) };
  });
  const piecesBySource = recorded.map(({ recording }) => pulsePieces(recording));
  const pieces = piecesBySource.flat();
  if (!pieces.length) {
    throw new Refusal(
      `${sources.map(({ name }) => name).join(', ')}: no pulses to fit. A model needs an HPPC or GITT test: three or more steps of current, each of 2 s or more, with rests between them.`,
    );
  }
  const used = recorded.filter((source, k) => {
    const isUsed = piecesBySource[k]!.length > 0 || source.result?.ocv_tests.includes(ocvTest!);
    const why = source.result?.ocv_tests.length ? 'another OCV test gives the curve' : 'no OCV test';
    if (!isUsed) warnings.push(`${source.name} is left out: it has no pulses with rests, and ${why}.`);
    return isUsed;
  });

  const widest = leastBy(pieces, (piece) => -span_Ah(piece))!;
  const axis = ocvTest ? axisOfTest(ocvTest) : axisOfRests(widest);
  if (axis.curve.soc.length < 2)
    throw new Refusal(
      `${widest.recording.name} rests at one SOC only, so it gives no OCV curve. Add an OCV test.`,
    );
  const placed = pieces.map((piece) => ({
    ...piece,
    empty_Ah: piece === widest && !ocvTest ? piece.range_Ah[0] : emptyAt_Ah(piece, axis),
  }));
  const fits = byTemperature(placed, (piece) => piece.temperature_degC).map((group) =>
    fitTemperature(group, axis, ocvTest !== undefined),
  );
  const order = chooseOrder(fits);
  const solutions = fits.map(({ circuits }) => circuits[order - 1]!);

  const window_V = voltageWindow_V(used);
  const curves = wholeCurves(fits, solutions, ocvTest && axis.curve);
  const rated_Ah = ocvTest ? undefined : used.find(({ cell }) => cell)?.cell!.capacity_Ah;
  const [empty, full] = endsOf(curves.at(-1)!, window_V, rated_Ah && rated_Ah / axis.capacity_Ah, warnings);
  const rescale = (soc: number) => rounded((soc - empty) / (full - empty), 6);
  const tables = fits.map((fit, k) => {
    const ocv = closed({ ...curves[k]!, soc: curves[k]!.soc.map(rescale) }, window_V);
    return tableOf(fit, solutions[k]!, ocv, rescale);
  });
  if (tables.length > 1) for (const table of tables) table.temperature_degC ??= ROOM_DEGC;

  const results = used.flatMap(({ result }) => result ?? []);
  const fittedTests = [
    ocvTest ?? {},
    ...results.flatMap((result) => [...result.hppc_tests, ...result.gitt_tests]),
  ];
  const doubtful = fittedTests.some((test) => 'doubtful' in test && test.doubtful);
  if (doubtful)
    warnings.push(
      'The model is doubtful, because it was fitted to a doubtful test. Analyse that test to see why.',
    );
  warnings.push(...warnOfMissingData(pieces, tables, axis.capacity_Ah));
  const model: Model = {
    name: used[0]!.result?.name ?? used[0]!.name,
    simulated: results.some((result) => result.simulated),
    doubtful,
    sources: used.map(({ name }) => name),
    capacity_Ah: significant(axis.capacity_Ah * (full - empty), 6),
    min_voltage_V: window_V[0],
    max_voltage_V: window_V[1],
    ocv_from: ocvTest ? 'ocv_test' : 'rests',
    tables,
    validation: null,
    warnings,
  };
  return { model, traces: fits.flatMap((fit, k) => tracesOf(fit, solutions[k]!)) };
}

function clean({ name, series }: Source, warnings: string[]): Series {
  const measured = measuredRows(series);
  const kept = withoutStrays(measured);
  const strays = measured.time_s.length - kept.time_s.length;
  if (strays)
    warnings.push(`${name}: left out ${counted(strays, 'stray row')}, far from the rows on either side.`);
  return kept;
}

function pulsePieces(recording: Recording): Piece[] {
  const { name } = recording;
  if (recording.steps.length > MOST_STEPS)
    throw new Refusal(
      `${name} has over ${MOST_STEPS} steps of current, which is the limit. Name the pulse test alone.`,
    );
  const pieces = piecesOf(recording);
  if (pieces.length && !(recording.usual_ohm > 0))
    throw new Refusal(
      `In ${name} the voltage does not rise with a charging current. Check the columns, and --sign.`,
    );
  return pieces;
}

/** Prefers a test that is not doubtful, then one with holds, then the nearest to room temperature, then the slowest. */
function bestOcvTest(sources: Source[]): OcvResult | undefined {
  return leastBy(
    sources.flatMap(({ result }) => result?.ocv_tests ?? []),
    (test) =>
      1000 * Number(test.doubtful) +
      100 * Number(test.equilibrium?.method !== 'holds') +
      Math.round(Math.abs((test.temperature_degC ?? ROOM_DEGC) - ROOM_DEGC) / 5) +
      test.c_rate,
  );
}

function axisOfTest({ equilibrium, curve, discharge_capacity_Ah }: OcvResult): Axis {
  return equilibrium ?? { curve, capacity_Ah: discharge_capacity_Ah };
}

/** Every table has the same order, so that the model can be interpolated between them. */
function chooseOrder(fits: TemperatureFit[]): number {
  const [one_V, two_V] = [0, 1].map((k) => sum(fits.map(({ circuits }) => circuits[k]?.score_V ?? Infinity)));
  return two_V! < SECOND_PAIR.share * one_V! - SECOND_PAIR.gain_V ? 2 : 1;
}

/** The test file's window, or else the measured range. Very short pulses are skipped: they overshot a limit and were cut off. */
function voltageWindow_V(sources: Recorded[]): [number, number] {
  const cell = sources.find((source) => source.cell)?.cell;
  if (cell) return [cell.min_voltage_V, cell.max_voltage_V];
  const lasting = sources.flatMap(({ recording }) =>
    recording.steps.filter((step) => step.duration_s >= SHORTEST_PULSE_S),
  );
  const [min_V, max_V] = rangeOf(lasting.flatMap(({ points }) => points.map((point) => point.voltage_V)));
  return [rounded(min_V, 2), rounded(max_V, 2)];
}

/** Each temperature's OCV, extended beyond its data with the shape of the OCV test, or of a temperature that covers more SOC. */
function wholeCurves(fits: TemperatureFit[], solutions: Solution[], measured?: Curve): Curve[] {
  const own = fits.map(({ problem }, k) => ({ soc: problem.ocvSoc, ocv_V: madeToRise(solutions[k]!.ocv_V) }));
  const widestFirst = own.toSorted((a, b) => b.soc.at(-1)! - b.soc[0]! - (a.soc.at(-1)! - a.soc[0]!));
  const whole = [...(measured ? [measured] : []), ...widestFirst].reduce(widened);
  return own.map((curve) => widened(curve, whole));
}

function tableOf(
  fit: TemperatureFit,
  solution: Solution,
  ocv: Curve,
  rescale: (soc: number) => number,
): ModelTable {
  const { problem, temperature_degC, circuits } = fit;
  const [r0_ohm, ...pairs_ohm] = solution.resistances_ohm.map((values) =>
    values.map((ohm) => significant(ohm, 5)),
  );
  const tau_s = (circuit: Solution) => circuit.tau_s.map((each_s) => significant(each_s, 4));
  return {
    temperature_degC,
    covered: [rescale(problem.ocvSoc[0]!), rescale(problem.ocvSoc.at(-1)!)],
    rmse_V: rounded(weightedRms_V(solution.errors_V)),
    held_out: circuits.map((circuit) => ({
      tau_s: tau_s(circuit),
      mean_error_V: rounded(circuit.heldOut_V),
    })),
    soc: problem.resistanceSoc.map(rescale),
    r0_ohm: r0_ohm!,
    pairs: pairs_ohm.map((r_ohm, k) => ({ tau_s: tau_s(solution)[k]!, r_ohm })),
    ocv: thinCurve(ocv),
  };
}

function tracesOf({ problem, pieces, temperature_degC }: TemperatureFit, { errors_V }: Solution): Trace[] {
  return problem.recordings.map((observations, k) => {
    const fitted = observations.filter((observation) => errors_V.has(observation));
    const where = temperature_degC === null ? '' : ` at ${formatTemperature(temperature_degC)}`;
    return {
      name: `${pieces[k]!.recording.name}${where}`,
      time_s: fitted.map((observation) => observation.time_s),
      measured_V: fitted.map((observation) => observation.voltage_V),
      modelled_V: fitted.map((observation) => observation.voltage_V + errors_V.get(observation)!),
    };
  });
}
