import { pino } from 'pino';
import { type Alert, type Alerts, createAlerts } from '../alerts/index.js';
import type { Ending } from '../run/ending.js';
import { appendInBackground } from '../store/disk-thread.js';
import type { Job, Listener } from './job.js';

/** Sends the alerts of a host's jobs. Jobs with the same settings share one courier and one heartbeat. */
export class JobAlerts {
  private readonly bySettings = new Map<string, { alerts: Alerts; jobs: Set<Job> }>();

  /** Calls `work` with a listener that also sends the job's alerts. */
  async during<T>(job: Job, listener: Listener, work: (listener: Listener) => Promise<T> | T): Promise<T> {
    if (!job.alerts) return work(listener);
    const key = JSON.stringify(job.alerts);
    const { alerts, jobs } = this.bySettings.get(key) ?? this.open(key, job);
    jobs.add(job);
    try {
      return await work(alerting(job, alerts, listener));
    } finally {
      jobs.delete(job);
      if (jobs.size === 0 && this.bySettings.delete(key)) await alerts.close();
    }
  }

  sendEndings(job: Job, endings: Ending[]): Promise<void> {
    return this.during(job, {}, (listener) => endings.forEach((ending) => listener.onEnded?.(ending)));
  }

  private open(key: string, first: Job): { alerts: Alerts; jobs: Set<Job> } {
    const jobs = new Set<Job>();
    let logged = first;
    const write = (line: string): void => {
      [logged = logged] = jobs;
      appendInBackground(logged.cells[0]!.folder, 'log', line);
    };
    const shared = {
      alerts: createAlerts(first.alerts, pino({ base: { pid: process.pid } }, { write })),
      jobs,
    };
    this.bySettings.set(key, shared);
    return shared;
  }
}

function alertOf({ name, folder, status, reason, unconfirmed_outputs }: Ending): Alert | undefined {
  // A person who stopped a run needs no alert, unless an output may still be on.
  if (status === 'stopped' && unconfirmed_outputs.length === 0) return undefined;
  const kind =
    unconfirmed_outputs.length > 0 ? 'output_unconfirmed' : status === 'finished' ? 'finished' : 'failed';
  return { kind, cell: name, message: reason ?? 'The test has finished.', directory: folder };
}

function alerting(job: Job, alerts: Alerts, listener: Listener): Listener {
  const folders = new Map(job.cells.map(({ name, folder }) => [name, folder]));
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
