import type { InstrumentConfig, Quirk } from '../src/core/bench.js';
import { Refusal } from '../src/core/errors.js';
import type { DataSheet, Reading } from '../src/core/instrument.js';
import type { LinkDefaults } from '../src/core/link.js';

/** An instrument's command interface. Bytes travel as Latin-1 text. It owns no timer and no socket. */
export interface Emulator {
  /** Acts on one message. Returns the reply, terminator included, if there is one. */
  handle(message: string): string | undefined;
  /**
   * The length of the first whole message in `received`, or 0 while it is incomplete.
   * Left out: messages are lines ended by CR, LF or both, and `handle` gets them without the ending.
   */
  frame?(received: string): number;
  /** Where `cellpilot simulate` serves it when the bench file names no port or baud rate. */
  link?: Omit<LinkDefaults, 'lines'>;
  /** A second connection is accepted and then closed. */
  oneClient?: boolean;
  /** For this long after a connection has closed, it refuses a new one. */
  refuses_after_close_s?: number;
  /** Left out: it acts at once, and measures when it is asked. */
  timing?: EmulatedTiming;
  /** Bounds `simulation.instrument_errors`. Left out: it has none. */
  dataSheet?: DataSheet;
}

export interface EmulatedTiming {
  /** It takes a reading this often, at a seeded phase, and shows that one until the next. */
  refresh_s?: number;
  /** From switching on until the current is half-way up its ramp. */
  start_delay_s?: number;
  /** From a new voltage or current setting until a running output follows it. */
  setting_delay_s?: number;
}

/** For a model whose timing no source gives: readings about as slow as the slowest that is known. */
export const UNKNOWN_TIMING: EmulatedTiming = { refresh_s: 1, start_delay_s: 0.1 };

/** Called at power-on, so again after a reboot. An unknown `config.model` is a Refusal. */
export type EmulatorFactory = (context: EmulatorContext) => Emulator;

/** The hardware behind an emulator's commands. It is up to date whenever `handle` runs. */
export interface EmulatorContext {
  readonly config: InstrumentConfig;
  /** Starts with EMULATED_SERIAL, differs between instruments and is the same at each start. */
  readonly serial: string;
  /** The clock's time, which the simulator's speed does not scale. */
  now_s(): number;
  /** False behind a real port, where a busy computer bunches up messages that were sent well apart. */
  readonly timesMessages: boolean;
  /** Counted from 1. Ask at power-on for each one the model has. One that no channel uses is open. */
  output(number: number): EmulatedOutput;
  /** What a meter's leads and its temperature probe see. */
  probe_V(): number;
  probe_degC(): number;
  readonly chamber: EmulatedChamber;
}

/** Always in °C. It powers on stopped, with a setpoint of 25 °C. */
export interface EmulatedChamber {
  setpoint_degC: number;
  /** Stopped, it drifts to the room. */
  running: boolean;
  /** What its sensor reads. */
  readonly temperature_degC: number;
  /** In alarm it neither heats nor cools. */
  readonly alarm: boolean;
}

/**
 * - `supply`: gives up to `current_A`, up to `voltage_V`, and never sinks.
 * - `current_load`: draws `current_A`.
 * - `voltage_load`: draws up to `current_A`, down to `voltage_V`.
 * - `voltage_source`: holds `voltage_V` with up to `current_A` in either direction.
 * - `current_source`: forces the signed `current_A` within ±`voltage_V`, and holds that limit with up to
 *   `rated_current_A`.
 */
export type Regulation = 'supply' | 'current_load' | 'voltage_load' | 'voltage_source' | 'current_source';

export type Trip = 'over_voltage' | 'under_voltage' | 'over_current' | 'timer';

/** A power stage. An emulator writes its settings, and the circuit does the rest. It powers on as an idle supply. */
export interface EmulatedOutput {
  on: boolean;
  regulation: Regulation;
  voltage_V: number;
  current_A: number;
  /** A `voltage_source` with a limit of its own for sinking. */
  sink_current_A: number | undefined;
  rated_current_A: number;
  remote_sense: boolean;
  /** False: a reading that it takes while off is 0 V and 0 A. */
  reads_while_off: boolean;
  /** A load's Von: it draws nothing that would leave its input below this. */
  dropout_V: number;
  /** Von then only delays the start, and never stops the current. */
  dropout_latched: boolean;
  /** While off, it holds 0 V with up to this current: a source-measure unit's normal off state. */
  off_current_A: number;
  /** Each of these switches it off and sets `tripped`. Infinite while not armed. */
  over_voltage_V: number;
  under_voltage_V: number;
  over_current_A: number;
  /** How long the current must stay above its trip. */
  over_current_delay_s: number;
  /** Where sinking has a trip of its own. */
  sink_over_current_A: number | undefined;
  /** In the time of `now_s`: a timer or a watchdog. */
  off_at_s: number;
  /** The emulator clears it. */
  tripped: Trip | undefined;
  /** Back to the power-on settings. */
  reset(): this;
  /** With noise, reading errors and faults. Current is positive out of the instrument, so negative for a load. */
  measure(): Reading;
  /** Whether the current, and not the voltage, is what it regulates now. */
  inConstantCurrent(): boolean;
}

/** For an instrument that loses a message which comes while it is still busy with the one before. */
export class Busy {
  private until_s = -Infinity;

  constructor(private readonly context: EmulatorContext) {}

  get now(): boolean {
    // The margin forgives rounding in a sender that waits exactly long enough.
    return this.context.timesMessages && this.context.now_s() < this.until_s - 1e-6;
  }

  for(duration_s: number): void {
    this.until_s = this.context.now_s() + duration_s;
  }
}

export function hasQuirk(config: InstrumentConfig, quirk: Quirk): boolean {
  return config.emulation?.quirks?.includes(quirk) ?? false;
}

/** The entry of `models` that the bench file names, or else the first. */
export function chooseModel<Model>(
  config: InstrumentConfig,
  models: readonly (readonly [name: string, model: Model])[],
): readonly [name: string, model: Model] {
  const wanted = config.model?.toUpperCase();
  const found = models.find(([name]) => wanted === undefined || name.toUpperCase() === wanted);
  if (found) return found;
  const names = models.map(([name]) => name).join(', ');
  throw new Refusal(
    `Instrument ${config.name}: the ${config.driver} emulator has no model "${config.model}". It has: ${names}.`,
  );
}
