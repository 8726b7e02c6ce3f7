import { formatDuration } from '../core/format.js';
import type { LiveState } from '../core/run-record.js';
import { html, type Content, type Html } from '../report/html.js';
import { page } from '../report/page.js';
import { fixed, measured, MISSING, moment, notice, type Tone } from '../report/parts.js';
import { STATUS_NAMES, unconfirmedNotice } from '../report/words.js';
import { isActive, isCurrent, type RunState, type RunView } from './catalog.js';

export const STATES: Record<RunState, { label: string; tone: Tone | 'quiet' }> = {
  dead: { label: 'Dead', tone: 'bad' },
  stale: { label: 'Stale', tone: 'bad' },
  waiting: { label: 'Waiting', tone: 'warn' },
  failed: { label: STATUS_NAMES.failed, tone: 'bad' },
  interrupted: { label: STATUS_NAMES.interrupted, tone: 'warn' },
  unreadable: { label: 'Unreadable', tone: 'warn' },
  running: { label: STATUS_NAMES.running, tone: 'good' },
  stopped: { label: STATUS_NAMES.stopped, tone: 'quiet' },
  finished: { label: STATUS_NAMES.finished, tone: 'info' },
};

interface PageOptions {
  /** The dashboard was given a bench. */
  hasGrid?: boolean;
  /** The part of the page that is not refreshed. */
  afterMain?: Content;
}

/** The script fetches the page again every few seconds, and copies over whatever has changed in `main`. */
export function dashboardPage(
  title: string,
  content: Content,
  { hasGrid, afterMain }: PageOptions = {},
): string {
  return page(
    `${title} · cellpilot`,
    html`<link rel="stylesheet" href="/assets/dashboard.css" />
      <script defer src="/assets/dashboard.js"></script>`,
    html`<nav>
        <a href="/">cellpilot</a>${hasGrid && html`<a href="/">Channels</a>`}<a href="/runs">All runs</a>
      </nav>
      <div id="offline" role="alert" hidden></div>
      <main>${content}</main>
      ${afterMain}`,
  );
}

export function tokenField(): Html {
  return html`<label id="token-field">
    Token
    <input name="token" type="password" autocomplete="current-password" required />
    <span class="note"
      >Printed when <code>cellpilot serve</code> started, or set in <code>CELLPILOT_TOKEN</code>.</span
    >
  </label>`;
}

export function signInPage(): string {
  return dashboardPage(
    'Sign in',
    html`<form id="sign-in" class="card stack" method="dialog">
      <h1>Sign in</h1>
      ${tokenField()}
      <p id="outcome" role="alert"></p>
      <button class="primary">Sign in</button>
    </form>`,
  );
}

export function runUrl({ dir }: RunView, route = ''): string {
  return `/run${route}?dir=${encodeURIComponent(dir)}`;
}

export function badge({ state }: RunView): Html {
  return html`<span class="badge ${STATES[state].tone} ${state}">${STATES[state].label}</span>`;
}

/** What is wrong with a run, if anything is. */
export function trouble({ state, reason, record, age_s = 0 }: RunView): Content {
  const notices: Partial<Record<RunState, [title: string, ...text: Content[]]>> = {
    dead: ['Nothing is watching this cell.', reason, ' Check the bench now.'],
    stale: [
      `No reading for ${formatDuration(Math.round(age_s))}.`,
      reason ?? 'Its process is there, but is not polling.',
    ],
    waiting: ['The test is waiting.', reason],
    failed: ['The run failed.', reason],
    interrupted: ['The run was interrupted.', reason],
    unreadable: ['This run cannot be read.', reason],
  };
  const [title, ...text] = notices[state] ?? [];
  return [
    record?.unconfirmed_outputs.length ? unconfirmedNotice(record.unconfirmed_outputs) : undefined,
    title && notice(STATES[state].tone as Tone, title, text),
  ];
}

export function readingsOf(run: RunView): { label: string; value: string }[] {
  const { sample } = run;
  const temperature_degC = sample?.surface_degC ?? sample?.ambient_degC;
  return [
    {
      label: isCurrent(run) ? 'Voltage' : 'Last voltage',
      value: sample ? `${fixed(sample.voltage_V, 4)} V` : MISSING,
    },
    {
      label: isCurrent(run) ? 'Current' : 'Last current',
      value: measured(sample?.current_A, 'A', 4),
    },
    {
      label: typeof sample?.surface_degC === 'number' ? 'Cell temperature' : 'Temperature',
      value: typeof temperature_degC === 'number' ? `${fixed(temperature_degC, 1)} °C` : MISSING,
    },
  ];
}

export function readingList(run: RunView): Content {
  const readings = readingsOf(run).map(
    ({ label, value }) =>
      html`<div>
        <dt>${label}</dt>
        <dd>${value}</dd>
      </div>`,
  );
  return run.sample && html`<dl class="readings ${!isCurrent(run) && 'old'}">${readings}</dl>`;
}

/** `left_s` includes a wait for a shared chamber. Nobody knows how long a person or a lost link will take. */
function timeLeft({ left_s, waiting }: LiveState): Html {
  const left = `${formatDuration(Math.round(left_s))} left`;
  return waiting && waiting.kind !== 'chamber'
    ? html`${left} after the wait`
    : html`${left}, ends ${moment(Date.now() / 1000 + left_s)}`;
}

export function progressOf(run: RunView): Content {
  const { progress, live, age_s, record, state } = run;
  const ended_unix_s = record?.dry_run ? undefined : record?.ended_unix_s;
  const end = isActive(run)
    ? live && isCurrent(run) && timeLeft(live)
    : state !== 'dead' && ended_unix_s !== undefined && html`ended ${moment(ended_unix_s)}`;
  const percent = progress !== undefined && `${Math.floor(100 * progress)} %`;
  return html`<div class="progress ${STATES[state].tone}">
    ${progress !== undefined && html`<progress value="${progress.toFixed(3)}" aria-label="Progress"></progress>`}
    <span>${percent}${percent && end && ' · '}${end}</span>
    ${age_s !== undefined && html`<span class="age">${run.sample ? `Read ${formatDuration(Math.ceil(age_s))} ago` : 'No reading yet'}</span>`}
  </div>`;
}

/** The run's folder and channel, and whether it is simulated. */
export function subtitleOf({ dir, name, record }: RunView): string {
  const kind = record?.dry_run ? 'dry run' : record?.simulated && 'simulated';
  return [dir !== '.' && dir !== name && dir, record?.channel, kind].filter(Boolean).join(' · ');
}
