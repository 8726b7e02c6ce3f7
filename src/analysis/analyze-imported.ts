import { basename } from 'node:path';
import { Refusal } from '../core/errors.js';
import { counted, formatDuration, formatQuantity, formatRate } from '../core/format.js';
import { sourceRow, type Imported, type ImportedFile } from '../core/imported.js';
import { lastAtOrBelow, leastBy, spreadIndices } from '../core/numbers.js';
import type { Series } from '../core/sample.js';
import { findActivity, type Activity } from './blocks.js';
import { anyDoubtful } from './doubts.js';
import { findCycles, isInside } from './find-cycles.js';
import { settleGaps } from './find-gaps.js';
import { findLegs, pairLegs, SLOW_LEG_S, type FoundLeg, type LegPair } from './find-legs.js';
import { findGittTests, findHppcTests, findPulses, type FoundPulse } from './find-pulses.js';
import { findSwings, isLong, swingOf, type Swing } from './find-swings.js';
import { describeCurrent, stepOf } from './found-steps.js';
import { describeColumns, listFindings, type Findings } from './findings.js';
import { followLeg } from './follow-leg.js';
import type { LegSource } from './leg.js';
import { addOcvTest } from './ocv.js';
import { resistanceOf, staleRowOf, warnOfDrifts } from './pulse.js';
import type { OcvResult, ResistanceResult, Result, Rows, StepResult } from './result.js';
import { describeRows, durationOf_s, meanTemperature_degC, rowsOf, type Context, type Span } from './rows.js';

/** These keep result.json and the report readable. Past them, an even selection is reported. */
const MOST = { ocv_tests: 40, pulses: 500, steps: 500 };
/** Faster than this, the mean of the legs is a rough OCV. */
const FASTEST_QUIET_C_RATE = 1 / 9.5;
/** No charge or discharge goes on for a year. */
const LONGEST_BLOCK_S = 365 * 86_400;

type Pulse = { edge: Span; result: ResistanceResult };

/** The results of another cycler's data. */
export function analyzeImported(imported: Imported): Result {
  const { series } = imported;
  const files = imported.sources.map((source) => basename(source.path));
  const context: Context = {
    series,
    warnings: [...imported.warnings],
    locate: (span) => locate(imported, span),
  };
  const refuse = (why: string): never => {
    throw new Refusal([`${files.join(', ')}: ${why}`, ...imported.warnings].join('\n'));
  };
  const activity = findActivity(series);
  const { blocks } = activity;
  const extent = `${counted(series.time_s.length, 'row')} over ${formatDuration(series.time_s.at(-1)! - series.time_s[0]! || 0)}`;
  if (blocks.length === 0) {
    const noise =
      activity.noise_A > 0 ? ` beyond a noise of ${formatQuantity(activity.noise_A, 'A', 2)}` : '';
    refuse(`nothing to analyse. In ${extent}, no current flows${noise}.`);
  }
  const endless = blocks.find((block) => durationOf_s(series, block) > LONGEST_BLOCK_S);
  if (endless) {
    refuse(
      `the times cannot be right: current would flow one way for ${formatDuration(durationOf_s(series, endless))} ` +
        `(${describeRows(context.locate(endless))}). Give --time-unit, or another --time-column.`,
    );
  }

  const legs = findLegs(series, activity);
  const findings = findTests(context, activity, legs);
  const unrecorded = blocks.filter((block) => block.unrecorded);
  if (unrecorded[0]) {
    const which = `${counted(unrecorded.length, 'long step')} with a single row (first in ${describeRows(context.locate(unrecorded[0]))})`;
    const hasRecords = findings.cycles.length > 0 || findings.ocv_tests.length > 0;
    if (!hasRecords && unrecorded.length >= blocks.length / 2)
      refuse(`this is a summary of steps, not their records: it has ${which}. Export the records instead.`);
    context.warnings.push(`Left out, as the charge cannot be integrated: ${which}.`);
  }
  // Any current gives a result, however brief. A lone step has its capacity even where it is a pulse too.
  if (!listFindings(findings) || (blocks.length === 1 && findings.steps.length === 0)) {
    const swings = blocks.flatMap((block) => (block.unrecorded ? [] : swingOf(series, block)));
    findings.steps = stepsOf(context, swings);
  }

  const lack = findings.ocv_tests.length ? '' : explainNoOcvTest(context, activity, legs, extent);
  const found = `Found ${listFindings(findings)}. ${lack}`.trim();
  const columns = columnsOf(imported.sources, context.warnings);
  return {
    name: files[0]!,
    simulated: false,
    files,
    columns,
    found,
    ...findings,
    doubtful: anyDoubtful(findings),
    warnings: context.warnings,
  };
}

/** Every kind of result that the current shows. */
function findTests(
  context: Context,
  activity = findActivity(context.series),
  legs = findLegs(context.series, activity),
): Findings {
  const { series } = context;
  const pairs = pairLegs(series, legs);
  // The legs of an OCV test account for their own gaps.
  const ocvLegs = pairs.flatMap(({ discharge, charge }) => [discharge, charge]);
  settleGaps(
    context,
    activity.blocks.filter(
      (block) => !ocvLegs.some((leg) => block.first <= leg.last && block.last >= leg.first),
    ),
  );
  const swings = findSwings(series, activity);
  const briefSwings = new Set(swings.flatMap((swing) => (isLong(swing) ? [] : swing.blocks)));
  const foundPulses = findPulses(series, activity).filter(({ block }) => !briefSwings.has(block));
  const pulses = measurePulses(context, foundPulses);
  const ocv_tests = ocvTests(context, activity, pairs, pulses);
  const gitt_tests = findGittTests(context, activity);
  const hppc_tests = findHppcTests(context, activity, foundPulses);
  const spanOf = ({ start_s, end_s }: Rows): Span => ({
    first: lastAtOrBelow(series.time_s, start_s),
    last: lastAtOrBelow(series.time_s, end_s),
  });
  const tests = [...gitt_tests, ...hppc_tests].map(spanOf);
  const { cycles, single } = findCycles(context, swings, tests);
  const slowest = leastBy(ocv_tests, (test) => test.c_rate);
  if (slowest) {
    const edges = pulses.map(({ edge, result }) => [edge, result] as const);
    warnOfDrifts(context, edges, slowest.curve, slowest.discharge_capacity_Ah);
  }
  const steps = stepsOf(
    context,
    single.filter((swing) => !isInside(swing, tests)),
  );
  return {
    ocv_tests,
    resistance_tests: pulses.map((pulse) => pulse.result),
    gitt_tests,
    hppc_tests,
    cycles,
    steps,
  };
}

function columnsOf(sources: ImportedFile[], warnings: string[]): Result['columns'] {
  const [first, ...others] = sources.map(({ columns: { time, voltage, current } }) => {
    const named = ({ name, unit }: typeof time) => ({ heading: name, unit });
    return { time: named(time), voltage: named(voltage), current: named(current) };
  });
  others.forEach((columns, k) => {
    if (describeColumns(columns) !== describeColumns(first!))
      warnings.push(
        `${basename(sources[k + 1]!.path)} has other columns than the first file: ${describeColumns(columns)}.`,
      );
  });
  return first;
}

function locate({ series, sources }: Imported, span: Span): Rows {
  const [from, to] = [sourceRow(sources, span.first), sourceRow(sources, span.last)];
  const rows = { ...rowsOf(series, span), first_row: from.row, last_row: to.row, file: basename(from.path) };
  return from.path === to.path ? rows : { ...rows, last_file: basename(to.path) };
}

function atMost<T>({ warnings }: Context, items: T[], most: number, noun: string): T[] {
  if (items.length > most)
    warnings.push(`Of ${counted(items.length, noun)}, ${most} are reported, evenly spread.`);
  return spreadIndices(0, items.length - 1, most).map((k) => items[k]!);
}

const stepsOf = (context: Context, swings: Swing[]): StepResult[] =>
  atMost(context, swings, MOST.steps, 'single step').map((swing) => stepOf(context, swing));

export function measurePulses(context: Context, found: FoundPulse[]): Pulse[] {
  return atMost(context, found, MOST.pulses, 'pulse').flatMap(({ edge, block }) => {
    const result = resistanceOf(context, edge, { staleRow: staleRowOf(context.series, block) });
    return result ? { edge, result } : [];
  });
}

export function ocvTests(
  context: Context,
  { steady_A }: Activity,
  pairs: LegPair[],
  pulses: Pulse[],
  errorsOf?: (leg: FoundLeg) => Pick<LegSource, 'current_error_A' | 'voltage_error_V'>,
): OcvResult[] {
  const { series, warnings } = context;
  const tests: OcvResult[] = [];
  const reported = atMost(context, pairs, MOST.ocv_tests, 'OCV test');
  const sources = new Map<FoundLeg, LegSource>();
  const sourceOf = (leg: FoundLeg) =>
    sources.get(leg) ??
    sources.set(leg, { ...followLeg(context, leg, steady_A), ...errorsOf?.(leg) }).get(leg)!;
  for (const pair of reported) {
    const [discharge, charge] = [sourceOf(pair.discharge), sourceOf(pair.charge)];
    addOcvTest(tests, context, { discharge, charge, pulse: pulseFor(series, pair, pulses) });
  }
  const slowest = leastBy(tests, (test) => test.c_rate);
  if (slowest && slowest.c_rate > FASTEST_QUIET_C_RATE && slowest.equilibrium?.method !== 'holds') {
    warnings.push(
      `At ${formatRate(slowest.c_rate)} the legs are fast for an OCV test, so they miss the ends of the curve. C/20 or slower is usual.`,
    );
  }
  return tests;
}

/** The pulse nearest in time, at the legs' temperature, and no farther from them than they last. */
function pulseFor(
  series: Series,
  { discharge, charge }: LegPair,
  pulses: Pulse[],
): ResistanceResult | undefined {
  const from_s = series.time_s[Math.min(discharge.first, charge.first)]!;
  const to_s = series.time_s[Math.max(discharge.last, charge.last)]!;
  const legs_degC = meanTemperature_degC(series, discharge, charge);
  const away_s = ({ start_s }: ResistanceResult) => Math.max(from_s - start_s, start_s - to_s, 0);
  const near = pulses
    .map((pulse) => pulse.result)
    .filter((pulse) => away_s(pulse) <= to_s - from_s)
    .filter(
      ({ temperature_degC }) =>
        temperature_degC === null || legs_degC === null || Math.abs(temperature_degC - legs_degC) < 5,
    );
  return leastBy(near, away_s);
}

/** Names the rule that the file's longest charge and discharge fail. */
function explainNoOcvTest(
  { series, locate }: Context,
  { blocks }: Activity,
  legs: FoundLeg[],
  extent: string,
): string {
  const longest = ([-1, 1] as const).map((direction) => {
    const name = direction > 0 ? 'charge' : 'discharge';
    const oneWay = (span: { direction: number }) => span.direction === direction;
    const byLength = (span: Span) => -durationOf_s(series, span);
    const [leg, block] = [leastBy(legs.filter(oneWay), byLength), leastBy(blocks.filter(oneWay), byLength)];
    const span = leg ?? block;
    if (!span) return `there is no ${name}`;
    const duration_s = durationOf_s(series, span);
    const current = leg
      ? `at ${formatQuantity(leg.level_A, 'A', 3)} and moves ${formatQuantity(leg.capacity_Ah, 'Ah', 3)}`
      : describeCurrent(series, [block!]);
    const flaw =
      !leg && duration_s >= SLOW_LEG_S
        ? ', but holds one current too briefly or moves too little charge'
        : '';
    return `the longest ${name} lasts ${formatDuration(duration_s)} ${current} (${describeRows(locate(span))})${flaw}`;
  });
  const ways = (some: FoundLeg[]): number => new Set(some.map((leg) => leg.direction)).size;
  const slow = legs.filter((leg) => leg.flowing_s >= SLOW_LEG_S);
  let hint = '';
  if (ways(slow) === 2)
    hint = ' No two neighbouring legs are within a factor of 2 in capacity and of 5 in current.';
  else if (ways(legs) === 2)
    hint = ' Shorter legs count only at one current near C/4, and not as repeated cycles.';
  else if (ways(slow) === 1) hint = ' If the other leg is in another file, name both files.';
  return (
    `There is no OCV test, which needs a discharge and a charge of like capacity, each at constant current for ${formatDuration(SLOW_LEG_S)} or more. ` +
    `In ${extent}, ${longest.join(', and ')}.${hint}`
  );
}
