// What the three guards against a frozen reading share.
import { formatQuantity } from '../../core/format.js';
import type { Gap } from '../../core/run-event.js';
import type { Sample } from '../../core/sample.js';
import { signOf } from '../setpoints.js';
import type { Poll } from './guard.js';

/** A hold can pass less than this for ever, with a reading that never changes: a float. */
export const FLOAT_C_RATE = 1 / 50;
/** No instrument takes this long to show that the current has stopped. */
export const SLOWEST_READING_S = 10;

export const counted_Ah = (from: Sample, to: Sample): number =>
  to.charged_Ah - from.charged_Ah - (to.discharged_Ah - from.discharged_Ah);

export const isHold = ({ step_type }: Sample): boolean => step_type.startsWith('CV');

/** The evidence, for `doubt`, of a reading that has begun to move again. */
export const JUMPED = ', then jumped. Its reading was frozen';

/** The event that marks the charge since a poll as doubtful. */
export function doubt(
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

/** For a frozen first reading after a switch. The true current was between none and the setting, whatever was read. */
export function doubtSinceSwitch({ channel, sample, interval_s }: Poll): Gap {
  const { direction, current_A } = channel.driving!.setpoint;
  const flowed_s = Math.max(0, interval_s);
  const errors_Ah = [0, signOf(direction) * current_A].map(
    (true_A) => ((true_A - sample.current_A) * flowed_s) / 3600,
  );
  const cause = `${channel.spec.voltmeter.name}'s reading was still frozen when current flowed again`;
  return {
    type: 'gap',
    step: sample.step,
    from_s: sample.time_s - flowed_s,
    cause,
    charge: { known: false, min_Ah: Math.min(0, ...errors_Ah), max_Ah: Math.max(0, ...errors_Ah) },
    message: `${cause}. That charge is counted, but is in doubt.`,
  };
}
