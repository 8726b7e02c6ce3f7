import { appendFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pino } from 'pino';
import { type Alert, type Alerts, createAlerts } from '../alerts/index.js';
import type { AlertsConfig } from '../core/bench.js';
import type { Ending } from '../run/cell-run.js';
import { FILES } from '../store/files.js';
import { clearRequest } from '../store/requests.js';
import { Claims } from '../bench/leases.js';
import { Execution, traceOf } from './execute.js';
import type { Job, JobOptions, Listener } from './job.js';
import { loadMachines } from './plug-ins.js';
import { deviceKeys, type Drivers, loadDrivers, realRig } from './rigs.js';

/** Runs a job on real instruments: in this process, or in a worker that this process watches. */
export type Runner = (
  job: Job,
  drivers: Drivers,
  listener: Listener,
  options: JobOptions,
) => Promise<Ending[]>;

export const inThisProcess: Runner = async (job, drivers, listener, { procedures, signal }) => {
  const custom = await loadMachines(job.test, procedures);
  return new Execution(job, realRig(drivers, traceOf(job)), custom, listener).run(signal);
};

export const driversOf = ({ bench, cells }: Job): Promise<Drivers> =>
  loadDrivers(
    bench,
    cells.map(({ channel }) => channel),
  );

/** Holds a job's directories and instruments, and sends its alerts, for as long as it runs. */
export async function conduct(
  job: Job,
  listener: Listener,
  options: JobOptions & { alerts?: AlertsConfig; runner: Runner; onClaimed?(): void },
): Promise<Ending[]> {
  const folders = job.cells.map(({ folder }) => folder);
  const claims = new Claims();
  let alerts: Alerts | undefined;
  try {
    await claims.folders(folders, 'owner');
    // A worker whose supervisor died may still be switching off.
    const writing = new Claims();
    await writing.folders(folders, 'writer').finally(() => writing.release());
    options.onClaimed?.();
    // A stop that a dying run never obeyed still counts, unless a person has asked for the run since.
    if (!job.resume?.unattended) for (const folder of folders) clearRequest(folder, 'stop');
    if (job.dry_run) {
      // Loaded here, so that no worker waits for the simulator.
      const { DryRun } = await import('../dry-run/dry-run.js');
      return await (await DryRun.of(job, options)).run(listener);
    }
    const drivers = await driversOf(job);
    await claims.instruments(deviceKeys(job.bench, drivers), folders);
    alerts = alertsFor(job, options.alerts);
    const onEnded = (ending: Ending): void => {
      claims.releaseEarly(ending.folder);
      listener.onEnded?.(ending);
    };
    return await options.runner(job, drivers, alerting(job, alerts, { ...listener, onEnded }), options);
  } finally {
    claims.release();
    await alerts?.close();
  }
}

export function alertsFor({ cells }: Job, config: AlertsConfig | undefined): Alerts {
  const write = (line: string): void => appendFileSync(join(cells[0]!.folder, FILES.log), line);
  return createAlerts(config, pino({ base: { pid: process.pid } }, { write }));
}

export function alertOf({ name, folder, status, reason, unconfirmed_outputs }: Ending): Alert | undefined {
  // Whoever stopped a run knows of it.
  if (status === 'stopped' && unconfirmed_outputs.length === 0) return undefined;
  const kind =
    unconfirmed_outputs.length > 0 ? 'output_unconfirmed' : status === 'finished' ? 'finished' : 'failed';
  return { kind, cell: name, message: reason ?? 'The test has finished.', directory: resolve(folder) };
}

function alerting(job: Job, alerts: Alerts, listener: Listener): Listener {
  const folders = new Map(job.cells.map(({ name, folder }) => [name, resolve(folder)]));
  return {
    ...listener,
    onLive(live, cell) {
      alerts.beat();
      listener.onLive?.(live, cell);
    },
    onEvent(event, cell) {
      if (event.type === 'resume' || event.type === 'waiting') {
        const kind = event.type === 'resume' ? 'resumed' : 'waiting';
        alerts.send({ kind, cell, message: event.message, directory: folders.get(cell)! });
      }
      listener.onEvent?.(event, cell);
    },
    onEnded(ending) {
      const alert = alertOf(ending);
      const seenAtKeyboard = ending.refused && !job.resume?.unattended && alert?.kind === 'failed';
      if (alert && !seenAtKeyboard) alerts.send(alert);
      listener.onEnded?.(ending);
    },
  };
}
