import type { Uncounted } from '../core/doubt.js';
import { groupBy, leastBy, sum } from '../core/numbers.js';
import type { Counters } from '../core/sample.js';
import { doubtOf } from './doubts.js';
import type { CycleResult } from './result.js';

/** Less than this share of the other direction is an offset in the reading at rest, not half a cycle. */
const LEAST_SHARE = 0.01;

/** A cycle from what passed in each of its steps. */
export function cycleOf(cycle: number, steps: Counters[], uncounted_Ah?: Uncounted): CycleResult {
  const total = (counter: keyof Counters) => sum(steps.map((step) => step[counter]));
  const [in_Ah, out_Ah] = [total('charged_Ah'), total('discharged_Ah')];
  const [in_Wh, out_Wh] = [total('charged_Wh'), total('discharged_Wh')];
  const bothWays = Math.min(in_Ah, out_Ah) > LEAST_SHARE * Math.max(in_Ah, out_Ah);
  return {
    cycle,
    charge_capacity_Ah: in_Ah,
    discharge_capacity_Ah: out_Ah,
    charge_energy_Wh: in_Wh,
    discharge_energy_Wh: out_Wh,
    coulombic_efficiency: bothWays ? out_Ah / in_Ah : null,
    energy_efficiency: bothWays && in_Wh > 0 ? out_Wh / in_Wh : null,
    ...doubtOf(uncounted_Ah, (bothWays ? Math.min : Math.max)(in_Ah, out_Ah)),
  };
}

/** The cycles of each label, in the order that the labels first appear. */
export const cyclesByLabel = (cycles: CycleResult[]): CycleResult[][] =>
  groupBy(cycles, ({ label }) => label ?? '');

/** The cycles of the commonest label: the ageing cycles, without the check-ups. */
export const mainCycles = (cycles: CycleResult[]): CycleResult[] =>
  leastBy(cyclesByLabel(cycles), (group) => -group.length) ?? [];
