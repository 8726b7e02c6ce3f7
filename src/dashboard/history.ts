import { formatDuration } from '../core/format.js';
import type { RunEvent } from '../core/run-event.js';
import type { Sample } from '../core/sample.js';
import type { Panel } from '../report/figure.js';
import { historyOf, latestEvents } from '../report/history.js';
import { html } from '../report/html.js';
import { moment } from '../report/parts.js';
import { gapsOfRun, stepsOfRun, timelinePanels } from '../report/timeline.js';
import type { GrowingRun } from './growing-run.js';
import type { HistoryUpdate } from './updates.js';

const POINTS = 4000;
/** After this many appended rows, the page gets the whole test again, thinned to `POINTS`. */
const ROWS_APPENDED = 2000;
const EVENTS_SHOWN = 50;

/** The rows and events that were added since the update that gave `cursor`. */
export function historySince(run: GrowingRun, cursor: string, latest: Sample | undefined): HistoryUpdate {
  const { epoch, rows, events } = run;
  const [epochSent, ...counts] = cursor.split(':');
  const [rowsSent = 0, eventsSent] = epochSent === epoch ? counts.map(Number) : [];
  const append = rowsSent > 0 && Math.floor(rowsSent / ROWS_APPENDED) === Math.floor(rows / ROWS_APPENDED);
  const isNewer = latest && latest.time_s > (run.series().time_s.at(-1) ?? -1) + 1e-3;
  return {
    cursor: [epoch, rows, events.length].join(':'),
    append,
    panels: timelinePanels(run.series(append ? rowsSent : 0), POINTS),
    tip: isNewer ? tipOf(latest) : [],
    events:
      eventsSent === events.length
        ? undefined
        : { steps: stepsOfRun(events), gaps: gapsOfRun(events), markup: eventList(events) },
  };
}

/** A stretch of the test in more detail, with one row beyond each end. */
export function historyBetween(run: GrowingRun, from_s: number, to_s: number): Panel[] {
  const { time_s } = run.series();
  const rowsUpTo = (limit_s: number): number => time_s.findLastIndex((each_s) => each_s <= limit_s) + 1;
  const rows = run.series(Math.max(0, rowsUpTo(from_s) - 1), Math.min(run.rows, rowsUpTo(to_s) + 1));
  return timelinePanels(rows, POINTS);
}

function tipOf(sample: Sample): Panel[] {
  const one = (value = NaN): Float64Array => Float64Array.of(value);
  const series = {
    time_s: one(sample.time_s),
    voltage_V: one(sample.voltage_V),
    current_A: one(sample.current_A),
    ambient_degC: one(sample.ambient_degC),
    surface_degC: one(sample.surface_degC),
  };
  return timelinePanels(series, POINTS);
}

function eventList(events: RunEvent[]): string {
  const shown = latestEvents(events, EVENTS_SHOWN);
  const items = historyOf(shown).map(
    ({ unix_s, time_s, text }) =>
      html`<li>
        <div>${text}</div>
        <div class="note when">${moment(unix_s)}<span>after ${formatDuration(Math.round(time_s))}</span></div>
      </li>`,
  );
  const rest =
    shown.length < events.length && html`<li class="note">Earlier events are in events.jsonl.</li>`;
  return html`${items.reverse()}${rest}`.markup;
}
