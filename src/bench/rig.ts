import type { InstrumentConfig } from '../core/bench.js';
import type { Clock } from '../core/clock.js';
import type { Identity, Instrument } from '../core/instrument.js';

export interface OpenInstrument {
  instrument: Instrument;
  close(): Promise<void>;
}

/** What only a simulator can know: for how long nothing will happen that the readings so far do not foretell. */
export interface Foresight {
  /** For how long, up to `most_s`, the cell's own curve keeps its voltage, or a hold's current, within this room. */
  cellSteady_s(
    channel: string,
    room: { voltage_V: number; current_A: number },
    most_s: number,
    poll_s: number,
  ): number;
  /** Hears how many polls have been left out, so that those that are taken can have the noise of a full run. */
  noteLeftOut(channel: string, polls: number): void;
  /** For how long the chamber stays as it is, unless it is set. */
  chamberSteady_s(chamber: string): number;
}

/** All that differs between a real run and a dry run. */
export interface Rig {
  clock: Clock;
  /** `identified` is awaited once the unit has said what it is, before anything else is sent. */
  open(config: InstrumentConfig, identified?: (identity: Identity) => Promise<void>): Promise<OpenInstrument>;
  /** Long work awaits this now and then, to let the polls of other cells through. */
  pause?(this: void): Promise<void>;
  /** Stands in for the person who sets a manual chamber. Resolves when they would confirm. */
  actAsPerson?(chamber: string, target_degC: number): Promise<void>;
  /** Only a fast dry run has it. Without it, no poll is ever left out. */
  foresight?: Foresight;
}
