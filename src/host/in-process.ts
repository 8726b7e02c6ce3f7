import { Station } from '../bench/station.js';
import type { Ending } from '../run/ending.js';
import { realRig } from './drivers.js';
import { Host, type StartWorker } from './host.js';
import { hostKey } from './host-socket.js';
import type { Job, Listener } from './job.js';
import { machinesInThread } from './plug-ins.js';
import { Worker } from './worker.js';

const hosts = new Map<string, Host>();

/** Runs a job on real instruments with this process as its worker. Jobs of one process share a bench's host. */
export async function runInThisProcess(
  job: Job,
  listener: Listener,
  signal: AbortSignal = new AbortController().signal,
): Promise<Ending[]> {
  const { bench } = job;
  const key = hostKey(bench);
  const rig = realRig();
  const startWorker: StartWorker = (lock) => new Worker(new Station(rig, bench, lock), machinesInThread);
  const host = hosts.get(key) ?? new Host(rig, bench, startWorker);
  hosts.set(key, host);
  try {
    return await host.run(job, listener, signal);
  } finally {
    if (host.reservations.isEmpty && hosts.get(key) === host) hosts.delete(key);
  }
}
