import { isDoubtful } from '../core/doubt.js';
import { lastAtOrBelow, rounded } from '../core/numbers.js';
import type { Counters, Series } from '../core/sample.js';
import type { Cell } from '../core/test-plan.js';
import { measurePulses, ocvTests } from './analyze-imported.js';
import { findActivity, LONGEST_PULSE_S } from './blocks.js';
import { cycleOf } from './cycles.js';
import type { Cuts } from './cuts.js';
import { type BlindSpell, uncountedBetween, uncountedIn } from './doubts.js';
import { findCycles } from './find-cycles.js';
import { findLegs, pairLegs } from './find-legs.js';
import { findGittTests, findHppcTests, findPulses } from './find-pulses.js';
import { findSwings, mainBlock } from './find-swings.js';
import type { Findings } from './findings.js';
import { isPartCharge } from './passes.js';
import type { CycleResult, OcvResult, ResistanceResult, Rows } from './result.js';
import { type Context, meanTemperature_degC, type Span } from './rows.js';
import { standsAlone } from './run-log.js';
import type { FinishedStep } from './run-steps.js';

// Finds the tests that a run spells out in sentences or in a custom machine, as they would be found in its data file.

/** Cycles at a faster rate than this are not taken for OCV tests too. */
const SLOW_CYCLE_C_RATE = 1 / 15;
/** A second current gives a resistance if it differs from the first by this share of the larger. */
const LEAST_CHANGE = 0.2;

const hasOwnAnalysis = ({ start }: FinishedStep): boolean =>
  start.step_type === 'PULSE' || /^(ocv|gitt|hppc)_/.test(start.role ?? '');

const isSlow = ({ start }: FinishedStep, cell: Cell): boolean =>
  Math.abs(start.current_A ?? Infinity) <= SLOW_CYCLE_C_RATE * cell.capacity_Ah;

/** A charge or discharge that starts well outside the window forms a new cell, and is no leg of an OCV test. */
function isForming(start_V: number, { min_voltage_V, max_voltage_V, initial_voltage_V }: Cell): boolean {
  const margin_V = (max_voltage_V - min_voltage_V) / 10;
  return (
    initial_voltage_V !== undefined &&
    (start_V < min_voltage_V - margin_V || start_V > max_voltage_V + margin_V)
  );
}

type RunContext = Context & { blindSpells: BlindSpell[]; cuts: Cuts };

/** `procedures` holds the finished steps of each procedure, in order. */
export function addWrittenTests(
  findings: Findings,
  context: RunContext,
  procedures: FinishedStep[][],
  cell: Cell,
): void {
  const stretches: FinishedStep[][] = [[]];
  for (const steps of procedures) {
    if (steps.some(hasOwnAnalysis)) stretches.push([]);
    else for (const step of steps) stretches.at(-1)!.push(step);
  }
  // Cycles of a repeat carry the numbers of the data file, so no others are put among them.
  const findsCycles = findings.cycles.length === 0;
  for (const steps of stretches) {
    if (!steps.some((step) => standsAlone(step.start) || isSlow(step, cell))) continue;
    const found = findIn(context, steps, cell);
    for (const test of found.ocv_tests) addWhatTheRunKnows(test, context, cell);
    findings.ocv_tests.push(...found.ocv_tests);
    findings.gitt_tests.push(...found.gitt_tests);
    findings.hppc_tests.push(...found.hppc_tests);
    findings.resistance_tests.push(...found.resistance_tests);
    if (!findsCycles) continue;
    for (const cycle of found.cycles) findings.cycles.push({ ...cycle, cycle: findings.cycles.length + 1 });
  }
  findings.ocv_tests.sort((a, b) => a.discharge.start_s - b.discharge.start_s);
  for (const results of [findings.gitt_tests, findings.hppc_tests, findings.resistance_tests])
    results.sort((a, b) => a.start_s - b.start_s);
}

function findIn(whole: RunContext, steps: FinishedStep[], cell: Cell): Omit<Findings, 'steps'> {
  const context = narrowed(whole, { first: steps[0]!.first, last: steps.at(-1)!.last });
  const { series } = context;
  const starts_s = steps.map(({ first }) => whole.series.time_s[first]!);
  const stepAt = (time_s: number): FinishedStep => steps[lastAtOrBelow(starts_s, time_s)]!;
  const stepOf = ({ first, last }: Span): FinishedStep => stepAt(series.time_s[(first + last) >> 1]!);
  const isWritten = ({ start }: FinishedStep): boolean =>
    start.cycle === undefined && start.step_type !== 'PROFILE';

  const activity = findActivity(series);
  const legs = findLegs(series, activity).filter(
    (leg) =>
      (isWritten(stepOf(leg)) || isSlow(stepOf(leg), cell)) && !isForming(series.voltage_V[leg.first]!, cell),
  );
  const foundPulses = findPulses(series, activity).filter(({ block }) => isWritten(stepOf(block)));
  const pulses = measurePulses(context, foundPulses);
  const isInWritten = ({ start_s, end_s }: Rows): boolean => isWritten(stepAt((start_s + end_s) / 2));
  const gitt_tests = findGittTests(context, activity).filter(isInWritten);
  const hppc_tests = findHppcTests(context, activity, foundPulses);
  const tests = [...gitt_tests, ...hppc_tests].map(({ start_s, end_s }) => ({
    first: lastAtOrBelow(series.time_s, start_s),
    last: lastAtOrBelow(series.time_s, end_s),
  }));
  const swings = findSwings(series, activity);
  // A cycle that is left out is still among the run's steps, so it needs no warning.
  const { cycles, single } = findCycles({ ...context, warnings: [] }, swings, tests);
  const unpaired = new Set(single);
  const paired = swings.filter((swing) => !unpaired.has(swing));
  return {
    ocv_tests: ocvTests(context, activity, pairLegs(series, legs), pulses, (leg) => {
      const { current_error_A, voltage_error_V } = stepOf(leg).start;
      return { current_error_A, voltage_error_V };
    }),
    resistance_tests: [...pulses.map(({ result }) => result), ...resistancesBetweenCurrents(whole, steps)],
    gitt_tests,
    hppc_tests,
    cycles: cycles.map((found, k) => {
      const [first, second] = [paired[2 * k]!, paired[2 * k + 1]!];
      const { label } = stepOf(mainBlock(first.direction < 0 ? first : second)).start;
      const [from, to] = [stepAt(series.time_s[first.first]!), stepAt(series.time_s[second.last]!)];
      const { reason } = stepAt(series.time_s[(first.direction > 0 ? first : second).last]!).end;
      if (isPartCharge(reason, found.charge_capacity_Ah, found.discharge_capacity_Ah))
        found.coulombic_efficiency = null;
      const earlier = swings[swings.indexOf(first) - 1];
      const between = steps.slice(
        earlier ? steps.indexOf(stepAt(series.time_s[earlier.last]!)) + 1 : 0,
        steps.indexOf(from),
      );
      const lost = between.find((step) => ranUnwatched(step, first.direction));
      return { ...recounted(found, from, to, whole, lost), ...(label !== undefined && { label }) };
    }),
  };
}

const ranUnwatched = ({ start, gaps }: FinishedStep, direction: 1 | -1): boolean =>
  start.step_type.endsWith(direction > 0 ? 'CHG' : 'DCH') && gaps.some(({ charge }) => !charge.known);

/**
 * A run's counters are exact where its rows are thinned, and its gaps say what is in doubt. `lost` is an earlier step
 * that would have begun the cycle if a gap had not hidden it, with only pulses and rests in between.
 */
function recounted(
  found: CycleResult,
  { start }: FinishedStep,
  { end, last }: FinishedStep,
  { series, blindSpells, cuts }: RunContext,
  lost: FinishedStep | undefined,
): CycleResult {
  const passed = { charged_Ah: 0, discharged_Ah: 0, charged_Wh: 0, discharged_Wh: 0 };
  for (const name of Object.keys(passed) as (keyof Counters)[]) passed[name] = end[name] - start[name];
  // A step just before it that ran wholly in a gap has no rows with current, but may belong to the cycle.
  let before = lastAtOrBelow(series.time_s, start.time_s);
  while (before >= 0 && series.current_A[before] === 0) before--;
  const since_s = Math.min((lost?.start ?? start).time_s, series.time_s[before] ?? 0);
  const cycle = cycleOf(found.cycle, [passed], uncountedBetween(blindSpells, since_s, series.time_s[last]!));
  const whole = found.coulombic_efficiency !== null;
  return cuts.markCycle(
    whole ? cycle : { ...cycle, coulombic_efficiency: null, energy_efficiency: null },
    start.time_s,
    series.time_s[last]!,
  );
}

/** The run's cycle column counts passes, which would mislead a search by the current. */
function narrowed({ series, warnings, locate }: Context, span: Span): Context {
  const columns = Object.entries(series).flatMap(([name, column]: [string, Float64Array | undefined]) =>
    column && name !== 'cycle' ? [[name, column.subarray(span.first, span.last + 1)]] : [],
  );
  return {
    series: Object.fromEntries(columns) as Series,
    warnings,
    locate: ({ first, last }) => locate({ first: span.first + first, last: span.first + last }),
  };
}

function addWhatTheRunKnows(test: OcvResult, { series, blindSpells }: RunContext, cell: Cell): void {
  test.c_rate = test.current_A / cell.capacity_Ah;
  for (const name of ['discharge', 'charge'] as const) {
    const [leg, capacity_Ah] = [test[name], test[`${name}_capacity_Ah`]];
    const uncounted_Ah = uncountedIn(blindSpells, series, leg);
    if (!uncounted_Ah) continue;
    // The rows on both sides of a gap are joined, so the capacity can be off either way.
    const most_Ah = Math.max(...uncounted_Ah.map(Math.abs));
    leg.capacity_bounds_Ah = [Math.max(0, capacity_Ah - most_Ah), capacity_Ah + most_Ah];
    test.doubtful ||= isDoubtful(uncounted_Ah, capacity_Ah);
  }
}

/** A DC resistance: the change of voltage from the end of one current to the end of a short one straight after it. */
function resistancesBetweenCurrents({ series, locate }: Context, steps: FinishedStep[]): ResistanceResult[] {
  const { time_s, voltage_V, current_A } = series;
  return steps.flatMap((step, k) => {
    const before = steps[k - 1];
    if (before?.start.step !== step.start.step - 1 || step.end.reason !== 'time') return [];
    const [from_A = 0, to_A = 0] = [before.start.current_A, step.start.current_A];
    const pulse_s = rounded(time_s[step.last]! - time_s[before.last]!, 6);
    const changes = Math.abs(to_A - from_A) >= LEAST_CHANGE * Math.max(Math.abs(from_A), Math.abs(to_A));
    if (from_A * to_A <= 0 || !changes || pulse_s > LONGEST_PULSE_S || step.gaps.length > 0) return [];
    const rows = [before.last, step.last] as const;
    const r0_ohm = (voltage_V[rows[1]]! - voltage_V[rows[0]]!) / (current_A[rows[1]]! - current_A[rows[0]]!);
    if (!Number.isFinite(r0_ohm)) return [];
    const span = { first: before.last, last: step.last };
    return {
      profile: null,
      temperature_degC: step.start.temperature_degC ?? meanTemperature_degC(series, span),
      r0_ohm,
      r0_sigma_ohm: null,
      emf_V: voltage_V[rows[0]]! - r0_ohm * current_A[rows[0]]!,
      current_A: current_A[rows[1]]!,
      from_current_A: current_A[rows[0]]!,
      pulse_s,
      doubtful: false,
      ...locate(span),
      samples: {
        time_s: [0, pulse_s],
        voltage_V: rows.map((row) => voltage_V[row]!),
        current_A: rows.map((row) => current_A[row]!),
      },
    };
  });
}
