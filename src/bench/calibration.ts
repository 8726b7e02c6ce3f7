import type { Calibration } from '../core/bench.js';
import type { Instrument, Output, Setpoint } from '../core/instrument.js';
import { wrapOutput } from './wrap-output.js';

/** The same instrument, with its readings and settings in true volts and amps. */
export function calibrated(instrument: Instrument, calibration: Calibration | undefined): Instrument {
  if (!calibration) return instrument;
  const { identity, outputs, voltmeter, ammeter, thermometer, chamber } = instrument;
  return {
    identity,
    thermometer,
    chamber,
    outputs: outputs?.map((output) => calibratedOutput(output, calibration)),
    ammeter: ammeter && {
      accuracy: (current_A) => ammeter.accuracy(current_A),
      prepare: () => ammeter.prepare(),
      read_A: async () => calibration.current_gain * (await ammeter.read_A()) + calibration.current_offset_A,
    },
    voltmeter: voltmeter && {
      accuracy: voltmeter.accuracy,
      refresh_s: voltmeter.refresh_s,
      prepare: (highest_V) => voltmeter.prepare(highest_V),
      read_V: async () =>
        calibration.voltage_gain * (await voltmeter.read_V()) + calibration.voltage_offset_V,
    },
  };
}

function calibratedOutput(output: Output, calibration: Calibration): Output {
  const { current_gain, voltage_gain, voltage_offset_V } = calibration;
  const { spec } = output;
  // A load shows a discharge as positive.
  const offset_A = calibration.current_offset_A * (spec.directions.includes('charge') ? 1 : -1);
  const shown = ({ direction, current_A, voltage_V }: Setpoint): Setpoint => {
    const corrected_A = (current_A - (direction === 'charge' ? offset_A : -offset_A)) / current_gain;
    // The end of a hold can ask for less than the offset, and no output can be set below its first step.
    const least_A = Math.min(current_A, spec.set_current(current_A).resolution);
    return {
      direction,
      current_A: Math.max(least_A, corrected_A),
      voltage_V: (voltage_V - voltage_offset_V) / voltage_gain,
    };
  };
  // A calibration that is wrong must not take a setting past the cell's limits, so it counts as setting error.
  const set_voltage = {
    resolution: spec.set_voltage.resolution,
    fraction: spec.set_voltage.fraction + Math.abs(voltage_gain - 1),
    offset: spec.set_voltage.offset + Math.abs(voltage_offset_V),
  };
  const max_current_A = spec.max_current_A * current_gain - Math.abs(offset_A);
  return wrapOutput(output, () => ({ ...output.spec, set_voltage, max_current_A }), {
    start: (setpoint, trips) => output.start(shown(setpoint), trips),
    adjust: (setpoint) => output.adjust(shown(setpoint)),
    async read() {
      const { voltage_V, current_A } = await output.read();
      return {
        voltage_V: voltage_gain * voltage_V + voltage_offset_V,
        current_A: current_gain * current_A + offset_A,
      };
    },
  });
}
