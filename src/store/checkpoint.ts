import { join } from 'node:path';
import type { Uncounted } from '../core/doubt.js';
import type { Direction, Reading } from '../core/instrument.js';
import type { PlanPosition } from '../core/run-record.js';
import type { Counters, Sample } from '../core/sample.js';
import type { Step, StepOutcome, TemperatureStep } from '../core/step.js';
import type { TrackingSums } from '../core/tracking.js';
import { FILES, readJson } from './files.js';
import { type CHECKPOINT_FORMAT, checkpointSchema, checkStored } from './formats.js';
import { upgradeCheckpoint } from './migrations.js';
import { readLastSample } from './samples.js';

const ROW_PRECISION_S = 1e-6;

/** Where a test stands in its plan. */
export interface Progress {
  /** Empty once the last procedure has ended. */
  position: PlanPosition;
  procedure_count: number;
  cycle: number;
  step: number;
  /** The running procedure's finished steps. A resume replays them to its machine without running them. */
  journal: { kind: Step['kind']; outcome: StepOutcome; asked?: string }[];
  /** Set once the running procedure's machine has been started, with what it was told. */
  entered?: { soaked?: TemperatureStep };
  active?: ActiveStep;
  /** Set by a sweep or by `set_temperature`. The chamber returns to it before each procedure. */
  default_soak?: TemperatureStep;
  /** The last soak that was completed, and how many there have been. */
  soaked?: TemperatureStep;
  soak_count: number;
  /** That soak no longer holds: another has begun, or a gap came between. */
  needs_soak?: boolean;
  /** The soak that was begun last. */
  soaking?: TemperatureStep;
  /** The resistance that the cell last showed, over what the test file suggests. */
  resistance_ratio?: number;
  /** When the readings of the last hour that were rejected were taken. */
  rejected_s?: number[];
  /** How many driven polls in a row have found the current off its setting, over any number of steps. */
  wrong_currents?: number;
  /** When the running soak's temperature was granted, and since when the chamber has been at it. */
  soak_times?: { granted_s?: number; arrived_s?: number };
  /** What later C-rates and percentages mean, once a capacity test has re-rated the cell. */
  adopted_Ah?: number;
  /** A new cell has come inside its window, so its usual limits hold. */
  in_window?: boolean;
  swing?: Swing;
  /** For each loop that ends on a capacity, by its depth in `position`, and then by the kind of cycle. */
  capacities?: Record<number, Record<string, CapacityHistory>>;
  /** The step that a person last asked to skip. */
  skip?: StepPlace;
  /** How many of the amendments in run.json have had their event. */
  amendments?: number;
}

/** A step, as its `step_start` places it. Unlike its number, this stays the same across a gap. */
export interface StepPlace {
  procedure_count: number;
  index?: number;
}

/** The cell's way down since it was last charged. */
export interface Swing {
  /** `unfilled`: the test has not charged it yet. `judged`: this discharge's capacity has been used. */
  state: 'unfilled' | 'filled' | 'judged';
  /** The net charge taken out, and the most that this has been. */
  out_Ah: number;
  deepest_Ah: number;
  uncounted_Ah: Uncounted;
  /** A skip has left the cell short of where its steps would have taken it. */
  cut_short?: boolean;
  /** The largest capacity of the running pass. */
  measured?: { capacity_Ah: number; doubtful: boolean; filled: boolean };
}

export interface CapacityHistory {
  first_Ah?: number;
  /** A first discharge that may have begun part full. */
  at_least_Ah?: number;
  /** The last three in a row, at most. */
  latest_Ah: number[];
}

/** A step that goes on after a gap. Pulses and soaks start over, and so are never active. */
export interface ActiveStep {
  /** Its step count. If a repeated soak has taken a higher one, the step goes on under a new count. */
  count: number;
  /** The test time that its duration counts from. Time in which it did not run moves this on. */
  origin_s: number;
  /** Since when it has stood still, if it does. */
  paused_s?: number;
  /** Net charge of the test when it began. */
  origin_Ah: number;
  origin_Wh?: number;
  /** How closely a profile has been followed. */
  tracking?: TrackingSums;
  /** A peak that the voltage of a charge has passed. */
  peak_V?: number;
  /** Whether a rest waits for the cell to cool to its temperature, or to warm. */
  cools?: boolean;
  /** Fixed at the start of a hold, and of a rest that waits for a voltage. */
  direction?: Direction;
  /** What a custom machine asked for, as in the journal. A resume checks that it still does. */
  asked?: string;
  /** The bounds of the charge that gaps have left out of its count. */
  uncounted_Ah?: Uncounted;
  /** Net charge of the test at the last of those gaps. */
  last_gap_Ah?: number;
  /** The states of the guards that remember for a step. */
  guards?: GuardMemory;
}

/** Each guard's state, by the guard's name. */
export type GuardMemory = Record<string, unknown>;

/** The currents that can be flowing in a gap. */
export interface CurrentRange {
  min_A: number;
  max_A: number;
  /** A constant current. Found at this setting and short of `clear_V`, the output has not tapered. */
  constant?: { current_A: number; tolerance_A: number; clear_V: number };
  /** The wall clock has gone back, so the gap's length is unknown. */
  untimed?: boolean;
}

export const NO_CURRENT: CurrentRange = { min_A: 0, max_A: 0 };

/** What was found after a gap, when the outputs that could be driving were confirmed off. */
export interface Shutoff {
  time_s: number;
  /** The own reading of an output that was still driving. */
  driving?: Reading;
  /** A protection that had switched an output off, other than a watchdog or a timer. */
  trip?: { output: string; protection: string };
}

/**
 * Written before each step, after each gap, when a guard asks, and when a run ends. In between, the rows of the data
 * file carry time, counters and reading forward.
 */
export interface Checkpoint {
  format: typeof CHECKPOINT_FORMAT;
  /** Charge is counted up to this moment. */
  time_s: number;
  unix_s: number;
  counters: Counters;
  /** The last voltage that was trusted, and the current that was flowing. */
  reading: Reading;
  /** The current that the cell is still relaxing from, and when it flowed. */
  load?: { current_A: number; time_s: number };
  progress: Progress;
  /** The states of the guards that remember for the run. */
  guards: GuardMemory;
  possible_current: CurrentRange;
  shutoff?: Shutoff;
}

export type SavedState = Omit<Checkpoint, 'format'>;

export function readCheckpoint(folder: string): Checkpoint {
  return parseCheckpoint(folder, readJson(join(folder, FILES.checkpoint)), readLastSample(folder));
}

/** Checks what checkpoint.json holds, and brings it up to the last row. */
export function parseCheckpoint(folder: string, stored: unknown, last: Sample | undefined): Checkpoint {
  const saved = upgradeCheckpoint(stored) as Checkpoint;
  const consequence = 'so the run cannot be resumed. Its data can still be analysed.';
  checkStored(checkpointSchema, saved, join(folder, FILES.checkpoint), consequence);
  if (!last || last.time_s < saved.time_s + ROW_PRECISION_S) return saved;
  const { time_s, unix_s, voltage_V, current_A, charged_Ah, discharged_Ah, charged_Wh, discharged_Wh } = last;
  const counters = { charged_Ah, discharged_Ah, charged_Wh, discharged_Wh };
  return { ...saved, time_s, unix_s, counters, reading: { voltage_V, current_A } };
}
