// The equivalent circuit `v = OCV + i·R0 + Σ vk`, with `dvk/dt = (i·Rk − vk)/τk`. The fit and the simulator both use it.

import { clamp } from './numbers.js';

/** The circuit's values at one temperature. They are linear between the points of SOC, and level beyond them. */
export interface CircuitTable {
  /** Null where the data has no temperature, and then this is the only table. */
  temperature_degC: number | null;
  /** Both columns rise, from SOC 0 to 1. */
  ocv: { soc: number[]; ocv_V: number[] };
  /** The points of every resistance. */
  soc: number[];
  r0_ohm: number[];
  /** The fastest first. Every table has the same number. */
  pairs: { tau_s: number; r_ohm: number[] }[];
}

/** The part of model.json that describes the cell. */
export interface CircuitModel {
  capacity_Ah: number;
  min_voltage_V: number;
  max_voltage_V: number;
  /** The coldest first. */
  tables: CircuitTable[];
}

/** What the simulator and `export` take from model.json. */
export interface SavedModel extends CircuitModel {
  name: string;
  simulated: boolean;
  doubtful: boolean;
  validation: { rmse_V: number; max_error_V: number } | null;
}

export const ROOM_DEGC = 25;

/** A resistor and a capacitor in parallel. */
export class RcPair {
  voltage_V = 0;
  /** The share of the way to its settled voltage that it goes in the planned step. */
  progress = 0;
  /** The planned step in time constants. Most steps are as long as the last, which spares two costly functions. */
  private lags = 0;
  private mean = 0;

  constructor(
    public r_ohm: number,
    public tau_s: number,
  ) {}

  planStep(step_s: number): void {
    const lags = step_s / this.tau_s;
    if (lags === this.lags) return;
    this.lags = lags;
    this.progress = -Math.expm1(-lags);
    this.mean = NaN;
  }

  /** The share of that way that it has gone on average during the planned step. */
  get meanProgress(): number {
    if (Number.isNaN(this.mean)) this.mean = this.progress && 1 + this.progress / Math.log1p(-this.progress);
    return this.mean;
  }

  /** Takes the planned step. It is exact for a constant current. */
  step(current_A: number): void {
    this.voltage_V += (current_A * this.r_ohm - this.voltage_V) * this.progress;
  }
}

/** Where a value lies among rising points: `share` of the way from `low` to `high`. Beyond them, at the nearest end. */
export function locate(points: readonly number[], at: number): { low: number; high: number; share: number } {
  let low = 0;
  let high = points.length - 1;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (points[middle]! <= at) low = middle;
    else high = middle;
  }
  const share = high === low ? 0 : (at - points[low]!) / (points[high]! - points[low]!);
  return { low, high, share: clamp(share, 0, 1) };
}

const valueAt = (values: readonly number[], { low, high, share }: ReturnType<typeof locate>): number =>
  values[low]! + share * (values[high]! - values[low]!);

const wholeAt_ohm = ({ r0_ohm, pairs }: CircuitTable, place: ReturnType<typeof locate>): number =>
  pairs.reduce((total_ohm, { r_ohm }) => total_ohm + valueAt(r_ohm, place), valueAt(r0_ohm, place));

/**
 * A fitted model's circuit. Between temperatures these are linear: the OCV, the logarithms of the whole resistance and
 * of the time constants, and each element's share of the whole. Beyond the temperatures, the nearest table holds.
 */
export class Circuit {
  r0_ohm = 0;
  readonly pairs: RcPair[];
  private readonly tables: CircuitTable[];
  private readonly temperatures_degC: number[];

  constructor({ tables }: CircuitModel) {
    this.tables = tables;
    this.temperatures_degC = tables.map((table) => table.temperature_degC ?? ROOM_DEGC);
    this.pairs = tables[0]!.pairs.map(({ tau_s }) => new RcPair(0, tau_s));
  }

  ocv_V(soc: number, temperature_degC: number): number {
    const { low, high, share } = locate(this.temperatures_degC, temperature_degC);
    const of = ({ ocv }: CircuitTable) => valueAt(ocv.ocv_V, locate(ocv.soc, soc));
    return (1 - share) * of(this.tables[low]!) + share * of(this.tables[high]!);
  }

  /** Gives R0 and the pairs their values at this state. The pairs keep their voltages. */
  moveTo(soc: number, temperature_degC: number): void {
    const { low, high, share } = locate(this.temperatures_degC, temperature_degC);
    const cold = this.tables[low]!;
    const warm = this.tables[high]!;
    const inCold = locate(cold.soc, soc);
    const inWarm = locate(warm.soc, soc);
    const blend = (ofCold: number, ofWarm: number) => (share ? ofCold * (ofWarm / ofCold) ** share : ofCold);
    // Blending each element by itself would lose the resistance that two tables give to different pairs.
    const cold_ohm = wholeAt_ohm(cold, inCold);
    const warm_ohm = wholeAt_ohm(warm, inWarm);
    const whole_ohm = blend(cold_ohm, warm_ohm);
    const element_ohm = (ofCold: number[], ofWarm: number[]) =>
      whole_ohm *
      (((1 - share) * valueAt(ofCold, inCold)) / cold_ohm + (share * valueAt(ofWarm, inWarm)) / warm_ohm);
    this.r0_ohm = element_ohm(cold.r0_ohm, warm.r0_ohm);
    this.pairs.forEach((pair, k) => {
      pair.r_ohm = element_ohm(cold.pairs[k]!.r_ohm, warm.pairs[k]!.r_ohm);
      pair.tau_s = blend(cold.pairs[k]!.tau_s, warm.pairs[k]!.tau_s);
    });
  }
}
