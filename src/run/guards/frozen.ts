// What the three guards against a frozen reading share.
import { formatQuantity } from '../../core/format.js';
import type { Gap } from '../../core/run-event.js';
import type { Sample } from '../../core/sample.js';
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
