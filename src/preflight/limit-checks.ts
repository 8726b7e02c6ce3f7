import { Refusal } from '../core/errors.js';
import { formatDuration, formatQuantity, formatTemperature } from '../core/format.js';
import { chamberProblem, maxNetCharge_Ah, withTolerance } from '../core/limits.js';
import type { Step } from '../core/step.js';
import type { Test } from '../core/test-plan.js';
import type { Circumstances } from '../run/step-check.js';

// Finds, before the start, a healthy test that would meet one of its own limits.

/** Chambers overshoot by a few kelvin when they arrive. */
const ROOM_FOR_OVERSHOOT_K = 5;
/** The top of the window of a single lithium cell, whose voltage ends a charge long before its charge limit does. */
const LITHIUM_FULL_V = { min: 3.4, max: 4.6 };

export function checkFinalTemperature(test: Test, bench: Circumstances['bench']): void {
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

/** A NiMH or lead-acid cell takes a slow overcharge without reaching its window, so its time alone ends the step. */
export function checkTimedCharge(step: Step, test: Test): void {
  if (step.kind !== 'current' || !step.duration_s || step.until_voltage_V !== undefined) return;
  const { capacity_Ah, max_voltage_V } = test.cell;
  const charge_Ah = (step.current_A * step.duration_s) / 3600;
  const isLithium = max_voltage_V >= LITHIUM_FULL_V.min && max_voltage_V <= LITHIUM_FULL_V.max;
  if (isLithium || charge_Ah <= maxNetCharge_Ah(test)) return;
  const enough_percent = 10 * Math.ceil((10.3 * charge_Ah) / capacity_Ah);
  throw new Refusal(
    `in ${formatDuration(step.duration_s)} it puts in ${formatQuantity(charge_Ah, 'Ah', 3)}, and limits.max_net_charge ` +
      `ends the run at ${formatQuantity(maxNetCharge_Ah(test), 'Ah', 3)}. If the cell takes an overcharge, write ` +
      `"max_net_charge: ${enough_percent} %" under limits. If its voltage is meant to end the step, add "or until ${max_voltage_V} V".`,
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
