import type { FaultKind } from './errors.js';
import type { RunStatus } from './run-record.js';
import type { Counters } from './sample.js';
import type { EndReason, PulseProfile, StepType, Tracking } from './step.js';

/** One line of events.jsonl. */
export type RunEvent = EventBody & { time_s: number; unix_s: number };

export type EventBody =
  | { type: 'run_start' }
  | { type: 'resume'; message: string }
  | StepStart
  | StepEnd
  | Gap
  | { type: 'warning'; message: string }
  /** A repeat has met its `until`, in its pass number `passes`. `line` is the loop's, in the test file. */
  | { type: 'loop_end'; reason: LoopEndReason; passes: number; line?: number; message: string }
  /** Later C-rates and percentages mean this capacity. */
  | { type: 'adoption'; capacity_Ah: number; message: string }
  /** A new cell has come inside its window, and its usual limits hold. */
  | { type: 'in_window'; message: string }
  /** A person has ended this step. Its `step_end` follows. */
  | { type: 'skip'; step: number; message: string }
  /** The steps that had not begun were replaced. `id` is that of the amendment in run.json. */
  | { type: 'amend'; id: string; shortens_loop?: boolean; message: string }
  /** The run goes on as it was. */
  | { type: 'amend_refused'; id: string; message: string }
  /** Nothing goes on until a person acts. */
  | { type: 'waiting'; message: string }
  | { type: 'fault'; kind: FaultKind; message: string }
  | {
      type: 'run_end';
      status: RunStatus;
      reason?: string;
      unconfirmed_outputs: string[];
      last_row_s?: number;
    };

export type LoopEndReason = 'capacity_below' | 'capacity_stable' | 'voltage_below' | 'voltage_above';

/**
 * A step that a gap cuts goes on under the same `step`. If a soak comes in between, or the step is a pulse
 * (which starts over), it goes on under a new `step` with the same `procedure_count` and `index`.
 */
export interface StepStart extends Counters {
  type: 'step_start';
  step: number;
  step_type: StepType;
  description: string;
  /** The kind of the procedure that it belongs to, such as `ocv_test`. */
  procedure: string;
  /** Up by one with each procedure begun. */
  procedure_count: number;
  /** Its place among that procedure's steps, from 0. Left out for a soak put in after a gap. */
  index?: number;
  role?: string;
  /** Its procedure's, or else that of the innermost loop that has one. */
  label?: string;
  /** Once a capacity test has re-rated the cell. */
  adopted_Ah?: number;
  /** Only inside a `repeat`. */
  cycle?: number;
  period_s: number;
  /** The signed setting of a constant-current step. */
  current_A?: number;
  /** The worst error of the current reading at that setting, from the data sheet or a calibration. */
  current_error_A?: number;
  /** The same for the voltage reading. */
  voltage_error_V?: number;
  /** The chamber's setpoint. */
  temperature_degC?: number;
  profile?: PulseProfile;
}

/** Written only for a step that reached its end. */
export interface StepEnd extends Counters {
  type: 'step_end';
  step: number;
  reason: EndReason;
  tracking?: Tracking;
  /** The least and the most charge that the count lacks, because a current started late or fell before its first reading. */
  uncounted_Ah?: [min_Ah: number, max_Ah: number];
  /** The time of the last row that was written before it. */
  last_row_s?: number;
}

/** A stretch with no polls, from `from_s` to the event's own time. */
export interface Gap {
  type: 'gap';
  step: number;
  from_s: number;
  cause: string;
  /** Signed. A known charge is in the counters; an unknown one is not. */
  charge: { known: true; charge_Ah: number } | { known: false; min_Ah: number; max_Ah: number };
  message: string;
}
