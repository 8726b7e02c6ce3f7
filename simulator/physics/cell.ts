import { Circuit, RcPair, ROOM_DEGC } from '../../src/core/circuit.js';
import { clamp } from '../../src/core/numbers.js';
import type { Test } from '../../src/core/test-plan.js';
import { ocvCurve, type OcvCurve } from './ocv-curve.js';
import { normalStream } from './random.js';

const ACTIVATION_K = 3000;
const ZERO_DEGC_K = 273.15;

/** The simulated cell's resistance as a multiple of its value at 25 °C: 2.5 at 0 °C, 0.53 at 45 °C. */
export function resistanceFactor(temperature_degC: number): number {
  return Math.exp(ACTIVATION_K * (1 / (temperature_degC + ZERO_DEGC_K) - 1 / (25 + ZERO_DEGC_K)));
}

/** Each pair's share of the whole resistance. The rest is in series. */
const RC_PAIRS = [
  { share: 0.15, lag_s: 5 },
  { share: 0.25, lag_s: 100 },
] as const;

/** Fade stops at this share of the first capacity. */
const SPENT_SHARE = 0.05;
const THERMAL_LAG_S = 120;
/** Hysteresis goes 95 % of its way in 0.5 % of the capacity. */
const HYSTERESIS_SOC = 0.005 / 3;
/** At the end of a hold, a step moves at least this much charge, to save time. */
const SMALLEST_TAPER_SOC = 1e-6;
const LARGEST_STEP = { soc: 0.001, ocv_V: 0.001, idle_s: 10, polarising_s: 2 };

/** The electrical and thermal state of one cell. Current is positive into it, and time is physical time. */
export class CellModel {
  /** What it holds now, after any fade. */
  capacity_Ah: number;
  /** At 25 °C. For a fitted cell, at half charge. */
  readonly resistance_ohm: number;
  soc = 0;
  ocv_V = 0;
  /** As a source: the terminal voltage is `emf_V + current × series_ohm`. */
  emf_V = 0;
  series_ohm = 0;
  /** The same over the step that was last planned. */
  stepEmf_V = 0;
  step_ohm = 0;
  leak_A = 0;
  overheat_K_per_s = 0;

  private readonly curve: OcvCurve;
  private capacity_As: number;
  private readonly fade: number;
  private readonly spent_Ah: number;
  private readonly pairs: RcPair[];
  /** A fitted cell's circuit, and the factor by which this cell's resistances differ from it. */
  private readonly fitted?: { circuit: Circuit; variation: number };
  private readonly seriesShare: number;
  private readonly hysteresis_ohm: number;
  private readonly heating_K_per_W: number;
  private hysteresis_V = 0;
  private hysteresisProgress = 0;
  private slope_V = 0;
  private slopeSoc = Infinity;

  constructor(
    test: Pick<Test, 'cell' | 'simulation'>,
    channel: string,
    public temperature_degC: number,
  ) {
    const { simulation } = test;
    const normal = normalStream(simulation.seed, channel, 'variation');
    // Log-normal, so that no draw makes a value negative.
    const vary = (value: number): number => value * Math.exp(simulation.variation * normal());
    this.capacity_Ah = vary(simulation.capacity_Ah);
    this.resistance_ohm = vary(simulation.resistance_ohm);
    this.capacity_As = this.capacity_Ah * 3600;
    this.fade = simulation.fade ?? 0;
    this.spent_Ah = SPENT_SHARE * this.capacity_Ah;
    this.curve = ocvCurve(test);
    const shares = simulation.model === '2-rc' ? RC_PAIRS : [];
    const circuit = simulation.fitted && new Circuit(simulation.fitted);
    this.fitted = circuit && { circuit, variation: this.resistance_ohm / simulation.resistance_ohm };
    this.pairs = circuit?.pairs ?? shares.map(({ lag_s }) => new RcPair(0, lag_s));
    this.seriesShare = shares.reduce((left, pair) => left - pair.share, 1);
    this.hysteresis_ohm = simulation.hysteresis_resistance_ohm;
    this.heating_K_per_W = simulation.self_heating_K_per_W;
    this.warmTo(temperature_degC);
    this.restAt(simulation.soc);
  }

  /** Makes it a fully rested cell. */
  restAt(soc: number): void {
    this.hysteresis_V = 0;
    for (const pair of this.pairs) pair.voltage_V = 0;
    this.moveTo(soc);
  }

  /** Fades the cell for charge that has passed, in or out. It keeps the charge that it holds, so its SOC rises. */
  age(passed_Ah: number): void {
    const held_Ah = this.soc * this.capacity_Ah;
    this.capacity_Ah = Math.max(this.spent_Ah, this.capacity_Ah - (this.fade * passed_Ah) / 2);
    this.capacity_As = this.capacity_Ah * 3600;
    this.soc = held_Ah / this.capacity_Ah;
  }

  /** How far the OCV would move if this current flowed for this long. */
  ocvMove_V(current_A: number, duration_s: number): number {
    const soc = this.soc + ((current_A - this.activeLeak_A(current_A)) * duration_s) / this.capacity_As;
    return Math.abs(this.curve(soc) - (this.fitted ? this.curve(this.soc) : this.ocv_V));
  }

  /** Whether a step at a constant current is exact however long it is, because no resistance changes in it. */
  isExactIn(ambient_degC: number): boolean {
    const keepsTemperature =
      this.heating_K_per_W === 0 && Math.abs(ambient_degC - this.temperature_degC) < 1e-4;
    return keepsTemperature && !this.fitted;
  }

  /** The longest step that stays accurate. `held`: the current follows from a voltage, so it tapers. */
  longestStep_s(current_A: number, held: boolean): number {
    const flow_A = Math.abs(current_A - this.activeLeak_A(current_A));
    if (flow_A * this.series_ohm < 1e-9) return LARGEST_STEP.idle_s;
    // Far outside its window a cell needs no precision, so it takes long steps.
    const ruined = this.soc < -0.2 || this.soc > 1.2;
    const socStep = ruined
      ? 0.01 * Math.abs(this.soc)
      : Math.min(LARGEST_STEP.soc, LARGEST_STEP.ocv_V / this.slope_V);
    const taper_s = held ? (0.02 * this.series_ohm * this.capacity_As) / this.slope_V : Infinity;
    const wholeCapacity_s = this.capacity_As / flow_A;
    return Math.min(
      this.pairs.length > 0 ? LARGEST_STEP.polarising_s : LARGEST_STEP.idle_s,
      socStep * wholeCapacity_s,
      Math.max(taper_s, SMALLEST_TAPER_SOC * wholeCapacity_s),
    );
  }

  /**
   * A voltage hold is solved for the middle of a short step, which is accurate, and for the end of one that is long
   * beside the hold's time constant, which is stable.
   */
  planStep(step_s: number, current_A: number): void {
    const socPerAmp = step_s / this.capacity_As;
    const wholeRise_ohm = this.slope_V * socPerAmp;
    const rise_ohm = wholeRise_ohm * Math.min(1, 1 / 2 + wholeRise_ohm / this.series_ohm / 12);
    this.hysteresisProgress =
      this.hysteresis_ohm && -Math.expm1((-Math.abs(current_A) * socPerAmp) / HYSTERESIS_SOC);
    this.stepEmf_V =
      this.emf_V - this.hysteresis_V * this.hysteresisProgress - rise_ohm * this.activeLeak_A(current_A);
    this.step_ohm = this.series_ohm + rise_ohm + this.hysteresis_ohm * this.hysteresisProgress;
    for (const pair of this.pairs) {
      pair.planStep(step_s);
      // The step's mean current follows from the pair's mean voltage, and not from its last.
      this.stepEmf_V -= pair.voltage_V * pair.meanProgress;
      this.step_ohm += pair.r_ohm * pair.meanProgress;
    }
  }

  /** Takes the step that was planned. */
  step(step_s: number, current_A: number, ambient_degC: number): void {
    const leak_A = this.activeLeak_A(current_A);
    this.hysteresis_V += (current_A * this.hysteresis_ohm - this.hysteresis_V) * this.hysteresisProgress;
    for (const pair of this.pairs) pair.step(current_A);
    if (this.fade) this.age((Math.abs(current_A) * step_s) / 3600);
    this.moveTo(this.soc + ((current_A - leak_A) * step_s) / this.capacity_As);

    const overvoltage_V = this.emf_V + current_A * this.series_ohm - this.ocv_V;
    const heat_W = Math.abs(current_A * overvoltage_V) + leak_A * Math.abs(this.ocv_V);
    const gap_K = ambient_degC + this.heating_K_per_W * heat_W - this.temperature_degC;
    if (this.overheat_K_per_s !== 0) this.warmTo(this.temperature_degC + this.overheat_K_per_s * step_s);
    else if (Math.abs(gap_K) > 1e-9) {
      this.warmTo(this.temperature_degC - gap_K * Math.expm1(-step_s / THERMAL_LAG_S));
    }
  }

  /** A cell that has leaked down to 0 V loses only what is put into it. */
  private activeLeak_A(current_A: number): number {
    return this.ocv_V > 0 ? this.leak_A : clamp(current_A, 0, this.leak_A);
  }

  private warmTo(temperature_degC: number): void {
    this.temperature_degC = temperature_degC;
    if (this.fitted) return;
    // The floor keeps a cell of no resistance solvable.
    const total_ohm = Math.max(1e-9, this.resistance_ohm * resistanceFactor(temperature_degC));
    this.series_ohm = total_ohm * this.seriesShare;
    this.pairs.forEach((pair, k) => (pair.r_ohm = total_ohm * RC_PAIRS[k]!.share));
  }

  /** A fitted cell's resistances depend on its SOC too, and its OCV on its temperature. */
  private follow({ circuit, variation }: NonNullable<CellModel['fitted']>): void {
    circuit.moveTo(this.soc, this.temperature_degC);
    this.series_ohm = circuit.r0_ohm * variation;
    for (const pair of this.pairs) pair.r_ohm *= variation;
    this.ocv_V += circuit.ocv_V(this.soc, this.temperature_degC) - circuit.ocv_V(this.soc, ROOM_DEGC);
  }

  private moveTo(soc: number): void {
    this.soc = soc;
    this.ocv_V = this.curve(soc);
    if (this.fitted) this.follow(this.fitted);
    this.emf_V = this.ocv_V + this.hysteresis_V;
    for (const pair of this.pairs) this.emf_V += pair.voltage_V;
    if (Math.abs(soc - this.slopeSoc) > 2e-5) {
      this.slopeSoc = soc;
      this.slope_V = Math.max(1e-6, (this.curve(soc + 1e-5) - this.curve(soc - 1e-5)) / 2e-5);
    }
  }
}
