import type { Gap } from './run-event.js';

// The one rule for when a result, or a step's outcome, is doubtful.

/** The least and the most charge that flowed without being counted, positive into the cell. */
export type Uncounted = [min_Ah: number, max_Ah: number];

/** Half of the 0.1 % to which a capacity repeats. */
const MATERIAL_SHARE = 0.0005;

/** Undefined while every charge is known. */
export function addUncounted(sum: Uncounted | undefined, charge: Gap['charge']): Uncounted | undefined {
  if (charge.known) return sum;
  const [min_Ah, max_Ah] = sum ?? [0, 0];
  return [min_Ah + charge.min_Ah, max_Ah + charge.max_Ah];
}

/** Whether the uncounted charge is enough to matter in the charge that a result rests on. */
export function isDoubtful(uncounted_Ah: Uncounted | undefined, counted_Ah: number): boolean {
  return !!uncounted_Ah?.some((bound_Ah) => Math.abs(bound_Ah) > MATERIAL_SHARE * Math.abs(counted_Ah));
}
