import type { EndReason, StepType } from '../../core/step.js';
import type { Exposure } from '../../store/checkpoint.js';
import type { CellReading } from '../../bench/channel.js';

export type Verdict = EndReason | undefined;

/** What one kind of step does. The poll loop does the rest. A new one is made after each gap. */
export interface Controller {
  type: StepType;
  exposure: Exposure;
  /** Sets the outputs. A reason means that the step is over already, and that its last poll has been taken. */
  begin(): Promise<Verdict>;
  /** Called at each poll. `fresh`: the reading shows the last change to the output. */
  judge(reading: CellReading, fresh: boolean): Verdict | Promise<Verdict>;
  /** For a load that is found off between two readings. Throws unless its own cut-off did that. */
  explainOff?(): Promise<Verdict>;
}

/** How long a hold or a rest may wait for an end that has no time. */
export const LONGEST_WAIT_S = 86_400;
