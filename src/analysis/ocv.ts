import { formatDuration, formatPercent, formatQuantity, formatTemperature } from '../core/format.js';
import { evenSoc, mean, rounded } from '../core/numbers.js';
import type { Series } from '../core/sample.js';
import { incrementalCapacity, meanCurve, ocvAt_V, risingCurve, smoothLeg, worstError_V } from './curve.js';
import { doubtAboutCoverage, equilibriumOf } from './equilibrium.js';
import { isDoubtfulLeg } from './doubts.js';
import { fitModels, plotOf, TABLE_SOC } from './fits.js';
import type { Legs } from './leg-ends.js';
import { LegSamples, type LegSource } from './leg.js';
import type { FittedModel } from './models.js';
import { reduceCurve, thinCurve } from './reduce.js';
import type { Curve, Hysteresis, Leg, OcvResult, ResistanceResult } from './result.js';
import { describeRows, meanTemperature_degC, temperaturesOf_degC, type Context } from './rows.js';
import { findTrueAxis, sharedParts, type AxisSource, type Range, type TrueAxis } from './true-axis.js';
import { uncertaintyOf, type Uncertainty } from './uncertainty.js';

const LEAST_POINTS = 10;
const REDUCED_POINTS = 16;
const DQ_DV_BANDS = 250;

/** Past these, a curve gets a warning. */
const DOUBT = { current: 0.02, capacity: 0.02, drift_K: 3, dip_V: 0.002, crossing_V: 0.05, r0h: 0.05 };

export interface OcvSource extends AxisSource {
  /** The pulse that gives R0. */
  pulse?: ResistanceResult;
  /** These are known in a run. */
  setpoint_degC?: number;
  set_current_A?: number;
  rated_capacity_Ah?: number;
}

/** Adds the OCV test of two legs to `results`, or a warning that says why they give none. */
export function addOcvTest(results: OcvResult[], context: Context, source: OcvSource): void {
  const { series, warnings } = context;
  const leaveOut = (why: string) => {
    const where = describeRows(context.locate(source.discharge));
    warnings.push(`The OCV test whose discharge is in ${where} is left out: ${why}.`);
  };
  const whole = meanOfLegs(series, source);
  const sparse = whole.legs.findIndex((leg) => new Set(leg.bins.map((bin) => bin.soc)).size < LEAST_POINTS);
  if (sparse >= 0) {
    const hasGap = [source.discharge, source.charge][sparse]!.capacity_bounds_Ah !== undefined;
    const cause = hasGap ? ', as the rest of it ran unwatched in a gap' : '. Record more often';
    return leaveOut(`a leg has fewer than ${LEAST_POINTS} samples${cause}`);
  }
  const axis = whole.curve && findTrueAxis(series, source, whole.curve);
  const shared = axis && sharedParts(axis);
  const { legs, curve, dip_V } = shared ? meanOfLegs(series, source, shared) : whole;
  if (!whole.curve || !curve) return leaveOut('its voltage does not rise with charge');

  const [discharge, charge] = legs;
  const { combined3, ...models } = fitModels(legs, curve);
  const down = describeLeg(context, source.discharge, discharge, combined3);
  const up = describeLeg(context, source.charge, charge, combined3);
  const current_A = source.set_current_A ?? (up.current_A - down.current_A) / 2;
  const measured: Omit<OcvResult, keyof Uncertainty> = {
    temperature_degC: source.setpoint_degC ?? meanTemperature_degC(series, source.discharge, source.charge),
    current_A,
    c_rate: current_A / (source.rated_capacity_Ah ?? source.discharge.capacity_Ah),
    discharge_capacity_Ah: source.discharge.capacity_Ah,
    charge_capacity_Ah: source.charge.capacity_Ah,
    doubtful: [source.discharge, source.charge].some((leg) => isDoubtfulLeg(leg.capacity_Ah, leg)),
    discharge: down,
    charge: up,
    shared_capacity_Ah: shared ? widthOf(shared.discharge) * source.discharge.capacity_Ah : null,
    table: {
      soc: [...TABLE_SOC],
      ocv_V: TABLE_SOC.map((soc) => rounded((discharge.voltageAt_V(soc) + charge.voltageAt_V(soc)) / 2)),
    },
    curve,
    reduced_table: reduceCurve(curve, REDUCED_POINTS),
    equilibrium: axis ? equilibriumOf(axis, whole.curve) : null,
    ...models,
    hysteresis_resistance_ohm: source.pulse ? combined3.r0h_ohm - source.pulse.r0_ohm : null,
    hysteresis: source.pulse ? hysteresisOf(discharge, charge, combined3, source.pulse) : null,
    dq_dv: dqDvOf(...whole.smooth, source),
  };
  const result = { ...measured, ...uncertaintyOf(measured, source, legs) };
  results.push(result);
  const temperatures_degC = [source.discharge, source.charge].flatMap((leg) =>
    temperaturesOf_degC(series, leg),
  );
  const doubts = [...doubtsAbout(result, axis, temperatures_degC, dip_V), ...(axis?.doubts ?? [])];
  if (result.equilibrium) doubts.push(...doubtAboutCoverage(result.equilibrium));
  if (source.run && !shared && !result.doubtful) doubts.push(...doubtAboutRh(result, ...whole.smooth));
  for (const doubt of doubts) {
    warnings.push(`OCV test ${results.length}: ${doubt}`);
  }
}

const widthOf = ([low, high]: Range): number => high - low;

/** Both legs, or a part of each, and their mean. There is no `curve` if the legs are empty or do not rise. */
function meanOfLegs(series: Series, source: Legs, parts?: Record<keyof Legs, Range>) {
  const legs: [LegSamples, LegSamples] = [
    new LegSamples(series, source.discharge, parts?.discharge),
    new LegSamples(series, source.charge, parts?.charge),
  ];
  const smooth = [smoothLeg(legs[0]), smoothLeg(legs[1])] as const;
  const measured = meanCurve([...smooth]);
  const rising = risingCurve(measured);
  return {
    legs,
    smooth,
    curve: rising && thinCurve(rising),
    dip_V: rising ? worstError_V(measured, rising) : 0,
  };
}

function describeLeg(context: Context, source: LegSource, samples: LegSamples, model: FittedModel): Leg {
  const current_A = samples.meanCurrent_A();
  const error_A = source.current_error_A;
  return {
    ...context.locate(source),
    current_A,
    capacity_uncertainty_Ah:
      error_A === undefined ? null : Math.abs((error_A / current_A) * source.capacity_Ah),
    capacity_bounds_Ah: source.capacity_bounds_Ah ?? null,
    plot: plotOf(samples, model),
  };
}

function hysteresisOf(
  discharge: LegSamples,
  charge: LegSamples,
  model: FittedModel,
  { r0_ohm, pulse_s }: ResistanceResult,
): Hysteresis {
  const h1_V = (leg: LegSamples) =>
    TABLE_SOC.map((soc) =>
      rounded(leg.voltageAt_V(soc) - model.ocv_V(soc) - leg.currentAt_A(soc) * r0_ohm, 6),
    );
  const h2_V = (leg: LegSamples) => leg.meanCurrent_A() * (model.r0h_ohm - r0_ohm);
  return {
    r0_ohm,
    pulse_s,
    h1_discharge_V: h1_V(discharge),
    h1_charge_V: h1_V(charge),
    h2_discharge_V: h2_V(discharge),
    h2_charge_V: h2_V(charge),
    note: `R0 comes from a pulse of ${formatDuration(pulse_s)}. Polarisation slower than that is missing from R0, and counts as hysteresis.`,
  };
}

function dqDvOf(discharge: Curve, charge: Curve, source: OcvSource): OcvResult['dq_dv'] {
  const voltages_V = [...discharge.ocv_V, ...charge.ocv_V];
  const low_V = Math.min(...voltages_V);
  const band_V = (Math.max(...voltages_V) - low_V) / DQ_DV_BANDS;
  return {
    voltage_V: Array.from({ length: DQ_DV_BANDS }, (_, band) => rounded(low_V + (band + 0.5) * band_V)),
    discharge_Ah_per_V: incrementalCapacity(
      discharge,
      source.discharge.capacity_Ah,
      low_V,
      band_V,
      DQ_DV_BANDS,
    ),
    charge_Ah_per_V: incrementalCapacity(charge, source.charge.capacity_Ah, low_V, band_V, DQ_DV_BANDS),
  };
}

/** Legs of unequal capacity are shifted against each other in SOC, which biases R0h. Their gap at equal charge is not. */
function doubtAboutRh(test: OcvResult, discharge: Curve, charge: Curve): string[] {
  const { hysteresis, discharge_capacity_Ah: down_Ah, charge_capacity_Ah: up_Ah } = test;
  if (!hysteresis) return [];
  const apart_V = evenSoc(401).map((share) => {
    const held_Ah = (0.1 + 0.8 * share) * Math.min(down_Ah, up_Ah);
    return ocvAt_V(charge, held_Ah / up_Ah) - ocvAt_V(discharge, held_Ah / down_Ah);
  });
  const r0h_ohm = mean(apart_V) / (test.charge.current_A - test.discharge.current_A);
  if (Math.abs(test.fits['combined+3'].r0h_ohm / r0h_ohm - 1) <= DOUBT.r0h) return [];
  const [fitted, aligned] = [test.hysteresis_resistance_ohm!, r0h_ohm - hysteresis.r0_ohm].map((rh_ohm) =>
    formatQuantity(rounded(rh_ohm, 6), 'Ohm', 3),
  );
  return [
    `the fit's Rh of ${fitted} is biased, as it is by legs of unequal capacity. At equal charge, the legs give ${aligned}.`,
  ];
}

function* doubtsAbout(
  test: OcvResult,
  axis: TrueAxis | undefined,
  temperatures_degC: number[],
  dip_V: number,
): Generator<string> {
  for (const name of ['discharge', 'charge'] as const) {
    const bounds = test[name].capacity_bounds_Ah?.map((bound_Ah) => formatQuantity(bound_Ah, 'Ah'));
    if (bounds && isDoubtfulLeg(test[`${name}_capacity_Ah`], test[name]))
      yield `the ${name} capacity is doubtful, because the charge in a gap is unknown. It lies between ${bounds.join(' and ')}.`;
  }
  const [down_A, up_A] = [-test.discharge.current_A, test.charge.current_A];
  if (Math.abs(up_A / down_A - 1) > DOUBT.current) {
    const shift_V = (Math.abs(up_A - down_A) / 2) * Math.abs(test.fits['combined+3'].r0h_ohm);
    yield `the currents are unequal (${formatQuantity(down_A, 'A', 4)} out, ${formatQuantity(up_A, 'A', 4)} in), which moves the table by about ${formatQuantity(shift_V, 'V', 2)}.`;
  }
  const expected = axis ? widthOf(axis.charge) / widthOf(axis.discharge) : 1;
  const excess = test.charge_capacity_Ah / test.discharge_capacity_Ah / expected - 1;
  if (Math.abs(excess) > DOUBT.capacity) {
    yield `the charge capacity is ${formatPercent(Math.abs(excess))} ${excess > 0 ? 'above' : 'below'} the discharge capacity${expected === 1 ? ', so the legs may not cover the same range of SOC' : ' over the same range of SOC, as with a leak or an error in a current reading'}.`;
  }
  // At either end, the charge leg should lie above the discharge leg.
  for (const [end, at] of [
    ['empty', 0],
    ['full', -1],
  ] as const) {
    const [down_V, up_V] = [test.discharge, test.charge].map((leg) => leg.plot.voltage_V.at(at)!);
    if (down_V! - up_V! > DOUBT.crossing_V)
      yield `at the ${end} end the discharge is at ${down_V!.toFixed(3)} V and the charge at only ${up_V!.toFixed(3)} V, so the legs do not meet, and the table is wrong there.`;
  }
  const [coldest_degC, warmest_degC] = [Math.min(...temperatures_degC), Math.max(...temperatures_degC)];
  if (warmest_degC - coldest_degC > DOUBT.drift_K) {
    yield `the temperature drifted between ${formatTemperature(coldest_degC)} and ${formatTemperature(warmest_degC)}.`;
  }
  if (dip_V > DOUBT.dip_V) {
    yield `the measured curve falls in places. Exported tables are made to rise, which moves them by up to ${formatQuantity(dip_V, 'V', 2)}.`;
  }
  if (!test.fits['combined+3'].monotonic) {
    yield 'the Combined+3 fit is not monotonic, so it cannot turn a voltage into one SOC.';
  }
}
