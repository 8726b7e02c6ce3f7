import type { Direction } from './instrument.js';

/** The primitives. Every procedure is made of these, so limits, recording and resume are written once. */
export type Step =
  CurrentStep | PowerStep | VoltageStep | RestStep | PulseStep | TemperatureStep | ProfileStep;

interface AnyStep {
  /** What the step is for. The analysis finds steps by it: see `StepRole`. */
  role?: string;
  /** The recording period. Left out: the test's. */
  period_s?: number;
}

/** Ends that a step can have beside its time and its voltage or current. The first to be met ends it. */
export interface Ends {
  /** The size of the step's net charge, and of its net energy. */
  until_charge_Ah?: number;
  until_energy_Wh?: number;
  /** The cell's own. Under current it is an upper bound; a rest waits for it on the way to the ambient. */
  until_temperature_degC?: number;
  /** How far the voltage of a charge has fallen from its highest. */
  until_peak_drop_V?: number;
  /** A rest has settled once its voltage moves more slowly than this. */
  until_drift_V_per_h?: number;
}

export const END_KEYS = [
  'until_charge_Ah',
  'until_energy_Wh',
  'until_temperature_degC',
  'until_peak_drop_V',
  'until_drift_V_per_h',
] as const satisfies (keyof Ends)[];

/** Ends at its time, at its voltage or at the cell's window, whichever comes first. */
interface Driven extends AnyStep, Ends {
  duration_s?: number;
  until_voltage_V?: number;
}

export interface CurrentStep extends Driven {
  kind: 'current';
  /** Positive charges. */
  current_A: number;
  /** Also ends as soon as the instrument begins to taper, because a hold follows. */
  until_taper?: boolean;
}

export interface PowerStep extends Driven {
  kind: 'power';
  /** Positive charges. */
  power_W: number;
}

/** Current or power against time. It ends at the window only in the direction that it mainly flows in. */
export interface ProfileStep extends AnyStep, Ends {
  kind: 'profile';
  /** A key of `Test.profiles`. */
  table: string;
  /** The file's name, for messages. */
  file: string;
  /** Turns the table's values into amps or watts. */
  scale: number;
  passes: number;
  /** Of all passes. */
  duration_s: number;
  until_voltage_V?: number;
}

export interface VoltageStep extends AnyStep, Ends {
  kind: 'voltage';
  voltage_V: number;
  /** Positive. */
  current_limit_A: number;
  /** Left out: towards `voltage_V` from where the cell is. */
  direction?: Direction;
  /** Current never flows against `direction`, as in a float charge. */
  one_way?: boolean;
  duration_s?: number;
  /** Positive. */
  until_current_A?: number;
}

export interface RestStep extends AnyStep, Ends {
  kind: 'rest';
  /** 0 takes one reading. */
  duration_s?: number;
  until_voltage_V?: number;
}

export type PulseProfile = 'full' | 'empty' | 'mid';

/** Takes `samples` readings at each current in turn, as fast as the instruments give fresh ones. */
export interface PulseStep extends AnyStep {
  kind: 'pulse';
  profile: PulseProfile;
  currents_A: number[];
  samples: number;
}

/** Rests until the chamber has stayed within tolerance for the soak. */
export interface TemperatureStep extends AnyStep {
  kind: 'temperature';
  target_degC: number;
  tolerance_degC: number;
  soak_s: number;
}

export type StepRole =
  | 'precharge'
  | 'ocv_discharge'
  | 'ocv_charge'
  /** Takes the cell from the end of a leg to equilibrium at that end of its window. */
  | 'ocv_hold'
  /** The pulse at the OCV test's own temperature, which its hysteresis is worked out from. */
  | 'ocv_pulse'
  | 'room_pulse'
  | 'gitt_pulse'
  /** Also the rest before the first pulse. */
  | 'gitt_rest'
  | 'hppc_rest'
  | 'hppc_discharge_pulse'
  | 'hppc_recovery'
  | 'hppc_charge_pulse'
  | 'capacity_discharge'
  | 'hppc_move';

export type StepType =
  'CC_CHG' | 'CC_DCH' | 'CV_CHG' | 'CV_DCH' | 'CP_CHG' | 'CP_DCH' | 'REST' | 'PULSE' | 'PROFILE';

export type EndReason =
  | 'time'
  | 'voltage'
  | 'current'
  /** The cell's window came before the step's own end. */
  | 'window'
  /** The instrument's own ceiling or cut-off came first. */
  | 'instrument_limit'
  | 'charge'
  | 'energy'
  | 'temperature'
  /** The voltage fell from its peak. */
  | 'peak'
  | 'settled'
  /** The cell reached the voltage that ends a loop around the step. */
  | 'loop'
  /** A person ended it. */
  | 'skipped'
  | 'soaked'
  | 'sampled';

/** The ends that leave the cell at the step's voltage. */
export const AT_VOLTAGE: readonly EndReason[] = ['voltage', 'window', 'instrument_limit', 'current'];

export interface StepOutcome {
  reason: EndReason;
  duration_s: number;
  /** Net, positive into the cell. */
  charge_Ah: number;
  /** Set if a gap left too much of that charge unknown. */
  doubtful?: true;
  /** At the last poll. */
  voltage_V: number;
  current_A: number;
}

/** The checkpoint holds every finished step of the running procedure, so their number is limited. */
export const MOST_STEPS_IN_A_PROCEDURE = 20_000;

/** How closely a profile was followed: what was measured less what was asked, in the profile's own unit. */
export interface Tracking {
  unit: 'A' | 'W';
  /** Over time, so it includes the delay of each change. */
  rms_error: number;
  mean_error: number;
  /** The RMS of what was asked, to set the errors against. */
  rms_asked: number;
  /** For how long the cell's window held the current back. */
  limited_s: number;
}
