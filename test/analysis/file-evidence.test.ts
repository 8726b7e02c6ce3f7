import { expect, test } from 'vitest';
import { analyzeImported } from '../../src/analysis/analyze-imported.js';
import { read, refusalOf } from '../import/tables.js';

const HEADER = 'Time (s),Step,Cycle,Mode,Current (A),Voltage (V),Capacity (Ah)';

interface Step {
  cycle: number;
  current_A: number;
  hours: number;
  mode?: string;
  /** The cell's capacity from this step on. It begins at 2 Ah. */
  cell_Ah?: number;
}

/** Analyses these steps on an empty cell. `shown` turns a step's true charge into what its counter shows. */
async function resultOf(steps: Step[], shown = (charge_Ah: number) => charge_Ah) {
  let [time_s, soc, capacity_Ah] = [0, 0, 2];
  const lines = steps.flatMap(({ cycle, current_A, hours, mode, cell_Ah }, step) => {
    capacity_Ah = cell_Ah ?? capacity_Ah;
    mode ??= current_A > 0 ? 'Charge' : current_A < 0 ? 'Discharge' : 'Rest';
    const true_A = mode === 'Rest' ? 0 : current_A;
    return Array.from({ length: 21 }, (_, k) => {
      if (k > 0) [time_s, soc] = [time_s + hours * 180, soc + (true_A * hours) / 20 / capacity_Ah];
      const voltage = (3 + 1.1 * soc + 0.02 * true_A).toFixed(4);
      const counter = shown((Math.abs(true_A) * hours * k) / 20).toFixed(6);
      return [time_s.toFixed(3), step, cycle, mode, current_A, voltage, counter].join();
    });
  });
  const result = analyzeImported(await read([HEADER, ...lines, ''].join('\n')));
  const cycles = result.cycles.map((each) =>
    [each.cycle, each.charge_capacity_Ah, each.discharge_capacity_Ah].map((value) =>
      Number(value.toFixed(3)),
    ),
  );
  return { ...result, cycles };
}

const cycleOf = (cycle: number, charge_Ah = 2, cell_Ah?: number): Step[] => [
  { cycle, current_A: 1, hours: charge_Ah, cell_Ah },
  { cycle, current_A: 0, hours: 0.2 },
  { cycle, current_A: -1, hours: charge_Ah },
  { cycle, current_A: 0, hours: 0.2 },
];

test('a counter that sticks is not taken for a rounded current', async () => {
  const { cycles, warnings } = await resultOf(cycleOf(1), (charge_Ah) => Math.min(charge_Ah, 1.2));
  expect(cycles).toEqual([[1, 2, 2]]);
  expect(warnings).toEqual([
    expect.stringMatching(/2 Ah by "Current.*1.2 Ah by "Capacity.*rest on the current/),
  ]);
});

test('an offset in the rows of a rest is no charge', async () => {
  const steps = [1, 2]
    .flatMap((cycle) => cycleOf(cycle))
    .map((step) => (step.current_A ? step : { ...step, current_A: 0.004, hours: 6, mode: 'Rest' }));
  expect(await resultOf(steps)).toMatchObject({
    cycles: [
      [1, 2, 2],
      [2, 2, 2],
    ],
    steps: [],
    warnings: [],
  });
});

test('a small current in a mode of unknown name is no offset', async () => {
  const trickle = { cycle: 1, current_A: 0.004, hours: 10, mode: 'Custom' };
  const { cycles } = await resultOf([{ cycle: 1, current_A: 0, hours: 0.2 }, trickle, ...cycleOf(1)]);
  expect(cycles).toEqual([[1, 2.04, 2]]);
});

test('a shallow cycle keeps its discharge when the next number empties the cell', async () => {
  const { cycles, steps } = await resultOf([
    ...cycleOf(1),
    { cycle: 2, current_A: 1, hours: 1.2 },
    { cycle: 2, current_A: -1, hours: 0.4 },
    ...cycleOf(3, 0.4),
    { cycle: 4, current_A: -1, hours: 0.8 },
    ...cycleOf(5),
  ]);
  expect(cycles).toEqual([
    [1, 2, 2],
    [2, 1.2, 0.4],
    [3, 0.4, 0.4],
    [5, 2, 2],
  ]);
  expect(steps).toMatchObject([{ charge_Ah: expect.closeTo(-0.8, 3) }]);
});

test('the last cycle of a dead cell is no pulse', async () => {
  const result = await resultOf([
    ...cycleOf(1),
    ...cycleOf(2),
    ...cycleOf(3, 0.01, 0.01),
    ...cycleOf(4, 0.01),
  ]);
  expect(result.cycles.slice(2)).toEqual([
    [3, 0.01, 0.01],
    [4, 0.01, 0.01],
  ]);
  expect(result.resistance_tests).toEqual([]);
});

test('a charge for storage after a lone discharge gets a warning', async () => {
  const { warnings } = await resultOf([
    { cycle: 1, current_A: -1, hours: 2 },
    { cycle: 1, current_A: 1, hours: 0.6 },
    { cycle: 1, current_A: 0, hours: 0.2 },
  ]);
  expect(warnings).toEqual([expect.stringMatching(/^Cycle 1 moves 2 Ah one way and only 600 mAh back/)]);
});

test('a pulsed discharge has its capacity, and is no HPPC test', async () => {
  const pulse = [
    { cycle: 1, current_A: 0, hours: 0.04 },
    { cycle: 1, current_A: -4, hours: 0.025 },
  ];
  const { hppc_tests, steps } = await resultOf(Array.from({ length: 10 }, () => pulse).flat());
  expect(hppc_tests).toEqual([]);
  expect(steps).toMatchObject([{ charge_Ah: expect.closeTo(-1, 2) }]);
});

test('a current that passes through zero begins no pulse', async () => {
  const currents_A = [-1, -2, -3, -2, -1, 0, 1, 1, -1, -3];
  const lines = Array.from({ length: 600 }, (_, time_s) => {
    const current_A = currents_A[time_s % currents_A.length]!;
    return [time_s, current_A, (4 - time_s / 5000 + 0.03 * current_A).toFixed(4)].join();
  });
  const result = analyzeImported(await read(['Time (s),Current (A),Voltage (V)', ...lines, ''].join('\n')));
  expect(result).toMatchObject({ resistance_tests: [], cycles: [] });
});

test('a table of minima and maxima is called a summary', async () => {
  const header = 'Cycle_Index,Test_Time (s),Min_Current (A),Max_Current (A),Min_Voltage (V),Max_Voltage (V)';
  const refusal = await refusalOf(read(`${header}\n1,9000,-1,1,3,4.2\n2,18000,-1,1,3,4.2\n`));
  expect(refusal).toContain('"Min_Voltage (V)" suggests a summary of steps or cycles');
});

test('a discharge is cut where the file numbers a new cycle, with a rest there or not', async () => {
  const rest = { cycle: 1, current_A: 0, hours: 0.2 };
  for (const between of [[], [rest]]) {
    const { cycles, steps } = await resultOf([
      { cycle: 1, current_A: 1, hours: 2 },
      { cycle: 1, current_A: -1, hours: 1.5 },
      ...between,
      { cycle: 2, current_A: -1, hours: 0.5 },
      ...cycleOf(2),
    ]);
    expect(cycles).toEqual([
      [1, 2, 1.5],
      [2, 2, 2],
    ]);
    expect(steps.map((step) => step.charge_Ah)).toEqual([expect.closeTo(-0.5, 6)]);
  }
});

/** A discharge at 1 A, with a row every 6 minutes. */
const discharge = (line: (row: number, start: string) => string): string =>
  Array.from({ length: 11 }, (_, row) => `${line(row, `${360 * row},-1,${4 - row / 20}`)}\n`).join('');
const COLUMNS = 'Time (s),Current (A),Voltage (V)';

test.each([
  ['counts up', (row: number) => 0.7 + row / 10, [expect.stringMatching(/already shows 700 mAh/)]],
  ['counts down', (row: number) => -0.7 - row / 10, [expect.stringMatching(/already shows 700 mAh/)]],
  ['holds the charge before', (row: number) => 2 - row / 10, []],
  ['begins near zero', (row: number) => 0.001 + row / 10, []],
])('charge before the first row, with a counter that %s', async (_, counter, warnings) => {
  const rows = discharge((row, start) => `${start},${counter(row).toFixed(3)}`);
  expect((await read(`${COLUMNS},Capacity (Ah)\n${rows}`)).warnings).toEqual(warnings);
});

test('a second cell further down the file gets a warning', async () => {
  const named = discharge((row, start) => `${start},${row < 6 ? 'A1' : 'B2'}`);
  expect((await read(`${COLUMNS},Barcode\n${named}`)).warnings).toEqual([
    expect.stringMatching(/several cells.*line 8: "Barcode" changes to "B2"/),
  ]);
  const readings = discharge((row, start) => `${start},${row < 9 ? 3900 : 3899}`);
  expect((await read(`${COLUMNS},Cell\n${readings}`)).warnings).toEqual([]);
  const unnamed = discharge((row, start) => `${start},${row >> 2}`).repeat(2);
  expect((await read(`${COLUMNS},Step\n${unnamed}`)).warnings).toEqual([
    expect.stringMatching(/row 12, "Time \(s\)" starts again/),
  ]);
});

test('a rounded current that no counter mends gets a warning', async () => {
  const lines = Array.from({ length: 22 }, (_, row) => {
    const counter = (0.00017 * row).toFixed(6);
    return row < 11
      ? `${3600 * row},0.0002,${3 + row / 10},${counter},`
      : `${3600 * (row - 1)},-0.0002,${5 - row / 10},0,`;
  });
  const { warnings } = await read(
    `${COLUMNS},Charge Capacity (Ah),Discharge Capacity (Ah)\n${lines.join('\n')}\n`,
  );
  expect(warnings).toEqual([
    expect.stringMatching(/rows 1 to 11: 2 mAh .* 1.7 mAh .* taken from the counter/),
    expect.stringMatching(/rows 12 to 22: 2 mAh .* rounded to 100 µA, and no counter mends it/),
  ]);
});

test('a counter with no unit names the unit of time only if it fits closely', async () => {
  const inUnits = (scale: number) =>
    read(
      `Time,Current (A),Voltage (V),Capacity\n${discharge((row) => `${6 * row},-1,${4 - row / 20},${scale * row}`)}`,
    );
  expect((await inUnits(0.1)).sources[0]!.columns.time.unit).toBe('min');
  expect((await inUnits(5)).warnings).toEqual([expect.stringMatching(/"Time" has no unit/)]);
});
