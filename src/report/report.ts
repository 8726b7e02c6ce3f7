import type { Result } from '../analysis/result.js';
import { formatDuration } from '../core/format.js';
import type { RunEvent } from '../core/run-event.js';
import type { RunRecord } from '../core/run-record.js';
import type { Series } from '../core/sample.js';
import { answer } from './answer.js';
import { cellFacts } from './cells.js';
import { cycleSection } from './cycles.js';
import type { Figure } from './figure.js';
import { html, type Content } from './html.js';
import { methodSection } from './method.js';
import { ocvSections } from './ocv.js';
import { standalonePage } from './page.js';
import { counted, moment, notice, plot, section } from './parts.js';
import { gittSections, hppcSections, pulseSection } from './pulses.js';
import { stepSection } from './steps.js';
import { gapsOfFile, gapsOfRun, stepsOfFile, stepsOfRun, timelinePanels } from './timeline.js';
import { simulatedNotice, STATUS_NAMES, unconfirmedNotice } from './words.js';

const DRY_RUNS = {
  full: 'These numbers come from a model of a cell, not from a real one. This dry run took every poll.',
  fast:
    'These numbers come from a model of a cell, not from a real one. ' +
    'This was a fast dry run, which leaves out the polls at which nothing can happen.',
};

/** Far more than a screen has pixels, so that a zoom still shows detail. */
const TIMELINE_POINTS = 16_000;

export interface ReportInput {
  result: Result;
  series: Series;
  /** How many rows there are, where `series` holds a selection of them. */
  rows?: number;
  /** These two come with a run, and not with another cycler's file. */
  events?: RunEvent[];
  record?: RunRecord;
}

/** report.html: one file that needs nothing else. */
export function renderReport({
  result,
  series,
  events,
  record,
  rows = series.time_s.length,
}: ReportInput): string {
  const duration_s = (series.time_s.at(-1) ?? 0) - (series.time_s[0] ?? 0);
  return standalonePage(`${result.name} · cellpilot report`, [
    html`<header>
      <div class="eyebrow">Test report</div>
      <h1>${result.name}</h1>
      <p>
        ${record && html`${STATUS_NAMES[record.status]} · started ${moment(record.started_unix_s)} · `}
        ${formatDuration(duration_s)} · ${counted(rows, 'row')}
      </p>
    </header>`,
    result.simulated && simulatedNotice(result.dry_run_kind && DRY_RUNS[result.dry_run_kind]),
    record && endingOf(record),
    cellFacts(result),
    answer(result, record),
    rows > 0 && section('Over time', plot('The whole test', timeline(series, events), thinningNote(rows))),
    ocvSections(result.ocv_tests),
    gittSections(result.gitt_tests),
    hppcSections(result.hppc_tests),
    cycleSection(result.cycles),
    stepSection(result.steps),
    pulseSection(result.resistance_tests),
    methodSection(result, rows, record, events),
  ]);
}

function endingOf({ status, reason, unconfirmed_outputs }: RunRecord): Content {
  const title = {
    running: 'The run had not ended.',
    failed: 'The run failed.',
    stopped: 'The run was stopped.',
    interrupted: 'The run was interrupted.',
    finished: undefined,
  }[status];
  return [
    unconfirmed_outputs.length > 0 && unconfirmedNotice(unconfirmed_outputs),
    title &&
      notice(status === 'failed' ? 'bad' : 'warn', title, [
        reason,
        ' This report covers what was measured until then.',
      ]),
  ];
}

function timeline(series: Series, events: RunEvent[] | undefined): Figure {
  const panels = timelinePanels(series, TIMELINE_POINTS);
  if (events?.length) return { x: 'time', panels, steps: stepsOfRun(events), gaps: gapsOfRun(events) };
  // An idle channel reads a little current, far below any that the test drives.
  const largest_A = panels[1]!.lines[0]!.y.reduce<number>(
    (most, value) => Math.max(most, Math.abs(value ?? 0)),
    0,
  );
  return { x: 'time', panels, steps: stepsOfFile(series, largest_A / 1000), gaps: gapsOfFile(series) };
}

function thinningNote(rows: number): Content {
  return (
    rows > TIMELINE_POINTS * 0.75 &&
    `The ${counted(rows, 'row')} are thinned to the highest and lowest of each short stretch, so every spike shows.`
  );
}
