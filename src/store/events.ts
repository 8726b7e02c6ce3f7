import { statSync } from 'node:fs';
import { join } from 'node:path';
import { Refusal } from '../core/errors.js';
import type { RunEvent } from '../core/run-event.js';
import { FILES } from './files.js';
import { readLines } from './lines.js';

const TAIL_BYTES = 64 * 1024;

function parseEvent(line: string): RunEvent | undefined {
  try {
    const event = JSON.parse(line) as RunEvent;
    return typeof event.type === 'string' ? event : undefined;
  } catch {
    return undefined;
  }
}

/** The events from a byte offset on, and the offset to ask for next time. */
export function readEvents(
  folder: string,
  offset = 0,
  aboutBytes?: number,
): { events: RunEvent[]; offset: number } {
  const path = join(folder, FILES.events);
  const events: RunEvent[] = [];
  const next = readLines(
    path,
    offset,
    (line) => {
      const event = parseEvent(line);
      if (event) events.push(event);
      else if (line.trim())
        throw new Refusal(`${path} is damaged: "${line.slice(0, 60)}" is not an event. Remove that line.`);
    },
    aboutBytes,
  );
  return { events, offset: next };
}

/** The events from at least the start of the last step on, and the offset to ask for next time. */
export function readLatestEvents(folder: string): { events: RunEvent[]; offset: number } {
  const path = join(folder, FILES.events);
  const size = statSync(path, { throwIfNoEntry: false })?.size ?? 0;
  for (let bytes = TAIL_BYTES; ; bytes *= 16) {
    const events: RunEvent[] = [];
    const offset = readLines(path, Math.max(0, size - bytes), (line) => {
      const event = parseEvent(line);
      if (event) events.push(event);
    });
    if (bytes >= size || events.some(({ type }) => type === 'step_start')) return { events, offset };
  }
}

/** The message of a safety limit that the run has not been resumed from. */
export function pendingLimit(folder: string): string | undefined {
  const path = join(folder, FILES.events);
  const size = statSync(path, { throwIfNoEntry: false })?.size ?? 0;
  let message: string | undefined;
  // The first line may be cut, and a damaged one must not stand in the way of a resume.
  readLines(path, Math.max(0, size - TAIL_BYTES), (line) => {
    const event = parseEvent(line);
    if (event?.type === 'resume') message = undefined;
    if (event?.type === 'fault' && event.kind === 'limit') message = event.message;
  });
  return message;
}
