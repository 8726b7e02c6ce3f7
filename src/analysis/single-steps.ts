import type { StepResult } from './result.js';
import type { Context } from './rows.js';
import { standsAlone } from './run-log.js';
import { netCharge_Ah, type FinishedStep } from './run-steps.js';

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
