import type { RunRecord, RunStatus } from '../core/run-record.js';
import { folderKey, isLocked } from './lock.js';
import { readRecord } from './record.js';

/** Whether a process on this computer owns the run, or is writing it. */
export async function isAlive(folder: string): Promise<boolean> {
  return (await isLocked(folderKey(folder, 'writer'))) || isLocked(folderKey(folder, 'owner'));
}

export const DIED = 'Its process died, and the outputs were not confirmed off.';

/** As run.json says, except that a `running` run with no process is `interrupted`, and `dead`. */
export async function currentStatus(
  folder: string,
  record: RunRecord = readRecord(folder),
): Promise<{ status: RunStatus; reason: string | null; dead: boolean }> {
  if (record.status === 'running' && !(await isAlive(folder))) {
    // It may have ended properly since the record was read.
    record = readRecord(folder);
    if (record.status === 'running') return { status: 'interrupted', reason: DIED, dead: true };
  }
  return { status: record.status, reason: record.reason, dead: false };
}
