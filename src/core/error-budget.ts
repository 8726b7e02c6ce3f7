/** An end's slope is taken over this much voltage, which is more than a leg's first relaxation. */
const END_SPAN_V = 0.04;
/** A voltmeter's error also moves the legs' ends, which cancels part of it. The slopes are rough, so half always counts. */
const LEAST_UNCANCELLED = 0.5;
const SLOPE_SPAN_SOC = 0.005;
/** Polls come faster near an end, so a leg or a hold ends this near its voltage and its time, whatever the poll. */
const END_MISS = { leg_V: 0.0005, hold_V: 0.0015, time_s: 2 };

/** How far a channel's readings can be from the truth, at one current. */
export interface ReadingErrors {
  current_A: number;
  voltage_V: number;
}

/** An OCV test, as far as its errors depend on it. Currents are sizes. */
export interface BudgetInput {
  /** Rises from SOC 0 to 1. */
  ocv_V: (soc: number) => number;
  /** With hysteresis. */
  resistance_ohm: number;
  capacity_Ah: number;
  discharge: { current_A: number; errors: ReadingErrors };
  charge: { current_A: number; errors: ReadingErrors };
}

/** The most that the instruments can add to an OCV test's results. */
export interface ErrorBudget {
  /** Shares of the capacity: from the two readings, and from how exactly the legs end. */
  capacity: { current: number; voltage: number; ends: number };
  band_V(soc: number): number;
}

/** The SOC at which a rising curve has this voltage, from 0 to 1. */
export function socOf(ocv_V: (soc: number) => number, voltage_V: number): number {
  let [low, high] = [0, 1];
  while (high - low > 1e-7) {
    const middle = (low + high) / 2;
    if (ocv_V(middle) < voltage_V) low = middle;
    else high = middle;
  }
  return low;
}

/** How far from `soc` a BMS can be led by a curve that is off by `band_V` there. */
export function socBand(ocv_V: (soc: number) => number, soc: number, band_V: number): number {
  return Math.max(...[-band_V, band_V].map((off_V) => Math.abs(socOf(ocv_V, ocv_V(soc) + off_V) - soc)));
}

/** The SOC that each volt stands for, at empty and at full. */
export function socPerVolt(ocv_V: (soc: number) => number): { empty: number; full: number } {
  return {
    empty: socOf(ocv_V, ocv_V(0) + END_SPAN_V) / END_SPAN_V,
    full: (1 - socOf(ocv_V, ocv_V(1) - END_SPAN_V)) / END_SPAN_V,
  };
}

/**
 * A steady error in a current scales a leg's capacity, and leaves its SOC alone. An error in the voltage lifts the
 * curve, and also ends both legs early or late, which slides the curve along the SOC axis.
 */
export function errorBudget({
  ocv_V,
  resistance_ohm,
  capacity_Ah,
  discharge,
  charge,
}: BudgetInput): ErrorBudget {
  const unequal_A =
    Math.abs(charge.current_A - discharge.current_A) + charge.errors.current_A + discharge.errors.current_A;
  const reading_V = Math.max(discharge.errors.voltage_V, charge.errors.voltage_V);
  const error_V = reading_V + (unequal_A / 2) * resistance_ohm;
  const { empty, full } = socPerVolt(ocv_V);
  // One voltmeter moves both ends the same way, so what one end gains, the other gives back in part.
  const flatterEnd = Math.max(empty, full);
  const late_soc = (discharge.current_A * END_MISS.time_s) / 3600 / capacity_Ah;
  return {
    capacity: {
      current: discharge.errors.current_A / discharge.current_A,
      voltage: reading_V * flatterEnd,
      ends: END_MISS.hold_V * flatterEnd + late_soc,
    },
    band_V(soc) {
      const slope = slopeAt(ocv_V, soc);
      const cancelled = slope * (empty * (1 - soc) + full * soc);
      const missed_V = END_MISS.leg_V * cancelled + late_soc * slope;
      return error_V * Math.max(LEAST_UNCANCELLED, Math.abs(1 - cancelled)) + missed_V;
    },
  };
}

/** In volts for each unit of SOC. */
function slopeAt(ocv_V: (soc: number) => number, soc: number): number {
  const [low, high] = [Math.max(0, soc - SLOPE_SPAN_SOC), Math.min(1, soc + SLOPE_SPAN_SOC)];
  return (ocv_V(high) - ocv_V(low)) / (high - low);
}
