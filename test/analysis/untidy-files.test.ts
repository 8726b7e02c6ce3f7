import { describe, expect, test } from 'vitest';
import { analyzeImported } from '../../src/analysis/analyze-imported.js';
import type { Result } from '../../src/analysis/result.js';
import { read, refusalOf } from '../import/tables.js';

type Row = { t: number; v: number; i: number; cycle: number; step: number; in: number; out: number };
/** A number is a current for an hour. Else a current, or one over time, then its seconds and the seconds between rows. */
type Step = number | 'next cycle' | [number | ((time_s: number) => number), number, number?];

/** The rows of a 2 Ah cell. Its counters start again with each cycle. */
function rowsOf(soc: number, ...steps: Step[]) {
  const rows: Row[] = [];
  const now = { t: 0, cycle: 1, step: 0, in: 0, out: 0 };
  for (const step of [[0, 120] as Step, ...steps]) {
    if (step === 'next cycle') {
      Object.assign(now, { cycle: now.cycle + 1, in: 0, out: 0 });
      continue;
    }
    const [current, duration_s, period_s = 30] = typeof step === 'number' ? [step, 3600] : step;
    now.step++;
    for (let time_s = period_s; time_s <= duration_s; time_s += period_s) {
      const i = typeof current === 'number' ? current : current(time_s);
      now.t += period_s;
      now[i > 0 ? 'in' : 'out'] += (Math.abs(i) * period_s) / 3600;
      soc += (i * period_s) / 7200;
      rows.push({ ...now, i, v: 3.1 + soc + 0.03 * i });
    }
  }
  return rows;
}
const REST: Step = [0, 600];
const CYCLE: Step[] = [2, REST, -2, REST, 'next cycle'];
const THREE_CYCLES = rowsOf(0, ...CYCLE, ...CYCLE, ...CYCLE);

async function resultOf(rows: Row[], headings = '', cells: (row: Row) => unknown[] = () => []) {
  const lines = rows.map((row) => [row.t, row.v.toFixed(4), row.i.toFixed(4), ...cells(row)].join());
  return analyzeImported(await read(`Time (s),Voltage (V),Current (A)${headings}\n${lines.join('\n')}\n`));
}
const withCounters = (rows: Row[]) =>
  resultOf(rows, ',Cycle_Index,Charge_Capacity (Ah),Discharge_Capacity (Ah)', (row) => [
    row.cycle,
    row.in.toFixed(5),
    row.out.toFixed(5),
  ]);
const near = (...values: number[]) => values.map((value) => expect.closeTo(value, 1.4));
const capacities = ({ cycles }: Result) => cycles.map((cycle) => cycle.discharge_capacity_Ah);
const charges = ({ steps }: Result) => steps.map((step) => step.charge_Ah);

describe('a gap in a discharge', () => {
  const middle = THREE_CYCLES.findIndex((row) => row.cycle === 2 && row.out > 1);
  const paused = THREE_CYCLES.map((row, k) => (k > middle ? { ...row, t: row.t + 36_000 } : row));

  test('moves no charge if the voltage stood still', async () => {
    const result = await resultOf(paused);
    expect(capacities(result)).toEqual(near(2, 1.983, 2));
    expect(result.warnings).toEqual([
      expect.stringMatching(/22 Ah if .* 1.983 Ah if it stopped.*second is taken/),
    ]);
  });

  test('counts if the voltage moved on, and needs no warning where a counter bears that out', async () => {
    const lost = THREE_CYCLES.toSpliced(middle, 20);
    const [plain, counted] = [await resultOf(lost), await withCounters(lost)];
    expect([capacities(plain), capacities(counted)]).toEqual([near(2, 2, 2), near(2, 2, 2)]);
    expect([plain.warnings, counted.warnings]).toEqual([[expect.stringMatching(/first is taken/)], []]);
  });
});

describe('one step, and no cycles:', () => {
  test('a square wave that changes in every row', async () => {
    const result = await resultOf(rowsOf(1, [(time_s) => (time_s % 20 ? -4 : 0), 3400, 10], REST));
    expect([capacities(result), charges(result)]).toEqual([[], near(-1.889)]);
  });

  test('a drive cycle that regenerates for minutes', async () => {
    const drive = (time_s: number) => -0.4 + 1.5 * Math.sin(time_s / 70) + Math.sin(time_s / 23);
    const rows = rowsOf(0.9, [drive, 9000, 2]);
    const result = await resultOf(rows);
    expect([capacities(result), charges(result)]).toEqual([[], near(rows.at(-1)!.in - rows.at(-1)!.out)]);
  });

  test('a discharge as brief as a pulse', async () => {
    expect(charges(await resultOf(rowsOf(1, [-18, 100, 2])))).toEqual(near(-0.5));
  });
});

test('a data set of discharges alone gives each of them', async () => {
  const rows = THREE_CYCLES.filter((row) => row.i < 0);
  for (const result of [await resultOf(rows), await withCounters(rows)])
    expect([charges(result), result.warnings]).toEqual([near(-1.99, -2, -2), []]);
});

test('a first discharge from nearly full does not pair with the charge after it', async () => {
  const result = await resultOf(rowsOf(0.9, -1.8, REST, 2, REST, -2, REST));
  expect([capacities(result), charges(result)]).toEqual([near(2), near(-1.8)]);
});

test("a discharge that opens the file's next cycle is not added to the one before", async () => {
  const result = await withCounters(rowsOf(0, 2, REST, -1.8, REST, 'next cycle', -0.2, REST, ...CYCLE));
  expect([capacities(result), charges(result)]).toEqual([near(1.8, 2), near(-0.2)]);
});

test('a later cycle that begins with a top-up is listed, with no efficiency', async () => {
  const { cycles } = await withCounters(
    rowsOf(0, 2, REST, -2, REST, 1.8, REST, 'next cycle', 0.2, REST, -2, REST),
  );
  expect(cycles).toMatchObject([{ cycle: 1 }, { cycle: 2, coulombic_efficiency: null }]);
});

test('an only cycle whose data ends near its end has a warning', async () => {
  const { warnings } = await resultOf(rowsOf(0, 2, REST, [-2, 3060]));
  expect(warnings).toEqual([expect.stringMatching(/^Cycle 1 may not be whole/)]);
});

test('one row of zeros decides nothing', async () => {
  const result = await resultOf(THREE_CYCLES.map((row, k) => (k === 200 ? { ...row, v: 0, i: 0 } : row)));
  expect(capacities(result)).toEqual(near(2, 2, 2));
  expect(result.warnings).toEqual([expect.stringMatching(/left out data row 201/)]);
});

test('a counter of net charge gives the current its sign', async () => {
  const unsigned = THREE_CYCLES.map((row) => ({ ...row, i: Math.abs(row.i) }));
  const result = await resultOf(unsigned, ',Capacity (Ah)', (row) => [(row.in - row.out).toFixed(5)]);
  expect([capacities(result), result.warnings]).toEqual([near(2, 2, 2), []]);
});

test.each(['cycle', 'step'] as const)(
  'a table with a row for each %s is refused as a summary',
  async (kind) => {
    const all = rowsOf(0, ...Array.from({ length: 25 }, () => CYCLE).flat()).filter(
      (row) => kind === 'step' || row.i,
    );
    const rows = all.filter((row, k) => row[kind] !== all[k + 1]?.[kind]);
    expect(await refusalOf(resultOf(rows, `,${kind}`, (row) => [row[kind]]))).toContain(
      `a summary of ${kind}s`,
    );
  },
);
