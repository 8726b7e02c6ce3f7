import type { ChannelSpec } from '../bench/channel.js';
import { Refusal } from '../core/errors.js';
import { formatDuration, formatQuantity } from '../core/format.js';
import { Schedule } from '../core/profile.js';
import type { ProfileStep } from '../core/step.js';
import type { Test } from '../core/test-plan.js';
import { Tracker } from '../core/tracking.js';
import { Levels } from '../run/profile-levels.js';

/** Shares of the profile's RMS. A bench that would miss it by more is refused, or gets a warning. */
const WORST_ERROR = 0.5;
const NOTABLE_ERROR = 0.1;
/** A short profile is followed for this long, to include the joins between its passes. */
const LEAST_FOLLOWED_S = 60;
/** A charge does not end this low in the window, so the file's sign is probably the other way round. */
const LOW_IN_WINDOW = 0.4;

const UNTIMED =
  "A profile arms no timer: if the computer dies, its last level flows until the instrument's voltage limit or watchdog acts.";

export interface Following {
  message: string;
  isPoor: boolean;
}

/** How closely a bench's timing lets it follow a profile. Throws a Refusal if it would play something else. */
export function predictFollowing(step: ProfileStep, test: Test, channel: ChannelSpec): Following {
  const schedule = new Schedule(step, test.profiles);
  const end_s = Math.min(step.duration_s, Math.max(schedule.pass_s, LEAST_FOLLOWED_S));
  const tracker = new Tracker(schedule, 0);
  const levels = new Levels(schedule, channel);
  for (let level = levels.first(0), now_s = 0; now_s < end_s;) {
    const next = levels.after(level, (now_s = level.next_s));
    tracker.follow(Math.min(end_s, now_s + levels.change_s), level.value);
    tracker.follow(Math.min(end_s, now_s + levels.delay_s(level.value, next.value)), 0);
    level = next;
  }
  const { rms_error, rms_asked, unit } = tracker.result!;
  const share = rms_error / rms_asked;
  const values = [schedule.peak.charge, -schedule.peak.discharge].filter(Boolean);
  const slowest_s = Math.max(...values.map((value) => levels.delay_s(0, value) + levels.timeToRead_s(value)));
  const pace = `this bench needs up to ${formatDuration(slowest_s)} to set and read a level`;
  const error = `${formatQuantity(rms_error, unit, 2)} RMS (${Math.round(100 * share)} % of the profile's RMS)`;
  if (share > WORST_ERROR)
    throw new Refusal(
      `${pace}, so it would miss the profile by ${error}. Use longer points, or a source-measure unit.`,
    );
  const outcome = share < 0.005 ? 'it can follow every point' : `expect it to be off by ${error}`;
  return { message: `${step.file}: ${pace}, so ${outcome}. ${UNTIMED}`, isPoor: share > NOTABLE_ERROR };
}

export function signWarning(step: ProfileStep, { cell, profiles }: Test): string | undefined {
  const low_V = cell.min_voltage_V + LOW_IN_WINDOW * (cell.max_voltage_V - cell.min_voltage_V);
  if (new Schedule(step, profiles).direction !== 'charge' || (step.until_voltage_V ?? Infinity) > low_V)
    return undefined;
  return (
    `${step.file} charges the cell on average, so it ends once the cell is above ${formatQuantity(step.until_voltage_V!, 'V')}. ` +
    'If the file counts a discharge as positive, give it a negative scale.'
  );
}
