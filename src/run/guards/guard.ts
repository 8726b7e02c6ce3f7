import type { Channel } from '../../bench/channel.js';
import type { SharedChamber } from '../../bench/shared-chamber.js';
import type { Uncounted } from '../../core/doubt.js';
import type { Fault } from '../../core/errors.js';
import type { EventBody } from '../../core/run-event.js';
import type { Sample } from '../../core/sample.js';
import type { TemperatureStep } from '../../core/step.js';
import type { Limits, Test } from '../../core/test-plan.js';
import type { Leeway } from '../leeway.js';

/** How many polls in a row it takes to believe something odd. */
export const POLLS_TO_BELIEVE = 3;
/** The most that a pair of power leads can plausibly have. */
export const LEADS_OHM = 1;

/** How long a step that has no time of its own may run. */
export interface TimeLimit {
  longest_s: number;
  /** The message of the fault. */
  explain(sample: Sample): string;
}

/** All that a guard may know of one poll. */
export interface Poll {
  sample: Sample;
  /** What the driving output itself reads. */
  output_V: number;
  /** How far a healthy reading can be from the current that was set. */
  error_A: number;
  /** The time that this poll has added to the count of charge: since the last poll, or the last switch. */
  interval_s: number;
  test: Test;
  /** The test's limits, with room for the chamber's tolerance. */
  limits: Limits;
  channel: Readonly<Pick<Channel, 'driving' | 'spec' | 'ammeter'>>;
  chamber: Readonly<Pick<SharedChamber, 'name' | 'manual' | 'isAt'>> | undefined;
  /** The soak that the chamber should be holding. */
  soak: TemperatureStep | undefined;
  /** That soak is being repeated after a gap. */
  resoaking: boolean;
  /** How long the step has run, less the time that its output was confirmed off in gaps. */
  step_s: number;
  timeLimit: TimeLimit | undefined;
}

export interface Judgement<State> {
  state: State;
  /** The state cannot be worked out again from the rows, so it must reach the checkpoint before the next step does. */
  save?: boolean;
  event?: EventBody;
  /** Ends the run, after the event is written. */
  fault?: Fault;
}

/** All that a guard may know of a stretch with no polls. */
export interface ClosedGap {
  /** The likely bounds of the charge that flowed and is not counted. */
  uncounted: Uncounted;
  /** Time that the step counts as run, although its output was found off and can have been off all along. */
  unconfirmed_s: number;
  /** It was too long for a soak to hold, so the chamber starts a new approach. */
  outlastedSoak: boolean;
  /** A person has inspected the cell, and resumed with --acknowledge. That waives a limit that has been met. */
  acknowledged: boolean;
  /** That person has accepted a cell whose voltage does not fit the one that was left. */
  otherCell: boolean;
}

/**
 * A pure function of its own state and a poll. The state is plain JSON, and is in the checkpoint. Only the end of
 * what the guard `remembers` clears it: no gap, reversal, switch or resume does.
 */
export interface Guard<State = unknown> {
  /** The key of its state in the checkpoint. */
  name: string;
  remembers: 'step' | 'run';
  initial: State;
  /** Gives undefined if the state stays the same and there is nothing to report. */
  check(state: State, poll: Poll): Judgement<State> | undefined;
  /** Narrows the leeway to what this guard allows. Left out where only a scripted fault can make it act. */
  narrow?(leeway: Leeway, state: State, poll: Poll): void;
  afterGap?(state: State, gap: ClosedGap): State;
}
