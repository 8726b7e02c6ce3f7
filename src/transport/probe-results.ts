import type { Clock } from '../core/clock.js';

/** Whether a unit passed a probe, by its identity and the feature's name. */
export type ProbeResults = Map<string, boolean>;

/** Kept by clock, so that what a dry run finds applies neither to the real bench nor to another dry run. */
const byClock = new WeakMap<Clock, Map<string, ProbeResults>>();

/** What probes have found of this instrument on earlier links, so that a new link need not ask again. */
export function probeResultsOf(clock: Clock, instrument: string): ProbeResults {
  const byInstrument = byClock.get(clock) ?? new Map<string, ProbeResults>();
  byClock.set(clock, byInstrument);
  if (!byInstrument.has(instrument)) byInstrument.set(instrument, new Map());
  return byInstrument.get(instrument)!;
}
