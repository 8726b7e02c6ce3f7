import { isDoubtful } from '../core/doubt.js';
import { formatDuration } from '../core/format.js';
import { clamp, evenSoc, groupBy, leastBy, sum } from '../core/numbers.js';
import { stretchedReferenceCurve } from '../core/reference-curve.js';
import type { RunRecord } from '../core/run-record.js';
import type { Series } from '../core/sample.js';
import type { StepRole } from '../core/step.js';
import type { Cell, Test } from '../core/test-plan.js';
import { addLabels, addPerGram, figuresOf } from './cell-figures.js';
import { anyDoubtful, markDoubts, uncountedIn } from './doubts.js';
import { listFindings, noFindings } from './findings.js';
import { gittOf } from './gitt.js';
import { addPulsePower, hppcOf } from './hppc.js';
import type { Holds } from './leg-ends.js';
import type { LegSource } from './leg.js';
import { addOcvTest } from './ocv.js';
import { resistanceOf, warnOfDrifts } from './pulse.js';
import type { Curve, GittResult, OcvResult, ResistanceResult, Result } from './result.js';
import { describeRows, rowsOf, type Context } from './rows.js';
import type { RunLog } from './run-log.js';
import { finishedSteps, netCharge_Ah, partsOf, reaches, type FinishedStep, type Part } from './run-steps.js';
import { singleSteps, warnOfCutStep } from './single-steps.js';
import type { Selection } from './thin-rows.js';
import { addWrittenTests } from './written-tests.js';

export interface RunData {
  record: RunRecord;
  log: RunLog;
  series: Series;
  /** Left out where `series` holds every row. */
  selection?: Selection;
}

type RunContext = Context & Pick<RunData, 'selection'> & Pick<RunLog, 'blindSpells' | 'cuts'>;

/** A share of the capacity. */
const STILL_FILLING = 0.01;

const hasRole = (role: StepRole) => (step: FinishedStep | Part) => step.start.role === role;

/** The results of whatever a run has completed. Steps are found by its events. */
export function analyzeRun({ record, log, series, selection }: RunData): Result {
  const { cell } = record.test;
  const context: RunContext = {
    series,
    selection,
    blindSpells: log.blindSpells,
    cuts: log.cuts,
    warnings: [...warnOfEnding(record), ...warnOfMissingRows(series, log), ...log.warnings()],
    locate: (span) => rowsOf(series, span, selection?.rowNumbers),
  };
  const findings = noFindings();
  const parts = partsOf(log.events(), series);
  const procedures = groupBy(parts, (part) => part.start.procedure_count);
  const pulses = new Map<FinishedStep, ResistanceResult>();

  const finished = procedures.map(finishedSteps);

  for (const [place, procedure] of procedures.entries()) {
    const steps = finished[place]!;
    findings.steps.push(...singleSteps(context, steps));
    for (const step of steps.filter(({ start }) => start.step_type === 'PULSE')) {
      const pulse = resistanceOf(context, step, step.start);
      if (pulse) pulses.set(step, pulse);
      else
        context.warnings.push(
          `The pulse in ${describeRows(context.locate(step))} is left out: its current did not change.`,
        );
    }
    if (procedure.some(hasRole('ocv_discharge'))) {
      const pulseStep = steps.find(hasRole('ocv_pulse'));
      addOcv(findings.ocv_tests, context, steps, record.test, pulseStep && pulses.get(pulseStep));
    }
    if (procedure.some(hasRole('gitt_rest'))) {
      const complete = record.status === 'finished' || procedure !== procedures.at(-1);
      findings.gitt_tests.push(...gittTests(context, steps, cell, complete));
    }
    const hppc = hppcOf(context, steps, cell);
    if (hppc) findings.hppc_tests.push(hppc);
  }
  if (record.status === 'failed') context.warnings.push(...warnOfCutStep(parts.at(-1), series));
  findings.resistance_tests = [...pulses.values()];
  warnOfDrifts(context, pulses, ...slopeSource(findings.ocv_tests, cell));
  findings.cycles = log.cycles(record.status === 'finished', context.warnings);
  addWrittenTests(findings, context, finished, cell);
  markDoubts(findings, log.blindSpells, series, context.warnings);
  log.cuts.mark(findings, parts, context.warnings);
  for (const test of findings.hppc_tests) addPulsePower(test, cell);
  addLabels(findings, parts);
  if (cell.active_mass_g) addPerGram(findings, cell.active_mass_g);

  const found = `The run holds ${listFindings(findings) || 'no completed test to analyse'}.`;
  return {
    name: record.name,
    simulated: record.simulated,
    ...(record.dry_run && { dry_run_kind: record.fast ? 'fast' : 'full' }),
    files: [],
    ...figuresOf(record.test),
    found,
    ...findings,
    doubtful: anyDoubtful(findings),
    warnings: context.warnings,
  };
}

export function warnOfEnding({ status, reason }: RunRecord): string[] {
  if (status === 'finished') return [];
  const state = {
    running: 'is still going',
    failed: 'failed',
    stopped: 'was stopped',
    interrupted: 'was interrupted',
  }[status];
  return [`The run ${state}, so only what it completed is analysed.${reason ? ` ${reason}` : ''}`];
}

function warnOfMissingRows({ time_s }: Series, { lastRow_s }: RunLog): string[] {
  if (reaches(time_s, lastRow_s)) return [];
  const [rows, events] = [time_s.at(-1) ?? 0, lastRow_s].map(formatDuration);
  return [
    `Rows are missing: the data file ends ${rows} into the test, but the events go on to ${events}. ` +
      'The steps that it does not reach are left out. Was the file cut, or replaced by an older copy?',
  ];
}

function legOf(
  { series, selection, blindSpells }: RunContext,
  step: FinishedStep | undefined,
  direction: 1 | -1,
): LegSource | undefined {
  const name = direction > 0 ? 'charged_Ah' : 'discharged_Ah';
  const counter_Ah = series[name];
  if (!step || !counter_Ah) return undefined;
  const from_Ah = step.start[name];
  const capacity_Ah = step.end[name] - from_Ah;
  if (!(capacity_Ah > 0)) return undefined;

  // Rows of a soak between two parts stay NaN.
  const progress = new Float64Array(step.last - step.first + 1).fill(NaN);
  for (const { first, last } of step.parts.flatMap((part) => part.rows ?? [])) {
    for (let row = first; row <= last; row++) {
      if (!(series.current_A[row]! * direction > 0) || Number.isNaN(series.voltage_V[row])) continue;
      if (selection?.forPlotOnly.has(row)) continue;
      progress[row - step.first] = clamp((counter_Ah[row]! - from_Ah) / capacity_Ah, 0, 1);
    }
  }
  const bounds_Ah = uncountedIn(blindSpells, series, rowsOf(series, step))?.map(
    (uncounted_Ah) => capacity_Ah + direction * uncounted_Ah,
  );
  return {
    first: step.first,
    last: step.last,
    direction,
    capacity_Ah,
    progress,
    current_error_A: step.start.current_error_A,
    voltage_error_V: step.start.voltage_error_V,
    capacity_bounds_Ah: bounds_Ah && [Math.min(...bounds_Ah), Math.max(...bounds_Ah)],
  };
}

/** How much fuller than its precharge would have left it, an unwatched charge can have made the cell. */
function overfill_Ah({ series }: RunContext, before: FinishedStep[], capacity_Ah: number): number {
  const full_Ah = before.at(-1)?.end.charged_Ah ?? 0;
  const extras_Ah = before.flatMap(({ gaps, first, last, start }) =>
    gaps.map(({ charge, from_s, time_s: to_s }) => {
      const row = first + series.time_s.subarray(first, last + 1).findLastIndex((time_s) => time_s <= from_s);
      const since_Ah = full_Ah - (row < first ? start.charged_Ah : series.charged_Ah![row]!);
      // A cell that still took charge after the gap was not full.
      if (charge.known || since_Ah > STILL_FILLING * capacity_Ah) return 0;
      // The current of a hold only falls.
      if (start.step_type !== 'CV_CHG' || row <= first || row === last) return charge.max_Ah;
      // The next row can be the last poll before the gap, so it does not always mark the gap's end.
      const unwatched_s = Math.max(to_s, series.time_s[row + 1]!) - from_s;
      return Math.min(charge.max_Ah, (series.current_A[row]! * unwatched_s) / 3600);
    }),
  );
  return sum(extras_Ah);
}

/** The holds of an OCV test with `end_holds`. One that follows a leg is of no use if charge went uncounted. */
function holdsOf(
  { warnings, blindSpells, series }: RunContext,
  steps: FinishedStep[],
  capacity_Ah: number,
): Holds {
  const hold = (role: StepRole, direction: 'CHG' | 'DCH'): FinishedStep | undefined => {
    const parts = steps.filter((step) => hasRole(role)(step) && step.start.step_type.endsWith(direction));
    const last = parts.findLast(({ start }) => start.step_type.startsWith('CV'));
    if (!last || role === 'precharge') return last;
    const rows = rowsOf(series, { first: parts[0]!.first, last: last.last });
    if (!isDoubtful(uncountedIn(blindSpells, series, rows), capacity_Ah)) return last;
    const end = direction === 'CHG' ? 'full' : 'empty';
    warnings.push(`An OCV test's hold at ${end} is left out: the charge in a gap is unknown.`);
    return undefined;
  };
  const empty = hold('ocv_hold', 'DCH');
  return {
    discharge: { before: hold('precharge', 'CHG'), after: empty },
    charge: { before: empty, after: hold('ocv_hold', 'CHG') },
  };
}

function addOcv(
  results: OcvResult[],
  context: RunContext,
  steps: FinishedStep[],
  { cell }: Test,
  pulse?: ResistanceResult,
): void {
  const down = steps.find(hasRole('ocv_discharge'));
  const discharge = legOf(context, down, -1);
  const up = steps.find(hasRole('ocv_charge'));
  const charge = legOf(context, up, 1);
  if (!down || !discharge || !charge) {
    const taken = discharge ? ` Its discharge took out ${discharge.capacity_Ah.toPrecision(5)} Ah.` : '';
    const unwatched = (discharge ? up : down)?.gaps.some(({ charge }) => !charge.known);
    const why = unwatched ? 'ran unwatched in a gap' : 'is not complete';
    context.warnings.push(
      `An OCV test is left out: its ${discharge ? 'charge' : 'discharge'} leg ${why}.${taken}`,
    );
    return;
  }
  const extra_Ah = overfill_Ah(context, steps.slice(0, steps.indexOf(down)), discharge.capacity_Ah);
  if (extra_Ah > 0) {
    const [least_Ah, most_Ah] = discharge.capacity_bounds_Ah ?? [
      discharge.capacity_Ah,
      discharge.capacity_Ah,
    ];
    discharge.capacity_bounds_Ah = [Math.max(0, least_Ah - extra_Ah), most_Ah];
  }
  addOcvTest(results, context, {
    discharge,
    charge,
    pulse,
    run: {
      holds: holdsOf(context, steps, discharge.capacity_Ah),
      window_V: [cell.min_voltage_V, cell.max_voltage_V],
    },
    setpoint_degC: down.start.temperature_degC,
    set_current_A: Math.abs(down.start.current_A ?? 0) || undefined,
    rated_capacity_Ah: cell.capacity_Ah,
  });
}

/** The slope comes from the cell's own slowest curve, or else from a typical one. */
function slopeSource(tests: OcvResult[], cell: Cell): [Curve, capacity_Ah: number] {
  const slowest = leastBy(tests, (test) => test.c_rate);
  if (slowest) return [slowest.curve, slowest.discharge_capacity_Ah];
  const soc = evenSoc(1001);
  const typical = stretchedReferenceCurve(cell.min_voltage_V, cell.max_voltage_V);
  return [{ soc, ocv_V: soc.map(typical) }, cell.capacity_Ah];
}

function gittTests(context: Context, steps: FinishedStep[], cell: Cell, complete: boolean): GittResult[] {
  const rests = steps.filter(hasRole('gitt_rest'));
  const pulses = steps.filter(hasRole('gitt_pulse'));
  const emptied = complete || pulses.some((pulse) => pulse.start.step_type === 'CC_CHG');
  const test = gittOf(
    context,
    rests.map(({ first, last, end }) => ({ first, last, charge_Ah: netCharge_Ah(end) })),
    {
      capacity_Ah: emptied ? undefined : cell.capacity_Ah,
      temperature_degC: rests[0]?.start.temperature_degC,
    },
  );
  if (test && !emptied)
    context.warnings.push('A GITT test did not reach empty, so its SOC counts against the rated capacity.');
  return test ? [test] : [];
}
