import { largest, median, spreadIndices, sum } from '../core/numbers.js';
import type { Series } from '../core/sample.js';
import { after_Ah, LONGEST_PULSE_S, restBefore, type Activity, type Block } from './blocks.js';
import { gittOf, type GittRest } from './gitt.js';
import { drivenPart, hppcPulseOf } from './pulse.js';
import type { GittResult, HppcPoint, HppcResult } from './result.js';
import { durationOf_s, meanTemperature_degC, type Context, type Span } from './rows.js';

/** R0 is taken from this many samples at each current, as in a run's own pulse. */
const SAMPLES = 4;
/** A pulse moves the voltage by `least_V`. One under `faint_share` of the file's largest current must move it by `faint_V`. */
const RESPONSE = { least_V: 0.0003, faint_share: 0.01, faint_V: 0.005 };
const SHORTEST_SINGLE_ROW_REST_S = 10;
const HPPC = { least_pulse_s: 4, least_rest_s: 59, least_levels: 3, level_step: 0.02 };
const GITT = { least_rest_s: 590, least_pulses: 5 };

export interface FoundPulse {
  block: Block;
  /** The block's place among all blocks. */
  index: number;
  /** The last samples of the rest and the first of the pulse. */
  edge: Span;
}

/** Short blocks of steady current that follow a rest at least as long. */
export function findPulses(series: Series, { blocks, noise_A }: Activity): FoundPulse[] {
  const { time_s, voltage_V, current_A } = series;
  const faint_A =
    RESPONSE.faint_share * largest(blocks.map(({ first, last }) => current_A[(first + last) >> 1]!));
  return blocks.flatMap((block, index) => {
    const rest = restBefore(series, blocks, index);
    const pulse_s = durationOf_s(series, block);
    if (!rest || pulse_s === 0 || pulse_s > LONGEST_PULSE_S) return [];
    const rest_s = durationOf_s(series, { first: Math.max(0, rest.first - 1), last: block.first });
    if (index > 0 && rest_s < pulse_s) return [];
    // In a drive cycle, the current passes through zero for a single row.
    if (index > 0 && rest.first === rest.last && rest_s < SHORTEST_SINGLE_ROW_REST_S) return [];
    const sizes_A = spreadIndices(block.first, block.last, 50).map((row) => Math.abs(current_A[row]!));
    const level_A = median(sizes_A);
    const steady =
      sizes_A.filter((size_A) => Math.abs(size_A / level_A - 1) < 0.25).length >= 0.75 * sizes_A.length;
    if (!steady || level_A < 10 * Math.max(noise_A, Math.abs(current_A[rest.last]!))) return [];
    const response_V = block.direction * (voltage_V[block.last]! - voltage_V[rest.last]!);
    if (response_V < (level_A < faint_A ? RESPONSE.faint_V : RESPONSE.least_V)) return [];

    const last = Math.min(block.last, block.first + SAMPLES - 1);
    // Older samples of the rest may still have been relaxing.
    const since_s = time_s[rest.last]! - durationOf_s(series, { first: block.first, last }) * 1.01;
    let first = rest.last;
    while (first > rest.first && rest.last - first < SAMPLES - 1 && time_s[first - 1]! >= since_s) first--;
    return { block, index, edge: { first, last } };
  });
}

/** The same pulse from rest at several states of charge. A refill or a cycle between two pulses begins another test. */
export function findHppcTests(context: Context, { blocks }: Activity, found: FoundPulse[]): HppcResult[] {
  const { series } = context;
  const pulses = found.filter(({ block }) => drivenPart(series, block).pulse_s >= HPPC.least_pulse_s);
  const range = chargeRange(blocks);
  const tests: FoundPulse[][] = [];
  pulses.forEach((pulse, k) => {
    const between = blocks.slice((pulses[k - 1]?.index ?? pulse.index) + 1, pulse.index);
    const [out_Ah = 0, in_Ah = 0] = [-1, 1].map((way) =>
      sum(between.map(({ direction, charge_Ah }) => (direction === way ? charge_Ah : 0))),
    );
    const isCycle = Math.min(in_Ah, out_Ah) > Math.max(in_Ah / 5, out_Ah / 5, 3 * pulse.block.charge_Ah);
    if (k === 0 || isCycle || Math.abs(in_Ah - out_Ah) > range.capacity_Ah / 2) tests.push([]);
    tests.at(-1)!.push(pulse);
  });
  return tests.flatMap((test) => {
    if (!repeatsAtLevels(series, blocks, test, HPPC.level_step * range.capacity_Ah)) return [];
    const points: HppcPoint[] = [];
    test.forEach(({ block, index }, k) => {
      const direction = block.direction > 0 ? 'charge' : 'discharge';
      if (test[k - 1]?.index !== index - 1 || points.at(-1)![direction]) {
        const net_charge_Ah = block.before_Ah - range.full_Ah;
        const ocv_V = series.voltage_V[block.first - 1]!;
        points.push({
          soc: 1 + net_charge_Ah / range.capacity_Ah,
          net_charge_Ah,
          ocv_V,
          discharge: null,
          charge: null,
        });
      }
      points.at(-1)![direction] = hppcPulseOf(series, block, false) ?? null;
    });
    const span = { first: test[0]!.edge.first, last: test.at(-1)!.block.last };
    return {
      temperature_degC: meanTemperature_degC(series, span),
      capacity_Ah: range.capacity_Ah,
      ...context.locate(span),
      doubtful: false,
      points,
    };
  });
}

/** Whether pulses of one current and length, each after a proper rest, come at enough levels of charge. */
function repeatsAtLevels(series: Series, blocks: Block[], pulses: FoundPulse[], step_Ah: number): boolean {
  const rested = pulses
    .filter(({ block, index }) => {
      const rest = { first: blocks[index - 1]?.last ?? 0, last: block.first };
      return index === 0 || durationOf_s(series, rest) >= HPPC.least_rest_s;
    })
    .map(({ block, index }) => ({ ...drivenPart(series, block), before_Ah: block.before_Ah, index }));
  const isNear = (a: number, b: number): boolean => Math.abs(a / b - 1) < 0.1;
  return rested.slice(0, 50).some((model) => {
    const alike = rested.filter(
      (pulse) => isNear(pulse.current_A, model.current_A) && isNear(pulse.pulse_s, model.pulse_s),
    );
    // Equal pulses with no other current between them are a pulsed charge or discharge.
    const moves = alike
      .slice(1)
      .filter(
        (pulse, k) =>
          pulse.index > alike[k]!.index + 1 && Math.abs(pulse.before_Ah - alike[k]!.before_Ah) > step_Ah,
      );
    return moves.length + 1 >= HPPC.least_levels;
  });
}

function chargeRange(blocks: Block[]): { full_Ah: number; capacity_Ah: number } {
  const full_Ah = blocks.reduce((most, block) => Math.max(most, after_Ah(block)), 0);
  const empty_Ah = blocks.reduce((least, block) => Math.min(least, after_Ah(block)), 0);
  return { full_Ah, capacity_Ah: full_Ah - empty_Ah };
}

/** Trains of equal steps of charge, each followed by a long rest. A step may fall short where the cell ends it. */
export function findGittTests(context: Context, { blocks }: Activity): GittResult[] {
  const { series } = context;
  const restAt = (index: number): GittRest | undefined => {
    const rest = restBefore(series, blocks, index);
    if (!rest || durationOf_s(series, rest) < GITT.least_rest_s) return undefined;
    return { ...rest, charge_Ah: index > 0 ? after_Ah(blocks[index - 1]!) : 0 };
  };
  const tests: GittResult[] = [];
  for (let from = 0; from < blocks.length; from++) {
    const step_Ah = blocks[from]!.charge_Ah;
    let to = from;
    for (; to < blocks.length && blocks[to]!.charge_Ah < 1.1 * step_Ah && restAt(to + 1); to++) {
      const equal =
        blocks[to]!.charge_Ah > 0.9 * step_Ah && blocks[to]!.direction === blocks[from]!.direction;
      // The train must begin with its equal steps, or a precharge would count as its first.
      if (!equal && to - from < GITT.least_pulses) break;
    }
    if (to - from < GITT.least_pulses) continue;
    const test = gittOf(
      context,
      spreadIndices(from, to, Infinity).flatMap((index) => restAt(index) ?? []),
    );
    if (test) tests.push(test);
    from = to - 1;
  }
  return tests;
}
