import { type Reading, type Setpoint, worstError } from '../core/instrument.js';
import type { Cell } from './cell.js';
import { furthest_V, nearer_V, signOf } from './setpoints.js';

// A data sheet often gives the impedance at 1 kHz, and a cell ages, so what the cell itself shows counts too.

/** A step in voltage tells the resistance once it is this much more than ten of the voltmeter's digits. */
const CLEAR_STEP_V = 0.01;

/** The test file's figure, doubled for each 15 K of cold. */
function statedResistance_ohm({ test, chamber, sampler, progress }: Cell): number {
  const temperature_degC =
    sampler.last.surface_degC ?? chamber?.temperature_degC ?? progress.soaked?.target_degC ?? 25;
  return test.cell.resistance_ohm * 2 ** (Math.max(0, 25 - temperature_degC) / 15);
}

/** What the cell last showed, or else the stated figure. */
export const shownResistance_ohm = (cell: Cell): number =>
  statedResistance_ohm(cell) * (cell.progress.resistance_ratio ?? 1);

export const likelyResistance_ohm = (cell: Cell): number =>
  statedResistance_ohm(cell) * Math.max(1, cell.progress.resistance_ratio ?? 1);

export const highResistance_ohm = (cell: Cell): number => 2 * likelyResistance_ohm(cell);

/** For the first reading at a new current. `before` is the last one at the old current. */
export function gaugeResistance(cell: Cell, before: Reading, set_A: number): void {
  const { channel, progress } = cell;
  const { last } = cell.sampler;
  const step_A = last.current_A - before.current_A;
  const step_V = Math.sign(step_A) * (last.voltage_V - before.voltage_V);
  const least_V = CLEAR_STEP_V + 10 * channel.spec.voltmeter.accuracy.resolution;
  if (Math.abs(step_A) < set_A / 2 || step_V < least_V) return;
  progress.resistance_ratio = step_V / Math.abs(step_A) / statedResistance_ohm(cell);
}

/**
 * The voltage setting for a new current. If that current would take the cell straight to the setting, the setting
 * leaves room for the voltmeter's error too, so that a cell that is held inside its limit does not read past it.
 */
export function readableSetting_V(cell: Cell, { direction, current_A, voltage_V }: Setpoint): number {
  const { test, channel, sampler } = cell;
  const { spec } = channel.spec[direction]!;
  const sign = signOf(direction);
  const { last } = sampler;
  const expected_V = last.voltage_V + (sign * current_A - last.current_A) * likelyResistance_ohm(cell);
  const limit_V = direction === 'charge' ? test.limits.max_voltage_V : test.limits.min_voltage_V;
  if (spec.at_voltage_limit !== 'regulates' || sign * (expected_V - limit_V) < 0) return voltage_V;
  const error_V = worstError(channel.spec.voltmeter.accuracy, limit_V);
  return nearer_V(direction, voltage_V, furthest_V(test, spec, direction) - sign * error_V);
}
