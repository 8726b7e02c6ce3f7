import type { Gap, RunEvent, StepEnd, StepStart } from '../core/run-event.js';
import type { Counters, Series } from '../core/sample.js';
import type { Span } from './rows.js';

/** One `step` of a run: its events and its rows. */
export interface Part {
  start: StepStart & { time_s: number };
  end?: StepEnd;
  gaps: (Gap & { time_s: number })[];
  rows?: Span;
}

/** A step of a procedure that reached its end. A gap may have split it into several parts. */
export interface FinishedStep extends Span {
  start: Part['start'];
  end: StepEnd;
  gaps: (Gap & { time_s: number })[];
  parts: Part[];
}

export const netCharge_Ah = (counters: Counters): number => counters.charged_Ah - counters.discharged_Ah;

/** Whether the data file goes on to a row that an event names. */
export const reaches = (time_s: Float64Array, row_s = -Infinity): boolean =>
  (time_s.at(-1) ?? -1) > row_s - 1e-5;

/** A step whose last rows are missing from the data file is given no end. */
export function partsOf(events: RunEvent[], { step, time_s }: Series): Part[] {
  const parts = new Map<number, Part>();
  for (const event of events) {
    if (!('step' in event)) continue;
    const part = parts.get(event.step);
    if (event.type === 'step_start') parts.set(event.step, part ?? { start: event, gaps: [] });
    else if (event.type === 'gap') part?.gaps.push(event);
    else if (event.type === 'step_end' && part && reaches(time_s, event.last_row_s)) part.end = event;
  }
  for (let first = 0, row = 1; step && row <= step.length; row++) {
    if (row < step.length && step[row] === step[first]) continue;
    const part = parts.get(step[first]!);
    if (part) part.rows = { first: part.rows?.first ?? first, last: row - 1 };
    first = row;
  }
  return [...parts.values()];
}

/** The finished steps among the parts of one procedure. Of a pulse that started over, only the last try counts. */
export function finishedSteps(procedure: Part[]): FinishedStep[] {
  const byIndex = new Map<number, Part[]>();
  for (const part of procedure) {
    const { index, step_type } = part.start;
    if (index !== undefined)
      byIndex.set(index, [...(step_type === 'PULSE' ? [] : (byIndex.get(index) ?? [])), part]);
  }
  return [...byIndex.values()].flatMap((parts) => {
    const { start } = parts[0]!;
    const { end } = parts.at(-1)!;
    const spans = parts.flatMap((part) => part.rows ?? []);
    if (!end || !spans.length) return [];
    return {
      start,
      end,
      parts,
      gaps: parts.flatMap((part) => part.gaps),
      first: spans[0]!.first,
      last: spans.at(-1)!.last,
    };
  });
}
