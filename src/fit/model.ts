import type { CircuitModel, CircuitTable } from '../core/circuit.js';

/** model.json. SOC runs from 0 to 1, and counts against `capacity_Ah` at every temperature. */
export interface Model extends CircuitModel {
  /** The cell's name, or the first file's. */
  name: string;
  simulated: boolean;
  /** The model was fitted to a test that is marked doubtful. */
  doubtful: boolean;
  /** The names of the runs and files that it was fitted to. */
  sources: string[];
  /** What gave the OCV its shape and the cell its capacity. */
  ocv_from: 'ocv_test' | 'rests';
  tables: ModelTable[];
  validation: Validation | null;
  warnings: string[];
}

export interface ModelTable extends CircuitTable {
  /** The range of SOC that the data covers. */
  covered: [number, number];
  /** Over the data that it was fitted to, weighted as in the fit. */
  rmse_V: number;
  /** The best circuit of one pair and of two, each with its mean error on pulses that were left out. */
  held_out: { tau_s: number[]; mean_error_V: number }[];
}

export interface Validation {
  file: string;
  rows: number;
  initial_soc: number;
  /** Over every row of the file. */
  rmse_V: number;
  max_error_V: number;
}

/** Measured and modelled voltage, for a plot. */
export interface Trace {
  name: string;
  time_s: ArrayLike<number>;
  measured_V: ArrayLike<number>;
  modelled_V: ArrayLike<number>;
}
