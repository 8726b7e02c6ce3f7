import { describeNode, describeStep } from '../core/describe.js';
import type { PlanNode, Test } from '../core/test-plan.js';
import type { Forecast } from './forecast.js';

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
