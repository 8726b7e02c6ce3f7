import { errorBudget, socBand, type ReadingErrors } from '../core/error-budget.js';
import { formatPercent, formatQuantity } from '../core/format.js';
import { median, rounded } from '../core/numbers.js';
import { ocvAt_V } from './curve.js';
import type { Legs } from './leg-ends.js';
import type { LegSamples, LegSource } from './leg.js';
import type { OcvResult } from './result.js';

/** For white noise, three standard deviations are this many median deviations. */
const THREE_SIGMA = 4.45;
/** A bend in the curve is measured over this much SOC on each side. */
const BEND_SOC = 0.005;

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
): Uncertainty {
  const [down, up] = [errorsOf(legs.discharge), errorsOf(legs.charge)];
  if (!down || !up) return { uncertainty_V: null, uncertainty_soc: null, uncertainty_Ah: null };
  const { table, curve, discharge_capacity_Ah } = test;
  const ocv_V = (soc: number) => ocvAt_V(curve, soc);
  const resistance_ohm = Math.max(Math.abs(test.fits['combined+3'].r0h_ohm), test.hysteresis?.r0_ohm ?? 0);
  // A supply at its voltage ceiling lets the current sag near full, and the legs' drops no longer cancel there.
  const usualGap_A = test.charge.current_A + test.discharge.current_A;
  const sag_V = (soc: number) =>
    (Math.abs(charge.currentAt_A(soc) + discharge.currentAt_A(soc) - usualGap_A) * resistance_ohm) / 2;
  const budget = errorBudget({
    // The sag flattens the top of the curve, which would overstate how far a voltage error moves that end.
    ocv_V: (soc) => ocv_V(soc) + sag_V(soc),
    resistance_ohm,
    capacity_Ah: discharge_capacity_Ah,
    discharge: { current_A: -test.discharge.current_A, errors: down },
    charge: { current_A: test.charge.current_A, errors: up },
  });
  const noise_V = THREE_SIGMA * median(table.soc.map((soc, k) => Math.abs(table.ocv_V[k]! - ocv_V(soc))));
  // A straight line between two rows cuts a bend by up to a quarter of their distance times the change of slope.
  const row_soc = 1 / (test.discharge.last_row - test.discharge.first_row);
  const cut_V = (soc: number) =>
    soc < BEND_SOC || soc > 1 - BEND_SOC
      ? 0
      : (Math.abs(ocv_V(soc - BEND_SOC) - 2 * ocv_V(soc) + ocv_V(soc + BEND_SOC)) / BEND_SOC) * (row_soc / 4);
  const band_V = table.soc.map((soc) => budget.band_V(soc) + noise_V + sag_V(soc) + cut_V(soc));
  const { current, voltage, ends } = budget.capacity;
  return {
    uncertainty_V: band_V.map((each_V) => rounded(each_V)),
    uncertainty_soc: table.soc.map((soc, k) => rounded(socBand(ocv_V, soc, band_V[k]!), 6)),
    // The three are independent, so they add in quadrature.
    uncertainty_Ah: Math.hypot(current, voltage, ends) * discharge_capacity_Ah,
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
