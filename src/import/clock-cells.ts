import { Refusal } from '../core/errors.js';
import type { DateOrder } from '../core/imported.js';
import { decode, quoted, unguarded } from './cells.js';

export const DAY_S = 86_400;

/** Days since 1970 or since the test began, for each order of day and month. NaN where that order gives no date. */
type Days = Record<DateOrder, number>;

const [COMMA, POINT, ZERO, COLON] = [44, 46, 48, 58];
const MONTHS = 'jan feb mar apr may jun jul aug sep oct nov dec'.split(' ');
const CLOCK = /(\d+):(\d\d?)(?::(\d\d?))?(?:[.,](\d+)|:(\d{3}))? ?([ap]m)? ?(?:z|utc|([-+]\d\d):?(\d\d)?)?$/;

function dayOf(year: number, month: number, day: number): number {
  const date = new Date(Date.UTC(year < 100 ? year + 2000 : year, month - 1, day));
  return date.getUTCMonth() === month - 1 ? date.getTime() / 1000 / DAY_S : NaN;
}

/** What stands before a clock time: nothing, a count of days (`3d`, `3 days`, `3.`, `3-`) or a date. */
function readDays(text: string): Days | undefined {
  const either = (days: number): Days | undefined =>
    Number.isNaN(days) ? undefined : { dmy: days, mdy: days };
  const count = /^(?:(\d+) ?(?:d|days?,?|[-.:])?)?$/.exec(text);
  if (count) return either(Number(count[1] ?? 0));
  const parts =
    text.replace(/^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)t$/g, '').match(/\d+|[a-z]+/g) ?? [];
  if (parts.length !== 3) return undefined;
  const named = parts.findIndex((part) => MONTHS.includes(part.slice(0, 3)));
  const [a = NaN, b = NaN, c = NaN] = parts.map((part, at) =>
    at === named ? MONTHS.indexOf(part.slice(0, 3)) + 1 : Number(part),
  );
  if (a > 31) return either(dayOf(a, b, c));
  if (named === 0) return either(dayOf(c, a, b));
  if (named === 1 || text.includes('.')) return either(dayOf(c, b, a));
  const days = { dmy: dayOf(c, b, a), mdy: dayOf(c, a, b) };
  return Number.isNaN(days.dmy) && Number.isNaN(days.mdy) ? undefined : days;
}

/** Splits a time cell into the text of its days and the seconds on its clock. */
export function readClock(cell: string, hoursFirst = true): { days: string; time_s: number } | undefined {
  if (cell.length > 60) return undefined;
  const text = unguarded(cell).normalize('NFKC').toLowerCase().trim();
  const match = CLOCK.exec(text);
  // Spreadsheets leave the clock out at midnight.
  if (!match) return /^\w+([-/. ])\w+\1\d+$/.test(text) ? { days: text, time_s: 0 } : undefined;
  const [, first, second, third, fraction, milliseconds, half, zoneHours = '0', zoneMinutes = '0'] = match;
  const days = text.slice(0, match.index).trim();
  const noHours = third === undefined && !days && !half && (fraction !== undefined || !hoursFirst);
  const [hours = 0, minutes = 0, seconds = 0] = (
    noHours ? [0, first, second] : [first, second, third ?? 0]
  ).map(Number);
  if (seconds > 60 || (minutes > 59 && !noHours)) return undefined;
  const zone_s = Number(zoneHours) * 3600 + (zoneHours.startsWith('-') ? -60 : 60) * Number(zoneMinutes);
  const hour = half ? (hours % 12) + (half === 'pm' ? 12 : 0) : hours;
  return {
    days,
    time_s: hour * 3600 + minutes * 60 + seconds + Number(`0.${fraction ?? milliseconds ?? 0}`) - zone_s,
  };
}

function holds(bytes: Buffer, start: number, part: Buffer): boolean {
  for (let at = 0; at < part.length; at++) if (bytes[start + at] !== part[at]) return false;
  return true;
}

/** The seconds in `mm:ss` or `mm:ss.fff`, or NaN. */
function pastTheHour(bytes: Buffer, start: number, end: number): number {
  const digit = (at: number, most: number): number =>
    (bytes[at]! - ZERO) >>> 0 <= most ? bytes[at]! - ZERO : NaN;
  if (end < start + 5 || bytes[start + 2] !== COLON) return NaN;
  if (end > start + 5 && bytes[start + 5] !== POINT && bytes[start + 5] !== COMMA) return NaN;
  let count =
    digit(start, 5) * 600 + digit(start + 1, 9) * 60 + digit(start + 3, 5) * 10 + digit(start + 4, 9);
  let perSecond = 1;
  for (let at = start + 6; at < end; at++, perSecond *= 10) count = count * 10 + digit(at, 9);
  return count / perSecond;
}

/** Reads a column of clock times or date stamps. Days are added last: only the whole column shows their order. */
export class ClockColumn {
  private readonly runs: { row: number; text: string; days: Days }[] = [];
  /** The last cell that was read in full: its bytes around the minutes and seconds, and the time at its full hour. */
  private before = Buffer.alloc(0);
  private after = Buffer.alloc(0);
  private hour_s = NaN;

  constructor(private readonly hoursFirst: boolean) {}

  /** Within one hour, cells differ only in `mm:ss.fff`, which is read straight from the bytes. */
  read(bytes: Buffer, start: number, end: number, row: number): number {
    const { before, after } = this;
    if (holds(bytes, start, before) && holds(bytes, end - after.length, after)) {
      const time_s = this.hour_s + pastTheHour(bytes, start + before.length, end - after.length);
      if (!Number.isNaN(time_s)) return time_s;
    }
    const time_s = this.readInFull(decode(bytes.subarray(start, end)), row);
    const parts = /^([^:]*:)(\d\d:\d\d(?:[.,]\d+)?)(?![:\d])/.exec(bytes.toString('latin1', start, end));
    this.hour_s = NaN;
    if (parts) {
      const [from, to] = [start + parts[1]!.length, start + parts[0].length];
      this.before = Buffer.from(bytes.subarray(start, from));
      this.after = Buffer.from(bytes.subarray(to, end));
      this.hour_s = Math.round(time_s - pastTheHour(bytes, from, to));
    }
    return time_s;
  }

  private readInFull(cell: string, row: number): number {
    const clock = readClock(cell, this.hoursFirst);
    if (!clock) return NaN;
    if (clock.days !== this.runs.at(-1)?.text) {
      const days = readDays(clock.days);
      if (!days) return NaN;
      if (this.runs.at(-1)?.row === row) this.runs.pop();
      this.runs.push({ row, text: clock.days, days });
    }
    return clock.time_s;
  }

  /** Adds the days after the first, and returns the time at which the first day began. */
  addDays(time_s: Float64Array, where: string, given?: DateOrder): number {
    const order = this.order(where, given);
    const first = this.runs[0]?.days[order] ?? 0;
    this.runs.forEach(({ row, days }, at) => {
      const end = Math.min(this.runs[at + 1]?.row ?? Infinity, time_s.length);
      for (let k = row; k < end; k++) time_s[k]! += (days[order] - first) * DAY_S;
    });
    return first * DAY_S;
  }

  private order(where: string, given?: DateOrder): DateOrder {
    const longestJump = (order: DateOrder): number =>
      this.runs.reduce(
        (longest, { days }, at) =>
          Math.max(longest, Math.abs(days[order] - (this.runs[at - 1]?.days ?? days)[order])),
        0,
      );
    const possible = (given ? [given] : (['dmy', 'mdy'] as const)).filter((order) => longestJump(order) >= 0);
    const agree = this.runs.every(({ days }) => days.dmy === days.mdy);
    // Read the wrong way round, each midnight is a jump of a month.
    const likely = possible.filter((order) => possible.length === 1 || agree || longestJump(order) < 27);
    if (likely[0]) return likely[0];
    const dates = this.runs.slice(0, 3).map(({ text }) => quoted(text));
    throw new Refusal(
      possible.length
        ? `${where}: in the dates (${dates.join(', ')}) either the day or the month may come first. Give --date-order dmy|mdy.`
        : `${where}: the dates (${dates.join(', ')}…) do not all read ${given ? `as --date-order ${given}` : 'in one order'}. Check the flag, or write them as 2025-01-31.`,
    );
  }
}
