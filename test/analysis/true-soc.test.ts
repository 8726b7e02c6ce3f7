import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { analyzeImported } from '../../src/analysis/analyze-imported.js';
import type { Result } from '../../src/analysis/result.js';
import type { ImportedFile } from '../../src/core/imported.js';
import { interpolate } from '../../src/core/numbers.js';
import { packageFile } from '../../src/core/package-info.js';
import { analyze } from '../../src/library/results.js';
import { rms, worst } from '../acceptance/truth.js';
import { gaussian } from './cycler.js';

type Row = [time_s: number, current_A: number, voltage_V: number];

function analyzeRows(rows: Row[]) {
  const [time_s, current_A, voltage_V] = [0, 1, 2].map((k) => Float64Array.from(rows, (row) => row[k]!));
  const column = { name: 'column', unit: '' };
  const columns = { time: column, voltage: column, current: column };
  const file = { path: 'cell.csv', columns, first_index: 0, rows: rows.length, dropped_rows: [] as number[] };
  const series = { time_s: time_s!, current_A: current_A!, voltage_V: voltage_V! };
  return analyzeImported({ series, sources: [file as ImportedFile], warnings: [] });
}

/** A 2 Ah cell whose surface lags its bulk, so that C/16 misses 2 % of its range. */
function laggingCell({ until_A = 0.02, leak_A = 0, noise_A = 0 } = {}) {
  const ocv_V = (soc: number) => 3.4 + 0.8 * soc - 0.4 * Math.exp(-soc / 0.05);
  const [resistance_ohm, lag_s, step_s] = [0.05, 500, 2];
  const noise = gaussian(1);
  const rows: Row[] = [];
  let [time_s, soc, lag] = [0, 0.7, 0];
  const surface_V = () => ocv_V(soc + lag);
  function pass(currentNow_A: () => number, isOver: (current_A: number) => boolean, leaks_A = 0) {
    for (let count = 0; ; count++, time_s += step_s) {
      const current_A = currentNow_A();
      const ends = isOver(current_A + leaks_A) || (leaks_A > 0 && count * step_s > 4 * 3600);
      if (ends || count % 15 === 0)
        rows.push([
          time_s,
          current_A + leaks_A + noise_A * noise(),
          surface_V() + current_A * resistance_ohm,
        ]);
      if (ends) return void (time_s += 0.001);
      soc += (current_A * step_s) / 7200;
      lag += ((current_A * lag_s) / 7200 - lag) * (step_s / lag_s);
    }
  }
  function toEnd(current_A: number, leaks_A = 0) {
    const end_V = ocv_V(current_A > 0 ? 1 : 0);
    const held_A = () => (end_V - surface_V()) / resistance_ohm;
    pass(
      () => current_A,
      () => held_A() / current_A <= 1,
    );
    pass(held_A, (now_A) => Math.abs(now_A) <= until_A, leaks_A);
  }
  toEnd(1, leak_A);
  const rested_s = time_s + 3600;
  pass(
    () => 0,
    () => time_s >= rested_s,
  );
  toEnd(-0.125);
  toEnd(0.125, leak_A);
  const { ocv_tests, warnings } = analyzeRows(rows);
  return { ocv: ocv_tests[0]!, warnings: warnings.join('\n'), ocv_V };
}

test('end holds find the range that the legs miss', () => {
  const { ocv, warnings, ocv_V } = laggingCell();
  const { method, capacity_Ah, soc, ocv_V: found_V, covered } = ocv.equilibrium!;
  expect(method).toBe('holds');
  expect(covered[1] - covered[0]).toBeLessThan(0.985);
  expect(Math.abs(capacity_Ah / 2 - 1)).toBeLessThan(0.001);
  expect(rms(soc.map((each, k) => found_V[k]! - ocv_V(each)))).toBeLessThan(0.004);
  expect(warnings).not.toMatch(/hold/);
});

test.each([
  ['is too short', { until_A: 0.08 }, /hold .* too short/],
  ['is noisy', { noise_A: 0.005 }, /hold .* too noisy/],
  ['leaks', { leak_A: 0.025 }, /hold .* as with a leak/],
])('a hold that %s gives a warning, and no wild capacity', (_, flaw, warning) => {
  const { ocv, warnings } = laggingCell(flaw);
  expect(warnings).toMatch(warning);
  expect(ocv.equilibrium!.capacity_Ah).toBeGreaterThanOrEqual(ocv.discharge_capacity_Ah);
  expect(ocv.equilibrium!.capacity_Ah).toBeLessThan(2.01);
});

const DATA = packageFile('../shared/data');

describe.skipIf(!existsSync(DATA))('electrochemical models with a known curve', () => {
  function load(cell: string, file: string) {
    const lines = readFileSync(join(DATA, 'dfn', cell, file), 'utf8')
      .trim()
      .split('\n');
    const truth = JSON.parse(readFileSync(join(DATA, 'dfn', cell, 'truth.json'), 'utf8'));
    const errorsOf = (rows: Row[]) => {
      const { ocv_tests, warnings } = analyzeRows(rows);
      const { method, soc, ocv_V, capacity_Ah } = ocv_tests[0]!.equilibrium!;
      return {
        method,
        warnings: warnings.join('\n'),
        rms_mV: 1000 * rms(soc.map((each, k) => ocv_V[k]! - interpolate(truth.soc, truth.ocv_V, each))),
        soc_percent: 100 * worst(soc.map((each, k) => interpolate(truth.ocv_V, truth.soc, ocv_V[k]!) - each)),
        capacity_percent: 100 * Math.abs(capacity_Ah / truth.true_capacity_Ah - 1),
      };
    };
    return { rows: lines.slice(1).map((line) => line.split(',').map(Number) as Row), truth, errorsOf };
  }

  test.each([
    ['chen2020', 1.5, 0.4, 0.1],
    ['ecker2015', 1.5, 0.4, 0.1],
    ['prada2013', 7, 0.5, 0.1],
    ['okane2022_0C', 3.5, 1.2, 0.15],
  ])(
    '%s at C/16 with holds is within %f mV, clean or noisy',
    (cell, rms_mV, soc_percent, capacity_percent) => {
      const { rows, truth, errorsOf } = load(cell, 'holds-c16.csv');
      const clean = errorsOf(rows);
      expect(clean.method).toBe('holds');
      expect(clean.rms_mV).toBeLessThan(rms_mV);
      expect(clean.soc_percent).toBeLessThan(soc_percent);
      expect(clean.capacity_percent).toBeLessThan(capacity_percent);

      const noise = gaussian(7);
      const noise_A = truth.rated_capacity_Ah / 5000;
      const noisy = errorsOf(rows.map(([t, i, v]) => [t, i + noise_A * noise(), v + 0.0002 * noise()]));
      expect(noisy.rms_mV).toBeLessThan(clean.rms_mV + 0.5);
      expect(noisy.warnings).not.toMatch(/hold/);
    },
  );

  test("holds are found where the legs' last rows are missing, on a steep curve", () => {
    const { rows, errorsOf } = load('prada2013', 'holds-c16.csv');
    const isAtSwitch = (k: number) => rows[k]![0] - (rows[k - 1]?.[0] ?? -1) < 0.01;
    const sparse = errorsOf(
      rows.filter((_, k) => k === rows.length - 1 || !(isAtSwitch(k) || isAtSwitch(k + 1))),
    );
    expect(sparse.method).toBe('holds');
    expect(sparse.capacity_percent).toBeLessThan(0.2);
  });

  test('with no holds, a cold cell gets the rest for an anchor, and a warning', () => {
    const { rows, errorsOf } = load('okane2022_0C', 'plain-c16.csv');
    const { method, warnings, capacity_percent } = errorsOf(rows);
    expect(method).toBe('rest');
    expect(warnings).toMatch(/cover at most 0 to 9[45].* %.*end_holds/);
    expect(capacity_percent).toBeLessThan(1);
  });

  test.each(['chen2020', 'ecker2015', 'prada2013', 'okane2022_0C'])('%s at C/4 is an OCV test', (cell) => {
    expect(analyzeRows(load(cell, 'plain-c4.csv').rows).ocv_tests).toHaveLength(1);
  });

  test("on the LG HG2, a formula's error leaves the hysteresis out", async () => {
    const { ocv_tests } = (await analyze(join(DATA, 'ocv-lghg2-c20-25C-digatron.csv'))) as Result;
    const { fits, recommendation } = ocv_tests[0]!;
    expect(fits['combined+3'].rmse_V).toBeCloseTo(0.029, 2);
    expect(Math.abs(fits['combined+3'].curve_rmse_V - 0.006)).toBeLessThan(0.001);
    expect(recommendation.text).toMatch(/misses the OCV curve by [56](\.\d)? mV RMS/);
  });
});

test('a hold of one row gives the curve from the rest, and a warning', () => {
  const ocv_V = (soc: number) => 3.6 + 0.6 * soc - 0.6 * Math.exp(-soc / 0.02);
  const rows: Row[] = [];
  const add = (current_A: number, voltage_V: number) => rows.push([60 * rows.length, current_A, voltage_V]);
  for (let k = 0; k < 60; k++) add(0, 4.198);
  for (let k = 599; k > 0; k--) add(-0.1, ocv_V(k / 600) - 0.005);
  add(-0.03, 3);
  for (let k = 1; k < 598; k++) add(0.1, ocv_V(k / 600) + 0.005);
  const { ocv_tests, warnings } = analyzeRows(rows);
  expect(ocv_tests[0]!.equilibrium!.method).toBe('rest');
  expect(warnings.join()).toMatch(/may end in a hold, but with too few rows/);
});
