import { Fault } from '../../core/errors.js';
import { formatQuantity } from '../../core/format.js';
import { worstError } from '../../core/instrument.js';
import type { Gap } from '../../core/run-event.js';
import type { Sample } from '../../core/sample.js';
import { usualLeads_ohm } from '../setpoints.js';
import { type Guard, type Judgement, type Poll, POLLS_TO_BELIEVE } from './guard.js';

/** The flattest that a cell's curve gets, per unit of SOC: the plateau of LFP. */
const FLATTEST_V = 0.005;
/** How much the resistance of leads may drift as they warm. */
const LEAD_DRIFT_OHM = 0.01;
/** A healthy reading does not move this far in one poll after standing still. */
const JUMP_V = 0.005;
/** A hold can pass less than this for ever, with a reading that never changes: a float. */
const FLOAT_C_RATE = 1 / 50;
/** No instrument takes this long to show that the current has stopped. */
const SLOWEST_READING_S = 10;

const counted_Ah = (from: Sample, to: Sample): number =>
  to.charged_Ah - from.charged_Ah - (to.discharged_Ah - from.discharged_Ah);

const isHold = ({ step_type }: Sample): boolean => step_type.startsWith('CV');

interface Unchanged {
  since: Sample;
  polls: number;
  /** The driving output's own voltage, at the first and the latest of the polls that were the same. */
  first_V: number;
  latest_V: number;
  /** What was set at the last poll. Left out after a rest or a gap. A new setting explains a jump. */
  setting?: { step: number; current_A: number; voltage_V: number };
  /** When the rest began that the reading has not noticed. */
  rest_s?: number;
  /** The voltage stayed the same all through a rest. */
  outlastedRest?: boolean;
  saved?: boolean;
}

/** Notices a reading that stays exactly the same while charge passes, in one step or over many. */
export const frozenReading: Guard<Unchanged | null> = {
  name: 'frozen_reading',
  remembers: 'run',
  initial: null,
  check(state, poll) {
    const { sample, output_V, channel } = poll;
    if (!channel.driving) return state ? atRest(state, poll) : undefined;
    const { current_A, voltage_V } = channel.driving.setpoint;
    const setting = { step: sample.step, current_A, voltage_V };
    if (state && isUnchanged(state.since, poll)) {
      const next = { ...state, polls: state.polls + 1, latest_V: output_V, setting, rest_s: undefined };
      // The drop in the leads changes with the setting.
      return stillFrozen(isSameSetting(state, setting) ? next : { ...next, first_V: output_V }, poll);
    }
    return {
      state: { since: sample, polls: 0, first_V: output_V, latest_V: output_V, setting },
      event: state && isSameSetting(state, setting) ? thawed(state, poll) : undefined,
    };
  },
  afterGap: (state) => state && { ...state, setting: undefined, outlastedRest: false },
};

/** A hold keeps its voltage by design. A set current must move it, even if the current's own reading flickers. */
function isUnchanged(since: Sample, { sample, channel, error_A }: Poll): boolean {
  if (sample.voltage_V !== since.voltage_V) return false;
  const off_A = Math.abs(Math.abs(sample.current_A) - channel.driving!.setpoint.current_A);
  return sample.current_A === since.current_A || (off_A <= error_A && !isHold(since) && !isHold(sample));
}

const isSameSetting = ({ setting: before }: Unchanged, now: NonNullable<Unchanged['setting']>): boolean =>
  before?.step === now.step && before.current_A === now.current_A && before.voltage_V === now.voltage_V;

/** A slow instrument repeats its reading to a fast poll. */
const hasLasted = ({ since, polls }: Unchanged, { sample, channel }: Poll): boolean =>
  polls >= 2 * POLLS_TO_BELIEVE &&
  sample.time_s - since.time_s >=
    Math.max(SLOWEST_READING_S, 2 * POLLS_TO_BELIEVE * channel.spec.voltmeter.refresh_s);

const hasJumped = ({ since }: Unchanged, { sample, channel }: Poll): boolean =>
  Math.abs(sample.voltage_V - since.voltage_V) >
  Math.max(JUMP_V, 5 * channel.spec.voltmeter.accuracy.resolution);

function atRest(state: Unchanged, poll: Poll): Judgement<Unchanged | null> {
  const { voltage_V, time_s } = poll.sample;
  if (voltage_V !== state.since.voltage_V) {
    const wasFrozen = state.outlastedRest && hasJumped(state, poll);
    return { state: null, event: wasFrozen ? doubt(poll, state.since, JUMPED) : undefined };
  }
  const { rest_s = time_s } = state;
  const outlastedRest = state.outlastedRest || time_s - rest_s >= SLOWEST_READING_S;
  return { state: { ...state, setting: undefined, rest_s, outlastedRest } };
}

function stillFrozen(state: Unchanged, poll: Poll): Judgement<Unchanged> {
  const { sample, channel, test } = poll;
  const { capacity_Ah } = test.cell;
  const floating = isHold(sample) && Math.abs(sample.current_A) < FLOAT_C_RATE * capacity_Ah;
  if (floating || !hasLasted(state, poll)) return { state };
  const most_Ah =
    capacity_Ah * Math.min(0.5, Math.max(0.05, channel.spec.voltmeter.accuracy.resolution / FLATTEST_V));
  const passed_Ah = Math.abs(counted_Ah(state.since, sample));
  if (passed_Ah <= most_Ah / 10 || (passed_Ah <= most_Ah && state.saved)) return { state };
  if (passed_Ah <= most_Ah) return { state: { ...state, saved: true }, save: true };
  const event = doubt(poll, state.since, '. Its reading is frozen');
  const fault = new Fault('instrument', `${event.cause}, or the cell leaks as much as it is given.`);
  return { state, event, fault };
}

const JUMPED = ', then jumped. Its reading was frozen';

/** For the first poll that differs, at the same setting. */
function thawed(state: Unchanged, poll: Poll): Gap | undefined {
  if (!hasLasted(state, poll)) return undefined;
  const { since } = state;
  const { sample, channel, error_A } = poll;
  const currentJumped =
    Math.abs(sample.current_A - since.current_A) > error_A + 0.1 * Math.abs(since.current_A);
  if (hasJumped(state, poll) || (currentJumped && isHold(sample))) return doubt(poll, since, JUMPED);
  const output = channel.driving!;
  const steps_V = channel.spec.voltmeter.accuracy.resolution + output.spec.read_voltage.resolution;
  if (
    Math.abs(state.latest_V - state.first_V) <=
    JUMP_V + steps_V + Math.abs(since.current_A) * LEAD_DRIFT_OHM
  )
    return undefined;
  return doubt(poll, since, `, though ${output.name} saw the voltage move. Its reading was frozen`);
}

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

/**
 * No healthy hold passes this share of the capacity at one reading of its current, if that has enough digits.
 * A coarse reading gets as long as one digit takes on a curve with this slope, per unit of SOC.
 */
const STEADY_HOLD = { share: 0.02, digits: 50, slope_V: 0.02 };

/** A healthy current that has stood still moves on by less than this. */
const CURRENT_JUMP = { share: 0.03, digits: 5 };

interface SteadyCurrent {
  since: Sample;
  doubted?: boolean;
  /** The output's setting, and how many polls at it have repeated the reading. */
  setting?: { current_A: number; voltage_V: number; polls: number };
}

/** A hold's current falls, unless it is at its setting. Notices a reading that does not, whatever the voltmeter shows. */
export const frozenHold: Guard<SteadyCurrent | null> = {
  name: 'frozen_hold',
  remembers: 'step',
  initial: null,
  check(state, poll) {
    const { sample, channel, error_A } = poll;
    const { current_A = 0, voltage_V = 0 } = channel.driving?.setpoint ?? {};
    const shouldFall =
      isHold(sample) &&
      channel.driving !== undefined &&
      Math.abs(Math.abs(sample.current_A) - current_A) > 0.03 * current_A + error_A;
    if (!state && !shouldFall) return undefined;
    const setting = { current_A, voltage_V, polls: 0 };
    const anew = shouldFall ? { since: sample, setting } : null;
    if (!state) return { state: anew };
    const { since, doubted, setting: before } = state;
    const polls = before?.current_A === current_A && before.voltage_V === voltage_V ? before.polls + 1 : 0;
    const isSame = shouldFall && sample.current_A === since.current_A;
    // No output passes more than its setting, so a reading that stays above it has missed a change.
    const isAbove =
      Math.abs(sample.current_A) > current_A + 2 * error_A &&
      sample.time_s - since.time_s >= SLOWEST_READING_S;
    if (isSame && !hasStoodTooLong(since, poll) && (doubted || !isAbove))
      return { state: { ...state, setting: { ...setting, polls } } };
    const hasThawed = !isSame && hasCurrentJumped(since, polls, poll);
    if (!isSame && !doubted && !hasThawed) return { state: anew };
    const read = `The hold's current read exactly ${formatQuantity(Math.abs(since.current_A), 'A')}`;
    const evidence = hasThawed ? JUMPED : '. Its reading is frozen, or the cell leaks';
    return { state: anew && { ...anew, doubted: isSame }, event: doubt(poll, since, evidence, read) };
  },
  afterGap: (state) => state && { ...state, setting: undefined },
};

function hasStoodTooLong(since: Sample, { sample, channel, test }: Poll): boolean {
  const { capacity_Ah, resistance_ohm } = test.cell;
  const { spec } = channel.driving!;
  const flowing_A = Math.abs(sample.current_A);
  const { resolution } = spec.read_current(flowing_A);
  const loop_ohm = 2 * resistance_ohm + (spec.remote_sense ? 0 : usualLeads_ohm(channel.spec));
  const share = Math.max(STEADY_HOLD.share, (resolution * loop_ohm) / STEADY_HOLD.slope_V);
  return (
    flowing_A > FLOAT_C_RATE * capacity_Ah &&
    flowing_A > STEADY_HOLD.digits * resolution &&
    Math.abs(counted_Ah(since, sample)) >= share * capacity_Ah
  );
}

/** `polls` at one setting have followed `since`. Noise can repeat a reading a few times, but not many. */
function hasCurrentJumped(since: Sample, polls: number, { sample, channel }: Poll): boolean {
  if (polls <= POLLS_TO_BELIEVE || sample.time_s - since.time_s < SLOWEST_READING_S) return false;
  const stood_A = Math.abs(since.current_A);
  const accuracy = channel.driving!.spec.read_current(channel.driving!.setpoint.current_A);
  const noise_A = polls > 2 * POLLS_TO_BELIEVE ? 0 : worstError(accuracy, stood_A);
  const least_A = CURRENT_JUMP.share * stood_A + CURRENT_JUMP.digits * accuracy.resolution + noise_A;
  return stood_A - Math.abs(sample.current_A) > least_A;
}

/** The event that marks the charge since a poll as doubtful. */
function doubt(
  { channel, sample }: Poll,
  since: Sample,
  evidence: string,
  read = `${channel.spec.voltmeter.name} read exactly ${formatQuantity(since.voltage_V, 'V', 7)}`,
): Gap {
  const passed_Ah = counted_Ah(since, sample);
  const cause = `${read} while ${formatQuantity(Math.abs(passed_Ah), 'Ah', 3)} passed${evidence}`;
  return {
    type: 'gap',
    step: sample.step,
    from_s: since.time_s,
    cause,
    charge: { known: false, min_Ah: Math.min(0, -passed_Ah), max_Ah: Math.max(0, -passed_Ah) },
    message: `${cause}. That charge is counted, but is in doubt.`,
  };
}
