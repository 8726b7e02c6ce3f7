import { Fault } from '../../core/errors.js';
import { formatDuration, formatTemperature } from '../../core/format.js';
import type { Guard } from './guard.js';

const WARN_AFTER_S = 60;
const FAIL_AFTER_S = 1800;

/** Watches a chamber that should be holding its temperature. `since_s` is when it left its tolerance. */
export const chamberTolerance: Guard<{ since_s?: number; warned?: boolean }> = {
  name: 'chamber_tolerance',
  remembers: 'run',
  initial: {},
  check(state, { chamber, soak, resoaking, sample: { time_s, ambient_degC } }) {
    if (!chamber || !soak || chamber.manual || chamber.isAt(soak))
      return state.since_s === undefined ? undefined : { state: {}, save: state.warned };
    // A repeated soak has its own time to arrive, unless the chamber had drifted before the gap.
    if (ambient_degC === undefined || (resoaking && state.since_s === undefined)) return undefined;
    const { since_s = time_s, warned } = state;
    const out_s = time_s - since_s;
    if (out_s < (warned ? FAIL_AFTER_S : WARN_AFTER_S)) return { state: { since_s, warned } };
    const message =
      `Chamber ${chamber.name} has been outside ${formatTemperature(soak.target_degC)} ± ${soak.tolerance_degC} °C ` +
      `for ${formatDuration(out_s)}, and is at ${formatTemperature(ambient_degC)}.`;
    if (warned) return { state: {}, fault: new Fault('chamber', message) };
    return { state: { since_s, warned: true }, save: true, event: { type: 'warning', message } };
  },
  narrow(leeway, { since_s }) {
    if (since_s !== undefined) leeway.needEveryPoll();
  },
  afterGap: (state, { outlastedSoak }) => (outlastedSoak ? {} : state),
};
