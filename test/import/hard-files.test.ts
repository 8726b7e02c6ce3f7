import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import type { Result } from '../../src/analysis/result.js';
import { summarize } from '../../src/cli/summary.js';
import { packageFile } from '../../src/core/package-info.js';
import type { Cell } from '../../src/core/test-plan.js';
import { analyze } from '../../src/library/results.js';
import { readOcvTable } from '../../src/plan/ocv-table.js';
import { refusalOf } from './tables.js';

const FOLDER = packageFile('../shared/cases/files');
const resultOf = (name: string) => analyze(join(FOLDER, name)) as Promise<Result>;
const capacities = ({ cycles }: Result) =>
  cycles.map((cycle) => Number(cycle.discharge_capacity_Ah.toPrecision(4)));

describe.skipIf(!existsSync(FOLDER))('files in the shape of faults met on real ones', () => {
  test.each([
    ['01-rounded-current.csv', [0.003], [/3.529 mAh by "Current \(A\)", 3 mAh by "Charge Capacity.*rounded/]],
    ['02-top-up-first.csv', [2, 1.9, 1.8, 1.7], []],
    ['03-rate-test-small-cycles.csv', [2, 1.8, 1.2, 0.45, 0.2, 1.95], []],
    ['04-stopped-mid-discharge.csv', [2, 2], [/^Cycle 3 is left out: its discharge stops at 3.664 V/]],
    ['07-minutes-with-counter.csv', [2, 2], []],
    ['09-lines-in-quotes.csv', [2], []],
    ['10-ageing-as-hppc.csv', [0.188, 0.176, 0.164, 0.152, 0.14, 0.128], []],
    ['14-gamry-trailer.DTA', [2], []],
    ['15-seconds-as-ss-xxx.csv', [2], []],
    ['16-bare-and-united-columns.csv', [0.002], []],
    ['18-pause-hint.txt', [], []],
    ['20-spoilt-step-time.csv', [], [/"test_time" has no unit, and was read in s/]],
  ])('%s has its cycles, and no false warning', async (name, expected_Ah, warnings) => {
    const result = await resultOf(name);
    expect(capacities(result)).toEqual(expected_Ah);
    expect(result.cycles.map(({ cycle }) => cycle)).toEqual(expected_Ah.map((_, k) => k + 1));
    expect(result.hppc_tests).toEqual([]);
    expect(result.warnings).toEqual(warnings.map((pattern) => expect.stringMatching(pattern)));
  });

  test('a top-up has no efficiency', async () => {
    const { cycles } = await resultOf('02-top-up-first.csv');
    const whole = expect.closeTo(1, 3);
    expect(cycles.map((cycle) => cycle.coulombic_efficiency)).toEqual([null, whole, whole, whole]);
  });

  test.each([
    ['05-one-row-per-step.csv', /a summary of steps/],
    ['13-no-current-flows.csv', /the times cannot be right/],
  ])('%s is refused with the cause', async (name, cause) => {
    expect(await refusalOf(resultOf(name))).toMatch(cause);
  });

  test('a row of totals changes nothing', async () => {
    const [withRow, without] = await Promise.all(
      ['06-total-row.csv', '06-total-row-without.csv'].map(resultOf),
    );
    expect(withRow!.ocv_tests[0]!.table).toEqual(without!.ocv_tests[0]!.table);
    expect(withRow!.cycles).toEqual(without!.cycles);
  });

  test.each([
    ['08-single-discharge.csv', 'Discharge at 2.5 A', -2.4],
    ['12-interrupted-charge-0A.csv', 'Charge at 100 mA', 0.5],
    ['19-biologic-plating-sign.mpt', 'Discharge at 60 µA', -8.33e-6],
  ])('%s is one step', async (name, description, charge_Ah) => {
    const { steps, found } = await resultOf(name);
    expect(steps).toMatchObject([{ description }]);
    expect(steps[0]!.charge_Ah / charge_Ah).toBeCloseTo(1, 2);
    expect(found).not.toContain('at 0 A');
  });

  test('a wobble is no pulse', async () => {
    const { resistance_tests } = await resultOf('11-tiny-pulses.csv');
    expect(resistance_tests).toMatchObject([{ r0_ohm: expect.closeTo(0.02, 3) }]);
  });

  test('an OCV table is read by its two named columns', () => {
    const cell = { min_voltage_V: 2.5, max_voltage_V: 3.7 } as Cell;
    const { soc, ocv_V } = readOcvTable(join(FOLDER, '17-table-with-third-column.csv'), cell);
    expect([soc.length, soc[1], ocv_V[1]]).toEqual([11, 0.1, 2.7]);
  });

  test('of three electrodes the cell is taken, and named', async () => {
    const result = await resultOf('21-three-electrodes.txt');
    expect(result.ocv_tests[0]!.table.ocv_V[50]).toBeCloseTo(3.65, 3);
    expect(result.columns!.voltage).toEqual({ heading: 'Ewe-Ece/V', unit: 'V' });
    expect(summarize(result, { plot: false })).toContain('voltage "Ewe-Ece/V" in V');
  });
});
