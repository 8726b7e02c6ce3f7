import { pino } from 'pino';
import { type Alert, type Alerts, createAlerts } from '../alerts/index.js';
import type { Ending } from '../run/ending.js';
import { appendInBackground } from '../store/disk-thread.js';
import type { Job, Listener } from './job.js';

interface Sender {
  alerts: Alerts;
  jobs: Set<Job>;
}

/** By settings. Jobs with the same settings share one courier and one heartbeat. */
const senders = new Map<string, Sender>();

/** Gives a listener that also sends the job's alerts. `close` waits for those that are still on their way. */
export function openAlerts(job: Job, listener: Listener): { listener: Listener; close(): Promise<void> } {
  if (!job.alerts || job.dry_run) return { listener, close: () => Promise.resolve() };
  const key = JSON.stringify(job.alerts);
  const sender = senders.get(key) ?? newSender(job);
  senders.set(key, sender);
  sender.jobs.add(job);
  return {
    listener: alerting(job, sender.alerts, listener),
    async close() {
      sender.jobs.delete(job);
      if (sender.jobs.size === 0 && senders.delete(key)) await sender.alerts.close();
    },
  };
}

function newSender(first: Job): Sender {
  const jobs = new Set<Job>();
  let logged = first;
  const write = (line: string): void => {
    [logged = logged] = jobs;
    appendInBackground(logged.cells[0]!.folder, 'log', line);
  };
  return { alerts: createAlerts(first.alerts, pino({ base: { pid: process.pid } }, { write })), jobs };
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
