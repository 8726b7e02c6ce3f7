import type { ProfileTable } from './profile.js';
import type { Simulation } from './simulation.js';
import type { ProfileStep, PulseProfile, Step } from './step.js';

/** A test file as resolved: SI units, defaults filled in. It is stored in run.json, so it is plain JSON. */
export interface Test {
  /** The file's name as given, for messages. */
  source: string;
  cell: Cell;
  limits: Limits;
  /** The limits that the user wrote. The others are defaults. */
  written_limits: (keyof Limits)[];
  poll_s: number;
  record: Recording;
  /** Bench channel → cell name. */
  channels?: Record<string, string>;
  /** By channel, for cells that have figures of their own. `testFor` applies them. */
  own_figures?: Record<string, OwnFigures>;
  /** The user's free text. */
  metadata?: Record<string, string>;
  /** The tables of profile steps, by a hash of their content. */
  profiles?: Record<string, ProfileTable>;
  /** Where a chamber that the test has set is left when the run ends. */
  final_temperature_degC: number | 'keep';
  procedure: PlanNode[];
  simulation: Simulation;
}

/** All that depends on one cell's capacity and mass. */
export type OwnFigures = Pick<Test, 'cell' | 'limits' | 'procedure' | 'simulation' | 'metadata'>;

/** The test as the cell on one channel runs it. */
export function testFor(test: Test, channel: string): Test {
  if (!test.own_figures) return test;
  const { own_figures, ...shared } = test;
  return { ...shared, ...own_figures[channel] };
}

export interface Cell {
  name: string;
  capacity_Ah: number;
  min_voltage_V: number;
  max_voltage_V: number;
  resistance_ohm: number;
  /** The furthest from its window that a new cell may rest at the start. */
  initial_voltage_V?: number;
  active_mass_g?: number;
}

export interface Limits {
  min_voltage_V: number;
  max_voltage_V: number;
  max_charge_current_A: number;
  max_discharge_current_A: number;
  max_temperature_degC: number;
  max_charge_temperature_degC: number;
  min_charge_temperature_degC: number;
  max_cold_charge_current_A: number;
  /** Left out: 150 % of the capacity. */
  max_net_charge_Ah?: number;
}

export interface Recording {
  /** For steps that name no period of their own. */
  period_s: number;
  /** Also record when the reading has moved this far since the last row. */
  voltage_change_V?: number;
  current_change_A?: number;
}

export const DEFAULT_TOLERANCE_DEGC = 1;

export type PlanNode = (Procedure | Repeat | Sweep) & {
  /** Its line in the test file, for messages. */
  line?: number;
  /** Carried into events and results. A loop's label covers the steps in it that have none. */
  label?: string;
  /** The paths of the numbers in it that follow an adopted capacity, such as `step.current_A`. */
  follows_capacity?: string[];
};

export type Procedure =
  | OcvTest
  | CccvCharge
  | ResistanceTest
  | SetTemperature
  | Gitt
  | Hppc
  | CapacityTest
  | Profile
  | Sentence
  | CustomProcedure;

/** Currents in procedures are positive. */
export interface OcvTest {
  kind: 'ocv_test';
  current_A: number;
  temperature_degC?: number;
  soak_s: number;
  rest_s: number;
  period_s: number;
  precharge: 'cccv' | 'cc';
  precharge_current_A: number;
  precharge_temperature_degC?: number;
  /** The current at which the holds at full and empty end. Left out: there are no holds. */
  end_holds_A?: number;
  /** Where the holds are made. The precharge ends in the first hold, so it has this temperature too. */
  hold_temperature_degC?: number;
  pulse_current_A: number;
  room_temperature_degC: number;
}

export interface CccvCharge {
  kind: 'cccv_charge';
  current_A: number;
  cutoff_A: number;
  temperature_degC?: number;
  soak_s: number;
}

export interface ResistanceTest {
  kind: 'resistance_test';
  profile: PulseProfile;
  current_A: number;
  cycles: number;
}

export interface SetTemperature {
  kind: 'set_temperature';
  target_degC: number;
  tolerance_degC: number;
  soak_s: number;
}

/** Fills the cell and rests, then pulses and rests down to empty; with `both`, back up to full as well. */
export interface Gitt {
  kind: 'gitt';
  current_A: number;
  pulse_s: number;
  rest_s: number;
  direction: 'discharge' | 'both';
  precharge_current_A: number;
  cutoff_A: number;
}

/** Fills the cell. Then at each SOC: rest, discharge pulse, recovery, charge pulse, and a move down. */
export interface Hppc {
  kind: 'hppc';
  discharge_pulse_A: number;
  charge_pulse_A: number;
  /** Further pairs of pulses at each SOC, each after a rest of `rest_s`. */
  more_pulses?: { discharge_A: number; charge_A: number; rest_s: number }[];
  pulse_s: number;
  /** Left out: `pulse_s`. */
  charge_pulse_s?: number;
  recovery_s: number;
  /** A fraction of the rated capacity, or of an adopted one. */
  soc_step: number;
  /** Falling. They take the place of `soc_step`. */
  soc_levels?: number[];
  /** The current of the move between two SOCs. */
  current_A: number;
  rest_s: number;
  precharge_current_A: number;
  cutoff_A: number;
}

/** Fills the cell, rests, and empties it at a constant current. */
export interface CapacityTest {
  kind: 'capacity_test';
  current_A: number;
  rest_s: number;
  precharge_current_A: number;
  cutoff_A: number;
  /** Later C-rates and percentages mean the capacity that this test measures. */
  adopt: boolean;
}

export interface Profile {
  kind: 'profile';
  step: ProfileStep;
}

export interface Sentence {
  kind: 'sentence';
  text: string;
  step: Step;
}

export interface CustomProcedure {
  kind: 'custom';
  /** The absolute path of a module whose default export is a machine, or a name given to the library. */
  machine: string;
  /** Plain JSON, handed to the machine as `settings`. */
  settings: Record<string, unknown>;
}

/** The first to be met ends the loop. */
export interface LoopEnds {
  /** As a share of the first like cycle in the loop. */
  capacity_below?: number;
  capacity_below_Ah?: number;
  /** The share within which three like cycles in a row must agree. */
  capacity_stable?: number;
  voltage_below_V?: number;
  voltage_above_V?: number;
}

export interface Repeat {
  kind: 'repeat';
  /** With `until`, the most passes. */
  times: number;
  until?: LoopEnds;
  steps: PlanNode[];
}

export interface Sweep {
  kind: 'sweep';
  temperatures_degC: number[];
  soak_s: number;
  steps: PlanNode[];
}

/** Every node of a plan, each loop before its steps. */
export function allNodes(plan: PlanNode[]): PlanNode[] {
  return plan.flatMap((node) => ('steps' in node ? [node, ...allNodes(node.steps)] : [node]));
}
