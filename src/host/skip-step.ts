import { join } from 'node:path';
import { Refusal } from '../core/errors.js';
import { commandOn } from '../core/format.js';
import type { RunEvent, StepEnd, StepStart } from '../core/run-event.js';
import type { StoredRun } from '../core/run-record.js';
import { noteSkip } from '../run/skip.js';
import { readCheckpoint } from '../store/checkpoint.js';
import { readEvents, readLatestEvents } from '../store/events.js';
import { FILES, writeAtomically } from '../store/files.js';
import { readLive, writeRecord } from '../store/record.js';
import { isAlive } from '../store/status.js';
import { askRun, changeRun, noAnswer, unlessLive } from './change-run.js';
import { waitUntil } from './wait-until.js';

export interface SkipOptions {
  /** The number of the step that is meant. If another is running by now, nothing is skipped. */
  step?: number;
}

export interface SkipOutcome {
  /** `pending`: the step ends as soon as it can, and `message` says when. `too_late`: it had ended by itself. */
  status: 'skipped' | 'pending' | 'too_late';
  step: number;
  message: string;
}

/** Long enough for a worker that has died to be replaced. */
const TAKEN_WITHIN_S = 20;
const ENDED_WITHIN_S = 5;

/** Ends the step that a run is in. A run that is not live skips it when it is resumed. */
export function skipStep(folder: string, { step }: SkipOptions = {}): Promise<SkipOutcome> {
  return changeRun(folder, async ({ folder }) => {
    const { events, offset } = readLatestEvents(folder);
    const start = events.findLast((event) => event.type === 'step_start');
    if (!start) throw new Refusal(`The run in ${folder} has not begun its first step.`);
    if (step !== undefined && step > start.step)
      throw new Refusal(
        `Step ${step} has not begun. The run is in step ${start.step}: ${start.description}.`,
      );
    if (step !== undefined && step < start.step) return tooLate(step);
    if (endOf(start, events)) return tooLate(start.step);
    return (await unlessLive(folder, (run) => skipOnResume(run, start))) ?? skipLive(folder, start, offset);
  });
}

async function skipLive(folder: string, start: StepStart, offset: number): Promise<SkipOutcome> {
  const { step, procedure_count, index } = start;
  if (!(await askRun(folder, 'skip', { procedure_count, index }, TAKEN_WITHIN_S))) throw noAnswer(folder);

  // It waits for the next step to begin, so that a second skip finds that one.
  let events: RunEvent[] = [];
  await waitUntil(ENDED_WITHIN_S, async () => {
    const alive = await isAlive(folder);
    events = readEvents(folder, offset).events;
    const hasMovedOn = endOf(start, events) && events.at(-1)!.type !== 'step_end';
    return hasMovedOn || !alive;
  });
  const end = endOf(start, events);
  if (end && end.reason !== 'skipped') return tooLate(step);
  if (!end) return (await unlessLive(folder, (run) => skipOnResume(run, start))) ?? pending(folder, start);
  const next = events.slice(events.indexOf(end)).find((event) => event.type === 'step_start');
  const now = next ? ` Now in step ${next.step}: ${next.description}.` : '';
  return { status: 'skipped', step, message: `Skipped step ${step}: ${start.description}.${now}` };
}

function skipOnResume({ folder, record }: StoredRun, start: StepStart): SkipOutcome {
  const { step, description } = start;
  const checkpoint = readCheckpoint(folder);
  if (!noteSkip(checkpoint.progress, start)) return tooLate(step);
  // Rewrite run.json in today's format, so that an older release refuses the run and cannot ignore the skip.
  writeRecord(folder, record);
  writeAtomically(join(folder, FILES.checkpoint), JSON.stringify(checkpoint), !record.dry_run);
  const message = `The run is not running. Step ${step} (${description}) will be skipped by: ${commandOn('resume', folder)}`;
  return { status: 'pending', step, message };
}

function pending(folder: string, { step, description, step_type, temperature_degC }: StepStart): SkipOutcome {
  const waiting = readLive(folder)?.waiting;
  const isSoak = step_type === 'REST' && temperature_degC !== undefined && waiting?.kind !== 'link';
  const when = isSoak ? 'as soon as the chamber is at its temperature' : 'as soon as the cell can be read';
  const message = `Step ${step} (${description}) will end ${when}. ${waiting?.message ?? ''}`.trim();
  return { status: 'pending', step, message };
}

/** After a gap, a step can go on under a new number. */
function endOf(start: StepStart, events: RunEvent[]): (RunEvent & StepEnd) | undefined {
  const numbers = new Set([start.step]);
  for (const event of events) {
    if (event.type === 'step_end' && numbers.has(event.step)) return event;
    if (event.type !== 'step_start' || event.step < start.step) continue;
    if (event.procedure_count === start.procedure_count && event.index === start.index)
      numbers.add(event.step);
  }
  return undefined;
}

function tooLate(step: number): SkipOutcome {
  return { status: 'too_late', step, message: `Step ${step} has ended already, so nothing was skipped.` };
}
