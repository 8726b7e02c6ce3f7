// Some labs log the pulses of an HPPC test in one file, and the steps between its levels in another.
import { Refusal } from '../core/errors.js';
import { formatQuantity } from '../core/format.js';
import { sum } from '../core/numbers.js';
import type { Series } from '../core/sample.js';
import { rangeOf } from './points.js';
import { findSteps, unlogged_Ah } from './steps.js';

/** A gap is longer than this, and than so many of the intervals before it. */
const GAP = { least_s: 60, intervals: 5 };
/** Earlier in a rest than this, a change of voltage across a gap is relaxation. */
const RELAXING_S = 30;
const LEAST_GAPS = 3;
/** The gaps must hold this much voltage, and this share of the whole range of the rests. */
const UNEXPLAINED = { least_V: 0.05, share: 0.5 };

/** Refuses a file whose rested voltage moves mostly across gaps in its rows: its SOC and capacity would be far off. */
export function refuseUnloggedSteps(name: string, series: Series): void {
  const { time_s, voltage_V, current_A, charged_Ah, discharged_Ah } = series;
  // Counters go on through a gap.
  if (charged_Ah && discharged_Ah) return;
  const { spans, idle_A } = findSteps(series);
  const rests = spans.filter(({ first, last }) => Math.abs(current_A[(first + last) >> 1]!) <= idle_A);
  const jumps_V: number[] = [];
  for (const { first, last } of rests) {
    for (let row = first + 2; row <= last; row++) {
      const usual_s = time_s[row - 1]! - time_s[row - 2]!;
      const isGap = time_s[row]! - time_s[row - 1]! > Math.max(GAP.least_s, GAP.intervals * usual_s);
      if (isGap && time_s[row - 1]! - time_s[first]! >= RELAXING_S && !unlogged_Ah(series, row, idle_A))
        jumps_V.push(voltage_V[row]! - voltage_V[row - 1]!);
    }
  }
  if (jumps_V.length < LEAST_GAPS) return;

  // Relaxation opposes the test's direction, and a missing step follows it.
  const rested_V = rests.map(({ last }) => voltage_V[last]!);
  const [lowest_V, highest_V] = rangeOf(rested_V);
  const direction = Math.sign(rested_V.lastIndexOf(highest_V) - rested_V.lastIndexOf(lowest_V));
  const moved_V = direction * sum(jumps_V);
  if (moved_V < Math.max(UNEXPLAINED.least_V, UNEXPLAINED.share * (highest_V - lowest_V))) return;
  throw new Refusal(
    `In ${name} charge seems to have moved while nothing was logged: the resting voltage changes by ${formatQuantity(moved_V, 'V', 2)} across ${jumps_V.length} gaps. Export the test with the steps between its levels of SOC, or with a counter of charge that runs on through them.`,
  );
}
