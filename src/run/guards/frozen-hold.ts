import { formatQuantity } from '../../core/format.js';
import { worstError } from '../../core/instrument.js';
import type { Sample } from '../../core/sample.js';
import { usualLeads_ohm } from '../setpoints.js';
import { counted_Ah, doubt, FLOAT_C_RATE, isHold, JUMPED, SLOWEST_READING_S } from './frozen.js';
import { type Guard, type Poll, POLLS_TO_BELIEVE } from './guard.js';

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
