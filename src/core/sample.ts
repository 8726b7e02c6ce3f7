import type { StepType } from './step.js';

/** Totals since the test began. They never fall. */
export interface Counters {
  charged_Ah: number;
  discharged_Ah: number;
  charged_Wh: number;
  discharged_Wh: number;
}

/** One row of data.bdf.csv. */
export interface Sample extends Counters {
  time_s: number;
  unix_s: number;
  voltage_V: number;
  /** Positive charges. */
  current_A: number;
  cycle: number;
  step: number;
  step_type: StepType;
  ambient_degC?: number;
  surface_degC?: number;
}

/** Samples as columns of one length, in time order. NaN stands for a value that was not measured. */
export interface Series {
  time_s: Float64Array;
  voltage_V: Float64Array;
  /** Positive charges. */
  current_A: Float64Array;
  /** Changes value wherever a new step begins. In a run, it is the `step` of the events. */
  step?: Float64Array;
  cycle?: Float64Array;
  ambient_degC?: Float64Array;
  surface_degC?: Float64Array;
  /** A run's own counters, summed at every poll and so finer than its rows. */
  charged_Ah?: Float64Array;
  discharged_Ah?: Float64Array;
  /** In a file whose rows are too far apart to integrate: the charge since the row before, by its counters. Positive. */
  counted_Ah?: Float64Array;
}
