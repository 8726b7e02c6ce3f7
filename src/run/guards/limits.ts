import { Fault } from '../../core/errors.js';
import { formatQuantity, formatTemperature } from '../../core/format.js';
import { currentProblem, describeLimit, type LimitsInForce } from '../../core/limits.js';
import type { Sample } from '../../core/sample.js';
import type { Limits } from '../../core/test-plan.js';
import type { Guard } from './guard.js';

const volts = (voltage_V: number): string => formatQuantity(voltage_V, 'V');

/** Colder than any chamber that a test can set. */
const COLDEST_DEGC = -110;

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

export function checkTemperature(
  limits: LimitsInForce,
  what: string,
  temperature_degC: number | undefined,
): void {
  if (temperature_degC === undefined) return;
  if (temperature_degC < COLDEST_DEGC) {
    throw new Fault(
      'wiring',
      `The ${what} reads ${formatTemperature(temperature_degC)}: its sensor is broken or shorted.`,
    );
  }
  if (temperature_degC <= (limits.widened ?? limits).max_temperature_degC) return;
  throw new Fault(
    'limit',
    `The ${what} is at ${formatTemperature(temperature_degC)}, above ${describeLimit(limits, 'max_temperature_degC')}.`,
  );
}

/** Runs at every poll. `error_A` is how far the measured current can be from its setting. */
export function checkLimits(
  limits: LimitsInForce,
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
