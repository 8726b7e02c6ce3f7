import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { interpolate } from '../../src/core/numbers.js';
import { referenceOcv_V } from '../../src/core/reference-curve.js';
import { exportCurve } from '../../src/export/export-curve.js';
import { Cycler, lfpOcv_V, worst } from '../analysis/cycler.js';
import { lacks, scratchFolder } from '../support/processes.js';

const HOSTILE = '*/ "\\\n#error ??/ </script>=1+1 é %s';
const FINE = Array.from({ length: 20_001 }, (_, k) => k / 20_000);

const reference = new Cycler({ name: HOSTILE, r0_ohm: 0 }).legs(0.0625).asRun();
const sweep = (() => {
  const cycler = new Cycler({ r0_ohm: 0, period_s: 300 });
  for (const [temperature_degC, current_A] of [
    [45, 0.25],
    [-10, 0.25],
    [25, 0.25],
    [25, 1],
  ] as const) {
    Object.assign(cycler.cell, {
      temperature_degC,
      ocv_V: (soc: number) => referenceOcv_V(soc) + (soc * temperature_degC) / 1000,
    });
    cycler.procedure().legs(current_A);
  }
  return cycler.asRun();
})();

function columnsOf(text: string) {
  const rows = text.trim().split('\n').slice(1);
  const [soc, ocv_V] = [0, 1].map((column) => rows.map((row) => Number(row.split(',')[column])));
  return { soc: soc!, ocv_V: ocv_V! };
}

test('csv and pybamm are the table, under one header line', () => {
  const [csv, pybamm] = (['csv', 'pybamm'] as const).map((format) => exportCurve(reference, { format }).text);
  expect(csv).toMatch(/^soc,ocv_V\n0,/);
  expect(pybamm).toMatch(/^#.*\n0,/);
  for (const text of [csv!, pybamm!]) expect(columnsOf(text)).toEqual(reference.ocv_tests[0]!.table);
});

test.each([0, 2e-4])('16 points are within 5 mV of the reference curve, with noise of %s V', (noise_V) => {
  const result = new Cycler({ r0_ohm: 0, noise_V }).legs(0.0625).asRun();
  const { soc, ocv_V, max_error_V } = JSON.parse(exportCurve(result, { format: 'json', points: 16 }).text);
  expect(soc).toHaveLength(16);
  const error_V = worst(
    FINE.map((at) => interpolate(soc, ocv_V, at)),
    FINE.map(referenceOcv_V),
  );
  expect(error_V).toBeLessThan(0.005);
  expect(Math.abs(max_error_V - error_V)).toBeLessThan(5e-4);
});

test('any table of a noisy plateau rises strictly in single precision, from 0 to 1', () => {
  const result = new Cycler({ ocv_V: lfpOcv_V, noise_V: 1e-3 }).legs(0.2).asRun();
  expect(exportCurve(result, { format: 'csv' }).notes.join()).toMatch(/points were moved by up to/);
  for (const points of [undefined, 2, 3, 50, 1000]) {
    const table = columnsOf(exportCurve(result, { format: 'csv', points }).text);
    expect([table.soc[0], table.soc.at(-1), table.soc.length]).toEqual([0, 1, points ?? 101]);
    for (const values of Object.values(table).map((column) => column.map(Math.fround)))
      expect(values).toEqual([...new Set(values)].sort((a, b) => a - b));
  }
});

test('a GITT gives the mean of its two ways, and one that stopped half way gives nothing', () => {
  const cycler = new Cycler({ r0_ohm: 0, period_s: 3600 }).rest(3600, { role: 'gitt_rest' });
  const pulses = (count: number, current_A: number) => {
    for (let k = 0; k < count; k++) {
      cycler.drive(current_A, 3600, { role: 'gitt_pulse' }).rest(3600, { role: 'gitt_rest' });
      cycler.rows.at(-1)!.voltage_V += Math.sign(current_A) * 0.01;
    }
  };
  pulses(5, -0.4);
  expect(() => exportCurve(cycler.asRun('stopped'), { format: 'csv' })).toThrow(/no OCV curve/);
  pulses(5, -0.4);
  pulses(10, 0.4);
  const { ocv_V } = columnsOf(exportCurve(cycler.asRun(), { format: 'csv' }).text);
  expect(worst([ocv_V[10]!, ocv_V[50]!, ocv_V[90]!], [0.1, 0.5, 0.9].map(referenceOcv_V))).toBeLessThan(1e-6);
});

test('a sweep has the slowest test at each temperature, coldest first', () => {
  const { text, notes } = exportCurve(sweep, { format: 'json' });
  expect(JSON.parse(text).tables).toMatchObject([
    { test: 2, temperature_degC: -10 },
    { test: 3 },
    { test: 1 },
  ]);
  expect(notes.join()).toMatch(/--test 4 {2}C\/4, 25 °C/);
  expect(columnsOf(exportCurve(sweep, { format: 'csv', test: 4 }).text)).toEqual(sweep.ocv_tests[3]!.table);
});

test.each([
  [{ format: 'csv' }, /holds one temperature[^]*--test 2 {2}C\/16, -10 °C/],
  [{ format: 'c', test: 5 }, /no test 5, only 4 tests/],
  [{ format: 'c', test: 0 }, /no test 0/],
  [{ format: 'c', points: 1 }, /from 2 to 1000/],
  [{ format: 'c', points: 1e9 }, /from 2 to 1000/],
  [{ format: 'constructor' }, /Choose from csv, json, c, pybamm/],
])('%j is refused', (options, message) => {
  expect(() => exportCurve(sweep, options as never)).toThrow(message);
});

describe.skipIf(lacks('gcc', '--version'))('the C header', () => {
  /** Prints the name, then the voltage at each hundredth of SOC and the SOC read back from it. */
  function run(header: string, extraArgument: string) {
    const cwd = scratchFolder();
    writeFileSync(join(cwd, 'ocv.h'), header);
    writeFileSync(
      join(cwd, 'main.c'),
      `#include "ocv.h"
      #include "ocv.h"
      #include <stdio.h>
      int main(void) {
        printf("%s@", CELLPILOT_CELL_NAME);
        for (int k = -1; k <= 101; k++) {
          float volts = cellpilot_ocv_from_soc((float)k / 100${extraArgument});
          printf("\\n%.7f,%.7f", (double)cellpilot_soc_from_ocv(volts${extraArgument}), (double)volts);
        }
      }\n`,
    );
    const strict = '-std=c99 -Wall -Wextra -Werror -pedantic -Wconversion -Wdouble-promotion -Wshadow'.split(
      ' ',
    );
    execFileSync('gcc', [...strict, '-c', '-x', 'c', 'ocv.h', '-o', 'alone.o'], { cwd });
    execFileSync('gcc', [...strict, 'main.c', '-o', 'main'], { cwd });
    const [name, rows] = execFileSync(join(cwd, 'main'), { encoding: 'utf8' }).split('@');
    return { name, ...columnsOf(`header${rows}`) };
  }
  const withEnds = (values: number[]) => [values[0]!, ...values, values.at(-1)!];
  const { table } = reference.ocv_tests[0]!;

  test('agrees with the table both ways, and a hostile name stays text', () => {
    const { name, soc, ocv_V } = run(exportCurve(reference, { format: 'c' }).text, '');
    expect(name).toBe(HOSTILE);
    expect(worst(ocv_V, withEnds(table.ocv_V))).toBeLessThan(1e-6);
    expect(worst(soc, withEnds(table.soc))).toBeLessThan(1e-5);
  });

  test.each([
    [35, 35],
    [-40, -10],
  ])('of a sweep gives at %s °C the curve of %s °C, both ways', (asked_degC, given_degC) => {
    const { soc, ocv_V } = run(exportCurve(sweep, { format: 'c', points: 64 }).text, `, ${asked_degC}`);
    const true_V = table.soc.map((at) => referenceOcv_V(at) + (at * given_degC) / 1000);
    expect(worst(ocv_V.slice(6), withEnds(true_V).slice(6))).toBeLessThan(5e-4);
    expect(worst(soc, withEnds(table.soc))).toBeLessThan(1e-5);
  });
});
