import type { Bench } from './bench.js';
import type { FaultKind } from './errors.js';
import type { Identity } from './instrument.js';
import type { Sample } from './sample.js';
import type { Test } from './test-plan.js';

export const RUN_FORMAT = 2;

export type RunStatus = 'running' | 'finished' | 'failed' | 'stopped' | 'interrupted';

/** run.json */
export interface RunRecord {
  format: typeof RUN_FORMAT;
  status: RunStatus;
  reason: string | null;
  /** The reason, without what it says of unconfirmed outputs. */
  cause?: string;
  /** What ended a failed run. */
  fault?: FaultKind;
  /** Outputs that could not be read back as off when the run ended. */
  unconfirmed_outputs: string[];
  /** A dry run, or a run on emulated instruments. */
  simulated: boolean;
  dry_run: boolean;
  /** A dry run that leaves out the polls at which nothing can happen. */
  fast?: boolean;
  software_version: string;
  /** The cell's name, and its channel on the bench. */
  name: string;
  channel: string;
  started_unix_s: number;
  ended_unix_s?: number;
  expected_duration_s: number;
  test: Test;
  bench: Bench;
  /** The absolute path of the bench file, where `resume` looks for alert URLs written in it. */
  bench_file?: string;
  instruments: Record<string, Identity>;
  /** The instrument that every voltage is read from. */
  voltmeter: string;
  /** A digest of each custom machine's file, by its path. A resume notices an edit. */
  machine_digests?: Record<string, string>;
  /** Oldest first. `test` is as the last one left it. */
  amendments?: Amendment[];
}

export interface Amendment {
  id: string;
  unix_s: number;
  message: string;
  /** It took passes from a loop that was running. */
  shortens_loop?: boolean;
  /** Of its pre-flight. */
  warnings: string[];
}

/** live.json: the latest poll, replaced every second or two while a test runs. */
export interface LiveState {
  sample: Sample;
  description: string;
  /** The running procedure: its index in each nested list of `test.procedure`, and the pass of each loop. */
  position: PlanPosition;
  /** Net charge of the running step, positive into the cell. */
  step_charge_Ah: number;
  /** An estimate. */
  left_s: number;
  /** Why the test stands still: a person, another cell or a lost link. */
  waiting_for?: string;
  /** The same, for programs. */
  waiting?: Waiting;
}

/** `chamber`: for its turn among the cells in one. `link`: for an instrument or the disk to answer again. */
export type Waiting =
  | { kind: 'chamber' | 'link'; message: string }
  /** `task` is what the person must do before confirming. */
  | { kind: 'person'; message: string; task: string };

/** Outermost first. `pass` counts from 0, and is 0 for the procedure itself. */
export type PlanPosition = { index: number; pass: number }[];

/** A run directory, and its run.json. */
export interface StoredRun {
  folder: string;
  record: RunRecord;
}
