import { Fault } from '../../core/errors.js';
import type { Guard } from './guard.js';

/** A step whose time ran out in a gap may have reached its end there too. It gets this many polls to show that. */
const GRACE_POLLS = 20;

interface State {
  /** The step's time when a person last vouched for the cell, or 'now' until the next poll tells it. */
  waived_s: number | 'now';
  /** Given once in a step, by its first gap. */
  grace_polls?: number;
}

/** Ends a step that waits for a voltage or a current for longer than a healthy cell can need. */
export const overdue: Guard<State> = {
  name: 'overdue',
  remembers: 'step',
  initial: { waived_s: 0 },
  check(state, { step_s, timeLimit, sample }) {
    const { waived_s, grace_polls } = state;
    if (waived_s === 'now') return { state: { waived_s: step_s } };
    if (!timeLimit || step_s - waived_s <= timeLimit.longest_s) return undefined;
    if (grace_polls) return { state: { waived_s, grace_polls: grace_polls - 1 } };
    return { state, fault: new Fault('limit', timeLimit.explain(sample)) };
  },
  afterGap: (state) => ({ grace_polls: GRACE_POLLS, ...state }),
  acknowledge: () => ({ waived_s: 'now' }),
};
