import type { Output, OutputSpec } from '../core/instrument.js';

/** The same output, but for its spec and the methods in `changes`. `spec` is asked each time, since `prepare` can change it. */
export function wrapOutput(output: Output, spec: () => OutputSpec, changes: Partial<Output> = {}): Output {
  return {
    get spec() {
      return spec();
    },
    prepare: () => output.prepare(),
    start: (setpoint, trips) => output.start(setpoint, trips),
    adjust: (setpoint) => output.adjust(setpoint),
    rest: (highest_V) => output.rest(highest_V),
    off: () => output.off(),
    read: () => output.read(),
    status: () => output.status(),
    switchTimes: output.switchTimes?.bind(output),
    ...changes,
  };
}
