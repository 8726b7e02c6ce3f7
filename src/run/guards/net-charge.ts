import { Fault } from '../../core/errors.js';
import { formatQuantity } from '../../core/format.js';
import { maxNetCharge_Ah } from '../../core/limits.js';
import type { Guard } from './guard.js';

/** How far a cycle's two counts may differ: 3 % of error in each direction, and the cell's own loss. */
const CYCLE_MISMATCH = 0.07;

interface State {
  /** Net charge put in since the cell was at its emptiest, and taken out since it was at its fullest. */
  in_Ah: number;
  out_Ah: number;
  /** The counters at the last poll. Rows carry them past the checkpoint, so a crash loses no charge. */
  charged_Ah: number;
  discharged_Ah: number;
  /** From an acknowledged resume until current next flows. */
  acknowledged?: boolean;
}

/**
 * Ends a run that has moved more net charge than the cell can hold. Charge that flows back cancels a little more than
 * itself, so a current offset does not add up over thousands of cycles.
 */
export const netCharge: Guard<State> = {
  name: 'net_charge',
  remembers: 'run',
  initial: { in_Ah: 0, out_Ah: 0, charged_Ah: 0, discharged_Ah: 0 },
  check(before, { sample: { charged_Ah, discharged_Ah, current_A }, test, error_A }) {
    const [put_Ah, taken_Ah] = [charged_Ah - before.charged_Ah, discharged_Ah - before.discharged_Ah];
    if (put_Ah === 0 && taken_Ah === 0) return undefined;
    const misread = current_A === 0 ? 0 : Math.min(1, (2 * error_A) / Math.abs(current_A));
    const credit = 1 + CYCLE_MISMATCH + misread;
    const in_Ah = Math.max(0, before.in_Ah + put_Ah - credit * taken_Ah);
    const out_Ah = Math.max(0, before.out_Ah + taken_Ah - credit * put_Ah);
    const state = { in_Ah, out_Ah, charged_Ah, discharged_Ah };
    const [net_Ah, most_Ah] = [Math.max(in_Ah, out_Ah), maxNetCharge_Ah(test)];
    if (net_Ah <= most_Ah) return { state };
    if (before.acknowledged) return { state: { ...state, in_Ah: 0, out_Ah: 0 }, save: true };
    const times = Number((most_Ah / test.cell.capacity_Ah).toPrecision(3));
    const message =
      `The ${in_Ah > out_Ah ? 'charge' : 'discharge'} has passed ${formatQuantity(most_Ah, 'Ah', 3)}, which is ${times} times the ` +
      "cell's capacity and the limit max_net_charge. The cell leaks, the leads are on another cell, or the capacity in the test file is too low.";
    return { state, fault: new Fault('limit', message) };
  },
  narrow(leeway, { in_Ah, out_Ah }, { sample: { current_A }, test }) {
    const left_Ah = maxNetCharge_Ah(test) - (current_A > 0 ? in_Ah : out_Ah);
    if (current_A !== 0) leeway.limitTime((3600 * left_Ah) / Math.abs(current_A));
  },
  afterGap(state, { charge, acknowledged, otherCell }) {
    if (otherCell) return { ...state, in_Ah: 0, out_Ah: 0 };
    // Charge that may have flowed back uncounted must not make a healthy cell look overfull.
    const { min_Ah, max_Ah } = charge.known ? { min_Ah: 0, max_Ah: 0 } : charge;
    return {
      ...state,
      in_Ah: state.in_Ah + min_Ah,
      out_Ah: state.out_Ah - max_Ah,
      acknowledged: acknowledged || state.acknowledged,
    };
  },
};
