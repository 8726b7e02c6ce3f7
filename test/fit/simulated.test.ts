import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { validate } from '../../src/fit/validate.js';
import { fit } from '../../src/library/fit.js';
import { buildTest } from '../../src/plan/test-file.js';
import { dryRun, REFERENCE_CELL } from '../support/dry-run.js';
import { scratchFolder } from '../support/processes.js';
import { TWO_TEMPERATURES } from './two-temperatures.js';

function saved(model: object) {
  const path = join(scratchFolder(), 'model.json');
  writeFileSync(path, JSON.stringify(model));
  return path;
}

test('an hppc dry run gives back the 2-RC cell at every level', async () => {
  const procedure = [{ hppc: { soc_step: '20 %', rest: '15 min' } }];
  const { folder } = await dryRun({ procedure, simulation: { model: '2-rc', soc: '99 %' } });
  const { tables, simulated } = await fit(folder);
  const { r0_ohm, pairs } = tables[0]!;
  const worstShare = (values: number[], truth: number) =>
    Math.max(...values.map((value) => Math.abs(value / truth - 1)));
  expect(simulated).toBe(true);
  expect(worstShare(r0_ohm, 0.03)).toBeLessThan(0.05);
  expect(worstShare(pairs[0]!.r_ohm, 0.0075)).toBeLessThan(0.05);
  expect(worstShare(pairs[1]!.r_ohm, 0.0125)).toBeLessThan(0.05);
  expect(worstShare([pairs[0]!.tau_s], 5)).toBeLessThan(0.15);
  expect(worstShare([pairs[1]!.tau_s], 100)).toBeLessThan(0.15);
});

test('a sweep of hppc tests in one run gives a table for each temperature', async () => {
  const steps = [{ hppc: { soc_step: '30 %', rest: '10 min' } }];
  const { folder, status } = await dryRun({
    poll: '10 s',
    procedure: [{ sweep: { temperatures: ['40 degC', '15 degC'], soak: '20 min', steps } }],
    simulation: { model: '2-rc', soc: '99 %' },
  });
  expect(status).toBe('finished');
  const { tables } = await fit(folder);
  expect(tables.map((table) => Math.round(table.temperature_degC!))).toEqual([15, 40]);
  for (const { temperature_degC, r0_ohm, pairs } of tables) {
    const true_ohm = 0.05 * Math.exp(3000 * (1 / (temperature_degC! + 273.15) - 1 / 298.15));
    const total_ohm = pairs.reduce((sum_ohm, pair) => sum_ohm + pair.r_ohm[1]!, r0_ohm[1]!);
    expect(total_ohm / true_ohm).toBeCloseTo(1, 1);
  }
});

test("a fitted cell has the model's voltage and capacity, not the rated ones", async () => {
  const { series, truth, status } = await dryRun({
    cell: { ...REFERENCE_CELL, capacity: '0.4 Ah', resistance: '0.5 Ohm' },
    procedure: ['Discharge at 0.3 A for 10 min (1 s period)', 'Rest for 2 min (1 s period)'],
    simulation: { fitted: saved(TWO_TEMPERATURES), soc: '80 %' },
  });
  expect(status).toBe('finished');
  expect(truth.soc).toBeCloseTo(0.8 - 1 / 6, 2);
  expect(validate(TWO_TEMPERATURES, 'run', series, 0.8).validation.rmse_V).toBeLessThan(5e-4);
});

test.each([
  [{ tables: TWO_TEMPERATURES.tables.toReversed() }, {}, /temperatures must rise/],
  [{ capacity_Ah: -1 }, {}, /damaged.*capacity_Ah/],
  [{ min_voltage_V: 1, max_voltage_V: 1.5 }, {}, /outside the cell's window/],
  [{}, { model: '2-rc' }, /the fitted model gives this/],
])('a model that cannot be the cell is refused (%#)', (change, keys, message) => {
  const simulation = { fitted: saved({ ...TWO_TEMPERATURES, ...change }), ...keys };
  const document = { cell: REFERENCE_CELL, procedure: ['Rest for 1 min'], simulation };
  expect(() => buildTest(document as never)).toThrow(message);
});
