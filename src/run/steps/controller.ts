import type { EndReason, StepType, Tracking } from '../../core/step.js';
import type { CurrentRange } from '../../store/checkpoint.js';
import type { CellReading } from '../../bench/channel.js';
import type { TimeLimit } from '../guards/guard.js';
import type { Leeway } from '../leeway.js';

export type Verdict = EndReason | undefined;

/** What one kind of step does. The poll loop does the rest. A new one is made after each gap. */
export interface Controller {
  type: StepType;
  /** What can be flowing if the computer dies in this step. */
  possibleCurrent: CurrentRange;
  /** For a step that no time of its own ends. A guard holds it, across gaps. */
  timeLimit?: TimeLimit;
  /** Sets the outputs. A reason means that the step is over already, and that its last poll has been taken. */
  begin(): Promise<Verdict>;
  /** Called at each poll. `fresh`: the reading shows the last change to the output. */
  judge(reading: CellReading, fresh: boolean): Verdict | Promise<Verdict>;
  /** Called after each poll that did not end the step. It may change the outputs. */
  advance?(): Promise<Verdict>;
  /** Of a profile: how closely it has been followed. */
  readonly tracking?: Tracking;
  /** The type of a reading's row, where that can differ from `type`. */
  typeOf?(reading: CellReading): StepType;
  /** Asked once, when the step's time is up: how long to wait for one more poll that decides a suspected fault. */
  overtime_s?(): number | undefined;
  /** Called once, when any end has come. */
  finish?(): void;
  /** The test time of a poll that it wants before the next on the grid. */
  due_s?(): number;
  /** Narrows the leeway to what is left until `judge` or `advance` would act. Left out: the step needs every poll. */
  narrow?(leeway: Leeway, reading: CellReading): void;
  /** For a load that is found off between two readings. Throws unless its own cut-off did that. */
  explainOff?(): Promise<Verdict>;
}

/** How long a hold or a rest may wait for an end that has no time. */
export const LONGEST_WAIT_S = 86_400;
