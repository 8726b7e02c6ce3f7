import { formatQuantity } from '../core/format.js';
import type { Series } from '../core/sample.js';
import type { StepResult } from './result.js';
import type { Context } from './rows.js';
import { standsAlone } from './run-log.js';
import { netCharge_Ah, type FinishedStep, type Part } from './run-steps.js';

/** The charges and discharges that no other result covers, such as those of a capacity check, and settled rests. */
export function singleSteps({ series, locate }: Context, steps: FinishedStep[]): StepResult[] {
  return steps
    .filter(({ start, end }) => standsAlone(start) || end.reason === 'settled')
    .map(({ start, end, first, last }) => ({
      description: start.description,
      temperature_degC: start.temperature_degC ?? null,
      charge_Ah: netCharge_Ah(end) - netCharge_Ah(start),
      energy_Wh: end.charged_Wh - end.discharged_Wh - (start.charged_Wh - start.discharged_Wh),
      end_voltage_V: series.voltage_V[last]!,
      doubtful: false,
      ended_by: end.reason,
      ...(end.tracking && { tracking: end.tracking }),
      ...locate({ first, last }),
    }));
}

/** The charge of a step that a fault ended. Where a protection board opened near empty, it is the cell's capacity. */
export function warnOfCutStep(part: Part | undefined, { charged_Ah, discharged_Ah }: Series): string[] {
  if (!part?.rows || part.end || !charged_Ah || !discharged_Ah) return [];
  const { last } = part.rows;
  const charge_Ah = charged_Ah[last]! - discharged_Ah[last]! - netCharge_Ah(part.start);
  if (part.start.step_type === 'REST' || charge_Ah === 0) return [];
  const amount = `${formatQuantity(Math.abs(charge_Ah), 'Ah')} ${charge_Ah > 0 ? 'in' : 'out'}`;
  return [`"${part.start.description}" did not reach its end. By its last row it had passed ${amount}.`];
}
