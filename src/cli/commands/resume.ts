import { existsSync } from 'node:fs';
import { checkAlerts } from '../../alerts/index.js';
import type { AlertsConfig } from '../../core/bench.js';
import { CellpilotError, EXIT, Refusal } from '../../core/errors.js';
import { commandOn } from '../../core/format.js';
import type { StoredRun } from '../../core/run-record.js';
import { findRuns, requireRuns } from '../../store/record.js';
import { currentStatus } from '../../store/status.js';
import { haltOnSignals } from '../../host/signals.js';
import type { Job } from '../../host/job.js';
import { alertsOf, groupsOf, jobOf, resumeJob, storedRuns, successorOf } from '../../host/resume-job.js';
import { followJob } from '../follow-job.js';
import { detach, isDetached } from '../detach.js';
import { tell } from '../output.js';
import { readableRuns } from '../readable-runs.js';

interface Options {
  detach?: boolean;
  acknowledge?: boolean;
  interrupted?: boolean;
  trace?: boolean;
  json?: boolean;
}

const WORST_FIRST = [EXIT.outputUnconfirmed, EXIT.failed, EXIT.refused, EXIT.stopped];

export default async function resumeCommand(folder: string, options: Options): Promise<number> {
  const { json, trace } = options;
  if (options.detach && !isDetached) return detach(json);
  const { signal } = haltOnSignals();
  const carryOn = (job: Job): Promise<number> =>
    followJob(
      { ...job, trace, alerts: alertsIfAny(job) },
      { out: folder, signal, json, shared: options.interrupted },
    );

  if (!options.interrupted) {
    const runs = storedRuns(requireRuns(folder));
    const { job, notes } = await resumeJob(folder, runs, options.acknowledge ?? false);
    notes.forEach(tell);
    return carryOn(job);
  }
  if (!existsSync(folder))
    throw new Refusal(`${folder} does not exist. Name the folder that holds the runs.`);
  const folders = findRuns(folder);
  const runs = readableRuns(folders);
  const cutOff = await resumable(runs.filter(({ record }) => !record.dry_run));
  if (cutOff.length === 0) tell(`No run under ${folder} is waiting to be resumed.`);
  const codes = await Promise.all(
    groupsOf(cutOff).map((group) => carryOn(jobOf(group, { unattended: true })).catch(refuseAlone)),
  );
  if (runs.length < folders.length) codes.push(EXIT.refused);
  return WORST_FIRST.find((code) => codes.includes(code)) ?? EXIT.done;
}

async function resumable(runs: StoredRun[]): Promise<StoredRun[]> {
  const cutOff: StoredRun[] = [];
  for (const run of runs) {
    if ((await currentStatus(run.folder, run.record)).status !== 'interrupted') continue;
    const later = await successorOf(run, runs);
    if (!later) cutOff.push(run);
    else
      tell(
        `${run.folder} is left alone, because ${later} has used its channel since. ` +
          `If its cell is back in place: ${commandOn('resume', run.folder)}`,
      );
  }
  return cutOff;
}

/** A run resumes without alerts if their URLs cannot be had, since finishing the test matters more. */
function alertsIfAny(job: Job): AlertsConfig | undefined {
  if (job.dry_run) return undefined;
  try {
    const alerts = alertsOf(job);
    checkAlerts(alerts);
    return alerts;
  } catch (error) {
    if (!(error instanceof CellpilotError)) throw error;
    tell(`Warning: no alerts will be sent. ${error.message}`);
    return undefined;
  }
}

/** One refusal must not end the other runs. */
function refuseAlone(error: unknown): number {
  if (!(error instanceof CellpilotError)) throw error;
  tell(error.message);
  return EXIT.refused;
}
