import { resolve } from 'node:path';
import { alertUrls } from '../alerts/secrets.js';
import type { AlertsConfig } from '../core/bench.js';
import type { Ending } from '../run/ending.js';
import { folderKeys } from '../store/lock.js';
import { clearRequest } from '../store/requests.js';
import { isAlive } from '../store/status.js';
import { deviceKeys, loadDrivers } from './drivers.js';
import type { Job, Listener, RunJob } from './job.js';
import type { Discard } from './new-job.js';
import { notePlaced, occupantsOf } from './placements.js';

/**
 * Gives a job to a host, and notes which cell is on which channel. It calls `discard` if the job is refused, or is
 * stopped before it begins.
 */
export async function submit(
  asked: Job,
  host: RunJob,
  listener: Listener,
  signal?: AbortSignal,
  discard?: Discard,
): Promise<Ending[]> {
  const withTypedFolder = (ending: Ending): Ending => ({
    ...ending,
    folder: asked.cells.find(({ channel }) => channel === ending.channel)!.folder,
  });
  let endings: Ending[] = [];
  let noted = Promise.resolve();
  try {
    const job = await resolveJob(asked);
    const { cells, dry_run, task } = job;
    const onUnderWay = (): void => {
      noted = (dry_run ? noted : notePlaced(job, cells, false)).then(() => listener.onUnderWay?.());
    };
    const onEnded = (ending: Ending): void => {
      const cell = cells.find(({ channel }) => channel === ending.channel)!;
      if (!dry_run && !task && ending.status === 'finished')
        noted = noted.then(() => notePlaced(job, [cell], true));
      listener.onEnded?.(withTypedFolder(ending));
    };
    await clearOldStops(job);
    endings = await host(job, { ...listener, onUnderWay, onEnded }, signal);
    return endings.map(withTypedFolder);
  } finally {
    await noted;
    if (endings.every(({ refused }) => refused)) await discard?.();
  }
}

/** Looks up all that depends on this process's folder and environment, since a host may have been started from others. */
async function resolveJob(asked: Job): Promise<Job> {
  const { bench, dry_run, task } = asked;
  const cells = asked.cells.map((cell) => ({
    ...cell,
    folder: resolve(cell.folder),
    locks: task ? undefined : folderKeys(cell.folder),
  }));
  const job = { ...asked, cells, pid: process.pid };
  if (dry_run) return job;
  const alerts = withUrls(asked.alerts);
  const channels = cells.map(({ channel }) => channel);
  const addressKeys = Object.fromEntries(deviceKeys(bench, await loadDrivers(bench, channels)));
  return { ...job, alerts, addressKeys, occupants: await occupantsOf(bench) };
}

/** A stop that a dying run never obeyed still counts, unless a person has asked for the run since. */
async function clearOldStops({ task, end, resume, cells }: Job): Promise<void> {
  if (task || end || resume?.unattended) return;
  for (const { folder } of cells) if (!(await isAlive(folder))) clearRequest(folder, 'stop');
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
