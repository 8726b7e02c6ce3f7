import { markOf } from '../analysis/doubts.js';
import type { StepResult } from '../analysis/result.js';
import { formatDuration } from '../core/format.js';
import type { Content } from './html.js';
import { fixed, section, table } from './parts.js';

export function stepSection(steps: StepResult[]): Content {
  if (steps.length === 0) return undefined;
  const [prefix, scale] = steps.every(({ charge_Ah }) => Math.abs(charge_Ah) < 0.1) ? ['m', 1000] : ['', 1];
  return section(
    'Charges and discharges',
    table(steps, [
      {
        head: 'Step',
        cell: (step) => `${step.description}${markOf(step)}`,
        text: true,
      },
      { head: 'Temperature / °C', cell: (step) => fixed(step.temperature_degC, 1) },
      { head: 'Took', cell: (step) => formatDuration(step.end_s - step.start_s) },
      { head: `Charge / ${prefix}Ah`, cell: (step) => fixed(step.charge_Ah, 4, scale) },
      { head: `Energy / ${prefix}Wh`, cell: (step) => fixed(step.energy_Wh, 3, scale) },
      { head: 'Ended at / V', cell: (step) => fixed(step.end_voltage_V, 4) },
    ]),
  );
}
