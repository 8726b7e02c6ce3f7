import { formatQuantity } from '../core/format.js';
import { maxNetCharge_Ah } from '../core/limits.js';
import { END_KEYS, type Step } from '../core/step.js';
import type { PlanNode, Test } from '../core/test-plan.js';

// A NiMH or lead-acid cell takes a slow overcharge without reaching its window, so only time or charge ends its steps.

/** The top of the window of a single lithium cell, whose voltage ends a charge long before its charge limit does. */
const LITHIUM_FULL_V = { min: 3.4, max: 4.6 };

/** The first part of a test by whose end it has asked for more than `max_net_charge`, and what to do about it. */
export function findOvercharge(
  test: Test,
  stepsOf: (node: PlanNode) => Step[],
): { node: PlanNode; inOneStep: boolean; message: string } | undefined {
  const { capacity_Ah, max_voltage_V } = test.cell;
  if (max_voltage_V >= LITHIUM_FULL_V.min && max_voltage_V <= LITHIUM_FULL_V.max) return undefined;
  let first: PlanNode | undefined;
  let most_Ah = 0;

  /** Gives the net charge that the cell is sure to have taken after these nodes. */
  function walk(nodes: PlanNode[], net_Ah: number): number {
    for (const node of nodes) {
      if ('steps' in node) net_Ah = walk(node.steps, net_Ah);
      else net_Ah = stepsOf(node).reduce(netAfter, net_Ah);
      if (node.kind === 'repeat' && node.times > 1 && !node.until) {
        const second_Ah = walk(node.steps, net_Ah);
        net_Ah = Math.max(0, net_Ah + (node.times - 1) * (second_Ah - net_Ah));
      }
      most_Ah = Math.max(most_Ah, net_Ah);
      if (net_Ah > maxNetCharge_Ah(test)) first ??= node;
    }
    return net_Ah;
  }

  walk(test.procedure, 0);
  if (!first) return undefined;
  const enough_percent = 10 * Math.ceil((10.3 * most_Ah) / capacity_Ah);
  const message =
    `the test puts in ${formatQuantity(most_Ah, 'Ah', 3)}, and limits.max_net_charge ends the run at ` +
    `${formatQuantity(maxNetCharge_Ah(test), 'Ah', 3)}. If the cell takes an overcharge, write "max_net_charge: ` +
    `${enough_percent} %" under limits. If its voltage is meant to end the step, add "or until ${max_voltage_V} V".`;
  const inOneStep = stepsOf(first).some((step) => netAfter(0, step) > maxNetCharge_Ah(test));
  return { node: first, inOneStep, message };
}

/** A charge that the cell may end adds nothing for sure, and a step that may discharge it can leave nothing. */
function netAfter(net_Ah: number, step: Step): number {
  if (step.kind === 'rest' || step.kind === 'temperature') return net_Ah;
  if (step.kind !== 'current') return 0;
  const { current_A, duration_s = Infinity, until_charge_Ah = Infinity, until_voltage_V } = step;
  const charge_Ah = Math.min((Math.abs(current_A) * duration_s) / 3600, until_charge_Ah);
  if (current_A < 0) return Math.max(0, net_Ah - charge_Ah);
  const cellEndsIt =
    until_voltage_V !== undefined ||
    END_KEYS.some((key) => key !== 'until_charge_Ah' && step[key] !== undefined);
  return cellEndsIt || charge_Ah === Infinity ? net_Ah : net_Ah + charge_Ah;
}
