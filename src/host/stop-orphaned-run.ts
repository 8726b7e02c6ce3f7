import { messageOf, Refusal } from '../core/errors.js';
import type { StoredRun } from './group.js';
import type { Rig } from '../bench/rig.js';
import { nameOfOutput, outputsOf } from '../bench/switch-off.js';
import { endDeadRuns } from '../run/recovery/take-over.js';
import { outcomesOf } from '../library/outcome.js';
import { writeRecord } from '../store/record.js';
import { Claims } from '../bench/leases.js';
import { driversOf } from './conduct.js';
import { STOPPED_BY_USER } from './publisher.js';
import { groupsOf, jobOf } from './resume-job.js';
import { deviceKeys, realRig } from './rigs.js';

const isSafe = ({ record }: StoredRun): boolean =>
  record.dry_run || (record.status !== 'running' && record.unconfirmed_outputs.length === 0);

/** A failure keeps its cause, since a safety limit must still be acknowledged. */
const endOf = ({ record: { status, fault, cause } }: StoredRun) =>
  status === 'failed'
    ? { status, fault, reason: cause ?? '' }
    : ({ status: 'stopped', reason: STOPPED_BY_USER.message } as const);

/** Stops runs that no process has in hand. Instruments that another run has taken since are left alone. */
export async function stopDeadRuns(runs: StoredRun[]): Promise<void> {
  for (const group of groupsOf(runs)) {
    const claims = new Claims();
    try {
      await claims.folders(
        group.map(({ folder }) => folder),
        'owner',
      );
      for (const run of group.filter(isSafe)) writeRecord(run.folder, { ...run.record, ...endOf(run) });
      const unsafe = group.filter((run) => !isSafe(run));
      const rig = unsafe.length > 0 && (await rigFor(unsafe, claims));
      if (rig) await outcomesOf(await endDeadRuns(rig, unsafe, endOf));
    } finally {
      claims.release();
    }
  }
}

/** If the instruments cannot be had, the runs end all the same, with their outputs unconfirmed. */
async function rigFor(runs: StoredRun[], claims: Claims): Promise<Rig | undefined> {
  const job = jobOf(runs, undefined);
  try {
    const drivers = await driversOf(job);
    await claims.instruments(deviceKeys(job.bench, drivers));
    return realRig(drivers);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    for (const run of runs) {
      const end = endOf(run);
      const unconfirmed_outputs = outputsOf(job.bench.channels[run.record.channel]!).map(nameOfOutput);
      const doubts = unconfirmed_outputs.map((output) => `${output} is NOT confirmed off.`);
      const reason = [end.reason, ...doubts, messageOf(error)].join(' ');
      writeRecord(run.folder, { ...run.record, ...end, reason, unconfirmed_outputs });
    }
    return undefined;
  }
}
