import type { InstrumentConfig, Role } from './bench.js';
import type { Clock } from './clock.js';
import type { Link, LinkDefaults } from './link.js';

export type Direction = 'charge' | 'discharge';

/** A data-sheet figure: the worst error is `fraction` of the value plus `offset`, in volts or amps. */
export interface Accuracy {
  fraction: number;
  offset: number;
  /** The smallest step. */
  resolution: number;
}

export function worstError(accuracy: Accuracy, value: number): number {
  return accuracy.fraction * Math.abs(value) + accuracy.offset;
}

/** What a supply, load or source-measure unit can do. Pre-flight and the engine know a model by this alone. */
export interface OutputSpec {
  directions: readonly Direction[];
  max_voltage_V: number;
  max_current_A: number;
  max_power_W: number;
  set_voltage: Accuracy;
  read_voltage: Accuracy;
  /** Functions of the current's size, since the range in use decides. */
  set_current(current_A: number): Accuracy;
  read_current(current_A: number): Accuracy;
  /** Whether it measures and regulates at the cell, as this bench is wired. */
  remote_sense: boolean;
  /** Whether `read` gives the cell's voltage after `rest`. */
  reads_at_rest: boolean;
  /**
   * What it does by itself at `Setpoint.voltage_V`. `regulates`: tapers the current to hold it.
   * `cuts_off`: stops the current, with or without switching off. `nothing`: only the computer stops it.
   */
  at_voltage_limit: 'regulates' | 'cuts_off' | 'nothing';
  /** What else holds with the computer dead, as phrases for `check`, such as "over-voltage trip". */
  protections: readonly string[];
  /** The backstops that this unit turned out to lack. `Output.prepare` finds them, and takes them out of the spec. */
  missing_backstops?: readonly string[];
  /** The output drops after this long with no message. */
  watchdog_s?: number;
  /** From the end of `start` or `adjust` until the current has settled. */
  settle_s: number;
  /** From the command for a new level until it acts, on an output that is on. Left out: at once. */
  setting_delay_s?: number;
  /** A reading is fresh only this long after a change or after the reading before it. */
  refresh_s: number;
  /** From the command that switches the output on until current flows. Left out: it flows at once. */
  start_delay_s?: number;
}

/** The figures that bound an instrument's errors. A meter has only those for reading. */
export type DataSheet = Partial<
  Pick<OutputSpec, 'max_current_A' | 'set_voltage' | 'read_voltage' | 'set_current' | 'read_current'>
>;

export interface Setpoint {
  direction: Direction;
  /** The constant current, or the current limit of a hold. Positive. */
  current_A: number;
  /** The ceiling of a charge or the floor of a discharge. The instrument keeps it with the computer dead. */
  voltage_V: number;
}

/** Trips that an instrument arms where it has them. A healthy step stays clear of all of them. */
export interface Trips {
  over_voltage_V: number;
  under_voltage_V: number;
  over_current_A: number;
  /** The longest the step can need. A timer is armed only if it can count this far. */
  longest_s: number;
}

export interface Reading {
  voltage_V: number;
  /** Positive into the cell, so a load's driver negates what its instrument shows. */
  current_A: number;
}

export interface OutputStatus {
  /** `resting`: a source-measure unit that is on at 0 A in order to read. */
  state: 'driving' | 'resting' | 'off';
  /** The protection that switched it off, where the instrument tells. */
  tripped?: string;
}

/** When the commands that changed the current went out, in the time of `Clock.now_s`. */
export interface SwitchTimes {
  /** The output was switched off: by `off`, by `rest`, or by a `start` that needed a break. */
  off_s?: number;
  /** It was switched on, or may have been if the call then failed. Current follows after `start_delay_s`. */
  on_s?: number;
  /** A running output took a new level with no break. */
  changed_s?: number;
}

/**
 * A source, a sink or both. Every setting is read back and none is clamped: a value out of range, a refusal
 * or a different read-back is an InstrumentError. Settings are rounded to the instrument's resolution.
 * `read`, `status` and `off` also work on a new connection, before `prepare`, whatever was left running.
 */
export interface Output {
  /** Its protections are final only after `prepare`. */
  readonly spec: OutputSpec;
  /** The family's set-up. Clears old trips and timers, leaves this output off and touches no other. */
  prepare(): Promise<void>;
  /**
   * Programs the setpoint and the trips, and only then switches on. From `driving` it stays on where it can,
   * in either direction, and never passes more than the larger of the two currents.
   */
  start(setpoint: Setpoint, trips: Trips): Promise<void>;
  /** Changes the current or voltage of a running output, in the same direction and with no break. */
  adjust(setpoint: Setpoint): Promise<void>;
  /** No current flows. A source-measure unit sources 0 A, clear of a cell at up to `highest_V`; others go off. */
  rest(highest_V: number): Promise<void>;
  /** Resolves only when the output has been read back as off. */
  off(): Promise<void>;
  /** Never switches an output on. An instrument that cannot read while off gives an InstrumentError. */
  read(): Promise<Reading>;
  status(): Promise<OutputStatus>;
  /**
   * Of the latest `start`, `adjust`, `rest` or `off`, also if it failed. Each is many slow commands, and only the
   * driver knows which one switched. Left out: the switch lies somewhere within the call.
   */
  switchTimes?(): SwitchTimes;
}

export interface Voltmeter {
  readonly accuracy: Accuracy;
  readonly refresh_s: number;
  prepare(highest_V: number): Promise<void>;
  read_V(): Promise<number>;
}

/** A meter across the shunt of `InstrumentConfig.shunt`. */
export interface Ammeter {
  /** With the shunt's tolerance. */
  accuracy(current_A: number): Accuracy;
  prepare(): Promise<void>;
  /** Positive into the cell, and measured when it is asked for. */
  read_A(): Promise<number>;
}

export interface Thermometer {
  prepare(): Promise<void>;
  read_degC(): Promise<number>;
}

export interface ChamberReading {
  temperature_degC: number;
  /** What the chamber reports while it is in alarm. */
  alarm?: string;
}

/** Always in °C, whatever unit the wire uses. */
export interface Chamber {
  /** The setpoints it accepts, where the controller tells. */
  readonly range_degC?: { min: number; max: number };
  /** Sets the target, starts the chamber and reads both back. */
  set(target_degC: number): Promise<void>;
  read(): Promise<ChamberReading>;
}

export interface Identity {
  model: string;
  /** Empty where the instrument does not tell. */
  serial: string;
  /** The instrument's own words. */
  text: string;
}

/** Every emulator's serial number starts with this, so that a run on one is marked as simulated. */
export const EMULATED_SERIAL = 'SIMULATED';

/** A connected instrument and the roles it can play. */
export interface Instrument {
  readonly identity: Identity;
  /** Output 1 first. Calls on different outputs may overlap: the driver keeps them apart on the wire. */
  readonly outputs?: readonly Output[];
  readonly voltmeter?: Voltmeter;
  readonly ammeter?: Ammeter;
  readonly thermometer?: Thermometer;
  readonly chamber?: Chamber;
}

export type { Role };

export const withArticle = (role: string): string => `${role === 'ammeter' ? 'an' : 'a'} ${role}`;

export interface DriverContext {
  clock: Clock;
  config: InstrumentConfig;
  /** Await it once the identity is known, before anything else is sent. It rejects if another process drives this unit. */
  identified?(identity: Identity): Promise<void>;
}

export interface Driver {
  name: string;
  /** One line for `cellpilot drivers`. */
  description: string;
  roles: readonly Role[];
  /** The commonest first. */
  models: readonly string[];
  link: LinkDefaults;
  /** The keys it takes under `options:` in a bench file, each with a line of help. */
  options?: Readonly<Record<string, string>>;
  /** Throws a Refusal for a value under `options:`, or a `remote_sense`, that it cannot honour. */
  checkConfig?(config: InstrumentConfig): void;
  /** The model that an `*IDN?` reply names, if it is one of this family. */
  modelOf?(identity: string): string | undefined;
  /**
   * Identifies the instrument and changes no output. Another family, or a model other than `config.model`,
   * is an InstrumentError. The caller closes the link.
   */
  connect(link: Link, context: DriverContext): Promise<Instrument>;
}
