import type { CircuitModel } from './circuit.js';

/** The `simulation` section of a test file, as resolved. */
export interface Simulation {
  model: 'r-int' | '2-rc';
  /** 0 to 1. */
  soc: number;
  capacity_Ah: number;
  /** At 25 °C. For a 2-RC cell, the sum of its three resistances. */
  resistance_ohm: number;
  hysteresis_resistance_ohm: number;
  voltage_noise_V: number;
  seed: number;
  /** A measured curve with SOC rising, read from `simulation.ocv`. Left out: the reference curve. */
  ocv?: { soc: number[]; ocv_V: number[] };
  /** Read from `simulation.fitted`. It takes the place of `model` and `ocv`. */
  fitted?: CircuitModel;
  /** The standard deviation of capacity and resistance between cells, as a fraction. */
  variation: number;
  /** Steady rise of the cell over its surroundings, per watt lost in it. 0 turns self-heating off. */
  self_heating_K_per_W: number;
  /** Seeded gains, offsets, noise and leads, within each data sheet. Left out: none. */
  instrument_errors?: 'none' | 'typical' | 'worst';
  /** The share of its first capacity that the cell loses for each full cycle's worth of charge. */
  fade?: number;
  faults: ScriptedFault[];
}

/** Aimed at `instrument`; left out, at the source of `channel`. */
export const INSTRUMENT_FAULTS = [
  /** The link drops and cannot be opened, for the duration. The instrument carries on. */
  'disconnect',
  /** The link stays open, and messages get no answer and have no effect, for the duration. */
  'silence',
  /** The next reply comes the duration late. */
  'late_reply',
  /** These six each spoil the next reply, or every reply for the duration. `overflow` spoils readings only. */
  'garbage',
  'half_line',
  'endless_line',
  'empty_reply',
  'overflow',
  'stray_line',
  /** Away for the duration, then back with its power-on settings. */
  'reboot',
  'trip',
  'panel_off',
  /** Readings keep their last value. */
  'frozen_reading',
  /** The current is `factor` times the setting. */
  'wrong_current',
  /**
   * The next voltage reading, or every one for the duration, is `factor` times the true one. With no `instrument`
   * it is the channel's meter's, or else its sink's.
   */
  'wrong_reading',
  /** The same for the current of an output that is driving. */
  'wrong_current_reading',
] as const;

/** Aimed at `channel`; left out, at the first. */
export const CELL_FAULTS = [
  'lead_off',
  'sense_off',
  /** A protection board blocks the direction in which current flows; at rest, discharge. */
  'protection_opens',
  /** A leak inside the cell, of `factor` times 1C. */
  'internal_short',
  /** The cell warms by `factor` kelvin a minute. */
  'overheat',
  /** Another cell, at SOC `factor`, takes its place. */
  'swap_cell',
  'reversed',
] as const;

/** Aimed at `instrument`; left out, at the chamber of `channel`. */
export const CHAMBER_FAULTS = [
  'chamber_alarm',
  /** It no longer heats or cools, and drifts to the room. */
  'chamber_dead',
] as const;

/** These happen to the computer, so only a dry run can play them. */
export const COMPUTER_FAULTS = [
  /** The worker dies, and the host takes over. */
  'crash',
  /** Worker and host die. The run is resumed after the duration. */
  'power_cut',
  'suspend',
  /** The wall clock jumps by `factor` seconds. */
  'clock_step',
  'disk_full',
] as const;

export interface ScriptedFault {
  kind: (
    typeof INSTRUMENT_FAULTS | typeof CELL_FAULTS | typeof CHAMBER_FAULTS | typeof COMPUTER_FAULTS
  )[number];
  /** From the start of the simulation. */
  at_s: number;
  /** Left out: for good, except where the kind says otherwise. */
  duration_s?: number;
  instrument?: string;
  channel?: string;
  factor?: number;
}
