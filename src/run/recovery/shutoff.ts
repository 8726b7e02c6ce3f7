import { nameOfOutput, type OffReport } from '../../bench/switch-off.js';
import type { ChannelConfig } from '../../core/bench.js';
import { isTimeout } from '../../core/limits.js';
import type { CurrentRange, Shutoff } from '../../store/checkpoint.js';

/** Widens a step's range to take in a current that was last read, such as that of the step before. */
export function withFlow(range: CurrentRange, current_A: number): CurrentRange {
  return {
    ...range,
    min_A: Math.min(range.min_A, current_A),
    max_A: Math.max(range.max_A, current_A),
  };
}

export const isDriven = ({ min_A, max_A }: CurrentRange): boolean => min_A < 0 || max_A > 0;

/** Undefined until every output that could have been driving is confirmed off. `timeOf` gives a test time. */
export function shutoffOf(
  reports: OffReport[],
  { source, sink }: ChannelConfig,
  { min_A, max_A }: CurrentRange,
  timeOf: (clock_s: number) => number,
): Shutoff | undefined {
  const names = [max_A > 0 && source, min_A < 0 && sink].flatMap((output) =>
    output ? nameOfOutput(output) : [],
  );
  const possiblyOn = reports.filter(({ output, driving }) => driving || names.includes(nameOfOutput(output)));
  if (possiblyOn.some(({ error }) => error)) return undefined;
  // An idle output that was slow to answer must not lengthen the time that the driving one was on.
  const off_s = (possiblyOn.length > 0 ? possiblyOn : reports).flatMap((report) => report.off_s ?? []);
  if (off_s.length === 0) return undefined;
  const trip = reports.find(({ tripped }) => tripped && !isTimeout(tripped));
  return {
    time_s: timeOf(Math.max(...off_s)),
    driving: reports.find(({ driving }) => driving)?.driving,
    trip: trip && { output: nameOfOutput(trip.output), protection: trip.tripped! },
  };
}
