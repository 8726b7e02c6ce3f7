import type { Direction } from './instrument.js';

/** The primitives. Every procedure is made of these, so limits, recording and resume are written once. */
export type Step = CurrentStep | PowerStep | VoltageStep | RestStep | PulseStep | TemperatureStep;

interface AnyStep {
  /** What the step is for. The analysis finds steps by it: see `StepRole`. */
  role?: string;
  /** The recording period. Left out: the test's. */
  period_s?: number;
}

/** Ends at its time, at its voltage or at the cell's window, whichever comes first. */
interface Driven extends AnyStep {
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

export interface VoltageStep extends AnyStep {
  kind: 'voltage';
  voltage_V: number;
  /** Positive. */
  current_limit_A: number;
  /** Left out: towards `voltage_V` from where the cell is. */
  direction?: Direction;
  duration_s?: number;
  /** Positive. */
  until_current_A?: number;
}

export interface RestStep extends AnyStep {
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
  | 'hppc_move';

export type StepType = 'CC_CHG' | 'CC_DCH' | 'CV_CHG' | 'CV_DCH' | 'CP_CHG' | 'CP_DCH' | 'REST' | 'PULSE';

export type EndReason =
  | 'time'
  | 'voltage'
  | 'current'
  /** The cell's window came before the step's own end. */
  | 'window'
  /** The instrument's own ceiling or cut-off came first. */
  | 'instrument_limit'
  | 'soaked'
  | 'sampled';

export interface StepOutcome {
  reason: EndReason;
  duration_s: number;
  /** Net, positive into the cell. */
  charge_Ah: number;
  /** At the last poll. */
  voltage_V: number;
  current_A: number;
}

/** The checkpoint holds every finished step of the running procedure, so their number is limited. */
export const MOST_STEPS_IN_A_PROCEDURE = 20_000;
