import { quoted } from './cells.js';
import type { Column } from './choose-columns.js';
import { changesAt, eachRun, type Rows } from './rows.js';
import type { Table } from './table.js';

export const countersOf = ({ counter, dischargeCounter }: Rows): Float64Array[] =>
  [counter, dischargeCounter].filter((column) => column !== undefined);

export const counterNames = ({ layout: { others } }: Table): string =>
  [others.counter, others.dischargeCounter]
    .flatMap((column) => (column ? quoted(column.text) : []))
    .join(' and ');

/**
 * What the counters count for each unit of current times time, all as written: the median over the steps, by charge.
 * NaN where they never move under current.
 */
export function counterPace(rows: Rows): number {
  const { time, current, step } = rows;
  const steps: { size: number; pace: number }[] = [];
  const counters = countersOf(rows);
  if (counters.length === 0) return NaN;
  eachRun(
    time.length,
    (row) => current[row]! * current[row - 1]! > 0 && time[row]! >= time[row - 1]! && !changesAt(step, row),
    (first, last) => {
      let size = 0;
      for (let row = first + 1; row <= last; row++)
        size += (Math.abs(current[row]! + current[row - 1]!) * (time[row]! - time[row - 1]!)) / 2;
      const moved = counters.reduce(
        (sum, counter) => sum + (Math.abs(counter[last]! - counter[first]!) || 0),
        0,
      );
      if (size > 0 && moved > 0) steps.push({ size, pace: moved / size });
    },
  );
  let half = steps.reduce((sum, { size }) => sum + size, 0) / 2;
  return steps.sort((a, b) => a.pace - b.pace).find(({ size }) => (half -= size) <= 0)?.pace ?? NaN;
}

/** The value of a column's last digit, in the unit that it is written in. */
export function lastDigit(values: Float64Array, { index }: Column, { layout }: Table): number {
  let digit = 1;
  for (const row of layout.sample) {
    const [, decimals, exponent = 0] = /[.,](\d+)(?:e([-+]?\d+))?$/i.exec(row[index] ?? '') ?? [];
    if (decimals) digit = Math.min(digit, 10 ** (Number(exponent) - decimals.length));
  }
  // Spreadsheets drop trailing zeros, so the first rows may show too few.
  const isWhole = (value: number): boolean => !(Math.abs(value - Math.round(value)) > 1e-4);
  for (let row = 0; row < values.length; row += 1 + (values.length >> 10))
    while (digit > 1e-12 && !isWhole(values[row]! / digit)) digit /= 10;
  return digit;
}

/**
 * Turns each counter, in place, into the Ah that it counted since the row before. This makes all kinds alike: signed
 * or not, and reset by step, by cycle or never. Time and current must be in s and A.
 */
export function toIncrements(rows: Rows, unit_Ah: number): void {
  const { time, current, cycle, step = cycle } = rows;
  for (const counter of countersOf(rows)) {
    let before_Ah = NaN;
    for (let row = 0; row < counter.length; row++) {
      const now_Ah = counter[row]! * unit_Ah;
      let passed_Ah = Math.abs(now_Ah - before_Ah) || 0;
      const nearsZero = Number.isNaN(before_Ah) || now_Ah * before_Ah < before_Ah * before_Ah;
      const isNewStep = changesAt(step, row);
      // A counter that resets at each step is already zero in a rest. One that resets at each cycle is not.
      const mayReset = isNewStep && (current[row - 1] !== 0 || cycle?.[row] !== cycle?.[row - 1]);
      if (now_Ah === 0 && rows.dischargeCounter) passed_Ah = 0;
      else if (nearsZero || (mayReset && passed_Ah > 0)) {
        // The counter may have been reset here. The current tells whether it was.
        const next_s = isNewStep ? time[row + 1]! - time[row]! || Infinity : Infinity;
        const expected_Ah = Math.abs(current[row]! * Math.min(time[row]! - time[row - 1]!, next_s)) / 3600;
        if (Math.abs(Math.abs(now_Ah) - expected_Ah) < Math.abs(passed_Ah - expected_Ah))
          passed_Ah = Math.abs(now_Ah);
      }
      counter[row] = passed_Ah;
      if (!Number.isNaN(now_Ah)) before_Ah = now_Ah;
    }
  }
}

/** For a current with no sign, each row's direction by whether a counter of net charge rises or falls. */
export function directionsByNetCounter({ counter, dischargeCounter, current }: Rows): Int8Array | undefined {
  if (!counter || dischargeCounter || current.some((value) => value < 0)) return undefined;
  const slope = (row: number): number => Math.sign(counter[row]! - counter[row - 1]!) || 0;
  const direction = new Int8Array(current.length);
  for (let row = 0; row < current.length; row++) {
    // A slope that differs from the one before may be a reset, so the next row decides.
    const own = slope(row) === slope(row - 1) ? slope(row) : slope(row + 1);
    if (current[row] !== 0) direction[row] = own || (direction[row - 1] ?? 0);
  }
  const isCommon = (way: number): boolean =>
    direction.filter((own) => own === way).length > current.length / 20;
  return isCommon(1) && isCommon(-1) ? direction : undefined;
}

/** Each row's direction by which of two counters moves. Where neither does, it is that of the rows beside it. */
export function directionsByCounters(rows: Rows): Int8Array | undefined {
  const { counter, dischargeCounter, current, step } = rows;
  if (!counter || !dischargeCounter) return undefined;
  const direction = new Int8Array(current.length);
  for (let row = current.length - 1; row >= 0; row--) {
    const next = current[row] !== 0 && step?.[row] === step?.[row + 1] ? direction[row + 1] : 0;
    // Both move a little in the row where Arbin switches a step on.
    const own =
      Number(counter[row]! > 10 * dischargeCounter[row]!) -
      Number(dischargeCounter[row]! > 10 * counter[row]!);
    direction[row] = own || (next ?? 0);
  }
  for (let row = 1; row < current.length; row++)
    if (current[row] !== 0) direction[row] ||= direction[row - 1]!;
  return direction;
}
