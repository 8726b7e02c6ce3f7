import { html, type Content, type Html } from '../report/html.js';
import { counted } from '../report/parts.js';
import { isActive, isAlarming, isCurrent, RUN_STATES, type RunView } from './catalog.js';
import {
  badge,
  dashboardPage,
  progressOf,
  readingList,
  runUrl,
  STATES,
  subtitleOf,
  trouble,
} from './layout.js';

const GROUPS = ['Needs attention', 'Running', 'Ended'] as const;
/** Older failures are listed as ended, so that they do not crowd out new ones. */
const ATTENTION_FOR_S = 7 * 86_400;

function groupOf(run: RunView): (typeof GROUPS)[number] {
  if (run.state === 'running') return 'Running';
  const isOld = Date.now() / 1000 - (run.record?.ended_unix_s ?? Infinity) > ATTENTION_FOR_S;
  const settled = run.state === 'finished' || run.state === 'stopped' || (isOld && !isActive(run));
  return (settled && !isAlarming(run)) || (run.record?.dry_run && !isActive(run))
    ? 'Ended'
    : 'Needs attention';
}

export function overviewPage(runs: RunView[], hasGrid = false): string {
  const urgency = (run: RunView): number => (isAlarming(run) ? -1 : RUN_STATES.indexOf(run.state));
  const started = (run: RunView): number => run.record?.started_unix_s ?? 0;
  const [troubled = [], running = [], ended = []] = GROUPS.map((group) =>
    runs.filter((run) => groupOf(run) === group),
  );
  troubled.sort((a, b) => urgency(a) - urgency(b));
  ended.sort((a, b) => started(b) - started(a));
  const counts = RUN_STATES.map(
    (state) => [runs.filter((run) => run.state === state).length, STATES[state].label.toLowerCase()] as const,
  )
    .filter(([count]) => count > 0)
    .map((pair) => pair.join('\u00a0'));
  const verdict =
    troubled.length > 0
      ? `${counted(troubled.length, 'run')} ${troubled.length === 1 ? 'needs' : 'need'} attention`
      : running.length > 0
        ? 'All is well'
        : 'Nothing is running';
  return dashboardPage(
    verdict,
    [
      html`<header>
        <h1>${verdict}</h1>
        <p>${counts.join(' · ') || 'No runs in this folder yet. They appear here as soon as they start.'}</p>
      </header>`,
      [troubled, running, ended].map((members, index) => group(GROUPS[index]!, members)),
    ],
    { hasGrid },
  );
}

function group(title: string, runs: RunView[]): Content {
  return (
    runs.length > 0 &&
    html`<section data-key="${title}">
      <h2 class="eyebrow">${title}</h2>
      <div class="runs">${runs.map(card)}</div>
    </section>`
  );
}

function card(run: RunView): Html {
  const fresh = isCurrent(run);
  return html`<article class="card run ${isAlarming(run) && 'alarming'}" data-key="${run.dir}">
    <div class="title">
      <h3><a href="${runUrl(run)}">${run.name}</a></h3>
      ${badge(run)}
    </div>
    <p class="note">${subtitleOf(run)}</p>
    ${trouble(run)}
    ${fresh && html`<p class="step">${(run.state === 'running' && run.reason) || run.live?.description}</p>`}
    ${readingList(run)} ${progressOf(run)}
  </article>`;
}
