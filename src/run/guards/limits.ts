import { Fault } from '../../core/errors.js';
import { formatTemperature, volts } from '../../core/format.js';
import { currentProblem, describeLimit, type LimitsInForce } from '../../core/limits.js';
import type { Sample } from '../../core/sample.js';
import type { Limits } from '../../core/test-plan.js';
import { distance } from '../leeway.js';
import type { Guard } from './guard.js';

type Measured = Pick<Sample, 'voltage_V' | 'current_A' | 'ambient_degC' | 'surface_degC'>;

/** Colder than any chamber that a test can set. */
const COLDEST_DEGC = -110;

function voltageFault(limits: Limits, voltage_V: number, voltmeter: string): Fault | undefined {
  if (voltage_V >= limits.min_voltage_V && voltage_V <= limits.max_voltage_V) return undefined;
  const seen = `${voltmeter} reads ${volts(voltage_V)}`;
  if (voltage_V < -limits.min_voltage_V / 2)
    return new Fault('wiring', `${seen}: the cell or its sense wires are reversed.`);
  if (voltage_V < limits.min_voltage_V / 2)
    return new Fault(
      'wiring',
      `${seen}: there is no cell, or a lead or sense wire is off, or the cell's own protection has opened.`,
    );
  return voltage_V > limits.max_voltage_V
    ? new Fault('limit', `${seen}, above the limit max_voltage of ${volts(limits.max_voltage_V)}.`)
    : new Fault('limit', `${seen}, below the limit min_voltage of ${volts(limits.min_voltage_V)}.`);
}

function temperatureFault(
  limits: LimitsInForce,
  temperature_degC: number | undefined,
  place: 'cell' | 'chamber',
): Fault | undefined {
  if (temperature_degC === undefined) return undefined;
  if (temperature_degC < COLDEST_DEGC) {
    return new Fault(
      'wiring',
      `The ${place} reads ${formatTemperature(temperature_degC)}: its sensor is broken or shorted.`,
    );
  }
  if (temperature_degC <= (limits.widened ?? limits).max_temperature_degC) return undefined;
  return new Fault(
    'limit',
    `The ${place} is at ${formatTemperature(temperature_degC)}, above ${describeLimit(limits, 'max_temperature_degC')}.`,
  );
}

function currentFault(limits: LimitsInForce, measured: Measured, error_A: number): Fault | undefined {
  const temperature_degC = measured.surface_degC ?? measured.ambient_degC;
  const problem = currentProblem(limits, measured.current_A, temperature_degC, error_A);
  return problem ? new Fault('limit', `Measured: ${problem}.`) : undefined;
}

/** The first limit that a reading is past. `error_A` is how far the measured current can be from its setting. */
function limitFault(
  limits: LimitsInForce,
  measured: Measured,
  voltmeter: string,
  error_A: number,
): Fault | undefined {
  return (
    voltageFault(limits, measured.voltage_V, voltmeter) ??
    temperatureFault(limits, measured.surface_degC, 'cell') ??
    temperatureFault(limits, measured.ambient_degC, 'chamber') ??
    currentFault(limits, measured, error_A)
  );
}

/** For a reading that is no poll, such as the one before a start or after a gap. Throws if it is past a limit. */
export function checkLimits(
  limits: LimitsInForce,
  measured: Measured,
  voltmeter: string,
  error_A: number,
): void {
  const fault = limitFault(limits, measured, voltmeter, error_A);
  if (fault) throw fault;
}

/** Ends a run whose voltage, current or temperature is past a limit. */
export const safetyLimits: Guard<null> = {
  name: 'limits',
  remembers: 'step',
  initial: null,
  check(state, { limits, sample, channel, error_A }) {
    const fault = limitFault(limits, sample, channel.spec.voltmeter.name, error_A);
    return fault && { state, fault };
  },
  narrow(leeway, _, { limits, sample: { voltage_V, surface_degC } }) {
    leeway.limitVoltage(Math.min(voltage_V - limits.min_voltage_V, limits.max_voltage_V - voltage_V));
    const widened = (limits as LimitsInForce).widened ?? limits;
    leeway.limitTemperature(distance(surface_degC, widened.max_temperature_degC));
    leeway.limitTemperature(distance(surface_degC, widened.max_charge_temperature_degC));
    leeway.limitTemperature(distance(surface_degC, widened.min_charge_temperature_degC));
  },
};
