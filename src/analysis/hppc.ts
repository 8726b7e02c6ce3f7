import type { Cell } from '../core/test-plan.js';
import { hppcPulseOf } from './pulse.js';
import type { HppcPoint, HppcResult } from './result.js';
import { type Context, describeRows, meanTemperature_degC } from './rows.js';
import { type FinishedStep, netCharge_Ah } from './run-steps.js';

/** The result of a run's `hppc` procedure, from its finished steps. */
export function hppcOf(context: Context, steps: FinishedStep[], cell: Cell): HppcResult | undefined {
  const { series, warnings } = context;
  const full = steps.find(({ start }) => start.role?.startsWith('hppc_'));
  if (!full || !steps.some(({ start }) => start.role === 'hppc_rest')) return undefined;
  const capacity_Ah = full.start.adopted_Ah ?? cell.capacity_Ah;
  const full_Ah = netCharge_Ah(full.start.role === 'hppc_rest' ? full.end : full.start);
  const points: HppcPoint[] = [];
  for (const step of steps) {
    const { role } = step.start;
    if (role === 'hppc_rest') {
      const net_charge_Ah = netCharge_Ah(step.end) - full_Ah;
      const [soc, ocv_V] = [1 + net_charge_Ah / capacity_Ah, series.voltage_V[step.last]!];
      points.push({ soc, net_charge_Ah, ocv_V, discharge: null, charge: null });
    }
    const direction = (['discharge', 'charge'] as const).find((name) => role === `hppc_${name}_pulse`);
    if (!direction || !points.length) continue;
    const cut = step.gaps.length > 0 || step.parts.length > 1;
    const pulse = cut ? undefined : hppcPulseOf(series, step, step.end.reason !== 'time');
    if (pulse) points.at(-1)![direction] = pulse;
    else
      warnings.push(
        `The HPPC ${direction} pulse in ${describeRows(context.locate(step))} is left out: ${cut ? 'a gap cut it' : 'no current flowed'}.`,
      );
  }
  const span = { first: full.first, last: steps.at(-1)!.last };
  const temperature_degC = full.start.temperature_degC ?? meanTemperature_degC(series, span);
  return { temperature_degC, capacity_Ah, doubtful: false, ...context.locate(span), points };
}

/** The power that would take the cell from its OCV just to the edge of its window, by the end of such a pulse. */
export function addPulsePower({ points }: HppcResult, { min_voltage_V, max_voltage_V }: Cell): void {
  for (const point of points) {
    for (const [pulse, edge_V] of [
      [point.discharge, min_voltage_V],
      [point.charge, max_voltage_V],
    ] as const) {
      if (!pulse) continue;
      const room_V = Math.max(0, Math.sign(pulse.current_A) * (edge_V - point.ocv_V));
      pulse.power_W = pulse.ended_early || pulse.r_end_ohm <= 0 ? null : (edge_V * room_V) / pulse.r_end_ohm;
    }
  }
}
