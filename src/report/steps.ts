import { describeTracking } from '../analysis/cell-figures.js';
import { markOf } from '../analysis/doubts.js';
import type { StepResult } from '../analysis/result.js';
import { formatDuration } from '../core/format.js';
import type { EndReason } from '../core/step.js';
import { html, type Content } from './html.js';
import { spread } from './lines.js';
import { fixed, section, table } from './parts.js';

const ENDS: Partial<Record<EndReason, string>> = {
  instrument_limit: 'instrument’s limit',
  peak: 'fall from the peak',
  loop: 'loop’s voltage',
  settled: 'settling',
};
const MOST_PROFILES = 10;

export function stepSection(steps: StepResult[]): Content {
  if (steps.length === 0) return undefined;
  const [prefix, scale] = steps.every(({ charge_Ah }) => Math.abs(charge_Ah) < 0.1) ? ['m', 1000] : ['', 1];
  const profiles = steps.filter(({ tracking }) => tracking);
  return section(
    'Charges and discharges',
    table(steps, [
      {
        head: 'Step',
        cell: (step) => `${step.description}${markOf(step)}`,
        text: true,
      },
      { head: 'Label', cell: (step) => step.label, text: true },
      { head: 'Temperature / °C', cell: (step) => fixed(step.temperature_degC, 1) },
      { head: 'Took', cell: (step) => formatDuration(step.end_s - step.start_s) },
      { head: `Charge / ${prefix}Ah`, cell: (step) => fixed(step.charge_Ah, 4, scale) },
      { head: 'Charge / mAh/g', cell: (step) => fixed(step.charge_mAh_per_g, 1) },
      { head: `Energy / ${prefix}Wh`, cell: (step) => fixed(step.energy_Wh, 3, scale) },
      { head: 'Ended at / V', cell: (step) => fixed(step.end_voltage_V, 4) },
      { head: 'Ended by', cell: ({ ended_by }) => ended_by && (ENDS[ended_by] ?? ended_by), text: true },
    ]),
    spread(profiles, MOST_PROFILES).map(
      (step) =>
        html`<p class="note">
          ${step.description}, from ${formatDuration(step.start_s)}: ${describeTracking(step.tracking!)}
        </p>`,
    ),
  );
}
