// Sorts the recordings by temperature, and puts them all on one axis of SOC.
import { madeToRise, ocvAt_V, socAt } from '../analysis/curve.js';
import type { Curve } from '../analysis/result.js';
import { ROOM_DEGC } from '../core/circuit.js';
import { Refusal } from '../core/errors.js';
import { formatQuantity } from '../core/format.js';
import { groupBy, leastBy, mean, median, rms, rounded } from '../core/numbers.js';
import { isPulse, rangeOf, type Point, type Recording, type Step } from './points.js';
import { FOLDS, type Observation } from './regression.js';

/** A rest this long shows the OCV and the chamber's temperature. The second value applies if a test has under three long rests. */
const RESTED_S = [280, 25];
/** Temperatures with no larger gap between them make one table. */
const SAME_TEMPERATURE_K = 3;
const LEAST_PULSES = 3;
/** Levels of SOC are at least this far apart. */
const LEVEL_SPACING = 0.035;
/** Further into a step than this, points are never left out: nothing else shows the OCV between two levels. */
const HELD_OUT_SOC = 0.02;
const NEARLY_FULL = 0.95;
const OTHER_CELL_V = 0.15;

/** What one recording holds at one temperature. */
export interface Piece {
  recording: Recording;
  temperature_degC: number | null;
  steps: Set<Step>;
  /** The last point of each rest, the longest rest first. */
  rests: Point[];
  /** The least and the most net charge. */
  range_Ah: [number, number];
}

/** An OCV curve, and the charge that its SOC counts against. */
export interface Axis {
  curve: Curve;
  capacity_Ah: number;
}

export const span_Ah = ({ range_Ah }: Piece): number => range_Ah[1] - range_Ah[0];

/** Rising groups of items, split wherever the temperature leaves a gap. */
export function byTemperature<Item>(items: Item[], of: (item: Item) => number | null): Item[][] {
  const degC = (item: Item) => of(item) ?? ROOM_DEGC;
  const groups: Item[][] = [];
  for (const item of items.toSorted((a, b) => degC(a) - degC(b))) {
    const group = groups.at(-1);
    if (group && degC(item) - degC(group.at(-1)!) <= SAME_TEMPERATURE_K) group.push(item);
    else groups.push([item]);
  }
  return groups;
}

export function meanTemperature_degC(items: { temperature_degC: number | null }[]): number | null {
  const known_degC = items.flatMap((item) => item.temperature_degC ?? []);
  return known_degC.length ? rounded(mean(known_degC), 1) : null;
}

/** A step has the temperature of the last rest up to it, since a pulse warms the cell. */
export function piecesOf(recording: Recording): Piece[] {
  const { steps } = recording;
  const restsOf = (least_s: number) =>
    steps.filter((step, k) => step.kind === 'rest' && (step.duration_s >= least_s || k === 0));
  const rests = new Set(RESTED_S.map(restsOf).find((found) => found.length > 2) ?? restsOf(RESTED_S[1]!));
  let rest = [...rests][0];
  if (!rest) return [];
  const stretches = groupBy(steps, (step) => (rest = rests.has(step) ? step : rest)).map((stretch) => ({
    steps: stretch,
    rest: stretch.find((step) => rests.has(step))!,
  }));
  return byTemperature(stretches, (stretch) => stretch.rest.temperature_degC).flatMap((group) => {
    const own = group.flatMap((stretch) => stretch.steps).filter((step) => step.kind !== 'leg');
    if (own.filter(isPulse).length < LEAST_PULSES) return [];
    const ownRests = group.map((stretch) => stretch.rest).sort((a, b) => b.duration_s - a.duration_s);
    return {
      recording,
      temperature_degC: meanTemperature_degC(ownRests),
      steps: new Set(own),
      rests: ownRests.map((step) => step.points.at(-1)!),
      range_Ah: rangeOf(own.flatMap((step) => step.points.map((point) => point.charge_Ah))),
    };
  });
}

/** Drops each item that is within LEVEL_SPACING of an earlier one, and sorts the others by SOC. */
export function levelsOf<Item extends { soc: number }>(items: Item[]): Item[] {
  const levels: Item[] = [];
  for (const item of items)
    if (levels.every(({ soc }) => Math.abs(soc - item.soc) >= LEVEL_SPACING)) levels.push(item);
  return levels.sort((a, b) => a.soc - b.soc);
}

/** A rough curve through the rests, with SOC from the piece's emptiest point to its fullest. */
export function axisOfRests(piece: Piece): Axis {
  const capacity_Ah = span_Ah(piece);
  const socOf = ({ charge_Ah }: Point) => (charge_Ah - piece.range_Ah[0]) / capacity_Ah;
  const levels = levelsOf(piece.rests.map((rest) => ({ ...rest, soc: socOf(rest) })));
  const ocv_V = madeToRise(levels.map((level) => level.voltage_V));
  return { capacity_Ah, curve: { soc: levels.map((level) => level.soc), ocv_V } };
}

/** The net charge at which the piece's cell would be at SOC 0, going by its rested voltages. */
export function emptyAt_Ah({ rests, recording }: Piece, { curve, capacity_Ah }: Axis): number {
  const emptyBy_Ah = (rest: Point) => rest.charge_Ah - socAt(curve, rest.voltage_V) * capacity_Ah;
  const misses_V = (empty_Ah: number) =>
    rests.map((rest) => Math.abs(ocvAt_V(curve, (rest.charge_Ah - empty_Ah) / capacity_Ah) - rest.voltage_V));
  // Near full the curve is steep and hysteresis small, so a rest there is the best guide.
  const fullest = leastBy(rests, (rest) => -rest.charge_Ah)!;
  const empty_Ah =
    socAt(curve, fullest.voltage_V) > NEARLY_FULL
      ? emptyBy_Ah(fullest)
      : leastBy(rests.slice(0, 100).map(emptyBy_Ah), (each_Ah) => rms(misses_V(each_Ah)))!;
  const miss_V = median(misses_V(empty_Ah));
  if (miss_V > OTHER_CELL_V) {
    throw new Refusal(
      `The rests of ${recording.name} lie about ${formatQuantity(miss_V, 'V', 2)} from the OCV curve of the other data. Name the tests of one cell only.`,
    );
  }
  return empty_Ah;
}

/** The recording up to the piece's end. Points of other pieces have no weight. */
export function observationsOf(piece: Piece, socOf: (point: Point) => number): Observation[] {
  const { steps } = piece.recording;
  let pulses = 0;
  return steps.slice(0, steps.findLastIndex((step) => piece.steps.has(step)) + 1).flatMap((step) => {
    if (isPulse(step)) pulses++;
    // The shift keeps a test with five pulses at each level from having all of one kind in one fold.
    const fold = (pulses + Math.floor(pulses / FOLDS ** 2)) % FOLDS;
    const share = piece.steps.has(step) ? 1 : 0;
    return step.points.map((point) => {
      const { time_s, charge_Ah, current_A, voltage_V, weight } = point;
      const soc = socOf(point);
      const stays = Math.abs(soc - socOf(step.points[0]!)) > HELD_OUT_SOC;
      return {
        time_s,
        charge_Ah,
        current_A,
        voltage_V,
        weight: weight * share,
        soc,
        fold: stays ? FOLDS : fold,
      };
    });
  });
}
