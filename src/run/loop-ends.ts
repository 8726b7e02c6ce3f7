import { isDoubtful, type Uncounted } from '../core/doubt.js';
import { formatQuantity } from '../core/format.js';
import type { Direction } from '../core/instrument.js';
import { significant } from '../core/numbers.js';
import { Schedule } from '../core/profile.js';
import type { LoopEndReason } from '../core/run-event.js';
import type { PlanPosition } from '../core/run-record.js';
import {
  AT_VOLTAGE,
  type PulseStep,
  type Step,
  type StepOutcome,
  type TemperatureStep,
} from '../core/step.js';
import type { LoopEnds, PlanNode, Test } from '../core/test-plan.js';
import type { ActiveStep, CapacityHistory, Progress, Swing } from '../store/checkpoint.js';
import { endsStretch, nodesAt } from './plan-cursor.js';
import { directionOf, windowEnd_V } from './setpoints.js';

// Decides when a repeat's `until` is met. All that it remembers is in `Progress`, and changes only as a step or a
// procedure ends, so a resume comes to the same decisions.

/** A loop that is over before its last pass. `depth` is its place in the position. */
export interface LoopExit {
  depth: number;
  reason: LoopEndReason;
  message: string;
}

export interface LoopVoltages {
  below_V: number;
  above_V: number;
}

/** A step that has ended. `end_V` is the voltage at which it would have ended by itself. */
interface EndedStep {
  outcome: StepOutcome;
  direction: Direction | undefined;
  end_V?: number;
  uncounted_Ah?: Uncounted;
  /** The charge that it moved after its last gap, or in all. */
  watched_Ah?: number;
}

/** A timed charge of less than this share of the rated capacity is a pulse within a discharge. */
const LEAST_REFILL = 0.1;
/** A cell that takes this share of its capacity after a gap was not overfilled in that gap. */
const STILL_FILLING = 0.001;
const STABLE_CYCLES = 3;

const ampHours = (charge_Ah: number): string => formatQuantity(charge_Ah, 'Ah', 4);

export function endedStep(
  step: Exclude<Step, TemperatureStep | PulseStep>,
  { direction: held, uncounted_Ah, origin_Ah, last_gap_Ah = origin_Ah }: ActiveStep,
  outcome: StepOutcome,
  test: Test,
): EndedStep {
  if (step.kind === 'rest') return { outcome, direction: undefined, end_V: step.until_voltage_V };
  const counts = { outcome, uncounted_Ah, watched_Ah: origin_Ah + outcome.charge_Ah - last_gap_Ah };
  if (step.kind === 'voltage') return { ...counts, direction: held, end_V: step.voltage_V };
  const direction =
    step.kind === 'profile'
      ? new Schedule(step, test.profiles).direction
      : directionOf(step.kind === 'current' ? step.current_A : step.power_W);
  return { ...counts, direction, end_V: step.until_voltage_V ?? windowEnd_V(test, direction) };
}

/** Outermost first. */
function loopsAt(plan: PlanNode[], position: PlanPosition): { depth: number; until: LoopEnds }[] {
  return nodesAt(plan, position).flatMap((node, depth) =>
    node.kind === 'repeat' && node.until ? [{ depth, until: node.until }] : [],
  );
}

/** The first voltages to end any loop around a position. */
export function loopVoltages(plan: PlanNode[], position: PlanPosition): LoopVoltages {
  const loops = loopsAt(plan, position);
  return {
    below_V: Math.max(...loops.map(({ until }) => until.voltage_below_V ?? -Infinity)),
    above_V: Math.min(...loops.map(({ until }) => until.voltage_above_V ?? Infinity)),
  };
}

/** The outermost loop whose voltage a step has reached. */
export function exitAtVoltage(
  plan: PlanNode[],
  position: PlanPosition,
  step: EndedStep,
): LoopExit | undefined {
  const { outcome, direction, end_V } = step;
  const atOwnEnd = AT_VOLTAGE.includes(outcome.reason) && end_V !== undefined;
  if (!atOwnEnd && outcome.reason !== 'loop') return undefined;
  // An instrument's own cut-off ends a step with the cell back at rest, so the reading alone does not tell.
  const reached_V = atOwnEnd ? [end_V, outcome.voltage_V] : [outcome.voltage_V];
  const flow = atOwnEnd ? direction : undefined;
  for (const { depth, until } of loopsAt(plan, position)) {
    const { voltage_below_V = -Infinity, voltage_above_V = Infinity } = until;
    if (flow !== 'charge' && Math.min(...reached_V) <= voltage_below_V)
      return {
        depth,
        reason: 'voltage_below',
        message: `The cell fell to ${formatQuantity(voltage_below_V, 'V')}.`,
      };
    if (flow !== 'discharge' && Math.max(...reached_V) >= voltage_above_V)
      return {
        depth,
        reason: 'voltage_above',
        message: `The cell rose to ${formatQuantity(voltage_above_V, 'V')}.`,
      };
  }
  return undefined;
}

/** Follows the cell from each charge to the discharge that next ends at a voltage. What that took out is a capacity. */
export function followSwing(progress: Progress, { cell }: Test, step: EndedStep): void {
  const { outcome, direction, uncounted_Ah = [0, 0], watched_Ah = 0 } = step;
  if (!direction) return;
  const swing = (progress.swing ??= { out_Ah: 0, deepest_Ah: 0, uncounted_Ah: [0, 0], state: 'unfilled' });
  followSkips(swing, step);
  swing.out_Ah = Math.max(0, swing.out_Ah - outcome.charge_Ah);
  swing.deepest_Ah = Math.max(swing.deepest_Ah, swing.out_Ah);
  swing.uncounted_Ah = [swing.uncounted_Ah[0] + uncounted_Ah[0], swing.uncounted_Ah[1] + uncounted_Ah[1]];
  if (direction === 'charge') {
    const isPulse =
      outcome.reason === 'time' && swing.deepest_Ah - swing.out_Ah < LEAST_REFILL * cell.capacity_Ah;
    if (isPulse) return;
    // A gap in the charge can have left the cell fuller or emptier, so it counts against the next discharge.
    // A cell that was then watched filling to a voltage is as full as ever.
    const isFull = AT_VOLTAGE.includes(outcome.reason) && watched_Ah > STILL_FILLING * cell.capacity_Ah;
    const since_Ah = isFull ? [0, 0] : swing.deepest_Ah > 0 ? uncounted_Ah : swing.uncounted_Ah;
    Object.assign(swing, { out_Ah: 0, deepest_Ah: 0, uncounted_Ah: since_Ah, state: 'filled' });
  } else if (swing.state !== 'judged' && [...AT_VOLTAGE, 'loop'].includes(outcome.reason)) {
    if (swing.out_Ah <= (swing.measured?.capacity_Ah ?? -Infinity)) return;
    swing.measured = {
      capacity_Ah: swing.out_Ah,
      doubtful: !!swing.cut_short || isDoubtful(swing.uncounted_Ah, swing.out_Ah),
      filled: swing.state === 'filled',
    };
  }
}

/** After a skip, no capacity counts until the cell has been filled, or has been emptied and charged again. */
function followSkips(swing: Swing, { outcome: { reason }, direction }: EndedStep): void {
  const wasEmptied = swing.deepest_Ah > 0 && (swing.state === 'judged' || swing.measured !== undefined);
  if (direction === 'charge' && (AT_VOLTAGE.includes(reason) || wasEmptied)) swing.cut_short = undefined;
  if (reason !== 'skipped') return;
  swing.cut_short = true;
  if (direction === 'discharge' && swing.measured) swing.measured.doubtful = true;
}

/**
 * To be called as each procedure ends. A pass's capacity is judged once the pass is over, or an inner loop begins.
 * `leaving` is the depth of a loop that a voltage has just ended.
 */
export function exitAtCapacity(progress: Progress, plan: PlanNode[], leaving?: number): LoopExit | undefined {
  const { swing, position } = progress;
  const measured = swing?.measured;
  if (!measured || !endsStretch(plan, position, leaving)) return undefined;
  swing.measured = undefined;
  // One discharge is judged once, though the passes of an inner loop may each take it a little further.
  if (swing.out_Ah >= measured.capacity_Ah) swing.state = 'judged';
  const exits = loopsAt(plan, position).flatMap(({ depth, until }) => {
    if ((until.capacity_below ?? until.capacity_below_Ah ?? until.capacity_stable) === undefined) return [];
    const histories = ((progress.capacities ??= {})[depth] ??= {});
    const history = (histories[kindOfCycle(plan, position, depth)] ??= { latest_Ah: [] });
    const end = judgeCapacity(until, history, measured);
    return end ? [{ depth, ...end }] : [];
  });
  return exits[0];
}

/** Tells apart cycles that cannot be compared: those of other inner loops, and those at a sweep's other temperatures. */
function kindOfCycle(plan: PlanNode[], position: PlanPosition, loopDepth: number): string {
  const nodes = nodesAt(plan, position);
  const repeatDepth = nodes.findLastIndex((node) => node.kind === 'repeat');
  const way = position
    .slice(loopDepth + 1, repeatDepth + 1)
    .map(({ index, pass }, below) =>
      nodes[loopDepth + 1 + below]!.kind === 'sweep' ? `${index}@${pass}` : index,
    );
  const { steps } = nodes[repeatDepth] as { steps: PlanNode[] };
  const loopsBefore = steps.slice(0, position[repeatDepth + 1]!.index).filter((node) => 'steps' in node);
  return `${way.join('.')}/${loopsBefore.length}`;
}

function judgeCapacity(
  { capacity_below, capacity_below_Ah = -Infinity, capacity_stable }: LoopEnds,
  history: CapacityHistory,
  { capacity_Ah, doubtful, filled }: NonNullable<Swing['measured']>,
): Omit<LoopExit, 'depth'> | undefined {
  history.latest_Ah = doubtful ? [] : [...history.latest_Ah, capacity_Ah].slice(-STABLE_CYCLES);
  if (doubtful) return undefined;
  // A cell that the test has not charged may have begun part full. Its discharge shows only the least that it holds.
  if (!filled) return void (history.at_least_Ah = capacity_Ah);
  const first_Ah = (history.first_Ah ??= Math.max(capacity_Ah, history.at_least_Ah ?? 0));
  const now = ampHours(capacity_Ah);
  if (capacity_below !== undefined && capacity_Ah < capacity_below * first_Ah) {
    const share = significant((100 * capacity_Ah) / first_Ah, 4);
    return {
      reason: 'capacity_below',
      message: `The capacity is ${now}, ${share} % of the first ${ampHours(first_Ah)}.`,
    };
  }
  if (capacity_Ah < capacity_below_Ah)
    return {
      reason: 'capacity_below',
      message: `The capacity is ${now}, below ${ampHours(capacity_below_Ah)}.`,
    };
  const { latest_Ah } = history;
  const [least_Ah, most_Ah] = [Math.min(...latest_Ah), Math.max(...latest_Ah)];
  if (capacity_stable === undefined || latest_Ah.length < STABLE_CYCLES) return undefined;
  if (most_Ah - least_Ah > capacity_stable * most_Ah) return undefined;
  return {
    reason: 'capacity_stable',
    message: `The last three capacities agree: ${latest_Ah.map(ampHours).join(', ')}.`,
  };
}
