import type { Sample } from '../../core/sample.js';
import { doubt } from './frozen.js';
import { type Guard, POLLS_TO_BELIEVE } from './guard.js';

/** As a current tapers, the drop in the leads shrinks, so the cell's voltage must move. Notices one that stops moving. */
export const frozenTaper: Guard<{ first: Sample; moved: Sample; doubted?: boolean } | null> = {
  name: 'frozen_taper',
  remembers: 'step',
  initial: null,
  check(state, poll) {
    const { sample, channel, error_A } = poll;
    const set_A = channel.driving?.setpoint.current_A ?? 0;
    const flowing_A = Math.abs(sample.current_A);
    const tapering = flowing_A < 0.97 * set_A - error_A && flowing_A > 0.1 * set_A;
    if (!tapering || !sample.step_type.startsWith('CC')) return state ? { state: null } : undefined;
    if (!state) return { state: { first: sample, moved: sample } };
    if (sample.voltage_V !== state.moved.voltage_V) return { state: { ...state, moved: sample } };
    const { first, moved } = state;
    const { accuracy, refresh_s } = channel.spec.voltmeter;
    const [followed_V, fall_A] = [moved.voltage_V - first.voltage_V, first.current_A - moved.current_A];
    const known = Math.abs(followed_V) > 3 * accuracy.resolution && followed_V * fall_A > 0;
    const least_ohm = (Math.abs(followed_V) - accuracy.resolution) / Math.abs(fall_A);
    const missed_V = least_ohm * Math.abs(moved.current_A - sample.current_A);
    const lasted = sample.time_s - moved.time_s > 2 * POLLS_TO_BELIEVE * refresh_s;
    if (state.doubted || !known || !lasted || missed_V < 0.001 + 2 * accuracy.resolution) return undefined;
    const event = doubt(poll, moved, ', though the current fell. Its reading is frozen');
    return { state: { ...state, doubted: true }, event };
  },
};
