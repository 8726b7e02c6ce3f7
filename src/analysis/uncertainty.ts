import { errorBudget, socBand, type ReadingErrors } from '../core/error-budget.js';
import { formatPercent, formatQuantity } from '../core/format.js';
import { median, rounded } from '../core/numbers.js';
import { ocvAt_V } from './curve.js';
import type { Legs } from './leg-ends.js';
import type { LegSamples, LegSource } from './leg.js';
import type { OcvResult } from './result.js';

/** For white noise, three standard deviations are this many median deviations. */
const THREE_SIGMA = 4.45;

export type Uncertainty = Pick<OcvResult, 'uncertainty_V' | 'uncertainty_soc' | 'uncertainty_Ah'>;

function errorsOf({ current_error_A, voltage_error_V }: LegSource): ReadingErrors | undefined {
  if (current_error_A === undefined || voltage_error_V === undefined) return undefined;
  return { current_A: current_error_A, voltage_V: voltage_error_V };
}

/** What the instruments can have added to a test. It is known only where the legs carry their readings' errors. */
export function uncertaintyOf(
  test: Omit<OcvResult, keyof Uncertainty>,
  legs: Legs,
  [discharge, charge]: [LegSamples, LegSamples],
  poll_s = 0,
): Uncertainty {
  const [down, up] = [errorsOf(legs.discharge), errorsOf(legs.charge)];
  if (!down || !up) return { uncertainty_V: null, uncertainty_soc: null, uncertainty_Ah: null };
  const { table, curve, discharge_capacity_Ah } = test;
  const ocv_V = (soc: number) => ocvAt_V(curve, soc);
  const resistance_ohm = Math.max(Math.abs(test.fits['combined+3'].r0h_ohm), test.hysteresis?.r0_ohm ?? 0);
  const budget = errorBudget({
    ocv_V,
    resistance_ohm,
    poll_soc: (test.current_A * poll_s) / 3600 / discharge_capacity_Ah,
    discharge: { current_A: -test.discharge.current_A, errors: down },
    charge: { current_A: test.charge.current_A, errors: up },
  });
  const noise_V = THREE_SIGMA * median(table.soc.map((soc, k) => Math.abs(table.ocv_V[k]! - ocv_V(soc))));
  // A supply at its voltage ceiling lets the current sag near full, and the legs' drops no longer cancel there.
  const usualGap_A = test.charge.current_A + test.discharge.current_A;
  const sag_V = (soc: number) =>
    (Math.abs(charge.currentAt_A(soc) + discharge.currentAt_A(soc) - usualGap_A) * resistance_ohm) / 2;
  const band_V = table.soc.map((soc) => budget.band_V(soc) + noise_V + sag_V(soc));
  const { current, voltage, poll } = budget.capacity;
  return {
    uncertainty_V: band_V.map((each_V) => rounded(each_V)),
    uncertainty_soc: table.soc.map((soc, k) => rounded(socBand(ocv_V, soc, band_V[k]!), 6)),
    uncertainty_Ah: (current + voltage + poll) * discharge_capacity_Ah,
  };
}

/** Such as `±9.1 mV or ±2.3 % of SOC, and ±96 mAh (4.8 %)`: the widest that each band gets. */
export function describeUncertainty(test: OcvResult): string | undefined {
  const { uncertainty_V, uncertainty_soc, uncertainty_Ah, discharge_capacity_Ah } = test;
  if (!uncertainty_V || !uncertainty_soc || uncertainty_Ah === null) return undefined;
  return (
    `±${formatQuantity(Math.max(...uncertainty_V), 'V', 2)} or ±${formatPercent(Math.max(...uncertainty_soc))} of SOC, ` +
    `and ±${formatQuantity(uncertainty_Ah, 'Ah', 2)} (${formatPercent(uncertainty_Ah / discharge_capacity_Ah)})`
  );
}
