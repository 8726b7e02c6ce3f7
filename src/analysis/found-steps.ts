import { formatQuantity } from '../core/format.js';
import { clamp, lastAtOrBelow, spreadIndices, sum } from '../core/numbers.js';
import type { Series } from '../core/sample.js';
import type { Block } from './blocks.js';
import type { Swing } from './find-swings.js';
import type { StepResult } from './result.js';
import { meanTemperature_degC, type Context } from './rows.js';

/** A charge or discharge that belongs to no cycle or test, as a result. */
export function stepOf({ series, locate }: Context, swing: Swing): StepResult {
  const own = swing.blocks.filter(({ direction }) => direction === swing.direction);
  return {
    description: `${swing.direction > 0 ? 'Charge' : 'Discharge'} ${describeCurrent(series, own)}`,
    temperature_degC: meanTemperature_degC(series, swing),
    charge_Ah: swing.direction * swing.charge_Ah,
    energy_Wh: sum(swing.blocks.map(({ direction, energy_Wh }) => direction * energy_Wh)),
    end_voltage_V: series.voltage_V[swing.last]!,
    doubtful: false,
    ...locate(swing),
  };
}

/** `at 2.5 A`, or `at a varying current of up to 18 A` where less than half of the charge flows at one current. */
export function describeCurrent({ time_s, current_A }: Series, blocks: Block[]): string {
  const samples = spreadIndices(0, blocks.length - 1, 200).flatMap((k) => {
    const { first, last, charge_Ah } = blocks[k]!;
    const step_s = (time_s[last]! - time_s[first]!) / 50;
    const rows = spreadIndices(0, 50, 51).map((n) => lastAtOrBelow(time_s, time_s[first]! + n * step_s));
    const sizes_A = rows.map((row) => Math.abs(current_A[clamp(row, first, last)]!));
    const total_A = sum(sizes_A);
    return sizes_A.map((size_A) => ({ size_A, weight: (charge_Ah * size_A) / total_A }));
  });
  samples.sort((a, b) => a.size_A - b.size_A);
  const half = sum(samples.map(({ weight }) => weight)) / 2;
  let below = 0;
  const level_A = (samples.find(({ weight }) => (below += weight) >= half) ?? samples[0]!).size_A;
  const atLevel = samples.filter(({ size_A }) => Math.abs(size_A / level_A - 1) < 0.05);
  return sum(atLevel.map(({ weight }) => weight)) >= half
    ? `at ${formatQuantity(level_A, 'A', 3)}`
    : `at a varying current of up to ${formatQuantity(samples.at(-1)!.size_A, 'A', 3)}`;
}
