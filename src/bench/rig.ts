import type { InstrumentConfig } from '../core/bench.js';
import type { Clock } from '../core/clock.js';
import type { Identity, Instrument } from '../core/instrument.js';

export interface OpenInstrument {
  instrument: Instrument;
  close(): Promise<void>;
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
}
