import { basename } from 'node:path';
import { html, type Content, type Html } from '../report/html.js';
import { counted, moment, notice } from '../report/parts.js';
import type { BenchChannel } from './bench-control.js';
import { isActive, isAlarming, isCurrent, type RunView } from './catalog.js';
import { badge, dashboardPage, progressOf, readingList, runUrl, STATES, trouble } from './layout.js';
import { actionButtons, CONFIRM_DIALOG, releaseButton } from './run-actions.js';

export interface ChannelView extends BenchChannel {
  /** The run of the cell that is on the channel. */
  run?: RunView;
  /** Whether that run is under the served folder. Only then does it have a page and buttons. */
  served?: boolean;
  /** On a channel with no cell, the latest run that used it. */
  last?: RunView;
}

/** A dead run holds no lock, but its channel is not free to use: its outputs may be on. */
const isFree = ({ state, run }: ChannelView): boolean =>
  state === 'free' && !(run && (isActive(run) || isAlarming(run)));

const needsAttention = ({ run }: ChannelView): boolean =>
  run !== undefined && (isAlarming(run) || ['warn', 'bad'].includes(STATES[run.state].tone));

export function gridPage(benchFile: string, channels: ChannelView[]): string {
  const free = channels.filter(isFree).length;
  const troubled = channels.filter(needsAttention).length;
  const heading =
    troubled > 0
      ? `${counted(troubled, 'channel')} ${troubled === 1 ? 'needs' : 'need'} attention`
      : `${channels.length - free} busy, ${free} free`;
  return dashboardPage(
    heading,
    html`<header>
        <h1>${heading}</h1>
        <p>${basename(benchFile)} · ${counted(channels.length, 'channel')}</p>
      </header>
      <div class="runs">${channels.map(card)}</div>`,
    { hasGrid: true, afterMain: CONFIRM_DIALOG },
  );
}

/** Shown while the bench file has a mistake in it, as it may while someone edits it. */
export function unreadableBenchPage(problem: string): string {
  return dashboardPage(
    'The bench file cannot be read',
    html`${notice('bad', 'The bench file cannot be read.', problem)}
      <p>Running tests are not affected. They are under <a href="/runs">All runs</a>.</p>`,
    { hasGrid: true, afterMain: CONFIRM_DIALOG },
  );
}

function card(view: ChannelView): Html {
  const { channel, instruments, run } = view;
  const free = isFree(view);
  const [stateBadge, body] = free ? freeChannel(view) : takenChannel(view);
  return html`<article
    class="card run channel ${free && 'free'} ${run && isAlarming(run) && 'alarming'}"
    data-key="${channel}"
    aria-label="Channel ${channel}"
  >
    <div class="title">
      <h2>${channel}</h2>
      <span class="note">${instruments.join(' · ')}</span>
      ${stateBadge}
    </div>
    ${body}
  </article>`;
}

const plainBadge = (tone: string, label: string): Html => html`<span class="badge ${tone}">${label}</span>`;

function cellName({ name, run, served }: ChannelView): Html {
  return html`<h3>${run && served ? html`<a href="${runUrl(run)}">${name}</a>` : name}</h3>`;
}

function freeChannel(view: ChannelView): [badge: Html, body: Content] {
  const { channel, run, served, last } = view;
  const start = html`<a
    class="button ${!run && 'primary'}"
    href="/start?channel=${encodeURIComponent(channel)}"
    >${run ? 'New test' : 'Start a test'}</a
  >`;
  const body = run
    ? html`${cellName(view)} ${trouble(run)}
        <p class="note">${endingOf(run)}. The cell counts as still in place until it is released.</p>
        ${readingList(run)}
        <div class="buttons">${served && [releaseButton(run), actionButtons(run)]}${start}</div>`
    : html`<div class="vacant">
        ${start}
        ${last && html`<p class="note">Last: <a href="${runUrl(last)}">${last.name}</a> · ${endingOf(last)}</p>`}
      </div>`;
  return [plainBadge('quiet', 'Free'), body];
}

function endingOf({ state, record }: RunView): Html {
  return html`${STATES[state].label}${record?.ended_unix_s !== undefined && [' ', moment(record.ended_unix_s)]}`;
}

function takenChannel(view: ChannelView): [badge: Html, body: Content] {
  const { state, folder, pid, run, served } = view;
  if (state === 'blocked' && !(run && isAlarming(run))) {
    const why =
      pid === undefined
        ? "The bench's host does not answer, so no cell can start."
        : `Process ${pid} has one of its instruments, and takes no more cells.`;
    return [plainBadge('warn', 'Not available'), html`<p class="vacant note">${why}</p>`];
  }
  if (!run) return [plainBadge('info', folder ? 'Starting' : 'In pre-flight'), cellName(view)];
  const { live, record, reason } = run;
  const waitsForChamber = run.state === 'running' && live?.waiting?.kind === 'chamber';
  return [
    waitsForChamber ? plainBadge('info', 'Queued') : badge(run),
    html`${cellName(view)}
      <p class="note">${basename(record?.test.source ?? '')}${record?.simulated && ' · simulated'}</p>
      ${trouble(run)}
      ${isCurrent(run) && live && html`<p class="step"><b>Step ${live.sample.step}</b> ${live.description}</p>`}
      ${waitsForChamber && html`<p class="notice info">${reason}</p>`} ${readingList(run)} ${progressOf(run)}
      ${
        served
          ? html`<div class="buttons">${actionButtons(run)}</div>`
          : html`<p class="note">Its run is outside the served folder. Use the command line to change it.</p>`
      }`,
  ];
}
