import { largest, leastBy, mean, median, spreadIndices, sum } from '../core/numbers.js';
import type { Series } from '../core/sample.js';
import { leadInto_s, LONGEST_PULSE_S, type Activity, type Block } from './blocks.js';
import { durationOf_s, type Span } from './rows.js';

/** Opposite current only interrupts a swing if it moves under `share` of its charge, or `brief_share` within `brief_s`. */
const INTERRUPTION = { share: 0.01, brief_share: 0.1, brief_s: 600 };

/** A charge or a discharge as a whole, with the pauses, pulses and regeneration inside it. */
export interface Swing extends Span {
  direction: 1 | -1;
  blocks: Block[];
  /** Net, and positive. */
  charge_Ah: number;
  /** How long current flows in its own direction. */
  flow_s: number;
}

/** The block that moves the most charge. */
export const mainBlock = ({ blocks }: Swing): Block => leastBy(blocks, (block) => -block.charge_Ah)!;

/** The file's own cycle number in the middle of a block, which is clear of where cyclers begin a new one. */
export const cycleAt = ({ cycle }: Series, { first, last }: Span): number =>
  cycle?.[(first + last) >> 1] ?? NaN;

export function swingOf(series: Series, block: Block): Swing {
  const { first, last, direction, charge_Ah } = block;
  // A single row counts for its period, as in a square wave, but is never a long step by itself.
  const flow_s = durationOf_s(series, block) || Math.min(leadInto_s(series, first), LONGEST_PULSE_S);
  return { first, last, direction, charge_Ah, blocks: [block], flow_s };
}

export const isLong = (swing: Swing): boolean => swing.flow_s > LONGEST_PULSE_S;

/** Whether the current of a swing's main block rises and falls with hardly a level stretch, as in a drive cycle. */
export function isUneven({ current_A }: Series, swing: Swing): boolean {
  const { first, last } = mainBlock(swing);
  const edges = spreadIndices(first, last, 13);
  const means_A = edges
    .slice(1)
    .map((edge, k) => mean(spreadIndices(edges[k]!, edge - 1, 20).map((row) => Math.abs(current_A[row]!))));
  const changes = means_A.slice(1).map((mean_A, k) => (mean_A - means_A[k]!) / largest(means_A));
  const travel = (way: number): number => sum(changes.map((change) => Math.max(way * change, 0)));
  const level = changes.filter((change) => Math.abs(change) < 0.02);
  return Math.min(travel(1), travel(-1)) > 0.2 && level.length < changes.length / 3;
}

/** Makes one swing of each drive cycle, in the direction of its net charge. */
function joinUneven(series: Series, swings: Swing[]): Swing[] {
  const uneven = swings.map((swing) => isUneven(series, swing));
  const joined: Swing[] = [];
  swings.forEach((swing, k) => {
    if (uneven[k] && uneven[k - 1]) absorb(joined.at(-1)!, swing);
    else joined.push(swing);
  });
  return joined.map((swing) =>
    swing.charge_Ah < 0
      ? { ...swing, direction: swing.direction > 0 ? -1 : 1, charge_Ah: -swing.charge_Ah }
      : swing,
  );
}

const isAlike = (a: { charge_Ah: number }, b: { charge_Ah: number }): boolean =>
  a.charge_Ah < 2 * b.charge_Ah && b.charge_Ah < 2 * a.charge_Ah;

function absorb(swing: Swing, next: Swing): void {
  for (const block of next.blocks) swing.blocks.push(block);
  swing.last = next.last;
  swing.charge_Ah += swing.direction * next.direction * next.charge_Ah;
  if (swing.direction === next.direction) swing.flow_s += next.flow_s;
}

/** Whether a block covers the same voltages as the one before it, as in a file that holds only a test's discharges. */
function repeats({ voltage_V }: Series, before: Block, block: Block): boolean {
  const span_V = block.direction * (voltage_V[block.last]! - voltage_V[block.first]!);
  const isNear = (end: 'first' | 'last'): boolean =>
    Math.abs(voltage_V[block[end]]! - voltage_V[before[end]]!) < span_V / 4;
  return span_V > 0.3 && isAlike(before, block) && isNear('first') && isNear('last');
}

/** Joins blocks that follow each other in one direction. The list is cut where the file leaves charge out or numbers a new cycle. */
function oneWayRuns(series: Series, blocks: Block[]): Swing[][] {
  const parts: Swing[][] = [[]];
  // A column named "cycle" may count the loops of a pulse test, which hold no long charge and discharge.
  const [charging, discharging] = [1, -1].map((direction) => {
    const long = blocks.filter((block) => block.direction === direction && isLong(swingOf(series, block)));
    return new Set(long.map((block) => cycleAt(series, block)));
  });
  const beginsAnew = (before: Block, block: Block): boolean => {
    const [from, to] = [cycleAt(series, before), cycleAt(series, block)];
    return repeats(series, before, block) || (to > from && charging!.has(from) && discharging!.has(from));
  };
  for (const block of blocks) {
    const run = swingOf(series, block);
    const before = parts.at(-1)!.at(-1);
    if (block.unrecorded) parts.push([]);
    else if (before?.direction !== run.direction) parts.at(-1)!.push(run);
    else if (isLong(run) && beginsAnew(before.blocks.at(-1)!, block)) parts.push([run]);
    else absorb(before, run);
  }
  return parts;
}

/** The charges and discharges of a file, in time order. Pulses that stand alone are none. */
export function findSwings(series: Series, { blocks }: Activity): Swing[] {
  const parts = oneWayRuns(series, blocks);
  const whole = wholeRuns(series, parts.flat());
  return parts.flatMap((runs) => {
    const interrupts = (before: Swing, run: Swing, after: Swing): boolean => {
      if (whole.has(run) || run.charge_Ah > Math.min(before.charge_Ah, after.charge_Ah)) return false;
      if (!isLong(run)) return true;
      if (
        cycleAt(series, before.blocks.at(-1)!) < cycleAt(series, after.blocks[0]!) &&
        run.blocks.length === 1
      )
        return false;
      const share = run.flow_s < INTERRUPTION.brief_s ? INTERRUPTION.brief_share : INTERRUPTION.share;
      return run.charge_Ah < share * Math.max(before.charge_Ah, after.charge_Ah);
    };
    const swings: Swing[] = [];
    for (const run of runs) {
      swings.push(run);
      while (swings.length > 2 && interrupts(swings.at(-3)!, swings.at(-2)!, swings.at(-1)!))
        for (const next of swings.splice(-2)) absorb(swings.at(-1)!, next);
    }
    // An offset in the reading may flow for long, in the rest before or after a test.
    const least_Ah = largest(swings.map((swing) => swing.charge_Ah)) / 1000;
    return joinUneven(series, swings).filter(
      (swing) => whole.has(swing) || (isLong(swing) && swing.charge_Ah > least_Ah),
    );
  });
}

/**
 * The runs that are half a cycle however brief or small they are, as at a high rate or in a worn cell. Such a run ends
 * at the cut-off voltage of the file's large runs, and a run beside it moves a like charge the other way. The
 * top-up before cycling is one too.
 */
function wholeRuns(series: Series, runs: Swing[]): Set<Swing> {
  const end_V = (run: Swing): number => series.voltage_V[mainBlock(run).last]!;
  const largest_Ah = largest(runs.map((run) => run.charge_Ah));
  const large = runs.filter((run) => isLong(run) && run.charge_Ah > largest_Ah / 2);
  const [low_V, high_V] = [-1, 1].map((direction) => {
    const ends_V = large.filter((run) => run.direction === direction).map(end_V);
    return ends_V.length ? median(ends_V) : NaN;
  }) as [number, number];
  const margin_V = (high_V - low_V) / 20;
  const isAtCutOff = (run: Swing): boolean =>
    run.direction > 0 ? end_V(run) > high_V - margin_V : end_V(run) < low_V + margin_V;
  const isWhole = (run: Swing, k: number): boolean => {
    const neighbours = [runs[k - 1], runs[k + 1]].filter((other) => other !== undefined);
    // With no long run to show the cut-offs, as for a capacitor, the voltage must change by half.
    if (large.length === 0)
      return neighbours.some(
        (other) =>
          run.direction * (end_V(run) - end_V(other)) > Math.max(0.3, end_V(run) / 2, end_V(other) / 2),
      );
    const isTopUp = k === 0 && run.direction > 0 && large.length > 2 && large[0] === runs[1];
    if (isTopUp) return isAtCutOff(run);
    const isNumbered = runs
      .slice(Math.max(k - 2, 0), k + 2)
      .some((other) => Math.abs(cycleAt(series, other) - cycleAt(series, run)) > 0);
    if (!isAtCutOff(run) || (run.charge_Ah < largest_Ah / 50 && !isNumbered)) return false;
    return neighbours.some((other) => isAlike(run, other) && (isLong(other) || isAtCutOff(other)));
  };
  return new Set(runs.filter((run, k) => run.last > run.first && isWhole(run, k)));
}
