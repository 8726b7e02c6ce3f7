import { realClock } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import type { StoredRun } from '../core/run-record.js';
import type { Ending } from '../run/ending.js';
import { endDeadRun } from '../run/recovery/take-over.js';
import { folderKey, tryLock } from '../store/lock.js';
import { readSavedRun } from '../store/saved-run.js';
import { findHost } from './connect-host.js';
import { runInThisProcess } from './in-process.js';
import { type RunJob, STOPPED_BY_USER } from './job.js';
import { groupsOf, jobOf } from './resume-job.js';
import { runOnHost } from './run-on-host.js';
import { submit } from './submit.js';

const STOPPED = { status: 'stopped', message: STOPPED_BY_USER.reason } as const;

const isSafe = ({ record }: StoredRun): boolean =>
  record.dry_run || (record.status !== 'running' && record.unconfirmed_outputs.length === 0);

/** Stops runs that no process has in hand, and gives the endings of those that it had to switch off. */
export async function stopDeadRuns(runs: StoredRun[]): Promise<Ending[]> {
  for (const run of runs.filter(isSafe)) await markStopped(run);
  const endings: Ending[] = [];
  for (const group of groupsOf(runs.filter((run) => !isSafe(run))))
    endings.push(...(await submit({ ...jobOf(group, undefined), end: STOPPED }, whereverPossible, {})));
  return endings;
}

/**
 * A host that shares the run's instruments switches its outputs off. If that host refuses, or there is none, this
 * process switches off what is free. An output that another run has taken since is left alone, as not confirmed off.
 */
const whereverPossible: RunJob = async (job, listener) => {
  try {
    if (await findHost(job)) return await runOnHost(job, listener);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
  }
  return runInThisProcess(job, listener);
};

async function markStopped({ folder, record }: StoredRun): Promise<void> {
  const lock = await tryLock(folderKey(folder, 'owner'));
  if (!lock) throw new Refusal(`${folder} is in use by another cellpilot process.`);
  try {
    const { reason, cause } = await endDeadRun(
      await readSavedRun(folder, record.dry_run),
      [],
      STOPPED,
      realClock,
    );
    // A write that failed has been added to the reason.
    if (reason && reason !== cause) throw new Refusal(reason);
  } finally {
    lock.release();
  }
}
