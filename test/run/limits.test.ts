import { expect, test } from 'vitest';
import { checkLimits } from '../../src/run/guards/limits.js';
import { withTolerance } from '../../src/core/limits.js';
import { buildTest } from '../../src/plan/test-file.js';
import { REFERENCE_CELL } from '../support/dry-run.js';

const { limits } = buildTest({ cell: REFERENCE_CELL, procedure: ['Rest for 1 s'] });

test("a soak's wide tolerance does not carry the temperature limits with it", () => {
  const soak = { kind: 'temperature', target_degC: 45, tolerance_degC: 20, soak_s: 0 } as const;
  expect(withTolerance(limits, soak).widened).toEqual({
    max_temperature_degC: 60,
    max_charge_temperature_degC: 47,
    min_charge_temperature_degC: 0,
  });
});

test('a shorted sensor does not pass for a cool cell', () => {
  const reading = { voltage_V: 3.7, current_A: 0, surface_degC: -200 };
  expect(() => checkLimits(limits, reading, 'smu', 0)).toThrow(/its sensor is broken or shorted/);
});
