import { messageOf } from '../core/errors.js';
import type { StoredRun } from '../core/run-record.js';
import { readRecord } from '../store/record.js';
import { tell } from './output.js';

/** Names each damaged directory and leaves it out, so that it does not stand in the way of the others. */
export function readableRuns(folders: string[]): StoredRun[] {
  return folders.flatMap((folder) => {
    try {
      return [{ folder, record: readRecord(folder) }];
    } catch (error) {
      tell(messageOf(error));
      return [];
    }
  });
}
