import type { InstrumentConfig } from '../core/bench.js';
import type { Clock } from '../core/clock.js';
import type { Instrument } from '../core/instrument.js';

export interface OpenInstrument {
  instrument: Instrument;
  close(): Promise<void>;
}

/** All that differs between a real run and a dry run. */
export interface Rig {
  clock: Clock;
  open(config: InstrumentConfig): Promise<OpenInstrument>;
  /** Stands in for the person who sets a manual chamber. Resolves when they would confirm. */
  actAsPerson?(chamber: string, target_degC: number): Promise<void>;
}
