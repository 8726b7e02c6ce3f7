import { Refusal } from '../core/errors.js';
import { clamp } from '../core/numbers.js';
import { quoted } from './cells.js';
import { DAY_S } from './clock-cells.js';
import { changesAt, type Rows } from './rows.js';
import { typicalSize, type Table } from './table.js';

const HOUR_S = 3600;

/** The time between rows that this share of them stays within. */
export const usualInterval = (time_s: Float64Array, share = 0.5): number =>
  typicalSize(time_s.length - 1, (index) => time_s[index + 1]! - time_s[index]!, share);

export function isNewestFirst(time_s: Float64Array): boolean {
  let rises = 0;
  let falls = 0;
  for (let index = 1; index < time_s.length && rises < 10_000; index++) {
    if (time_s[index]! > time_s[index - 1]!) rises++;
    else if (time_s[index]! < time_s[index - 1]!) falls++;
  }
  return falls > 4 * rises;
}

/** Whether the time falls at most of the changes of step, as a step's own clock does. */
function restartsWithSteps(time_s: Float64Array, step?: Float64Array): boolean {
  if (!step) return false;
  let [changes, falls] = [0, 0];
  for (let index = 1; index < step.length; index++) {
    if (!changesAt(step, index)) continue;
    changes++;
    if (time_s[index]! < time_s[index - 1]!) falls++;
  }
  return falls > changes / 2;
}

/**
 * Turns times that restart, wrap or slip into times that never fall, in place. Returns the rows whose time is far from
 * both neighbours', to be left out. `rowOf` numbers rows for messages.
 */
export function makeContinuous(
  { time: time_s, cycle, step = cycle }: Rows,
  kind: 'number' | 'clock' | 'date',
  table: Table,
  rowOf: (index: number) => number,
): number[] {
  const { role: named, text } = table.layout.time;
  const role = named === 'time' && restartsWithSteps(time_s, step) ? 'stepTime' : named;
  const interval_s = usualInterval(time_s);
  const events = new Map<string, { count: number; index: number }>();
  const note = (what: string, index: number): void => {
    const seen = events.get(what) ?? { count: 0, index };
    events.set(what, seen);
    seen.count++;
  };

  const strays: number[] = [];
  const noteStray = (index: number): void => {
    note('is out of line for one row, which was left out', index);
    strays.push(index);
    time_s[index] = time_s[index - 1]!;
  };

  let offset_s = 0;
  let last_s = time_s[0]!;
  for (let index = 1; index < time_s.length; index++) {
    const now_s = time_s[index]!;
    const fall_s = last_s - now_s;
    const next_s = time_s[index + 1] ?? NaN;
    if (fall_s > 0) {
      const wraps = (full_s: number, pause_s: number): boolean =>
        kind === 'clock' && last_s < full_s && full_s - fall_s <= Math.max(3 * interval_s, pause_s);
      const wrap_s = wraps(HOUR_S, 0) ? HOUR_S : wraps(DAY_S, HOUR_S) ? DAY_S : 0;
      const mayRestart = kind !== 'date' && now_s <= last_s / 2;
      const isStepsOwn = role === 'stepTime' && (step ? changesAt(step, index) : mayRestart);
      const isCyclesOwn = role === 'time' && mayRestart && cycle && cycle[index]! > cycle[index - 1]!;
      if (isStepsOwn || isCyclesOwn) {
        // This step's clock started at zero when the step before it ended.
        offset_s += last_s;
      } else if (wrap_s) {
        offset_s += wrap_s;
      } else if (next_s >= last_s && fall_s > 2 * interval_s && !changesAt(step, index)) {
        // Some cyclers now and then write an old reading again.
        noteStray(index);
        continue;
      } else if (next_s >= last_s || (fall_s <= 2 * interval_s && !mayRestart)) {
        note('steps back for a moment, and was held there', index);
        time_s[index] = time_s[index - 1]!;
        continue;
      } else if (index > 1 && now_s + offset_s >= time_s[index - 2]!) {
        if (strays.at(-1) !== index - 1) noteStray(index - 1);
      } else {
        note(
          mayRestart
            ? 'starts again, and was joined on'
            : 'goes back, and was joined on; check for repeated rows or a clock change',
          index,
        );
        offset_s += fall_s + (mayRestart ? clamp(now_s, 0, interval_s) : interval_s);
      }
    } else if (
      role === 'stepTime' &&
      changesAt(step, index) &&
      now_s <= 1.5 * Math.max(interval_s, next_s - now_s || 0)
    ) {
      // The step before was so short that its clock had not passed this one's first reading.
      offset_s += last_s;
    } else if (
      kind === 'date' &&
      Math.abs(-fall_s - HOUR_S - interval_s) < interval_s / 2 &&
      interval_s < HOUR_S / 4
    ) {
      note('skips an hour. If that is daylight saving, the capacity counts an hour too much', index);
    }
    last_s = now_s;
    time_s[index] = Math.max(now_s + offset_s, time_s[index - 1]!);
  }

  const disorder = [...events.values()].reduce((sum, { count }) => sum + count, 0);
  if (disorder > Math.max(3, time_s.length / 5)) {
    throw new Refusal(
      `${table.name}: the rows are not in the order of ${quoted(text)}. Sort them by time, or give another --time-column.`,
    );
  }
  if (time_s.length > 2 && time_s.at(-1) === time_s[0]) {
    throw new Refusal(`${table.name}: ${quoted(text)} never changes. Give another --time-column.`);
  }
  for (const [what, { count, index }] of events) {
    const more = count > 1 ? ` and ${count - 1} more` : '';
    table.warn(`at data row ${rowOf(index)}${more}, ${quoted(text)} ${what}.`);
  }
  return strays;
}
