import { describe, expect, test } from 'vitest';
import { analyzeImported } from '../../src/analysis/analyze-imported.js';
import type { Sample } from '../../src/core/sample.js';
import { read } from '../import/tables.js';
import { Cycler } from './cycler.js';

const HEADER = 'Time (s),Voltage (V),Current (A)';

/** Writes the rows as a file with some more columns, and analyses that. */
async function resultOf(rows: Sample[], headings = '', cells: (row: Sample) => unknown[] = () => []) {
  const lines = rows.map((row) => [row.time_s, row.voltage_V, row.current_A, ...cells(row)].join());
  return analyzeImported(await read(`${HEADER}${headings}\n${lines.join('\n')}\n`));
}
const numbered = ({ rows }: Cycler) => resultOf(rows, ',Cycle', (row) => [row.cycle]);

function cycled(cycler: Cycler, ...numbers: number[]) {
  for (const cycle of numbers) {
    cycler.labels = { cycle };
    cycler.drive(2).rest(600).drive(-2).rest(600);
  }
  return cycler;
}
const emptyCell = () => new Cycler({ soc: 0.002 });

describe("the file's cycle numbers", () => {
  test('are kept, and one with only a discharge is named', async () => {
    const { cycles, steps, warnings } = await numbered(cycled(new Cycler({ soc: 0.4 }).drive(-2), 1, 2, 50));
    expect(cycles.map(({ cycle }) => cycle)).toEqual([1, 2, 50]);
    expect(steps).toMatchObject([{ description: 'Discharge at 2 A' }]);
    expect(warnings).toEqual([expect.stringMatching(/^Not listed as a cycle.* number 0\.$/)]);
  });

  test('are kept in a file of one cycle', async () => {
    expect((await numbered(cycled(emptyCell(), 37))).cycles).toMatchObject([{ cycle: 37 }]);
  });

  test('that start again are replaced, with a warning', async () => {
    const { cycles, warnings } = await numbered(cycled(emptyCell(), 1, 2, 1, 2));
    expect(cycles.map(({ cycle }) => cycle)).toEqual([1, 2, 3, 4]);
    expect(warnings).toEqual([expect.stringMatching(/^Cycles are counted from 1/)]);
  });
});

test('a top-up of under a minute begins the first cycle', () => {
  const cycler = emptyCell().drive(2);
  const { cycles } = cycled(
    new Cycler({ soc: cycler.cell.soc - 0.005, period_s: 10 }).rest(600),
    1,
    2,
    3,
  ).asFile();
  expect(cycles.map((cycle) => cycle.coulombic_efficiency)).toEqual([
    null,
    expect.closeTo(1),
    expect.closeTo(1),
  ]);
});

test('a first charge that the data cuts off makes no cycle', () => {
  const { cycles, steps, warnings } = new Cycler().drive(-2).drive(2, 3000).asFile();
  expect([cycles.length, steps.length]).toEqual([0, 2]);
  expect(warnings).toEqual(['Cycle 1 is left out: the data ends before it does.']);
});

test('discharges whose charges are not in the file stay apart', async () => {
  const { rows } = cycled(new Cycler().drive(-2).rest(600), 1, 2);
  const { steps } = await resultOf(rows.filter((row) => row.current_A <= 0));
  expect(steps.map(({ charge_Ah }) => charge_Ah < -3 && charge_Ah > -4)).toEqual([true, true, true]);
});

test('one absurd current is left out', async () => {
  const { rows } = cycled(emptyCell(), 1, 2);
  const { cycles, warnings } = await resultOf(rows.with(40, { ...rows[40]!, current_A: -99_999 }));
  expect(cycles.map((cycle) => cycle.coulombic_efficiency)).toEqual([expect.closeTo(1), expect.closeTo(1)]);
  expect(warnings).toEqual([expect.stringMatching(/left out data row 41: "Current \(A\)" holds -99999/)]);
});

describe('a counter', () => {
  const { rows } = new Cycler().rest(600).drive(-2.001, 3600).rest(600);

  test('that the current cannot explain is a warning with both figures', async () => {
    const { steps, warnings } = await resultOf(rows, ',Capacity (Ah)', (row) => [1.1 * row.discharged_Ah]);
    expect(steps[0]!.charge_Ah).toBeCloseTo(-2.001, 6);
    expect(warnings).toEqual([
      expect.stringMatching(/2.001 Ah by "Current \(A\)", 2.201 Ah by "Capacity \(Ah\)"/),
    ]);
  });

  test('with few digits, or that stands still, changes nothing', async () => {
    for (const cell of [(row: Sample) => row.discharged_Ah.toFixed(1), (row: Sample) => row.step]) {
      const { steps, warnings } = await resultOf(rows, ',Capacity (Ah)', (row) => [cell(row)]);
      expect([steps[0]!.charge_Ah, warnings]).toEqual([expect.closeTo(-2.001, 6), []]);
    }
  });

  test('shows that the test stood still while no rows were written', async () => {
    const paused = rows.map((row, k) => (k > 40 ? { ...row, time_s: row.time_s + 7200 } : row));
    const { steps, warnings } = await resultOf(paused, ',Capacity (Ah)', (row) => [row.discharged_Ah]);
    expect(steps[0]!.charge_Ah).toBeCloseTo(-2.001, 6);
    expect(warnings).toEqual([
      expect.stringMatching(/6.003 Ah by "Current \(A\)", 2.001 Ah by .* from the counter/),
    ]);
  });
});
