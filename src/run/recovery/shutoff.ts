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

/** Undefined until every output that could have been driving is confirmed off. */
export function shutoffOf(
  reports: OffReport[],
  { source, sink }: ChannelConfig,
  { min_A, max_A }: CurrentRange,
  time_s: number,
): Shutoff | undefined {
  const off = reports.filter(({ error }) => !error).map(({ output }) => nameOfOutput(output));
  const possiblyOn = [max_A > 0 && source, min_A < 0 && sink];
  if (possiblyOn.some((output) => output && !off.includes(nameOfOutput(output)))) return undefined;
  const trip = reports.find(({ tripped }) => tripped && !isTimeout(tripped));
  return {
    time_s,
    driving: reports.find(({ driving }) => driving)?.driving,
    trip: trip && { output: nameOfOutput(trip.output), protection: trip.tripped! },
  };
}
