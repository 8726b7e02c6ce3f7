import { Fault } from '../../core/errors.js';
import type { Guard } from './guard.js';

/** A step whose time ran out in a gap may have reached its end there too. It gets this many polls to show that. */
const GRACE_POLLS = 20;

interface State {
  /** The step's time when a person last waived the limit. */
  waived_s: number;
  /** From an acknowledged resume until its first poll. */
  acknowledged?: boolean;
  /** Given once in a step, by its first gap. */
  grace_polls?: number;
}

/** Ends a step that waits for a voltage or a current for longer than a healthy cell can need. */
export const overdue: Guard<State> = {
  name: 'overdue',
  remembers: 'step',
  initial: { waived_s: 0 },
  check(state, { step_s, timeLimit, sample }) {
    const { waived_s, acknowledged, grace_polls } = state;
    if (!timeLimit || step_s - waived_s <= timeLimit.longest_s)
      return acknowledged ? { state: { waived_s, grace_polls } } : undefined;
    if (acknowledged) return { state: { waived_s: step_s }, save: true };
    if (grace_polls) return { state: { waived_s, grace_polls: grace_polls - 1 }, save: true };
    return { state, fault: new Fault('limit', timeLimit.explain(sample)) };
  },
  afterGap: (state, { acknowledged }) => ({
    waived_s: state.waived_s,
    grace_polls: state.grace_polls ?? GRACE_POLLS,
    acknowledged: acknowledged || state.acknowledged,
  }),
};
