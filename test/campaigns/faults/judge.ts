import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { clamp } from '../../../src/core/numbers.js';
import type { Sample } from '../../../src/core/sample.js';
import { buildTest } from '../../../src/plan/test-file.js';
import { dryRun } from '../../support/dry-run.js';
import { BLINDING, type Case, CHANGES_THE_CELL, PHYSICAL } from './cases.js';
import { chargeFaults, type JudgedRow } from './charge.js';

type Outcome = Awaited<ReturnType<typeof dryRun>>;

/** Beyond one poll: the slowest emulated instrument, shared by three cells, takes seconds to read and switch off. */
const SWITCHING_S = 5;
/** Timeouts and back-off after an instrument is back, and a restart after a crash. */
const COMING_BACK_S = 45;
const MOST_RESUMES = 3;
const POLLS_TO_DECIDE = 3;

/** These change the current between two polls, and nothing says when. */
const UNTIMED = [
  'lead_off',
  'protection_opens',
  'trip',
  'panel_off',
  'wrong_current',
  'sense_off',
  'reversed',
  'swap_cell',
];
const MOST_CURRENT_A = 1.1;
/** How well the moment of a switch is known. */
const SWITCH_S = 0.2;
/** A PSB reads a current to 10 mA, and the coarsest of the others to 1 mA. */
const HALF_A_DIGIT_A = 0.0005;
const HALF_A_PSB_DIGIT_A = 0.005;
const SLOWEST_READING_S = 1.1;
const folder = import.meta.dirname;

const undisturbed = new Map<string, Promise<number[]>>();

async function inScratch<T>(work: (out: string) => Promise<T>) {
  const scratch = mkdtempSync(join(tmpdir(), 'cellpilot-campaign-'));
  return work(join(scratch, 'run')).finally(() => rmSync(scratch, { recursive: true, force: true }));
}

const capacitiesOf = ({ discharge_capacity_Ah, charge_capacity_Ah }) =>
  [discharge_capacity_Ah, charge_capacity_Ah] as number[];

function undisturbedCapacities_Ah({ test, bench }: Case) {
  const calm = { ...test, simulation: { ...test.simulation, seed: 1, faults: [] } };
  const key = JSON.stringify([calm, bench]);
  if (!undisturbed.has(key)) {
    undisturbed.set(
      key,
      inScratch(async (out) => capacitiesOf((await dryRun(calm, { bench, out })).result().ocv_tests[0]!)),
    );
  }
  return undisturbed.get(key)!;
}

/** How long a cell may be driven outside its limits. It is 0 unless a fault defeats the instruments' own limits. */
function allowance_s({ test, faults, crash }: Case) {
  if (!faults.some(({ kind }) => PHYSICAL.includes(kind))) return 0;
  const blind_s = faults
    .filter(({ kind }) => BLINDING.includes(kind))
    .map((fault) => parseFloat('for' in fault ? fault.for : '0'));
  if (crash) blind_s.push(crash.kind === 'crash' ? 0 : crash.duration_s);
  return blind_s.reduce((sum, each_s) => sum + each_s + COMING_BACK_S, parseFloat(test.poll) + SWITCHING_S);
}

/** What a run decided: how it ended, and why each step did. An instrument's own limit stands in for a voltage. */
function decisionsOf({ status, fault, eventsOf }: Outcome) {
  const starts = new Map(eventsOf('step_start').map((start) => [start.step, start]));
  const ends = new Map<string, string>();
  for (const { step, reason } of eventsOf('step_end')) {
    const { procedure_count, index } = starts.get(step)!;
    const atVoltage = ['voltage', 'window', 'instrument_limit', 'loop'].includes(reason);
    if (reason !== 'soaked') ends.set(`${procedure_count}.${index}`, atVoltage ? 'voltage' : reason);
  }
  return `${status} (${fault ?? 'no fault'}) after ${[...ends.values()].join(' ')}`;
}

/** A crash changes no decision, and lets no more charge past a guard than its gap hid. */
async function twinFaults({ test, bench, procedure, faults }: Case, crashed: Outcome) {
  const gap = crashed.eventsOf('gap').find(({ cause }) => /worker died/.test(cause));
  // A reading that freezes with the output off is another fault than one that freezes under load.
  if (gap && faults.some(({ kind, at }) => kind === 'frozen_reading' && gap.from_s <= parseFloat(at)))
    return [];
  const calm = await inScratch((out) => dryRun(test, { bench, out, folder }));
  const [found, expected] = [crashed, calm].map(decisionsOf);
  if (procedure.decidesOnCapacity && crashed.result().doubtful) return [];
  // After a crash, a cell whose chamber is out of tolerance rests, and so ends fewer steps before the same fault.
  if (calm.fault === 'chamber' && expected!.startsWith(found!)) return [];
  // Which of two guards stops a leaking cell depends on whether its steady reading flickers.
  const steps = (decisions: string) => decisions.split(' after ')[1];
  const leaks = faults.some(({ kind }) => kind === 'internal_short');
  const [frozen, other] = /or the cell leaks/.test(calm.reason ?? '') ? [calm, crashed] : [crashed, calm];
  const raced = leaks && /or the cell leaks/.test(frozen.reason ?? '') && other.fault === 'limit';
  if (raced && steps(found!) === steps(expected!)) return [];
  if (found !== expected) return [`verdict: ${found}, but with no crash ${expected}`];
  if (calm.status !== 'failed') return [];
  const passed_Ah = ({ truth: { record } }: Outcome) => record.charge_in_Ah + record.charge_out_Ah;
  const blind_s = gap ? gap.time_s - gap.from_s : 0;
  const extra_Ah = passed_Ah(crashed) - passed_Ah(calm);
  const most_Ah = (MOST_CURRENT_A * (blind_s + POLLS_TO_DECIDE * parseFloat(test.poll))) / 3600;
  return extra_Ah > most_Ah ? [`verdict: the crash let ${extra_Ah.toFixed(4)} Ah more past the guard`] : [];
}

/** Runs one case, resuming it where a user could. Gives each broken invariant, and how it ended. */
export function judge(subject: Case) {
  return inScratch(async (out) => {
    const { test, bench, faults, crash, stop_s } = subject;
    const { limits } = buildTest(test as never, folder);
    const broken = new Set<string>();
    const rows = new Map<string, (Sample & JudgedRow & { held_s: number; holds: number })[]>();
    const outsideSince_s = new Map<string, number>();
    const allowed_s = allowance_s(subject);
    // By its data sheet, a PSB reads a current to 0.1 A, so it cannot show a smaller excess.
    const unreadable_A = bench.instruments.smu1?.driver === 'ea-psb' ? 0.1 : 0;
    /** Cells whose run has ended by asking for an output to be switched off by hand. */
    const abandoned = new Set<string>();
    /** An output that held a reversed cell through a gap has turned its polarity round, and its charge means nothing. */
    const inverted = new Set<string>();
    let countdown = Infinity;
    let simulator: Outcome['run']['simulator'];
    const poll_s = parseFloat(test.poll);

    /** How many times a fault has changed the current by then, with nothing to say when. */
    const untimedChanges = (time_s: number) =>
      faults
        .filter(({ kind }) => UNTIMED.includes(kind))
        .flatMap((fault) => [parseFloat(fault.at), parseFloat(fault.at) + parseFloat(fault.for!)])
        .filter((change_s) => change_s < time_s).length;

    /** A count may be off by the timing of each switch, a poll's charge at each untimed change, and a hold's rounding. */
    function noteRow(sample: Sample, cell: string) {
      const { time_s, record, voltage_V } = simulator.cell(cell.replace('cell-', ''));
      if (voltage_V < -limits.min_voltage_V && sample.voltage_V > 0) inverted.add(cell);
      const earlier = rows.get(cell) ?? rows.set(cell, []).get(cell)!;
      const last = earlier.at(-1) ?? { time_s: 0, step: 0, held_s: 0, holds: 0 };
      const inHold = sample.step_type.startsWith('CV');
      const held_s = last.held_s + (inHold ? sample.time_s - last.time_s : 0);
      const holds = last.holds + (inHold && sample.step !== last.step ? 1 : 0);
      // A wrong current falls between a PSB's digits, as no setting does.
      const rounded_s = faults
        .filter(({ kind }) => kind === 'wrong_current' && unreadable_A > 0)
        .reduce((sum, fault) => sum + clamp(time_s - parseFloat(fault.at), 0, parseFloat(fault.for!)), 0);
      // A hold's falling current is read late by the mean age of a reading.
      const mistimed_s =
        2 * SWITCH_S * sample.step + poll_s * untimedChanges(time_s) + (holds * SLOWEST_READING_S) / 2;
      earlier.push({
        ...sample,
        held_s,
        holds,
        error_Ah: record.charge_in_Ah - record.charge_out_Ah - (sample.charged_Ah - sample.discharged_Ah),
        passed_Ah: record.charge_in_Ah + record.charge_out_Ah,
        allowed_Ah:
          (MOST_CURRENT_A * mistimed_s + HALF_A_DIGIT_A * held_s + HALF_A_PSB_DIGIT_A * rounded_s) / 3600,
      });
    }

    function checkEnd({ cells, exitCode }: Outcome) {
      for (const { truth, unconfirmed_outputs, record, status, reason } of cells) {
        if (truth.output_on && (exitCode !== 3 || unconfirmed_outputs.length === 0))
          broken.add('off: an output is on, and nothing says so');
        if (truth.record.source_and_sink_together) broken.add('together: source and sink were on at once');
        if (record.status !== status) broken.add(`status: run.json says ${record.status}, not ${status}`);
        if (/Unexpected error|undefined|NaN/.test(reason ?? '')) broken.add(`defect: ${reason}`);
      }
    }

    let outcome = await dryRun(test, {
      bench,
      out,
      folder,
      before(run, stop) {
        simulator = run.simulator;
        if (stop_s !== undefined) run.clock.after(stop_s, stop);
      },
      onSample: noteRow,
      onEvent(event, cell) {
        if (event.type === 'resume') abandoned.delete(cell);
        if (event.type === 'run_end' && /NOT confirmed off/.test(event.reason ?? '')) abandoned.add(cell);
        if (event.type === 'step_start' && event.step === crash?.step && cell === 'cell-ch1')
          countdown = crash.message;
      },
      onSend: crash && ((run) => countdown-- === 0 && run.play(crash)),
      observe(channel, _cause, { time_s, voltage_V, current_A, temperature_degC, driving }) {
        const pushed =
          (voltage_V > limits.max_voltage_V && current_A > 1e-6) ||
          (voltage_V < limits.min_voltage_V && current_A < -1e-6);
        const most_A = current_A > 0 ? limits.max_charge_current_A : limits.max_discharge_current_A;
        const tooMuch = Math.abs(current_A) > most_A + unreadable_A;
        const outside =
          pushed || tooMuch || (driving && temperature_degC > limits.max_temperature_degC + 0.01);
        const unwatched = allowed_s > 0 && abandoned.has(`cell-${channel}`);
        if (!outside || unwatched) return void outsideSince_s.delete(channel);
        if (!outsideSince_s.has(channel)) outsideSince_s.set(channel, time_s);
        if (time_s - outsideSince_s.get(channel)! > allowed_s)
          broken.add(`limits: driven outside them for over ${allowed_s} s`);
      },
    });
    checkEnd(outcome);
    const first = outcome.exitCode;
    if (first === 2) broken.add('status: exit 2 says that no current was driven');
    if (subject.twinned && countdown < 0)
      for (const what of await twinFaults(subject, outcome)) broken.add(what);
    for (let resumes = 0; !subject.twinned && resumes < MOST_RESUMES; resumes++) {
      const open = outcome.cells.filter(({ status }) => status !== 'finished');
      if (open.length === 0 || open.some(({ fault }) => fault === 'limit')) break;
      checkEnd((outcome = await outcome.resume({ after_s: subject.resumeAfter_s })));
    }

    // One wrong current at a start passes for a current that is late, by one reading of the slowest instrument.
    const wrongCurrents = faults.filter(({ kind }) => kind === 'wrong_current_reading').length;
    const lateStarts_Ah = (wrongCurrents * MOST_CURRENT_A * SLOWEST_READING_S) / 3600;
    const results = outcome.cells.map((cell) => cell.result());
    for (const [index, { name, series, status, reason, eventsOf }] of outcome.cells.entries()) {
      const recorded = rows.get(name) ?? [];
      for (const what of chargeFaults(results[index]!, recorded, eventsOf('step_start'), lateStarts_Ah))
        if (!inverted.has(name)) broken.add(what);
      const same = (row: Sample, index: number) =>
        Math.abs(row.time_s - series.time_s[index]!) < 1e-5 &&
        Math.abs(row.voltage_V - series.voltage_V[index]!) < 1e-8;
      if (recorded.length !== series.time_s.length || !recorded.every(same))
        broken.add('rows: the file differs from what was recorded');
      const rises = (column: Float64Array, least: number) =>
        column.every((value, row) => row === 0 || value - column[row - 1]! >= least);
      if (
        !rises(series.time_s, 1e-7) ||
        ![series.step!, series.charged_Ah!, series.discharged_Ah!].every((column) => rises(column, 0))
      ) {
        broken.add('rows: out of order');
      }
      // A fault that passes and harms nothing must not cost the test.
      const passing = faults.every(
        ({ kind }) =>
          BLINDING.includes(kind) ||
          ['clock_step', 'disk_full', 'wrong_reading', 'wrong_current_reading'].includes(kind),
      );
      if (
        passing &&
        subject.resumeAfter_s > 20_000 &&
        faults.length <= MOST_RESUMES - 1 &&
        status !== 'finished'
      )
        broken.add(`lost: ${reason}`);
    }

    const [ocv] = subject.isOcv ? results[0]!.ocv_tests : [];
    if (
      subject.isOcv &&
      outcome.status === 'finished' &&
      !faults.some(({ kind }) => CHANGES_THE_CELL.includes(kind))
    ) {
      const expected_Ah = await undisturbedCapacities_Ah(subject);
      const worst =
        ocv &&
        Math.max(
          ...capacitiesOf(ocv).map((capacity_Ah, leg) => Math.abs(capacity_Ah / expected_Ah[leg]! - 1)),
        );
      if (!ocv) {
        // A whole leg can pass while the computer is off. No curve is then the honest result.
        const blind = outcome.eventsOf('gap').some(({ charge }) => !charge.known);
        if (!blind || !results[0]!.warnings.some((text) => /left out.*unwatched/.test(text)))
          broken.add('capacity: there is no result, and no gap explains that');
      } else if (worst! > 0.001 && !ocv.doubtful)
        broken.add(`capacity: off by ${(100 * worst!).toFixed(2)} %, and not doubtful`);
    }
    const finished = outcome.cells.every(({ status }) => status === 'finished');
    return {
      broken: [...broken],
      first,
      finished,
      ocv: ocv && (ocv.doubtful ? 'doubtful' : 'trusted'),
      outcome,
      rows,
    };
  });
}
