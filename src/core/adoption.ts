import type { Cell, PlanNode } from './test-plan.js';

// A capacity test can re-rate the cell: later C-rates and percentages then follow its result. Limits never do.

/** The shares of the rated capacity that pre-flight checks the later steps for. */
export const PLAUSIBLE_CAPACITY = { least: 0.5, most: 1.1 };

export const adopts = (node: PlanNode): boolean => node.kind === 'capacity_test' && node.adopt;

/** A procedure and its cell, as they are once a capacity has been adopted. */
export function rerated<Node extends PlanNode>(
  node: Node,
  cell: Cell,
  adopted_Ah: number | undefined,
): { node: Node; cell: Cell } {
  if (adopted_Ah === undefined) return { node, cell };
  const copy = structuredClone(node);
  for (const path of node.follows_capacity ?? []) {
    const keys = path.split('.');
    const last = keys.pop()!;
    const owner = keys.reduce<unknown>((part, key) => Reflect.get(part as object, key), copy);
    (owner as Record<string, number>)[last]! *= adopted_Ah / cell.capacity_Ah;
  }
  return { node: copy, cell: { ...cell, capacity_Ah: adopted_Ah } };
}
