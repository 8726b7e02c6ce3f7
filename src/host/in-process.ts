import { Station } from '../bench/station.js';
import type { Ending } from '../run/ending.js';
import { JobAlerts } from './alerting.js';
import { CellRunner } from './cell-runner.js';
import { realRig } from './drivers.js';
import { Host } from './host.js';
import { hostKey } from './host-socket.js';
import type { Job, Listener } from './job.js';
import { machinesInThread } from './plug-ins.js';
import type { StartWorker } from './supervisor.js';

const hosts = new Map<string, Host>();
const alerts = new JobAlerts();

/** Runs a job on real instruments with this process as its worker. Jobs of one process share a bench's host. */
export async function runInThisProcess(
  job: Job,
  listener: Listener,
  signal: AbortSignal = new AbortController().signal,
): Promise<Ending[]> {
  const { bench } = job;
  const key = hostKey(bench);
  const rig = realRig();
  const startWorker: StartWorker = (lock) => {
    const runner = new CellRunner(new Station(rig, bench, lock), machinesInThread);
    return { run: (...args) => runner.run(...args), close: () => Promise.resolve() };
  };
  const host = hosts.get(key) ?? new Host(bench, rig, startWorker);
  hosts.set(key, host);
  try {
    return await alerts.during(job, listener, (alerting) => host.run(job, alerting, signal));
  } finally {
    if (host.isIdle && hosts.get(key) === host) hosts.delete(key);
  }
}
