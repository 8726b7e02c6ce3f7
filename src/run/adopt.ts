import { PLAUSIBLE_CAPACITY } from '../core/adoption.js';
import { Fault } from '../core/errors.js';
import { formatQuantity } from '../core/format.js';
import type { Cell } from './cell.js';

/** Of the rated capacity. Currents sized by less would keep the test going for ever. */
const LEAST_ADOPTED = 0.1;

const ampHours = (charge_Ah: number): string => formatQuantity(charge_Ah, 'Ah', 4);

/** Makes later C-rates and percentages mean what the discharge of a capacity test took out. */
export function adoptCapacity({ test, progress, recorder }: Cell): void {
  const discharge = progress.journal.at(-1)!.outcome;
  const cutShort = progress.journal.some(
    ({ kind, outcome }) => kind !== 'rest' && outcome.reason === 'skipped',
  );
  const [capacity_Ah, rated_Ah] = [-discharge.charge_Ah, test.cell.capacity_Ah];
  const warn = (message: string): void => recorder.event({ type: 'warning', message });
  if (cutShort || discharge.doubtful) {
    const kept = ampHours(progress.adopted_Ah ?? rated_Ah);
    const why = cutShort ? 'A skip cut the capacity test short' : 'A gap cut each try of the capacity test';
    return warn(`${why}, so its result is not adopted. 1C still means ${kept}.`);
  }
  const share = capacity_Ah / rated_Ah;
  const found = `The capacity test found ${ampHours(capacity_Ah)}, ${Math.round(100 * share)} % of the rated ${ampHours(rated_Ah)}.`;
  if (share < LEAST_ADOPTED)
    throw new Fault(
      'procedure',
      `${found} That is too little to adopt. Check the cell, and its capacity in the test file.`,
    );
  progress.adopted_Ah = capacity_Ah;
  recorder.event({
    type: 'adoption',
    capacity_Ah,
    message: `${found} Later C-rates and percentages mean that.`,
  });
  const { least, most } = PLAUSIBLE_CAPACITY;
  if (share >= least && share <= most) return;
  warn(
    `${found} Pre-flight checked the later steps only for ${100 * least} % to ${Math.round(100 * most)} %. ` +
      'The limits have not moved, and a step that would pass one ends the run.',
  );
}
