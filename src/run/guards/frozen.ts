import { Fault } from '../../core/errors.js';
import { formatQuantity } from '../../core/format.js';
import type { Gap } from '../../core/run-event.js';
import type { Sample } from '../../core/sample.js';
import { type Guard, type Judgement, type Poll, POLLS_TO_BELIEVE } from './guard.js';

/** The flattest that a cell's curve gets, per unit of SOC: the plateau of LFP. */
const FLATTEST_V = 0.005;
/** How much the resistance of leads may drift as they warm. */
const LEAD_DRIFT_OHM = 0.01;

const counted_Ah = (from: Sample, to: Sample): number =>
  to.charged_Ah - from.charged_Ah - (to.discharged_Ah - from.discharged_Ah);

interface Unchanged {
  since: Sample;
  polls: number;
  /** The driving output's own voltage, at the first and the latest of the polls that were the same. */
  first_V: number;
  latest_V: number;
}

/** Notices a reading that stays exactly the same while charge passes. */
export const frozenReading: Guard<Unchanged | null> = {
  name: 'frozen_reading',
  remembers: 'step',
  initial: null,
  check(state, poll) {
    const { sample, output_V, channel } = poll;
    if (!channel.driving) return { state: null };
    const same = state?.since.voltage_V === sample.voltage_V && state.since.current_A === sample.current_A;
    const next = same
      ? { ...state, polls: state.polls + 1, latest_V: output_V }
      : { since: sample, polls: 0, first_V: output_V, latest_V: output_V };
    if (!state || state.polls < 2 * POLLS_TO_BELIEVE) return { state: next };
    return { state: next, ...judge(state, poll, same) };
  },
  afterGap: () => null,
};

function judge(state: Unchanged, poll: Poll, same: boolean): Omit<Judgement<never>, 'state'> {
  const { since } = state;
  const { sample, channel, test } = poll;
  const { accuracy, refresh_s } = channel.spec.voltmeter;
  // A slow instrument repeats its reading to a fast poll.
  if (sample.time_s - since.time_s < 2 * POLLS_TO_BELIEVE * refresh_s) return {};
  const output = channel.driving!;
  const steps_V = accuracy.resolution + output.spec.read_voltage.resolution;
  const most = Math.min(0.5, Math.max(0.05, accuracy.resolution / FLATTEST_V));
  if (same) {
    if (Math.abs(counted_Ah(since, sample)) <= most * test.cell.capacity_Ah) return {};
    const event = doubt(poll, since, '. Its reading is frozen');
    return {
      event,
      fault: new Fault('instrument', `${event.cause}, or the cell leaks as much as it is given.`),
    };
  }
  if (Math.abs(sample.voltage_V - since.voltage_V) > Math.max(0.005, 5 * accuracy.resolution))
    return { event: doubt(poll, since, ', then jumped. Its reading was frozen') };
  if (Math.abs(state.latest_V - state.first_V) > 0.005 + steps_V + Math.abs(since.current_A) * LEAD_DRIFT_OHM)
    return {
      event: doubt(poll, since, `, though ${output.name} saw the voltage move. Its reading was frozen`),
    };
  return {};
}

/** As a current tapers, the drop in the leads shrinks. A voltage that has followed that cannot stop following. */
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
  afterGap: () => null,
};

/** The event that marks the charge since a poll as doubtful. */
function doubt({ channel, sample }: Poll, since: Sample, evidence: string): Gap {
  const passed_Ah = counted_Ah(since, sample);
  const cause =
    `${channel.spec.voltmeter.name} read exactly ${formatQuantity(since.voltage_V, 'V', 7)} while ` +
    `${formatQuantity(Math.abs(passed_Ah), 'Ah', 3)} passed${evidence}`;
  return {
    type: 'gap',
    step: sample.step,
    from_s: since.time_s,
    cause,
    charge: { known: false, min_Ah: Math.min(0, -passed_Ah), max_Ah: Math.max(0, -passed_Ah) },
    message: `${cause}. That charge is counted, but is in doubt.`,
  };
}
