import type { CellFigures } from './cell-figures.js';
import type { CycleResult, Equilibrium, PerGram } from './result.js';

/** comparison.json. Voltages are in volts and SOC errors run from 0 to 1, except where a name says otherwise. */
export interface Comparison {
  /** Whether any of the data is simulated. */
  simulated: boolean;
  /** The axis of every list of values below: 101 evenly spaced points. */
  soc: number[];
  /** `true` if every test has end holds: the curves and capacities that are compared are then their `equilibrium`. */
  axis: 'relative' | 'true';
  /** One for each folder that holds an OCV test or cycles. */
  cells: ComparedCell[];
  tests: ComparedTest[];
  /** One for each rate and temperature at which several cells were tested. */
  cell_spread: CellSpread[];
  /** One for each test that has a slower one of the same cell and temperature. */
  rate_error: RateError[];
  /** One for each cell and rate that was tested at several temperatures. */
  temperature: TemperatureEffect[];
  warnings: string[];
}

export interface ComparedCell extends CellFigures {
  name: string;
  folder: string;
  /** Those with the label that most of the cell's cycles have, which leaves check-ups out. */
  cycles: CycleResult[];
}

export interface ComparedTest extends PerGram {
  /** Unique, such as `A01, C/64, 25 °C`. */
  label: string;
  name: string;
  folder: string;
  /** Its place among that folder's OCV tests, from 1. */
  test: number;
  temperature_degC: number | null;
  c_rate: number;
  discharge_capacity_Ah: number;
  charge_capacity_Ah: number;
  doubtful: boolean;
  r0_ohm: number | null;
  equilibrium: Pick<Equilibrium, 'method' | 'capacity_Ah' | 'covered'> | null;
  ocv_V: number[];
}

/** A difference between curves at each SOC, and the error in SOC that it causes. */
export interface Deviation {
  voltage_mV: number[];
  soc_percent: number[];
  rms_mV: number;
  max_mV: number;
  rms_soc_percent: number;
  max_soc_percent: number;
}

/** `tests`, `test` and `reference` are indices into `Comparison.tests`. */
export interface CellSpread {
  /** What they share, such as `C/64, 25 °C`. */
  label: string;
  tests: number[];
  mean_ocv_V: number[];
  mean_capacity_Ah: number;
  capacity_sigma_Ah: number;
  /** The standard deviation between cells. */
  sigma: Deviation;
  /** The cell farthest from the mean at each SOC, signed. */
  worst: Deviation;
}

/** One test less a reference test. */
export interface Difference extends Deviation {
  test: number;
  reference: number;
  /** Its capacity over the reference's. */
  capacity_ratio: number;
}

/** The reference is the slowest test. */
export type RateError = Difference;

export interface TemperatureEffect {
  /** What they share, such as `A01, C/64`. */
  label: string;
  /** Coldest first. */
  tests: number[];
  /** Each of the others less the test nearest 25 °C. */
  differences: Difference[];
  /** The least-squares slope of OCV over temperature, at each SOC. */
  slope_mV_per_K: number[];
}
