import { LinkError } from '../core/errors.js';
import { formatDuration } from '../core/format.js';

/** A poll that is this late makes a gap. An instrument that several cells share can take seconds to be free. */
export const LATEST_POLL_S = 10;

/** A stall is handled as a lost link is, because the cell was not watched. */
export function checkNoStall(unwatched_s: number, most_s: number): void {
  if (unwatched_s <= most_s) return;
  throw new LinkError(`The computer was suspended or stalled for ${formatDuration(unwatched_s)}.`);
}
