import { Fault } from '../../core/errors.js';
import { formatQuantity, formatTemperature } from '../../core/format.js';
import type { Sample } from '../../core/sample.js';
import type { TemperatureStep } from '../../core/step.js';
import type { Limits } from '../../core/test-plan.js';
import type { Guard } from './guard.js';

const volts = (voltage_V: number): string => formatQuantity(voltage_V, 'V');
const amps = (current_A: number): string => formatQuantity(Math.abs(current_A), 'A', 4);

const MOST_LEEWAY_DEGC = 2;
/** Colder than any chamber that a test can set. */
const COLDEST_DEGC = -110;

/** A setpoint at a temperature limit is allowed, and so is a small tolerance around it. */
export function withTolerance(limits: Limits, ...soaks: (TemperatureStep | undefined)[]): Limits {
  const widened = { ...limits };
  for (const soak of soaks.filter((soak) => soak !== undefined)) {
    const { target_degC } = soak;
    const tolerance_degC = Math.min(soak.tolerance_degC, MOST_LEEWAY_DEGC);
    for (const key of ['max_temperature_degC', 'max_charge_temperature_degC'] as const) {
      if (target_degC <= limits[key]) widened[key] = Math.max(widened[key], target_degC + tolerance_degC);
    }
    const key = 'min_charge_temperature_degC';
    if (target_degC >= limits[key]) widened[key] = Math.min(widened[key], target_degC - tolerance_degC);
  }
  return widened;
}

/** `reader` names the voltmeter. */
function checkVoltage(limits: Limits, voltage_V: number, reader: string): void {
  if (voltage_V >= limits.min_voltage_V && voltage_V <= limits.max_voltage_V) return;
  const seen = `${reader} reads ${volts(voltage_V)}`;
  if (voltage_V < -limits.min_voltage_V / 2) {
    throw new Fault('wiring', `${seen}: the cell or its sense wires are reversed.`);
  }
  if (voltage_V < limits.min_voltage_V / 2) {
    throw new Fault('wiring', `${seen}: there is no cell, or a lead or sense wire is off.`);
  }
  const [side, key] =
    voltage_V > limits.max_voltage_V ? (['above', 'max'] as const) : (['below', 'min'] as const);
  throw new Fault(
    'limit',
    `${seen}, ${side} the limit ${key}_voltage of ${volts(limits[`${key}_voltage_V`])}.`,
  );
}

/** Why a cell at this temperature must not take this signed current, if it must not. */
export function currentProblem(
  limits: Limits,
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
  if (surely_A > limits.max_charge_current_A) {
    return `a charge at ${amps(current_A)} is above the limit max_charge_current of ${amps(limits.max_charge_current_A)}`;
  }
  if (surely_A <= 0 || temperature_degC === undefined) return undefined;
  if (temperature_degC > limits.max_charge_temperature_degC) {
    return `a charge at ${formatTemperature(temperature_degC)} is above the limit max_charge_temperature of ${formatTemperature(limits.max_charge_temperature_degC)}`;
  }
  if (temperature_degC < limits.min_charge_temperature_degC && surely_A > limits.max_cold_charge_current_A) {
    return (
      `a charge at ${amps(current_A)} is too much at ${formatTemperature(temperature_degC)}: below the limit min_charge_temperature ` +
      `of ${formatTemperature(limits.min_charge_temperature_degC)}, max_cold_charge_current allows ${amps(limits.max_cold_charge_current_A)}`
    );
  }
  return undefined;
}

export function checkTemperature(limits: Limits, what: string, temperature_degC: number | undefined): void {
  if (temperature_degC === undefined) return;
  if (temperature_degC < COLDEST_DEGC) {
    throw new Fault(
      'wiring',
      `The ${what} reads ${formatTemperature(temperature_degC)}: its sensor is broken or shorted.`,
    );
  }
  if (temperature_degC <= limits.max_temperature_degC) return;
  throw new Fault(
    'limit',
    `The ${what} is at ${formatTemperature(temperature_degC)}, above the limit max_temperature of ${formatTemperature(limits.max_temperature_degC)}.`,
  );
}

/** Runs at every poll. `error_A` is how far the measured current can be from its setting. */
export function checkLimits(
  limits: Limits,
  sample: Pick<Sample, 'voltage_V' | 'current_A' | 'ambient_degC' | 'surface_degC'>,
  reader: string,
  error_A: number,
): void {
  checkVoltage(limits, sample.voltage_V, reader);
  checkTemperature(limits, 'cell', sample.surface_degC);
  checkTemperature(limits, 'chamber', sample.ambient_degC);
  const problem = currentProblem(
    limits,
    sample.current_A,
    sample.surface_degC ?? sample.ambient_degC,
    error_A,
  );
  if (problem) throw new Fault('limit', `Measured: ${problem}.`);
}

export const safetyLimits: Guard<null> = {
  name: 'limits',
  remembers: 'step',
  initial: null,
  check: (_, { limits, sample, channel, error_A }) =>
    void checkLimits(limits, sample, channel.spec.voltmeter.name, error_A),
};
