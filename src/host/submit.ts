import { resolve } from 'node:path';
import { alertUrls } from '../alerts/secrets.js';
import type { AlertsConfig } from '../core/bench.js';
import type { Ending } from '../run/ending.js';
import { folderKey } from '../store/lock.js';
import { clearRequest } from '../store/requests.js';
import { isAlive } from '../store/status.js';
import { deviceKeys, loadDrivers } from './drivers.js';
import type { Job, Listener, RunJob } from './job.js';
import { notePlaced, occupantsOf } from './placements.js';

/**
 * Gives a job to a host. It first makes every file call that the job needs, and looks up what is in this process's
 * environment, since a host may have been started from another folder and shell.
 */
export async function submit(
  asked: Job,
  host: RunJob,
  listener: Listener,
  signal?: AbortSignal,
): Promise<Ending[]> {
  const { bench, dry_run, task, end } = asked;
  const cells = asked.cells.map((cell) => ({
    ...cell,
    folder: resolve(cell.folder),
    locks: task
      ? undefined
      : { owner: folderKey(cell.folder, 'owner'), writer: folderKey(cell.folder, 'writer') },
  }));
  const job: Job = {
    ...asked,
    cells,
    pid: process.pid,
    alerts: dry_run ? undefined : withUrls(asked.alerts),
  };
  if (!dry_run) {
    const drivers = await loadDrivers(
      bench,
      cells.map(({ channel }) => channel),
    );
    job.addressKeys = Object.fromEntries(deviceKeys(bench, drivers));
    job.occupants = await occupantsOf(bench);
  }
  // A stop that a dying run never obeyed still counts, unless a person has asked for the run since.
  if (!task && !end && !job.resume?.unattended)
    for (const { folder } of cells) if (!(await isAlive(folder))) clearRequest(folder, 'stop');

  const asTyped = (ending: Ending): Ending => ({
    ...ending,
    folder: asked.cells.find(({ channel }) => channel === ending.channel)!.folder,
  });
  let noted = Promise.resolve();
  const heard: Listener = {
    ...listener,
    onUnderWay() {
      noted = (dry_run ? noted : notePlaced(job, cells, false)).then(() => listener.onUnderWay?.());
    },
    onEnded(ending) {
      const cell = cells.find(({ channel }) => channel === ending.channel)!;
      if (!dry_run && !task && ending.status === 'finished')
        noted = noted.then(() => notePlaced(job, [cell], true));
      listener.onEnded?.(asTyped(ending));
    },
  };
  return (await host(job, heard, signal).finally(() => noted)).map(asTyped);
}

function withUrls(config: AlertsConfig | undefined): AlertsConfig | undefined {
  const { webhook, heartbeat } = alertUrls(config);
  if (!config || (!webhook && !heartbeat)) return undefined;
  return {
    ...config,
    webhook: webhook ? { url: webhook } : undefined,
    heartbeat: heartbeat ? { url: heartbeat } : undefined,
  };
}
