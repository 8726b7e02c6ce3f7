import type { Reading } from '../core/instrument.js';
import type { Cell } from './cell.js';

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
