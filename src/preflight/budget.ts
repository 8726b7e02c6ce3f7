import type { Channel } from '../bench/channel.js';
import { readingErrors } from '../bench/reading-errors.js';
import { errorBudget, socBand, socPerVolt } from '../core/error-budget.js';
import { formatPercent, formatQuantity } from '../core/format.js';
import type { Direction } from '../core/instrument.js';
import { stretchedReferenceCurve } from '../core/reference-curve.js';
import { allNodes, type Test } from '../core/test-plan.js';
import type { Forecast } from './forecast.js';

const CHECKED_SOC = Array.from({ length: 101 }, (_, k) => k / 100);
/** No remedy is worth its trouble for a smaller share of the capacity. */
const NEGLIGIBLE = 0.002;

/** How good a test's results will be on a channel, at worst, for a typical lithium-ion curve. */
export interface Budget {
  /** The slowest OCV test's current, or else the slowest constant discharge's. */
  current_A: number;
  /** A share of the capacity. */
  capacity_error: number;
  /** Null for a test that measures no OCV curve. */
  curve_error_V: number | null;
  curve_error_soc: number | null;
  /** Sentences that give these figures, what limits them, and what would help most. */
  lines: string[];
}

/** Undefined for a test that never discharges at a constant current. */
export function budgetOf(test: Test, channel: Channel, forecast: Forecast): Budget | undefined {
  const { cell } = test;
  const [ocvTest] = allNodes(test.procedure)
    .filter((node) => node.kind === 'ocv_test')
    .sort((a, b) => a.current_A - b.current_A);
  const current_A = ocvTest?.current_A ?? forecast.constantCurrents_A('discharge')[0];
  if (current_A === undefined) return undefined;

  const ocv_V = stretchedReferenceCurve(cell.min_voltage_V, cell.max_voltage_V);
  const leg = (direction: Direction) => ({
    current_A,
    errors: readingErrors(channel, direction, current_A, cell.max_voltage_V),
  });
  const discharge = leg('discharge');
  const charge = ocvTest ? leg('charge') : discharge;
  const { resistance_ohm, capacity_Ah } = cell;
  const budget = errorBudget({ ocv_V, resistance_ohm, capacity_Ah, discharge, charge });
  const { current, voltage } = budget.capacity;
  const capacity_error = current + voltage + budget.capacity.ends;
  const curve = ocvTest && {
    error_V: Math.max(...CHECKED_SOC.map((soc) => budget.band_V(soc))),
    error_soc: Math.max(...CHECKED_SOC.map((soc) => socBand(ocv_V, soc, budget.band_V(soc)))),
  };
  const ends = socPerVolt(ocv_V);
  const hidden =
    ocvTest && ocvTest.end_holds_A === undefined
      ? current_A * cell.resistance_ohm * (ends.empty + ends.full)
      : 0;

  const figures =
    `Error budget at ${formatQuantity(current_A, 'A', 4)}, at worst: capacity ±${formatPercent(capacity_error)}` +
    (curve
      ? `, OCV curve ±${formatQuantity(curve.error_V, 'V', 2)} or ±${formatPercent(curve.error_soc)} of SOC.`
      : '.');
  const causes =
    `Of the capacity's error, ${formatPercent(current)} is ${channel.ammeter?.name ?? channel.spec.discharge!.name}'s ` +
    `current reading and ${formatPercent(voltage)} is ${channel.spec.voltmeter.name}'s voltage reading` +
    (curve ? '. The curve is limited by that voltage reading.' : '.') +
    (hidden >= NEGLIGIBLE ? ` The voltage drop hides about ${formatPercent(hidden)} more.` : '');
  return {
    current_A,
    capacity_error,
    curve_error_V: curve?.error_V ?? null,
    curve_error_soc: curve?.error_soc ?? null,
    lines: [figures, causes, ...bestRemedy(channel, { current, voltage, hidden })],
  };
}

/** The remedy for the largest share of the capacity's error. */
function bestRemedy({ config }: Channel, shares: Record<'current' | 'voltage' | 'hidden', number>): string[] {
  const remedies = {
    current: config.ammeter
      ? 'a larger or finer shunt, with its shunt_tolerance in the bench file'
      : 'an ammeter on the channel, or one borrowed for "cellpilot calibrate"',
    voltage: config.meter
      ? 'a more exact meter'
      : 'a meter on the cell, or one borrowed for "cellpilot calibrate"',
    hidden: 'end_holds in the ocv_test, such as C/100',
  };
  const [largest] = (['current', 'voltage', 'hidden'] as const).toSorted((a, b) => shares[b] - shares[a]);
  return shares[largest!] < NEGLIGIBLE ? [] : [`What would help most: ${remedies[largest!]}.`];
}
