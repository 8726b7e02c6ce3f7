import { Fault } from '../../core/errors.js';
import { formatQuantity } from '../../core/format.js';
import { worstError } from '../../core/instrument.js';
import { maxNetCharge_Ah } from '../../core/limits.js';
import { significant } from '../../core/numbers.js';
import type { Guard, Poll } from './guard.js';

/** How far a cycle's two counts may differ: 3 % of error in each direction, and the cell's own loss. */
const CYCLE_MISMATCH = 0.07;

interface State {
  /** Net charge put in since the cell was at its emptiest, and taken out since it was at its fullest. */
  in_Ah: number;
  out_Ah: number;
  /** How much of each may be only the error of the readings. */
  misread_in_Ah?: number;
  misread_out_Ah?: number;
  /** The counters at the last poll. Rows carry them past the checkpoint, so a crash loses no charge. */
  charged_Ah: number;
  discharged_Ah: number;
  /** From an acknowledged resume until current next flows. */
  acknowledged?: boolean;
}

/**
 * One direction's net charge after `forth_Ah` more and `back_Ah` the other way, both read with an error of `share`.
 * Charge that flows back also cancels what can have been misread, so an offset does not add up over cycles.
 */
function netAfter(
  net_Ah: number,
  misread_Ah: number,
  forth_Ah: number,
  back_Ah: number,
  share: number,
): number {
  const forgiven_Ah = Math.min(misread_Ah, back_Ah);
  return Math.max(0, net_Ah + forth_Ah - (1 + CYCLE_MISMATCH + share) * back_Ah - forgiven_Ah);
}

/** How much can have been misread by then. */
function misreadAfter(misread_Ah: number, forth_Ah: number, back_Ah: number, share: number): number {
  return misread_Ah + share * forth_Ah - Math.min(misread_Ah, back_Ah);
}

/** The worst error of a poll's current, as a share of it. */
function misreadShare({ sample: { current_A }, channel: { driving } }: Poll): number {
  if (!driving || current_A === 0) return 0;
  const accuracy = driving.spec.read_current(driving.setpoint.current_A);
  return Math.min(1, worstError(accuracy, current_A) / Math.abs(current_A));
}

/** Ends a run that has moved more net charge than the cell can hold. */
export const netCharge: Guard<State> = {
  name: 'net_charge',
  remembers: 'run',
  initial: { in_Ah: 0, out_Ah: 0, charged_Ah: 0, discharged_Ah: 0 },
  check(before, poll) {
    const { test, sample } = poll;
    const { charged_Ah, discharged_Ah } = sample;
    const put_Ah = charged_Ah - before.charged_Ah;
    const taken_Ah = discharged_Ah - before.discharged_Ah;
    if (put_Ah === 0 && taken_Ah === 0) return undefined;
    const share = misreadShare(poll);
    const { misread_in_Ah = 0, misread_out_Ah = 0 } = before;
    const in_Ah = netAfter(before.in_Ah, misread_in_Ah, put_Ah, taken_Ah, share);
    const out_Ah = netAfter(before.out_Ah, misread_out_Ah, taken_Ah, put_Ah, share);
    const state = {
      in_Ah,
      out_Ah,
      misread_in_Ah: Math.min(in_Ah, misreadAfter(misread_in_Ah, put_Ah, taken_Ah, share)),
      misread_out_Ah: Math.min(out_Ah, misreadAfter(misread_out_Ah, taken_Ah, put_Ah, share)),
      charged_Ah,
      discharged_Ah,
    };
    const most_Ah = maxNetCharge_Ah(test);
    if (Math.max(in_Ah, out_Ah) <= most_Ah) return { state };
    if (before.acknowledged) return { state: { ...state, in_Ah: 0, out_Ah: 0 }, save: true };
    const times = significant(most_Ah / test.cell.capacity_Ah, 3);
    const message =
      `The ${in_Ah > out_Ah ? 'charge' : 'discharge'} has passed ${formatQuantity(most_Ah, 'Ah', 3)}, which is ${times} times the ` +
      "cell's capacity and the limit max_net_charge. The cell leaks, the leads are on another cell, or the capacity in the test file is too low.";
    return { state, fault: new Fault('limit', message) };
  },
  narrow(leeway, { in_Ah, out_Ah }, { sample: { current_A }, test }) {
    const left_Ah = maxNetCharge_Ah(test) - (current_A > 0 ? in_Ah : out_Ah);
    if (current_A !== 0) leeway.limitTime((3600 * left_Ah) / Math.abs(current_A));
  },
  afterGap(state, { uncounted: [min_Ah, max_Ah], acknowledged, otherCell }) {
    if (otherCell) return { ...state, in_Ah: 0, out_Ah: 0 };
    // Charge that may have flowed back uncounted must not make a healthy cell look overfull.
    return {
      ...state,
      in_Ah: state.in_Ah + min_Ah,
      out_Ah: state.out_Ah - max_Ah,
      acknowledged: acknowledged || state.acknowledged,
    };
  },
};
