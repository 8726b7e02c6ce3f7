import { amps, formatTemperature, volts } from './format.js';
import type { Setpoint, Trips } from './instrument.js';
import type { TemperatureStep } from './step.js';
import type { Limits, Test } from './test-plan.js';

// The one set of rules for what a cell's limits allow. Each gives the problem in words, or undefined.

const MOST_LEEWAY_DEGC = 2;
const ROOM_DEGC = 25;

type TemperatureLimit = Extract<keyof Limits, `${string}_degC`>;

/** The limits as written. `widened` is where a temperature limit acts while the chamber is set at or near it. */
export interface LimitsInForce extends Limits {
  widened?: Record<TemperatureLimit, number>;
}

/** No healthy cell takes or gives this many capacities more than it has given or taken. */
const USUAL_NET_CHARGE = 1.5;

export const maxNetCharge_Ah = ({ cell, limits }: Test): number =>
  limits.max_net_charge_Ah ?? USUAL_NET_CHARGE * cell.capacity_Ah;

/** A setpoint at a temperature limit is allowed, and so is a small tolerance around it. */
export function withTolerance(limits: Limits, ...soaks: (TemperatureStep | undefined)[]): LimitsInForce {
  const { max_temperature_degC, max_charge_temperature_degC, min_charge_temperature_degC } = limits;
  const widened = { max_temperature_degC, max_charge_temperature_degC, min_charge_temperature_degC };
  for (const soak of soaks.filter((soak) => soak !== undefined)) {
    const { target_degC } = soak;
    const tolerance_degC = Math.min(soak.tolerance_degC, MOST_LEEWAY_DEGC);
    for (const key of ['max_temperature_degC', 'max_charge_temperature_degC'] as const) {
      if (target_degC <= limits[key]) widened[key] = Math.max(widened[key], target_degC + tolerance_degC);
    }
    const key = 'min_charge_temperature_degC';
    if (target_degC >= limits[key]) widened[key] = Math.min(widened[key], target_degC - tolerance_degC);
  }
  return { ...limits, widened };
}

/** A temperature limit as the test has it, and the tolerance that was allowed beyond it. */
export function describeLimit(limits: LimitsInForce, key: TemperatureLimit): string {
  const leeway_K = Number(Math.abs((limits.widened ?? limits)[key] - limits[key]).toFixed(2));
  const leeway = leeway_K > 0 ? ` (by more than the ${leeway_K} K allowed for the chamber's tolerance)` : '';
  return `the limit ${key.replace('_degC', '')} of ${formatTemperature(limits[key])}${leeway}`;
}

/** For a signed current. `error_A` is how far a measured current can be from the true one. */
export function currentProblem(
  limits: LimitsInForce,
  current_A: number,
  temperature_degC: number | undefined,
  error_A = 0,
): string | undefined {
  // A setting may equal its limit, so rounding and the instrument's own error do not count.
  const surely_A = Math.abs(current_A) * (1 - 1e-6) - error_A;
  if (current_A < 0) {
    if (surely_A <= limits.max_discharge_current_A) return undefined;
    return `a discharge at ${amps(current_A)} is above the limit max_discharge_current of ${amps(limits.max_discharge_current_A)}`;
  }
  if (!(surely_A <= limits.max_charge_current_A)) {
    return `a charge at ${amps(current_A)} is above the limit max_charge_current of ${amps(limits.max_charge_current_A)}`;
  }
  if (surely_A <= 0 || temperature_degC === undefined) return undefined;
  const { max_charge_temperature_degC, min_charge_temperature_degC } = limits.widened ?? limits;
  if (temperature_degC > max_charge_temperature_degC) {
    return `a charge at ${formatTemperature(temperature_degC)} is above ${describeLimit(limits, 'max_charge_temperature_degC')}`;
  }
  if (temperature_degC < min_charge_temperature_degC && surely_A > limits.max_cold_charge_current_A) {
    return (
      `a charge at ${amps(current_A)} is too much at ${formatTemperature(temperature_degC)}: below ` +
      `${describeLimit(limits, 'min_charge_temperature_degC')}, max_cold_charge_current allows ${amps(limits.max_cold_charge_current_A)}`
    );
  }
  return undefined;
}

/** For what is about to be sent to an output. One that is `twoWay` can pull the cell to its voltage from either side. */
export function settingProblem(
  limits: Limits,
  { direction, current_A, voltage_V }: Setpoint,
  twoWay: boolean,
  trips?: Trips,
): string | undefined {
  const { min_voltage_V, max_voltage_V } = limits;
  const highest_V = Math.max(twoWay || direction === 'charge' ? voltage_V : 0, trips?.over_voltage_V ?? 0);
  if (!(highest_V <= max_voltage_V))
    return `${volts(highest_V)} is above the limit max_voltage of ${volts(max_voltage_V)}`;
  const floor_V = twoWay || direction === 'discharge' ? voltage_V : Infinity;
  const lowest_V = Math.min(floor_V, trips?.under_voltage_V ?? Infinity);
  if (!(lowest_V >= min_voltage_V))
    return `${volts(lowest_V)} is below the limit min_voltage of ${volts(min_voltage_V)}`;
  return currentProblem(limits, direction === 'charge' ? current_A : -current_A, undefined);
}

/** For what is about to be sent to a chamber, or asked of the person who sets it. */
export function chamberProblem({ max_temperature_degC }: Limits, target_degC: number): string | undefined {
  if (target_degC <= max_temperature_degC) return undefined;
  return `${formatTemperature(target_degC)} is above the limit max_temperature of ${formatTemperature(max_temperature_degC)}`;
}

/** Where a chamber is left. A stored run can hold a final temperature that today's pre-flight would refuse. */
export function parkingTarget({ limits, final_temperature_degC }: Test): {
  target_degC?: number;
  warning?: string;
} {
  if (final_temperature_degC === 'keep') return {};
  const problem = chamberProblem(limits, final_temperature_degC);
  if (!problem) return { target_degC: final_temperature_degC };
  const target_degC = chamberProblem(limits, ROOM_DEGC) ? undefined : ROOM_DEGC;
  const instead =
    target_degC === undefined ? 'stays where it is' : `goes to ${formatTemperature(target_degC)}`;
  return { target_degC, warning: `The final_temperature of ${problem}, so the chamber ${instead}.` };
}

/** For a driver's name of a protection. A watchdog or a timer trips because the computer was away, not for a fault. */
export const isTimeout = (protection: string): boolean => /watchdog|timer/.test(protection);
