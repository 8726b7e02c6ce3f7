import type { ChannelSpec } from '../../bench/channel.js';
import type { Uncounted } from '../../core/doubt.js';
import { formatQuantity } from '../../core/format.js';
import type { Reading } from '../../core/instrument.js';
import { maxNetCharge_Ah } from '../../core/limits.js';
import type { Gap } from '../../core/run-event.js';
import type { Test } from '../../core/test-plan.js';
import type { CurrentRange, Shutoff } from '../../store/checkpoint.js';
import { currentError_A, directionOf } from '../setpoints.js';
import { withFlow } from './shutoff.js';

/** The last that was known of a cell before a gap. */
export interface LastSeen extends Reading {
  time_s: number;
  /** The current that it was still relaxing from. */
  lingering_A: number;
  /** It was read before the running step changed the current. */
  beforeSwitch: boolean;
  /** How long it had been at rest. */
  rested_s?: number;
}

/** Two currents are alike within these shares of the first, and of what the step can pass. */
const LIKE_SHARE = 0.1;
const LIKE_SHARE_OF_RANGE = 0.01;

const ampHours = (charge_Ah: number): string => formatQuantity(Number(charge_Ah.toFixed(9)), 'Ah', 3);

/** What flowed from the last poll until the outputs were confirmed off. An output that is on may have tapered. */
export function chargeInGap(
  test: Test,
  last: LastSeen,
  possibleCurrent: CurrentRange,
  shutoff: Shutoff,
): Gap['charge'] {
  const { driving } = shutoff;
  const { min_A, max_A } = withFlow(withFlow(possibleCurrent, last.current_A), driving?.current_A ?? 0);
  if (min_A === 0 && max_A === 0) return { known: true, charge_Ah: 0 };
  const most_Ah = maxNetCharge_Ah(test);
  if (possibleCurrent.untimed) {
    return { known: false, min_Ah: Math.sign(min_A) * most_Ah, max_Ah: Math.sign(max_A) * most_Ah };
  }
  const unwatched_s = Math.max(0, shutoff.time_s - last.time_s);
  const { constant } = possibleCurrent;
  const stayedConstant =
    driving &&
    constant &&
    [last, driving].every(
      ({ current_A }) => Math.abs(current_A - constant.current_A) <= constant.tolerance_A,
    ) &&
    Math.sign(constant.current_A) * (constant.clear_V - driving.voltage_V) > 0;
  // Two like readings no further apart than two polls are counted as any two polls are.
  const like_A = LIKE_SHARE * Math.abs(last.current_A) + LIKE_SHARE_OF_RANGE * (max_A - min_A);
  const asUsual =
    driving &&
    !last.beforeSwitch &&
    unwatched_s <= 2 * test.poll_s &&
    Math.abs(driving.current_A - last.current_A) <= like_A;
  if (driving && (stayedConstant || asUsual)) {
    return { known: true, charge_Ah: ((last.current_A + driving.current_A) / 2) * (unwatched_s / 3600) };
  }
  return {
    known: false,
    min_Ah: Math.max(-most_Ah, (min_A * unwatched_s) / 3600),
    max_Ah: Math.min(most_Ah, (max_A * unwatched_s) / 3600),
  };
}

/**
 * Narrower bounds on a gap's uncounted charge, for the guards. With nobody to change its setting, an output does not
 * turn its current round, and has passed no less than it was still found passing.
 */
export function likelyUncounted(
  last: LastSeen,
  charge: Gap['charge'],
  { driving, time_s }: Shutoff,
  channel: ChannelSpec,
): Uncounted {
  if (charge.known) return [0, 0];
  const { min_Ah, max_Ah } = charge;
  const sign = Math.sign(last.current_A);
  const spec = channel[directionOf(sign)]?.spec;
  if (!spec || last.beforeSwitch) return [min_Ah, max_Ah];
  const error_A = currentError_A(spec, sign * last.current_A);
  const least_A = Math.min(sign * last.current_A, sign * (driving?.current_A ?? 0));
  if (sign * last.current_A <= error_A || least_A < -error_A) return [min_Ah, max_Ah];
  const least_Ah = (Math.max(0, least_A - error_A) * Math.max(0, time_s - last.time_s)) / 3600;
  return sign > 0 ? [Math.min(least_Ah, max_Ah), max_Ah] : [min_Ah, Math.max(-least_Ah, min_Ah)];
}

export function describeCharge(charge: Gap['charge']): string {
  if (!charge.known) {
    return `The charge that flowed is unknown, from ${ampHours(charge.min_Ah)} to ${ampHours(charge.max_Ah)}, and is not counted.`;
  }
  if (charge.charge_Ah === 0) return 'No current flowed.';
  return `The current was found still flowing, so its ${ampHours(Math.abs(charge.charge_Ah))} is counted.`;
}

/** The steepest that a cell's curve gets, near empty, in voltage windows per unit of SOC. */
const STEEPEST = 30;
/** A cell with its max_voltage in this range keeps its voltage after a charge. Others, such as LFP, relax far down. */
const SLOPED_CHEMISTRY_V = { min: 3.9, max: 4.5 };

/** A cell has done at least half of its relaxing after this long. The rest of it fades about as 1/t. */
const HALF_RELAXED_S = 900;

/** The resting voltages that the same cell can have after a gap. The range is wide, to hold for any chemistry. */
export function plausibleRange(
  { cell }: Test,
  last: LastSeen,
  charge: Gap['charge'],
  resistance_ohm: number,
): { low_V: number; high_V: number } {
  const window_V = cell.max_voltage_V - cell.min_voltage_V;
  const at_V = (share: number): number => cell.min_voltage_V + share * window_V;
  const unloaded_V = [0, last.current_A, last.lingering_A].map(
    (current_A) => last.voltage_V - current_A * resistance_ohm,
  );
  const [min_Ah, max_Ah] = charge.known
    ? [charge.charge_Ah, charge.charge_Ah]
    : [charge.min_Ah, charge.max_Ah];
  const moved_V = (charge_Ah: number): number => (STEEPEST * window_V * charge_Ah) / cell.capacity_Ah;
  let low_V = Math.min(...unloaded_V) + moved_V(Math.min(0, min_Ah));
  let high_V = Math.max(...unloaded_V) + moved_V(Math.max(0, max_Ah));
  // At the steep ends of its curve, a cell relaxes a long way towards the middle, unless it has done so already.
  const unrelaxed = min_Ah === 0 && max_Ah === 0 ? 1 / (1 + (last.rested_s ?? 0) / HALF_RELAXED_S) : 1;
  high_V += unrelaxed * Math.max(0, at_V(0.55) - high_V);
  const sloped = cell.max_voltage_V >= SLOPED_CHEMISTRY_V.min && cell.max_voltage_V <= SLOPED_CHEMISTRY_V.max;
  if (!sloped) low_V -= unrelaxed * Math.max(0, low_V - at_V(0.7));
  return { low_V: low_V - 0.08 * window_V, high_V: high_V + 0.08 * window_V };
}
