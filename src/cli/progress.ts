import { formatDuration, formatQuantity, printable } from '../core/format.js';
import type { RunEvent } from '../core/run-event.js';
import type { LiveState } from '../core/run-record.js';
import type { Listener } from '../host/job.js';
import { tell } from './output.js';

/** It takes a tenth of a second to load, which only a terminal needs to pay. */
const terminal = process.stderr.isTTY ? await import('log-update') : undefined;

const REDRAW_MS = 100;
const PIPE_PROGRESS_MS = 5000;
const SHORTEST_STEP = 14;
/** Some hours of a terminal that takes nothing. What is dropped is still in events.jsonl. */
const LONGEST_BACKLOG = 1 << 20;

interface Progress extends Listener {
  /** A line that stays, above the live ones. */
  say(line: string): void;
  close(): void;
}

export const localTime = (iso: string): string =>
  new Date(iso).toLocaleString('en-GB', { dateStyle: 'medium', timeStyle: 'short' });

/** Where room is short, the charge goes first, then the time left, and the step's words are cut. */
export function liveLine(live: LiveState, name = '', width = Infinity): string {
  const { sample, description, step_charge_Ah, left_s, waiting_for } = live;
  const pad = (text: string, length: number): string => (width === Infinity ? text : text.padStart(length));
  const readings = [`${sample.voltage_V.toFixed(4)} V`, pad(formatQuantity(sample.current_A, 'A', 4), 9)];
  const charge = pad(formatQuantity(step_charge_Ah, 'Ah', 4), 10);
  const left = pad(`${formatDuration(left_s)} left`, 16);
  const tails = [[...readings, charge, left], [...readings, left], readings].map((all) => all.join(' | '));
  const roomBeside = (tail: string): number => width - name.length - tail.length - 3;
  const tail = tails.find((each) => roomBeside(each) >= SHORTEST_STEP) ?? tails[2]!;
  const room = Math.max(1, roomBeside(tail));
  const step = `${sample.step}. ${waiting_for ?? description}`;
  const shown = step.length > room ? `${step.slice(0, room - 1)}…` : step;
  return `${name}${name && width !== Infinity ? shown.padEnd(Math.min(room, 48)) : shown} | ${tail}`;
}

/** By the cell that has furthest to go. `spent_s` is real time, and `from_s` the test time at which it began. */
export function dryRunLine(lives: LiveState[], from_s: number, spent_s: number): string {
  const done_s = Math.max(...lives.map(({ sample }) => sample.time_s));
  const left_s = Math.max(...lives.map((live) => live.left_s));
  const percent = Math.floor((100 * done_s) / (done_s + left_s) || 0);
  const toGo_s = Math.ceil((spent_s * left_s) / (done_s - from_s));
  const toGo = spent_s >= 1 && Number.isFinite(toGo_s) ? `, about ${formatDuration(toGo_s)} to go` : '';
  return `Dry run: ${percent} %, ${formatDuration(done_s)} of ${formatDuration(done_s + left_s)} simulated${toGo}.`;
}

/**
 * On a terminal: a live line for each cell, under the lines of past steps. In a pipe: a line for each step.
 * `labels` are by cell, and `shared` says that other jobs write to the same stream. A dry run also
 * says how far it has got: under the live lines, or every few seconds in a pipe.
 */
export function showProgress(
  labels: ReadonlyMap<string, string>,
  shared: boolean,
  dry_run = false,
): Progress {
  const { stderr } = process;
  // A serial console or a container's terminal gives its size as zero, and nothing would fit on it.
  const screen = {
    isTTY: true,
    write: (text: string) => stderr.write(text),
    get columns() {
      return stderr.columns || 80;
    },
    get rows() {
      return stderr.rows || 24;
    },
  };
  const update = shared
    ? undefined
    : terminal?.createLogUpdate(screen as unknown as NodeJS.WritableStream, { showCursor: true });
  const labelWidth = Math.max(...[...labels.values()].map(({ length }) => length));
  const states = new Map<string, LiveState>();
  const warned = new Set<string>();
  /** A dry run's steps come faster than a terminal should be redrawn, so their lines wait for the next live state. */
  const held: string[] = [];
  let drawn_ms = 0;
  let first: { time_s: number; at_ms: number } | undefined;

  const howFar = (): string =>
    dryRunLine([...states.values()], first!.time_s, (performance.now() - first!.at_ms) / 1000);

  function tellHowFar(): void {
    if (performance.now() - Math.max(drawn_ms, first!.at_ms) < PIPE_PROGRESS_MS) return;
    drawn_ms = performance.now();
    say(howFar());
  }

  function draw(): void {
    if (!update || stderr.writableLength > 0) return;
    drawn_ms = performance.now();
    const lines = [...labels].flatMap(([cell, label]) => {
      const live = states.get(cell);
      return live ? liveLine(live, label.padEnd(labelWidth), screen.columns - 1) : [];
    });
    const most = Math.max(2, screen.rows - (dry_run ? 3 : 2));
    if (lines.length > most) lines.splice(most - 1, Infinity, `… and ${lines.length - most + 1} more cells`);
    if (dry_run && lines.length > 0) lines.push(howFar().slice(0, screen.columns - 1));
    if (lines.length > 0) update(printable(lines.join('\n')));
  }

  function say(line: string): void {
    if (stderr.writableLength > LONGEST_BACKLOG) return;
    update?.clear();
    tell([...held.splice(0), line].join('\n'));
    draw();
  }

  function sayHeld(): void {
    const last = held.pop();
    if (last !== undefined) say(last);
  }

  function lineOf(event: RunEvent): string | undefined {
    switch (event.type) {
      case 'step_start':
        // With several cells on a terminal, the live lines say it all.
        if (update && labels.size > 1) return undefined;
        return `[${formatDuration(event.time_s)}] ${event.step}. ${event.description}`;
      case 'warning':
        if (warned.has(event.message)) return undefined;
        warned.add(event.message);
        return `Warning: ${event.message}`;
      case 'gap':
        return `Gap of ${formatDuration(event.time_s - event.from_s)}: ${event.message}`;
      case 'loop_end':
      case 'adoption':
      case 'in_window':
      case 'skip':
      case 'amend':
      case 'waiting':
        return event.message;
      default:
        return undefined;
    }
  }

  return {
    say,
    onEvent(event, cell) {
      const line = lineOf(event);
      if (line === undefined) return;
      if (dry_run && update) held.push(`${labels.get(cell)}${line}`);
      else say(`${labels.get(cell)}${line}`);
    },
    onLive(live, cell) {
      states.set(cell, live);
      first ??= { time_s: live.sample.time_s, at_ms: performance.now() };
      if (dry_run && !update) tellHowFar();
      else if (held.length > 0) sayHeld();
      else if (performance.now() - drawn_ms > REDRAW_MS) draw();
    },
    onEnded: ({ name }) => void states.delete(name),
    close() {
      states.clear();
      sayHeld();
      update?.clear();
    },
  };
}
