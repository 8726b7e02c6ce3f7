import { madeToRise } from '../analysis/curve.js';
import { counted, leastBy, percent, rounded, significant, sum } from '../analysis/numbers.js';
import type { Curve, OcvResult, Result } from '../analysis/result.js';
import { thinCurve } from '../analysis/reduce.js';
import { ROOM_DEGC } from '../core/circuit.js';
import { Refusal } from '../core/errors.js';
import { formatQuantity, formatTemperature } from '../core/format.js';
import type { Series } from '../core/sample.js';
import type { Cell } from '../core/test-plan.js';
import { fitTemperature, weightedRms_V, type TemperatureFit } from './fit-temperature.js';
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
import { rangeOf, toRecording } from './points.js';
import type { Solution } from './regression.js';
import { measuredRows, withoutStrays } from './steps.js';
import { closed, FURTHEST_SOC, shortfalls, widened } from './whole-curve.js';

/** A second pair must cut the held-out error to this share, and by more than a voltmeter resolves. */
const SECOND_PAIR = { share: 0.95, gain_V: 2e-5 };
const MOST_STEPS = 20_000;
/** A stretch of SOC with no pulse in it gets a warning past this. */
const UNMEASURED = { end: 0.12, between: 0.26 };

/** A run or a file. */
export interface Source {
  name: string;
  series: Series;
  /** Left out where the analysis finds nothing. */
  result?: Result;
  /** A run's own description of its cell. */
  cell?: Cell;
}

export interface Fitted {
  model: Model;
  traces: Trace[];
}

export function fitModel(sources: Source[]): Fitted {
  const warnings: string[] = [];
  const ocvTest = bestOcvTest(sources);
  const cleaned = sources.map((source) => ({ ...source, series: clean(source, warnings) }));
  const piecesBySource = cleaned.map(pulsePieces);
  const pieces = piecesBySource.flat();
  if (!pieces.length) {
    throw new Refusal(
      `${sources.map(({ name }) => name).join(', ')}: no pulses to fit. A model needs an HPPC or GITT test: three or more steps of current, each of 2 s or more, with rests between them.`,
    );
  }
  const used = cleaned.filter((source, k) => {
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
  const [empty, full] = endsOf(curves, window_V, rated_Ah && rated_Ah / axis.capacity_Ah, warnings);
  const rescale = (soc: number) => rounded((soc - empty) / (full - empty), 6);
  const tables = fits.map((fit, k) => {
    const ocv = closed({ ...curves[k]!, soc: curves[k]!.soc.map(rescale) }, window_V);
    return tableOf(fit, solutions[k]!, ocv, rescale);
  });
  if (tables.length > 1) for (const table of tables) table.temperature_degC ??= ROOM_DEGC;

  const results = used.flatMap(({ result }) => result ?? []);
  const restsOn = [
    ocvTest ?? {},
    ...results.flatMap((result) => [...result.hppc_tests, ...result.gitt_tests]),
  ];
  const doubtful = restsOn.some((test) => 'doubtful' in test && test.doubtful);
  if (doubtful)
    warnings.push('The model is doubtful: so is a test that it was fitted to. Analyse that test to see why.');
  warnings.push(...warnOfTemperatures(pieces), ...tables.flatMap((table) => [...warnOfUnmeasured(table)]));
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

function pulsePieces({ name, series }: Source): Piece[] {
  const recording = toRecording(name, series);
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

/** One with holds comes first, then the nearest to room temperature, then the slowest. A doubtful one comes last. */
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

/** The test file's, or else the range that was measured. */
function voltageWindow_V(sources: Source[]): [number, number] {
  const cell = sources.find((source) => source.cell)?.cell;
  if (cell) return [cell.min_voltage_V, cell.max_voltage_V];
  const [min_V, max_V] = rangeOf(sources.flatMap(({ series }) => rangeOf(series.voltage_V)));
  return [rounded(min_V, 2), rounded(max_V, 2)];
}

/** Each temperature's OCV, carried on beyond its own data by the OCV test or by the temperatures that went further. */
function wholeCurves(fits: TemperatureFit[], solutions: Solution[], measured?: Curve): Curve[] {
  const own = fits.map(({ problem }, k) => ({ soc: problem.ocvSoc, ocv_V: madeToRise(solutions[k]!.ocv_V) }));
  const widestFirst = own.toSorted((a, b) => b.soc.at(-1)! - b.soc[0]! - (a.soc.at(-1)! - a.soc[0]!));
  const whole = [...(measured ? [measured] : []), ...widestFirst].reduce(widened);
  return own.map((curve) => widened(curve, whole));
}

/** Where the OCV meets the window, on the fit's own axis. `rated` is the rated capacity on that axis. */
function endsOf(curves: Curve[], window_V: [number, number], rated: number | undefined, warnings: string[]) {
  const curve = curves.at(-1)!;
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
  return [empty, full] as const;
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
    rmse_V: rounded(weightedRms_V(solution)),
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

function warnOfTemperatures(pieces: Piece[]): string[] {
  const names = pieces
    .filter((piece) => piece.temperature_degC === null)
    .map((piece) => piece.recording.name);
  if (!names.length || pieces.length === 1) return [];
  return [
    `No temperature is recorded in ${names.join(', ')}, so that data is taken to be at ${formatTemperature(ROOM_DEGC)}.`,
  ];
}

function* warnOfUnmeasured({ soc, temperature_degC }: ModelTable): Generator<string> {
  const edges = [0, ...soc, 1];
  const stretches = edges.slice(1).flatMap((to, k) => {
    const most = k === 0 || k === soc.length ? UNMEASURED.end : UNMEASURED.between;
    return to - edges[k]! > most ? `from ${percent(edges[k]!)} to ${percent(to)}` : [];
  });
  const where = temperature_degC === null ? 'There' : `At ${formatTemperature(temperature_degC)} there`;
  if (stretches.length)
    yield `${where} are no pulses ${stretches.join(' or ')} SOC. The resistances there come from the nearest levels.`;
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
