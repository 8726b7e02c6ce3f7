import type { Channel } from '../bench/channel.js';
import type { SharedChamber } from '../bench/shared-chamber.js';
import type { Clock } from '../core/clock.js';
import type { Test } from '../core/test-plan.js';
import type { Progress, SavedState } from '../store/checkpoint.js';
import type { RunWriter } from '../store/run-writer.js';
import { Checkpointer } from './checkpointer.js';
import { ClosingLimits } from './closing-limits.js';
import { Guards } from './guards/guards.js';
import { HaltSignal } from './halt.js';
import { Ledger } from './ledger.js';
import { Life } from './life.js';
import { Outputs } from './outputs.js';
import { type Observer, Recorder } from './recorder.js';
import { GapTracker } from './recovery/gap-tracker.js';
import { Sampler } from './sampler.js';
import { Stride } from './stride.js';

/** The parts of one cell's run. Each keeps its own state. */
export interface Cell {
  readonly test: Test;
  readonly clock: Clock;
  readonly channel: Channel;
  readonly chamber: SharedChamber | undefined;
  readonly progress: Progress;
  readonly life: Life;
  readonly halt: HaltSignal;
  readonly ledger: Ledger;
  readonly recorder: Recorder;
  readonly gaps: GapTracker;
  readonly closingLimits: ClosingLimits;
  readonly guards: Guards;
  readonly outputs: Outputs;
  readonly sampler: Sampler;
  readonly checkpoint: Checkpointer;
  /** Undefined in all but a fast dry run. */
  readonly stride: Stride | undefined;
}

/** Where a cell sits, and where its data go. */
export interface Place {
  channel: Channel;
  chamber?: SharedChamber;
  writer: RunWriter;
  observer: Observer;
}

/** `now_s` is the test time at this moment. */
export function assembleCell(place: Place, saved: SavedState, now_s: number): Cell {
  const { channel, chamber, writer, observer } = place;
  const { clock, foresight } = channel.station.rig;
  const ledger = new Ledger(clock, saved, now_s);
  const basics = {
    test: { ...writer.record.test },
    clock,
    channel,
    chamber,
    progress: saved.progress,
    life: new Life(),
    halt: new HaltSignal(clock),
    ledger,
    recorder: new Recorder(writer, clock, ledger, observer),
    gaps: new GapTracker(saved),
  };
  const saveSoon = (): void => checkpoint.saveSoon();
  const closingLimits = new ClosingLimits(basics, saveSoon);
  const guards = new Guards({ ...basics, closingLimits }, saved.guards, saveSoon);
  const stride = foresight && new Stride({ ...basics, closingLimits, guards }, foresight);
  const guarded = { ...basics, closingLimits, guards, stride, outputs: new Outputs(basics) };
  const sampled = { ...guarded, sampler: new Sampler(guarded, saved.reading, saveSoon) };
  const checkpoint: Checkpointer = new Checkpointer(sampled);
  return { ...sampled, checkpoint };
}
