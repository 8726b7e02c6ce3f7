import { lstatSync } from 'node:fs';
import { join } from 'node:path';
import { formatDuration } from '../core/format.js';
import { planList } from '../report/history.js';
import { html, type Content, type Html } from '../report/html.js';
import { setupOf } from '../report/method.js';
import { PLOT_HELP } from '../report/page.js';
import { facts, measured, section, sideBySide, tiles } from '../report/parts.js';
import { FILES } from '../store/files.js';
import { isActive, isCurrent, type RunView } from './catalog.js';
import {
  badge,
  dashboardPage,
  progressOf,
  readingsOf,
  runUrl,
  STATES,
  subtitleOf,
  trouble,
} from './layout.js';
import { actionButtons, CONFIRM_DIALOG } from './run-actions.js';

/** The only files that are ever served. Logs and traces stay on the bench's computer. */
export const DOWNLOADS: readonly string[] = [
  FILES.samples,
  FILES.events,
  FILES.result,
  FILES.report,
  FILES.record,
];

/** Plots, events and results are marked `data-keep`: the script fills them from routes of their own. */
export function runPage(run: RunView, hasGrid = false): string {
  const { record, live } = run;
  const position = run.state === 'finished' ? [{ index: Infinity, pass: 0 }] : live?.position;
  return dashboardPage(
    `${run.name}: ${STATES[run.state].label.toLowerCase()}`,
    [
      html`<header class="run-header">
          <div>
            <div class="title">
              <h1>${run.name}</h1>
              ${badge(run)}
            </div>
            <p>${subtitleOf(run)}</p>
          </div>
          <div class="buttons screen-only">${actionButtons(run)}</div>
        </header>
        <div class="stack" role="alert">${run.state !== 'stale' && trouble(run)}</div>
        <div class="stack">${run.state === 'stale' && trouble(run)}</div>`,
      record && [
        latestReadings(run),
        html`<figure id="history" class="plot" data-keep><h3>The whole test</h3></figure>`,
        sideBySide(
          section(
            'Procedure',
            html`<div class="card">
              ${planList(record.test.procedure, record.test.cell, position, live?.description)}
            </div>`,
          ),
          section(
            'Events',
            html`<ol id="events" class="card" tabindex="0" aria-label="Events, newest first" data-keep></ol>`,
          ),
        ),
        section(
          run.state === 'finished' ? 'Results' : 'Results so far',
          html`<div id="results" class="stack" data-keep><p class="note">Working them out…</p></div>
            <p><a href="${runUrl(run, '/report')}">Open the full report</a></p>`,
        ),
        section('Setup', facts(setupOf(record).filter(([name]) => name !== 'Procedure'))),
      ],
      section(
        'Downloads',
        html`<div class="downloads">${DOWNLOADS.map((name) => download(run, name))}</div>`,
      ),
    ],
    { hasGrid, afterMain: [CONFIRM_DIALOG, html`<footer class="screen-only">${PLOT_HELP}</footer>`] },
  );
}

function latestReadings(run: RunView): Html {
  const { sample } = run;
  const live = run.state === 'finished' ? undefined : run.live;
  const fresh = isCurrent(run);
  return html`<div class="card now">
      <p class="step">${!fresh && live && 'Last step: '}${live?.description ?? (fresh && 'Starting')}</p>
      ${run.state === 'running' && html`<p class="note">${run.reason}</p>`} ${progressOf(run)}
    </div>
    <div id="readings" class="${!fresh && 'old'}">
      ${tiles([
        ...readingsOf(run),
        live && {
          label: live.step_charge_Ah < 0 ? 'Step discharge' : 'Step charge',
          value: measured(Math.abs(live.step_charge_Ah), 'Ah', 4),
        },
        sample && { label: 'Test time', value: formatDuration(Math.round(sample.time_s)) },
      ])}
    </div>`;
}

function download(run: RunView, name: string): Content {
  const stats = lstatSync(join(run.folder, name), { throwIfNoEntry: false });
  // A live run has these two files only from before it was resumed.
  const outdated = isActive(run) && (name === FILES.result || name === FILES.report);
  if (!stats?.isFile() || outdated) return undefined;
  const size = stats.size < 1e6 ? `${Math.ceil(stats.size / 1e3)} kB` : `${(stats.size / 1e6).toFixed(1)} MB`;
  return html`<a class="card" data-key="${name}" href="${runUrl(run, `/files/${name}`)}" download
    >${name} <span class="note">${size}</span></a
  >`;
}
