import type { EndReason, PulseProfile, Tracking } from '../core/step.js';

/** result.json. It holds no NaN or Infinity: what is not known is null. SOC and SOC errors run from 0 to 1. */
export interface Result {
  /** The cell's name, or the first file's. */
  name: string;
  simulated: boolean;
  /** For a dry run: `full` took every poll, and `fast` left out those at which nothing could happen. */
  dry_run_kind?: 'full' | 'fast';
  /** The names of the files that another cycler wrote. Empty for a run. */
  files: string[];
  /** For files: what was taken for time, voltage and current. Of the first file, if there are several. */
  columns?: Record<'time' | 'voltage' | 'current', { heading: string; unit: string }>;
  /** For a run: the cell's own figures and notes, as its test file gave them. */
  rated_capacity_Ah?: number;
  active_mass_g?: number;
  metadata?: Record<string, string>;
  /** What the data holds, in a sentence. */
  found: string;
  ocv_tests: OcvResult[];
  resistance_tests: ResistanceResult[];
  gitt_tests: GittResult[];
  hppc_tests: HppcResult[];
  cycles: CycleResult[];
  /** The charges and discharges that are in none of the above. */
  steps: StepResult[];
  /** Whether any of the above is. */
  doubtful: boolean;
  warnings: string[];
}

export interface Doubt {
  /** So much charge went uncounted, in a gap or under a frozen reading, that it can matter: over 0.05 %. Or it is cut short. */
  doubtful: boolean;
  /** A skip or an amendment cut it short. */
  cut_short?: true;
  /** The least and the most of that charge, positive into the cell, however small. Left out where there is none. */
  uncounted_Ah?: [number, number];
}

export interface Labelled {
  /** The `label` of its step, or of the nearest loop around it that has one. */
  label?: string;
}

/** Only where the test file gives the cell's `active_mass`. */
export interface PerGram {
  charge_capacity_mAh_per_g?: number;
  discharge_capacity_mAh_per_g?: number;
}

/** A stretch of the data. Rows count from 1, over the samples alone, and include both ends. */
export interface Rows {
  first_row: number;
  last_row: number;
  start_s: number;
  end_s: number;
  /** For another cycler's data: the file that `first_row` counts in, and that of `last_row` if it is another. */
  file?: string;
  last_file?: string;
}

/** SOC rises. */
export interface Curve {
  soc: number[];
  ocv_V: number[];
}

export interface OcvResult extends Labelled, PerGram {
  /** The setpoint, else the mean that was measured. */
  temperature_degC: number | null;
  /** Positive: the setting in a run, else the mean of the two legs. */
  current_A: number;
  /** In units of C: of the rated capacity in a run, else of the discharge capacity. C/64 is 1/64. */
  c_rate: number;
  discharge_capacity_Ah: number;
  charge_capacity_Ah: number;
  /** A leg's bounds are over 0.05 % from its capacity, or the test is cut short. */
  doubtful: boolean;
  cut_short?: true;
  discharge: Leg;
  charge: Leg;
  /** Where the legs are known to span different ranges: the charge that both cover, which is then the table's axis. */
  shared_capacity_Ah: number | null;
  /** The mean of the legs at 101 evenly spaced SOC values. */
  table: Curve;
  /** The same mean, smoothed and rising strictly, at up to 400 points. Reduced tables are made from it. */
  curve: Curve;
  /** 16 points placed to minimise the worst error. Both columns rise strictly. */
  reduced_table: Curve & { max_error_V: number };
  /** The curve over true SOC. Null where the data has neither end holds nor a rest before the discharge. */
  equilibrium: Equilibrium | null;
  /** At `table.soc`, the most that the instruments can have added to the OCV. All three are null for a file. */
  uncertainty_V: number[] | null;
  /** The same as an error in SOC. */
  uncertainty_soc: number[] | null;
  /** The same for the discharge capacity and the true capacity, from both the current and the voltage readings. */
  uncertainty_Ah: number | null;
  fits: Record<ModelName, Fit>;
  /** Nearest to the measured curve first. */
  ranking: ModelName[];
  recommendation: { use: 'formula' | 'table'; model: ModelName; text: string };
  /** R0h of Combined+3 less R0. Null without a pulse to give R0. */
  hysteresis_resistance_ohm: number | null;
  hysteresis: Hysteresis | null;
  /** Incremental capacity of each leg, positive, on one rising voltage axis. Null where a leg does not reach. */
  dq_dv: { voltage_V: number[]; discharge_Ah_per_V: (number | null)[]; charge_Ah_per_V: (number | null)[] };
}

/** The OCV at 101 even points of true SOC, which is 0 and 1 where the cell rests at the ends of its window. */
export interface Equilibrium extends Curve {
  /** `holds` finds both ends. `rest` finds the top alone, and takes the end of the discharge for empty. */
  method: 'holds' | 'rest';
  /** The charge between true SOC 0 and 1. */
  capacity_Ah: number;
  /** The range of true SOC that the legs covered: the mean of their lower ends, and of their upper ends. */
  covered: [number, number];
  /** The same curve, smoothed and rising strictly, at up to 400 points. */
  curve: Curve;
}

export interface Leg extends Rows {
  /** The mean, signed. */
  current_A: number;
  /** The worst error that the current reading can cause. Null where the instrument's accuracy is unknown. */
  capacity_uncertainty_Ah: number | null;
  /** Least and most, where the charge in a gap is unknown. */
  capacity_bounds_Ah: [number, number] | null;
  /** Thinned for plots, with its extremes kept. SOC rises. `residual_V` is measured less Combined+3. */
  plot: { soc: number[]; voltage_V: number[]; residual_V: number[] };
}

export type ModelName = 'combined+3' | 'combined' | 'polynomial' | 'nernst' | 'shepherd' | 'linear';

export interface Fit {
  /** The OCV in terms of k0, k1, … and z = (1 − 2·epsilon)·SOC + epsilon. */
  formula: string;
  epsilon: number;
  k: number[];
  r0h_ohm: number;
  /** The formula's error: its distance from the measured OCV curve. */
  curve_rmse_V: number;
  curve_max_error_V: number;
  /** The residual over the samples of both legs. It also holds the hysteresis that varies with SOC. */
  rmse_V: number;
  max_error_V: number;
  /** How far the SOC read from the formula is from the SOC of the measured curve. */
  soc_rmse: number;
  soc_max_error: number;
  /** Whether it rises all the way from SOC 0 to 1, so that a voltage gives one SOC. */
  monotonic: boolean;
  /** The formula at `table.soc`. */
  ocv_V: number[];
}

export interface Hysteresis {
  /** The pulse that it rests on. */
  r0_ohm: number;
  pulse_s: number;
  /** v − OCV − i·R0 at `table.soc`, with the OCV of Combined+3. */
  h1_discharge_V: number[];
  h1_charge_V: number[];
  /** i·Rh. */
  h2_discharge_V: number;
  h2_charge_V: number;
  /** What a pulse of that length misses. */
  note: string;
}

export interface ResistanceResult extends Rows, Doubt, Labelled {
  /** Null for a pulse found in another cycler's file. */
  profile: PulseProfile | null;
  temperature_degC: number | null;
  r0_ohm: number;
  /** One standard deviation, from the voltage noise alone. Null with too few samples to tell. */
  r0_sigma_ohm: number | null;
  emf_V: number;
  /** The current of the pulse, signed, and how long it flowed before it first changed. */
  current_A: number;
  pulse_s: number;
  /** For a DC resistance between two currents: the current before the pulse. */
  from_current_A?: number;
  /** Times count from `start_s`. Thinned past 64 samples. */
  samples: { time_s: number[]; voltage_V: number[]; current_A: number[] };
}

export interface GittResult extends Rows, Doubt, Labelled {
  temperature_degC: number | null;
  /** The charge between the fullest and the emptiest rest, which is what SOC is counted against. */
  capacity_Ah: number;
  /** In time order. */
  points: GittPoint[];
}

export interface GittPoint {
  /** Of the pulse before the rest. The first rest counts as `discharge`. */
  direction: 'discharge' | 'charge';
  soc: number;
  /** Since the first rest, positive into the cell. */
  net_charge_Ah: number;
  /** At the end of the rest. */
  ocv_V: number;
  rest_s: number;
}

export interface HppcResult extends Rows, Doubt, Labelled {
  temperature_degC: number | null;
  /** What SOC is counted against: the rated or adopted capacity of an `hppc` step, else the charge between the fullest and emptiest row. */
  capacity_Ah: number;
  /** In time order. */
  points: HppcPoint[];
}

export interface HppcPoint {
  soc: number;
  /** Since the cell was full, positive into the cell. */
  net_charge_Ah: number;
  /** At the end of the rest before the pulses. */
  ocv_V: number;
  discharge: HppcPulse | null;
  charge: HppcPulse | null;
}

export interface HppcPulse {
  /** Signed. */
  current_A: number;
  pulse_s: number;
  /** The change of voltage over the change of current, at the first sample and at the last. */
  r_first_ohm: number;
  r_end_ohm: number;
  /** It reached the cell's voltage window before its time was up. */
  ended_early: boolean;
  /** For a run: the power that would take the cell just to the edge of its window. Null for a pulse cut short. */
  power_W?: number | null;
}

export interface CycleResult extends Doubt, Labelled, PerGram {
  cycle: number;
  charge_capacity_Ah: number;
  discharge_capacity_Ah: number;
  charge_energy_Wh: number;
  discharge_energy_Wh: number;
  /** Discharge over charge. Null for a cycle that lacks either, or whose first half began part of the way. */
  coulombic_efficiency: number | null;
  energy_efficiency: number | null;
}

export interface StepResult extends Rows, Doubt, Labelled {
  description: string;
  /** The chamber's setpoint, or in a file the mean that was measured. */
  temperature_degC: number | null;
  /** Both are positive into the cell. */
  charge_Ah: number;
  energy_Wh: number;
  end_voltage_V: number;
  /** Where the test file gives the cell's `active_mass`. */
  charge_mAh_per_g?: number;
  /** For a run: which of the step's ends was met. */
  ended_by?: EndReason;
  /** For a profile. */
  tracking?: Tracking;
}

/** What `capacity_uncertainty_Ah` stands for, in words for a report. */
export const CAPACITY_UNCERTAINTY_NOTE =
  "A leg's uncertainty is a worst case: the current reading is taken to be off by its full error, in one direction, for the whole leg. That of the true capacity and the curve adds the voltage reading's, which also moves the ends.";
