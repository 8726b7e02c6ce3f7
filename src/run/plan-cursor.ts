import { soakOf } from '../../procedures/index.js';
import type { PlanPosition } from '../core/run-record.js';
import type { TemperatureStep } from '../core/step.js';
import {
  DEFAULT_TOLERANCE_DEGC,
  type PlanNode,
  type Procedure,
  type Repeat,
  type Sweep,
} from '../core/test-plan.js';
import type { Progress } from '../store/checkpoint.js';

// Loops are walked by position and never unrolled, so a million cycles cost no more than one.

export const isLoop = (node: PlanNode): node is Repeat | Sweep => 'steps' in node;
export const passesOf = (loop: Repeat | Sweep): number =>
  loop.kind === 'repeat' ? loop.times : loop.temperatures_degC.length;

export function soakOfPass({ temperatures_degC, soak_s }: Sweep, pass: number): TemperatureStep {
  return {
    kind: 'temperature',
    target_degC: temperatures_degC[pass]!,
    tolerance_degC: DEFAULT_TOLERANCE_DEGC,
    soak_s,
  };
}

/** The loops around a position, outermost first, and then its procedure. */
export function nodesAt(plan: PlanNode[], position: PlanPosition): PlanNode[] {
  let list = plan;
  return position.map(({ index }) => {
    const node = list[index]!;
    if (isLoop(node)) list = node.steps;
    return node;
  });
}

/** The soak to run before a procedure, if the chamber is not at the sweep's or `set_temperature`'s target. */
export function soakBefore(
  procedure: Procedure,
  { default_soak, soaked }: Pick<Progress, 'default_soak' | 'soaked'>,
): TemperatureStep | undefined {
  let wanted = setsItsOwn(procedure) || goesThereItself(procedure) ? undefined : default_soak;
  if (procedure.kind === 'cccv_charge' && procedure.temperature_degC !== undefined) {
    const { temperature_degC: target_degC, soak_s } = procedure;
    wanted = { kind: 'temperature', target_degC, tolerance_degC: DEFAULT_TOLERANCE_DEGC, soak_s };
  }
  return wanted?.target_degC === soaked?.target_degC ? undefined : wanted;
}

/** The soak that is in force for a procedure, once the one from `soakBefore` has run. */
export function soakFor(
  procedure: Procedure,
  { default_soak, soaked }: Pick<Progress, 'default_soak' | 'soaked'>,
): TemperatureStep | undefined {
  return (goesThereItself(procedure) && default_soak) || soaked;
}

/** Such a procedure starts at a temperature of its own, so a soak before it would be wasted. */
const goesThereItself = (procedure: Procedure): boolean =>
  procedure.kind === 'ocv_test' && procedure.precharge_temperature_degC !== undefined;

const setsItsOwn = (procedure: Procedure): boolean =>
  procedure.kind === 'set_temperature' ||
  ('temperature_degC' in procedure && procedure.temperature_degC !== undefined);

/** Whether any step runs at the sweep's own temperatures. */
export function isSwept({ steps }: Sweep): boolean {
  const proceduresOf = (node: PlanNode): Procedure[] =>
    node.kind === 'sweep' ? [] : node.kind === 'repeat' ? node.steps.flatMap(proceduresOf) : [node];
  const first = steps
    .flatMap(proceduresOf)
    .find((each) => each.kind === 'set_temperature' || !setsItsOwn(each));
  return first !== undefined && first.kind !== 'set_temperature';
}

export function startOf(plan: PlanNode[]): Progress {
  const progress = { position: [], procedure_count: 0, cycle: 0, step: 0, journal: [], soak_count: 0 };
  moveTo(progress, plan, descend(plan, 0));
  return progress;
}

/** Moves on from a procedure that has ended. `leaving` is the depth of a loop around it that has met its end. */
export function advance(progress: Progress, plan: PlanNode[], leaving?: number): void {
  const ended = nodesAt(plan, progress.position).at(-1)!;
  if (ended.kind === 'set_temperature') progress.default_soak = soakOf(ended);
  moveTo(progress, plan, after(plan, progress.position, leaving));
}

/** Whether the procedure at a position is the last before its repeat's pass is over, or an inner repeat begins. */
export function endsStretch(plan: PlanNode[], position: PlanPosition, leaving?: number): boolean {
  const next = after(plan, position, leaving);
  return (
    innermost('repeat', plan, position)?.key !== innermost('repeat', plan, next)?.key || next.length === 0
  );
}

export function labelAt(plan: PlanNode[], position: PlanPosition): string | undefined {
  return nodesAt(plan, position).findLast((node) => node.label !== undefined)?.label;
}

/** Only a `repeat` with no other inside it counts cycles. */
export function isInCycle(plan: PlanNode[], position: PlanPosition): boolean {
  return cycleOf(plan, position) !== undefined;
}

function descend(list: PlanNode[], index: number, pass = 0): PlanPosition {
  const node = list[index]!;
  return [{ index, pass }, ...(isLoop(node) ? descend(node.steps, 0) : [])];
}

function after(plan: PlanNode[], position: PlanPosition, leaving?: number): PlanPosition {
  const nodes = nodesAt(plan, position);
  for (let depth = leaving ?? position.length - 1; depth >= 0; depth--) {
    const { index, pass } = position[depth]!;
    const node = nodes[depth]!;
    const list = depth === 0 ? plan : (nodes[depth - 1] as Repeat | Sweep).steps;
    const outer = position.slice(0, depth);
    if (isLoop(node) && depth !== leaving && pass + 1 < passesOf(node))
      return [...outer, ...descend(list, index, pass + 1)];
    if (index + 1 < list.length) return [...outer, ...descend(list, index + 1)];
  }
  return [];
}

function moveTo(progress: Progress, plan: PlanNode[], position: PlanPosition): void {
  const [sweep, sweepBefore] = [position, progress.position].map((at) => innermost('sweep', plan, at));
  if (sweep?.key !== sweepBefore?.key)
    progress.default_soak = sweep && soakOfPass(sweep.loop as Sweep, sweep.pass);
  const cycle = cycleOf(plan, position);
  if (cycle !== undefined && cycle !== cycleOf(plan, progress.position)) progress.cycle++;
  // A loop that is entered again compares its cycles afresh.
  for (const depth of Object.keys(progress.capacities ?? {}).map(Number))
    if (visitAt(position, depth) !== visitAt(progress.position, depth)) delete progress.capacities![depth];
  Object.assign(progress, { position, journal: [], entered: undefined });
  if (position.length > 0) progress.procedure_count++;
}

/** The same for all passes of one visit to the loop at a depth. */
function visitAt(position: PlanPosition, depth: number): string {
  return JSON.stringify([position.slice(0, depth), position[depth]?.index]);
}

/** `key` differs for each pass of that loop and of those around it. */
function innermost(
  kind: 'repeat' | 'sweep',
  plan: PlanNode[],
  position: PlanPosition,
): { loop: Repeat | Sweep; pass: number; key: string } | undefined {
  const nodes = nodesAt(plan, position);
  const depth = nodes.findLastIndex((node) => node.kind === kind);
  if (depth < 0) return undefined;
  const key = JSON.stringify(position.slice(0, depth + 1));
  return { loop: nodes[depth] as Repeat | Sweep, pass: position[depth]!.pass, key };
}

function cycleOf(plan: PlanNode[], position: PlanPosition): string | undefined {
  const holdsRepeat = (list: PlanNode[]): boolean =>
    list.some((node) => node.kind === 'repeat' || (isLoop(node) && holdsRepeat(node.steps)));
  const repeat = innermost('repeat', plan, position);
  return repeat && !holdsRepeat(repeat.loop.steps) ? repeat.key : undefined;
}
