import type { Timing } from '../core/bench.js';
import type { Instrument, Output } from '../core/instrument.js';
import { wrapOutput } from './wrap-output.js';

/** A test allows any instrument to be this slow, whatever its driver says. */
export const SLOWEST_REFRESH_S = 1.5;
export const LATEST_START_S = 3;
/** How often an instrument is asked while it still shows what was before. */
export const PROBE_S = 0.1;

/** The same instrument, with the bench file's timing in place of its driver's. */
export function withTiming(instrument: Instrument, timing: Timing | undefined): Instrument {
  if (!timing) return instrument;
  const { identity, outputs, voltmeter, ammeter, thermometer, chamber } = instrument;
  return {
    ...instrument,
    identity,
    ammeter,
    thermometer,
    chamber,
    outputs: outputs?.map((output) => timedOutput(output, timing)),
    voltmeter: voltmeter && {
      accuracy: voltmeter.accuracy,
      refresh_s: timing.refresh_s ?? voltmeter.refresh_s,
      prepare: (highest_V) => voltmeter.prepare(highest_V),
      read_V: () => voltmeter.read_V(),
    },
  };
}

function timedOutput(output: Output, timing: Timing): Output {
  const { refresh_s = output.spec.refresh_s, start_delay_s = output.spec.start_delay_s } = timing;
  return wrapOutput(output, () => ({ ...output.spec, refresh_s, start_delay_s }));
}
