import { describeNode } from '../core/describe.js';
import { formatDuration, formatQuantity } from '../core/format.js';
import type { RunEvent } from '../core/run-event.js';
import type { PlanPosition } from '../core/run-record.js';
import type { EndReason } from '../core/step.js';
import type { Cell, PlanNode } from '../core/test-plan.js';
import { html, type Content, type Html } from './html.js';
import { temperatureText, STATUS_NAMES } from './words.js';

/** The procedure as a nested list. With a position, what is done and what is running are marked. */
export function planList(nodes: PlanNode[], cell: Cell, position: PlanPosition = [], step?: string): Html {
  const [here, ...deeper] = position;
  // A long flat procedure is shown around the running step.
  const from = Math.max(0, Math.min((here?.index ?? 0) - 20, nodes.length - 100));
  const items = nodes.slice(from, from + 100).map((node, offset) => {
    const index = from + offset;
    const running = index === here?.index;
    const inner = 'steps' in node ? node.steps : undefined;
    const mark =
      running && !inner ? html` aria-current="step"` : here && index < here.index && html` class="done"`;
    const text = describeNode(node, cell);
    const detail =
      running && (inner ? passText(node, here.pass) : node.kind !== 'sentence' && step !== text && step);
    return html`<li${mark}>
      ${text} ${detail && html`<span class="detail">${detail}</span>`}
      ${inner && planList(inner, cell, running ? deeper : [], step)}
    </li>`;
  });
  const rest = nodes.length - from - items.length;
  return html`<ol class="plan" start="${from + 1}">
      ${items}
    </ol>
    ${rest > 0 && html`<p class="note">… and ${rest} more</p>`}`;
}

function passText(node: PlanNode, pass: number): string | undefined {
  if (node.kind === 'repeat') return `Now in pass ${pass + 1}`;
  return node.kind === 'sweep' ? `Now at ${temperatureText(node.temperatures_degC[pass])}` : undefined;
}

const END_REASONS: Record<EndReason, string> = {
  time: 'its time was up',
  voltage: 'it reached its voltage',
  current: 'the current had fallen',
  window: 'it reached the cell’s voltage window',
  instrument_limit: 'it reached the instrument’s limit',
  charge: 'it had moved its charge',
  energy: 'it had moved its energy',
  temperature: 'the cell reached its temperature',
  peak: 'the voltage had fallen from its peak',
  settled: 'the voltage had settled',
  loop: 'the cell reached the voltage that ends the loop',
  skipped: 'it was skipped',
  soaked: 'the soak was over',
  sampled: 'all samples were taken',
};

export interface HistoryEntry {
  time_s: number;
  unix_s: number;
  text: Content;
}

/** Events as lines for people. A step's start and end make one line. */
export function historyOf(events: readonly RunEvent[]): HistoryEntry[] {
  const stepEnds = new Map(events.filter((event) => event.type === 'step_end').map((end) => [end.step, end]));
  return events.flatMap((event): HistoryEntry[] => {
    const { time_s, unix_s } = event;
    if (event.type === 'step_end') return [];
    if (event.type !== 'step_start') return [{ time_s, unix_s, text: incidentText(event) }];
    const end = stepEnds.get(event.step);
    const charge_Ah = end ? end.charged_Ah - event.charged_Ah - (end.discharged_Ah - event.discharged_Ah) : 0;
    const moved =
      event.step_type !== 'REST' &&
      `, ${formatQuantity(Math.abs(charge_Ah), 'Ah', 4)} ${charge_Ah < 0 ? 'out' : 'in'}`;
    const outcome =
      end &&
      (moved || end.time_s - time_s >= 0.5) &&
      html`<div class="note">
        ${formatDuration(end.time_s - time_s)}${moved}; ${END_REASONS[end.reason]}
      </div>`;
    return [{ time_s, unix_s, text: [event.description, outcome] }];
  });
}

function incidentText(event: Exclude<RunEvent, { type: 'step_start' | 'step_end' }>): Content {
  const flagged = (tone: string, title: string, text?: string): Html =>
    html`<b class="flag ${tone}">${title}</b> ${text}`;
  switch (event.type) {
    case 'run_start':
      return flagged('info', 'Started');
    case 'resume':
      return flagged('info', 'Resumed', event.message.replace(/^Resumed\. ?/, ''));
    case 'gap':
      return flagged('warn', 'Gap', event.message);
    case 'warning':
      return flagged('warn', 'Warning', event.message);
    case 'loop_end':
      return flagged('info', 'Loop ended', event.message);
    case 'adoption':
      return flagged('info', 'Capacity adopted', event.message);
    case 'in_window':
      return flagged('info', 'Limits closed', event.message);
    case 'skip':
      return flagged('warn', 'Skipped', event.message);
    case 'amend':
      return flagged('warn', 'Amended', event.message);
    case 'amend_refused':
      return flagged('info', 'Not amended', event.message);
    case 'waiting':
      return flagged('warn', 'Waiting', event.message);
    case 'fault':
      return flagged('bad', 'Fault', event.message);
    case 'run_end': {
      const unconfirmed = event.unconfirmed_outputs.join(', ');
      const tone =
        unconfirmed || event.status === 'failed' ? 'bad' : event.status === 'finished' ? 'good' : 'warn';
      const text = unconfirmed
        ? `Not confirmed off: ${unconfirmed}.`
        : event.status === 'failed'
          ? ''
          : event.reason;
      return flagged(tone, STATUS_NAMES[event.status], text);
    }
  }
}

/** The latest `most` steps and the latest `most` other events, with the ends of those steps. */
export function latestEvents(events: readonly RunEvent[], most: number): RunEvent[] {
  const isStep = ({ type }: RunEvent): boolean => type === 'step_start' || type === 'step_end';
  const kept = new Set([
    ...events.filter(isStep).slice(-2 * most),
    ...events.filter((event) => !isStep(event)).slice(-most),
  ]);
  return events.filter((event) => kept.has(event));
}
