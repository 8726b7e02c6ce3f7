import type { Hppc } from '../core/test-plan.js';
import type { Input } from './input.js';
import { rounded } from './quantity.js';
import type { ParsedKeys } from './step-schema.js';

type Pulses = Omit<Hppc, 'kind' | 'current_A' | 'rest_s' | 'precharge_current_A' | 'cutoff_A'>;

/** Which pulses an HPPC test takes, and where. */
export function readHppcPulses(input: Input, keys: ParsedKeys<'hppc'>): Pulses {
  const out_A = [keys.discharge_pulse].flat();
  const in_A = [keys.charge_pulse ?? out_A.map((current_A) => rounded(0.75 * current_A))].flat();
  if (in_A.length > 1 && in_A.length !== out_A.length) {
    input
      .at('charge_pulse')
      .refuse(`give one current, or one for each discharge_pulse: ${out_A.length}, not ${in_A.length}.`);
  }
  const levels = keys.soc_levels;
  if (levels && input.at('soc_step').value !== undefined)
    input.at('soc_step').refuse('give soc_step or soc_levels, not both.');
  const rising = levels?.findIndex((soc, index) => soc >= (levels[index - 1] ?? Infinity)) ?? -1;
  if (rising >= 0)
    input.at('soc_levels', rising).refuse('the levels must fall, because the test starts full.');
  const [first, ...more] = out_A.map((discharge_A, index) => ({
    discharge_A,
    charge_A: in_A[index] ?? in_A[0]!,
    rest_s: keys.pair_rest,
  }));
  return {
    discharge_pulse_A: first!.discharge_A,
    charge_pulse_A: first!.charge_A,
    more_pulses: more.length > 0 ? more : undefined,
    pulse_s: keys.pulse,
    charge_pulse_s: keys.charge_pulse_time,
    recovery_s: keys.recovery,
    soc_step: keys.soc_step,
    soc_levels: levels,
  };
}
