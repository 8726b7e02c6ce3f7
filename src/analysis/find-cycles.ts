import { formatQuantity } from '../core/format.js';
import { groupBy, sum } from '../core/numbers.js';
import type { Counters, Series } from '../core/sample.js';
import type { Block } from './blocks.js';
import { cycleOf } from './cycles.js';
import { cycleAt, isUneven, mainBlock, type Swing } from './find-swings.js';
import type { CycleResult } from './result.js';
import type { Context, Span } from './rows.js';

/** A swing that moves less than this share of another in its direction began or ended partway. */
const PARTIAL_SHARE = 0.8;
/** A lone cycle that moves less than this share back, as with a charge for storage, gets a warning. */
const UNEVEN_SHARE = 0.65;
/** Fade from one cycle to the next leaves more than this share. */
const SHORT_SHARE = 0.97;
/** Two swings that end within this of each other have the same cut-off. */
const CUT_OFF_V = 0.015;
/** A swing with more reversals than this is a drive cycle or a train of pulses. */
const MOST_REVERSALS = 4;

type Pair = [Swing, Swing];

function countersOf({ direction, charge_Ah, energy_Wh }: Block): Counters {
  return direction > 0
    ? { charged_Ah: charge_Ah, charged_Wh: energy_Wh, discharged_Ah: 0, discharged_Wh: 0 }
    : { charged_Ah: 0, charged_Wh: 0, discharged_Ah: charge_Ah, discharged_Wh: energy_Wh };
}

/**
 * Pairs the swings into cycles, as the file's own cycle numbers do where it has them. `tests` are its GITT and HPPC
 * tests. `single` are the swings that are in no cycle.
 */
export function findCycles(
  context: Context,
  swings: Swing[],
  tests: Span[],
): { cycles: CycleResult[]; single: Swing[] } {
  const { series, warnings } = context;
  const isPlain = (swing: Swing): boolean =>
    !isUneven(series, swing) &&
    (isOneStep(swing) || (reversalsIn(swing) <= MOST_REVERSALS && !isInside(swing, tests)));
  const groups = groupBy(swings, (swing) => numberOf(series, swing));
  const isNumbered = groups.length > 1 && groups.length < swings.length && numbersRise(series, swings);
  const pairs = isNumbered ? pairByNumbers(groups, isPlain) : pairInOrder(swings, isPlain);

  const own = pairs.map(([first]) => numberOf(series, first));
  const keepsNumbers =
    (isNumbered || (pairs.length === 1 && Number.isInteger(own[0]) && own[0]! > 1)) &&
    new Set(own).size === own.length;
  const numbers = keepsNumbers ? own : pairs.map((_, k) => k + 1);
  if (groups.length > 1 && own.some((number, k) => number !== numbers[k]))
    warnings.push(
      "Cycles are counted from 1: the file's own numbers do not rise by cycle, with one charge and discharge in each.",
    );

  const stop = pairs.length > 0 && pairs.at(-1)![1] === swings.at(-1) && whyStopped(series, swings);
  if (stop) {
    warnings.push(`Cycle ${numbers.at(-1)} is left out: ${stop}.`);
    pairs.pop();
  } else if (pairs.length === 1 && isCutShort(series, pairs[0]!, SHORT_SHARE)) {
    warnings.push(`Cycle ${numbers[0]} may not be whole: current still flows in the last row.`);
  } else if (pairs.length === 1 && pairs[0]![1].charge_Ah < UNEVEN_SHARE * pairs[0]![0].charge_Ah) {
    const [first, second] = pairs[0]!.map(({ charge_Ah }) => formatQuantity(charge_Ah, 'Ah', 4));
    warnings.push(
      `Cycle ${numbers[0]} moves ${first} one way and only ${second} back, so its efficiency may not be the cell's.`,
    );
  }
  if (keepsNumbers && pairs.length > 0) warnOfUnlisted(context, swings, numbers);

  const continued = new Set(swings.filter((swing, k) => swing.direction === swings[k - 1]?.direction));
  const cycles = pairs.map((pair, k) => {
    const cycle = cycleOf(
      numbers[k]!,
      pair.flatMap(({ blocks }) => blocks.map(countersOf)),
    );
    const isPartial =
      pair[0] === swings[0]
        ? beginsPartway(swings)
        : continued.has(pair[0]) && pair[0].charge_Ah < SHORT_SHARE * pair[1].charge_Ah;
    return isPartial ? { ...cycle, coulombic_efficiency: null, energy_efficiency: null } : cycle;
  });
  const paired = new Set(pairs.flat());
  return { cycles, single: swings.filter((swing) => !paired.has(swing)) };
}

const numberOf = (series: Series, swing: Swing): number => cycleAt(series, mainBlock(swing));

const numbersRise = (series: Series, swings: Swing[]): boolean =>
  swings
    .map((swing) => numberOf(series, swing))
    .every((number, k, numbers) => Number.isInteger(number) && number >= (numbers[k - 1] ?? number));

const reversalsIn = (swing: Swing): number =>
  swing.blocks.filter(({ direction }) => direction !== swing.direction).length;

/** Whether one block moves much of the swing's charge, as none does in a drive cycle or a train of pulses. */
const isOneStep = (swing: Swing): boolean =>
  mainBlock(swing).charge_Ah > sum(swing.blocks.map((block) => block.charge_Ah)) / 4;

/** Each group holds the swings of one of the file's cycle numbers. */
function pairByNumbers(groups: Swing[][], isPlain: (swing: Swing) => boolean): Pair[] {
  const leading = groups.find((group) => group.length === 2)?.[0]!.direction ?? 1;
  // In an odd group, a first swing against the usual order only prepares the cell.
  const prepares = (group: Swing[]): boolean => group.length % 2 === 1 && group[0]!.direction !== leading;
  const pairs = groups.flatMap((group) => inPairs(prepares(group) ? group.slice(1) : group));
  // A drive cycle is half of a cycle where the file repeats and numbers it as one.
  const repeats = pairs.filter((pair) => !pair.every(isPlain)).length > 1;
  return pairs.filter((pair) => (repeats ? pair.some(isPlain) : pair.every(isPlain)));
}

/** A first discharge from part full only prepares the cell. After a first top-up, the discharge counts. */
function pairInOrder(swings: Swing[], isPlain: (swing: Swing) => boolean): Pair[] {
  const prepares = swings[0]?.direction === -1 && beginsPartway(swings);
  return inPairs(prepares ? swings.slice(1) : swings, isPlain);
}

export function isInside(swing: Swing, tests: Span[]): boolean {
  const middle = swing.blocks[swing.blocks.length >> 1]!;
  return tests.some(({ first, last }) => middle.first >= first && middle.first <= last);
}

function inPairs(swings: Swing[], counts: (swing: Swing) => boolean = () => true): Pair[] {
  const pairs: Pair[] = [];
  for (let k = 0; k + 1 < swings.length; k++) {
    const pair: Pair = [swings[k]!, swings[k + 1]!];
    if (pair[0].direction === pair[1].direction || !pair.every(counts)) continue;
    pairs.push(pair);
    k++;
  }
  return pairs;
}

/** Whether the cell was neither empty nor full at the start: the first swing moves less than those after it. */
function beginsPartway([first, second, third]: Swing[]): boolean {
  if (!first || !second) return false;
  // A charge may exceed the discharge before it by its losses, so a first discharge must fall short of the next too.
  const whole_Ah = Math.min(second.charge_Ah, first.direction > 0 ? Infinity : (third?.charge_Ah ?? 0));
  if (first.charge_Ah < SHORT_SHARE * whole_Ah) return true;
  return first.charge_Ah < PARTIAL_SHARE * (third ?? second).charge_Ah;
}

/** Whether the data ends in a pair's second swing, under `share` of the first and short of the voltage where that began. */
function isCutShort({ voltage_V }: Series, [first, second]: Pair, share: number): boolean {
  return (
    second.last === voltage_V.length - 1 &&
    second.charge_Ah < share * first.charge_Ah &&
    (voltage_V[first.first]! - voltage_V[second.last]!) * second.direction > 0
  );
}

/** Says how the last swing falls short of where the earlier ones in its direction ended, if it does. */
function whyStopped(series: Series, swings: Swing[]): string | undefined {
  const { voltage_V, current_A } = series;
  const [other, last] = swings.slice(-2) as Pair;
  const { direction } = last;
  const endOf = (swing: Swing): number =>
    swing.blocks.findLast((block) => block.direction === direction && block.charge_Ah > swing.charge_Ah / 100)
      ?.last ?? swing.last;
  const [end_V, end_A] = [voltage_V[endOf(last)]!, Math.abs(current_A[endOf(last)]!)];
  const flows = last.last === voltage_V.length - 1;
  const dataEnds = 'the data ends before it does';
  const earlier = swings.slice(0, -1).filter((swing) => swing.direction === direction);
  const like = earlier.at(-1);
  if (!like) return isCutShort(series, [other, last], PARTIAL_SHARE) ? dataEnds : undefined;
  const like_V = voltage_V[endOf(like)]!;
  const endsElsewhere = (swing: Swing): boolean => Math.abs(voltage_V[endOf(swing)]! - end_V) > CUT_OFF_V;
  const missesVoltage = (like_V - end_V) * direction > CUT_OFF_V;
  const movesLess = last.charge_Ah < SHORT_SHARE * like.charge_Ah;
  if (flows) {
    const missesTaper =
      movesLess && end_A > 2 * Math.abs(current_A[endOf(like)]!) && !endsElsewhere(like) && direction > 0;
    return (missesVoltage && last.charge_Ah < 0.995 * like.charge_Ah) || missesTaper ? dataEnds : undefined;
  }
  if (!missesVoltage || !movesLess || !earlier.every(endsElsewhere)) return undefined;
  const [at, before] = [end_V, like_V].map((each) => formatQuantity(each, 'V', 4));
  return `its ${direction > 0 ? 'charge' : 'discharge'} stops at ${at}, where the one before went on to ${before}`;
}

/** Names the file's cycles in which current flows, but which are not listed. */
function warnOfUnlisted({ series, warnings }: Context, swings: Swing[], numbers: number[]): void {
  const unlisted = new Set(swings.flatMap(({ blocks }) => blocks.map((block) => cycleAt(series, block))));
  for (const number of [...numbers, NaN]) unlisted.delete(number);
  if (unlisted.size === 0) return;
  const named =
    [...unlisted].slice(0, 8).join(', ') + (unlisted.size > 8 ? ` and ${unlisted.size - 8} more` : '');
  warnings.push(
    `Not listed as ${unlisted.size > 1 ? 'cycles' : 'a cycle'}, for lack of a whole charge and discharge: the file's number ${named}.`,
  );
}
