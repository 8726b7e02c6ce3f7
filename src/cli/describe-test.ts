import { describeNode, describeStep } from '../core/describe.js';
import { formatDuration, formatQuantity, formatTemperature } from '../core/format.js';
import { maxNetCharge_Ah } from '../core/limits.js';
import type { Limits, PlanNode, Test } from '../core/test-plan.js';
import type { Forecast } from '../preflight/forecast.js';

export interface PlannedStep {
  description: string;
  duration_s: number;
  /** Of a loop, one pass. Of a procedure, its first few steps. */
  steps?: PlannedStep[];
}

const MOST_STEPS_SHOWN = 12;

export function plannedSteps(
  test: Test,
  forecast: Forecast,
  nodes: PlanNode[] = test.procedure,
): PlannedStep[] {
  return nodes.map((node) => {
    const { duration_s, steps } = forecast.estimates.get(node)!;
    const description = describeNode(node, test.cell);
    if ('steps' in node) return { description, duration_s, steps: plannedSteps(test, forecast, node.steps) };
    if (steps.length < 2) return { description, duration_s };
    const shown = steps
      .slice(0, MOST_STEPS_SHOWN)
      .map(({ step, duration_s }) => ({ description: describeStep(step), duration_s }));
    const more = steps.slice(MOST_STEPS_SHOWN);
    const more_s = more.reduce((sum, step) => sum + step.duration_s, 0);
    if (more.length > 0) shown.push({ description: `… and about ${more.length} more`, duration_s: more_s });
    return { description, duration_s, steps: shown };
  });
}

export function stepLines(steps: PlannedStep[], indent = '  '): string[] {
  return steps.flatMap(({ description, duration_s, steps: inner = [] }) => [
    `${`${indent}${description}`.padEnd(63)} ${formatDuration(duration_s).padStart(12)}`,
    ...stepLines(inner, `${indent}  `),
  ]);
}

export function cellLine({ cell, poll_s }: Test): string {
  const window = `${formatQuantity(cell.min_voltage_V, 'V')} to ${formatQuantity(cell.max_voltage_V, 'V')}`;
  const facts = [formatQuantity(cell.capacity_Ah, 'Ah'), window, formatQuantity(cell.resistance_ohm, 'Ohm')];
  return `Cell ${cell.name}: ${facts.join(', ')}\nLimits, checked every ${formatDuration(poll_s)}:`;
}

/** `unmonitored` names the channels that read no temperature, or is `true` where all do not. */
export function limitLines(test: Test, unmonitored: string[] | true): string[] {
  const { written_limits } = test;
  const limits = { ...test.limits, max_net_charge_Ah: maxNetCharge_Ah(test) };
  const where =
    unmonitored === true
      ? 'not monitored'
      : unmonitored.length > 0 && `not monitored on ${unmonitored.join(', ')}`;
  return (Object.keys(limits) as (keyof Limits)[]).map((key) => {
    const [, name = '', unit] = /^(.*)_(V|A|Ah|degC)$/.exec(key)!;
    const value =
      unit === 'degC'
        ? formatTemperature(limits[key])
        : formatQuantity(limits[key], unit as 'V' | 'A' | 'Ah');
    const notes = [!written_limits.includes(key) && 'default', /temperature|cold/.test(name) && where].filter(
      Boolean,
    );
    return `  ${name.padEnd(25)}${value.padEnd(11)}${notes.join(', ')}`.trimEnd();
  });
}
