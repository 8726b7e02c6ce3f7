import type { RunRecord, RunStatus } from '../core/run-record.js';
import { readLatestEvents } from './events.js';
import { folderKey, isLocked } from './lock.js';
import { readRecord } from './record.js';

/** Whether a process on this computer owns the run, or is writing it. */
export async function isAlive(folder: string): Promise<boolean> {
  return (await isLocked(folderKey(folder, 'writer'))) || isLocked(folderKey(folder, 'owner'));
}

export const DIED = 'Its process died, and the outputs were not confirmed off.';

/** As run.json says, except that a `running` run with no process is `interrupted` and `dead`, or has failed. */
export async function currentStatus(
  folder: string,
  record: RunRecord = readRecord(folder),
): Promise<{ status: RunStatus; reason: string | null; dead: boolean }> {
  if (record.status === 'running' && !(await isAlive(folder))) {
    // It may have ended properly since the record was read.
    record = readRecord(folder);
    if (record.status === 'running') {
      const reason = diskFailureIn(folder);
      return reason
        ? { status: 'failed', reason, dead: false }
        : { status: 'interrupted', reason: DIED, dead: true };
    }
  }
  return { status: record.status, reason: record.reason, dead: false };
}

/**
 * A run whose folder was renamed cannot replace run.json, but its events file was open and holds its ending.
 * Gives the reason, if the run ended with a fault of the disk and with its outputs confirmed off.
 */
function diskFailureIn(folder: string): string | undefined {
  const { events } = readLatestEvents(folder);
  const [fault, end] = [events.findLast(({ type }) => type === 'fault'), events.at(-1)];
  if (end?.type !== 'run_end' || end.status !== 'failed' || end.unconfirmed_outputs.length > 0)
    return undefined;
  return fault?.type === 'fault' && fault.kind === 'disk' ? end.reason : undefined;
}
