export type Role = 'source' | 'sink' | 'meter' | 'ammeter' | 'thermometer' | 'chamber';

/** A bench file as resolved. It is stored in run.json, so it is plain JSON and holds no secret. */
export interface Bench {
  instruments: Record<string, InstrumentConfig>;
  channels: Record<string, ChannelConfig>;
  /** How long a lost link is retried before the run fails. */
  reconnect_for_s: number;
  alerts?: AlertsConfig;
}

export interface InstrumentConfig {
  /** Its key in the bench file. */
  name: string;
  /** A built-in driver's name, or the absolute path of the user's module. */
  driver: string;
  /** As written. Empty for a manual chamber. */
  address: string;
  model?: string;
  baud_rate?: number;
  /** Left out: sense wires are used wherever the model has them. */
  remote_sense?: boolean;
  /** Keys of the driver's own, such as `terminals: rear`. */
  options?: Record<string, string | number | boolean>;
  /** Of an ammeter: `options.shunt` and `options.shunt_tolerance`, as numbers. */
  shunt?: Shunt;
  calibration?: Calibration;
  /** Takes the place of the driver's figures. */
  timing?: Timing;
  /** Read only by the instrument's emulator. */
  emulation?: Emulation;
}

export interface Shunt {
  resistance_ohm: number;
  /** A share of the resistance. */
  tolerance: number;
}

/** true value = gain × shown value + offset, in the sign that the instrument itself shows. */
export interface Calibration {
  current_gain: number;
  current_offset_A: number;
  voltage_gain: number;
  voltage_offset_V: number;
  /** What is left of the data sheet's offsets after this calibration. */
  current_uncertainty_A?: number;
  voltage_uncertainty_V?: number;
}

export interface Timing {
  /** How often the instrument takes a new reading. */
  refresh_s?: number;
  /** From the command that switches an output on until current flows. */
  start_delay_s?: number;
}

/** Habits that only some units have, or that the sources leave in doubt. An emulator ignores those of other families. */
export const QUIRKS = [
  'no_backstops',
  'inexact_read_back',
  'slow_commands',
  'delayer_leaves_off',
  'delayer_locks_output',
  'panel_power_limit',
  'wrong_name',
  'moves_voltage_limit',
  'idle_alarm_codes',
  'stale_setpoint',
] as const;
export type Quirk = (typeof QUIRKS)[number];

/** Its timing takes the place of the emulated model's, and the driver is not told. */
export interface Emulation extends Timing {
  /** Added to each setting. */
  voltage_setting_error_V?: number;
  current_setting_error_A?: number;
  /** Added to each reading. */
  voltage_reading_error_V?: number;
  current_reading_error_A?: number;
  /** Both power leads together. */
  lead_resistance_ohm?: number;
  /** The shunt that is really there. 0: there is none. Negative: the meter's leads are swapped. */
  shunt_ohm?: number;
  /** A chamber controller whose wire unit starts as °F. */
  fahrenheit?: boolean;
  quirks?: Quirk[];
}

export interface OutputRef {
  instrument: string;
  /** Counted from 1. */
  output: number;
}

export interface ChannelConfig {
  source?: OutputRef;
  sink?: OutputRef;
  meter?: string;
  ammeter?: string;
  thermometer?: string;
  chamber?: string;
  /** Runs even if nothing would stop the current in some direction with the computer dead. */
  accept_unprotected: boolean;
}

/** The driver name of a chamber with no port, whose temperature a person sets and confirms. */
export const MANUAL_CHAMBER = 'manual';

/** `url` was written in the bench file itself, and is dropped before a bench is stored. */
export interface SecretUrl {
  env?: string;
  url?: string;
}

export interface AlertsConfig {
  webhook?: SecretUrl;
  format: 'json' | 'slack' | 'teams' | 'ntfy';
  heartbeat?: SecretUrl;
  heartbeat_every_s: number;
}

/** The instruments that a channel uses, each with a role that it plays there. */
export function rolesOf(channel: ChannelConfig): [instrument: string, role: Role][] {
  const { source, sink, meter, ammeter, thermometer, chamber } = channel;
  const roles = { source: source?.instrument, sink: sink?.instrument, meter, ammeter, thermometer, chamber };
  return Object.entries(roles).flatMap(([role, name]): [string, Role][] =>
    name === undefined ? [] : [[name, role as Role]],
  );
}

export const instrumentsOf = (channel: ChannelConfig): string[] => [
  ...new Set(rolesOf(channel).map(([name]) => name)),
];
