import { SLOWEST_REFRESH_S } from '../../bench/timing.js';
import { Fault } from '../../core/errors.js';
import type { Guard } from './guard.js';

/** A step whose time ran out in a gap may have reached its end there too. It gets this many polls to show that. */
const GRACE_POLLS = 20;

interface State {
  /** Step time that does not count: what a person has waived, and gaps after which the output was found off. */
  waived_s: number;
  /** From an acknowledged resume until its first poll. */
  acknowledged?: boolean;
  /** What is left of the polls after the last gap. */
  grace_polls?: number;
  /** The step time of the last poll that used one up. */
  graced_s?: number;
  /** A poll has found the step past its limit, so later gaps give no more grace. */
  late?: boolean;
}

/** Ends a step that waits for a voltage or a current for longer than a healthy cell can need. */
export const overdue: Guard<State> = {
  name: 'overdue',
  remembers: 'step',
  initial: { waived_s: 0 },
  check(state, { step_s, timeLimit, sample, test }) {
    const { waived_s, acknowledged, grace_polls, graced_s = -Infinity } = state;
    // A hold polls many times while it waits for one new sample.
    const isNew = step_s - graced_s >= 0.9 * Math.min(test.poll_s, SLOWEST_REFRESH_S);
    const grace =
      grace_polls && (isNew ? { grace_polls: grace_polls - 1, graced_s: step_s } : { grace_polls, graced_s });
    if (!timeLimit || step_s - waived_s <= timeLimit.longest_s)
      return grace ? { state: { waived_s, ...grace } } : undefined;
    if (acknowledged) return { state: { waived_s: step_s }, save: true };
    if (grace) return { state: { waived_s, ...grace, late: true }, save: isNew };
    return { state: { waived_s, late: true }, fault: new Fault('limit', timeLimit.explain(sample)) };
  },
  narrow(leeway, { waived_s }, { step_s, timeLimit }) {
    if (timeLimit) leeway.limitTime(timeLimit.longest_s - (step_s - waived_s));
  },
  afterGap: (state, { unconfirmed_s, acknowledged }) => ({
    ...state,
    waived_s: state.waived_s + unconfirmed_s,
    grace_polls: state.late ? state.grace_polls : GRACE_POLLS,
    acknowledged: acknowledged || state.acknowledged,
  }),
};
