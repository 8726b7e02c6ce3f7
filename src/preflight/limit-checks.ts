import { Refusal } from '../core/errors.js';
import { formatTemperature } from '../core/format.js';
import { chamberProblem, withTolerance } from '../core/limits.js';
import type { Step } from '../core/step.js';
import type { Test } from '../core/test-plan.js';
import type { StepContext } from '../run/step-check.js';

// Finds, before the start, a healthy test that would meet one of its own limits.

/** Chambers overshoot by a few kelvin when they arrive. */
const ROOM_FOR_OVERSHOOT_K = 5;

export function checkFinalTemperature(test: Test, bench: StepContext['bench']): void {
  const final_degC = test.final_temperature_degC;
  if (final_degC === 'keep') return;
  const { min = -Infinity, max = Infinity } = bench?.chamber?.range_degC ?? {};
  const outOfRange =
    (final_degC < min || final_degC > max) &&
    `${formatTemperature(final_degC)} is outside the range of chamber ${bench?.chamber?.name}, ` +
      `${formatTemperature(min)} to ${formatTemperature(max)}`;
  const problem = chamberProblem(test.limits, final_degC) ?? outOfRange;
  if (!problem) return;
  throw new Refusal(
    `${test.source}: final_temperature: ${problem}. The cell stays in the chamber when the test ends. ` +
      'Write another final_temperature, or "keep".',
  );
}

export function overshootWarning(step: Step, { limits }: Test): string | undefined {
  if (step.kind !== 'temperature') return undefined;
  const room_K = withTolerance(limits, step).widened!.max_temperature_degC - step.target_degC;
  if (room_K >= ROOM_FOR_OVERSHOOT_K) return undefined;
  return (
    `${formatTemperature(step.target_degC)} leaves little room under the limit max_temperature of ` +
    `${formatTemperature(limits.max_temperature_degC)}: the run fails if the chamber overshoots by more than ` +
    `${Number(room_K.toFixed(2))} K. If the cell allows, raise that limit.`
  );
}
