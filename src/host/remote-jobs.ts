// Carries jobs from one process to another: from a command to the host, and from the host to its worker.
import { CellpilotError } from '../core/errors.js';
import type { Ending } from '../run/ending.js';
import { type Job, type Listener, NOTICES, onStop, type RunJob, type Stop } from './job.js';

type Notice = (typeof NOTICES)[number];

/** The methods of the side that runs the jobs. */
export interface JobServer {
  run(id: number, job: Job): Promise<Ending[]>;
  onStop(this: void, id: number, stop: Stop): void;
}

/** The methods of the side that sent them. */
export interface JobClient {
  onNotice(this: void, id: number, notice: Notice, ...args: unknown[]): void;
}

export function sendJobs(server: () => JobServer): JobClient & { run: RunJob } {
  const listeners = new Map<number, Listener>();
  let jobs = 0;
  return {
    onNotice: (id, notice, ...args) => (listeners.get(id)?.[notice] as Told | undefined)?.(...args),
    run(job, listener, signal) {
      const id = ++jobs;
      listeners.set(id, listener);
      const endings = server().run(id, job);
      const forget = onStop(signal, (stop) => server().onStop(id, stop));
      return endings.finally(() => {
        forget();
        listeners.delete(id);
      });
    },
  };
}

type Told = (...args: unknown[]) => void;

/** `isBehind` says that the client is not reading. Progress is then dropped, since the run directory has it. */
export function serveJobs(
  run: (job: Job, listener: Listener, signal: AbortSignal) => Promise<Ending[]>,
  client: () => JobClient,
  isBehind: () => boolean,
): JobServer & { stopAll(stop: Stop): void; readonly count: number } {
  const controls = new Map<number, AbortController>();
  let stopped: Stop | undefined;
  return {
    get count() {
      return controls.size;
    },
    onStop: (id, stop) => controls.get(id)?.abort(stop),
    stopAll(stop) {
      stopped ??= stop;
      for (const control of controls.values()) control.abort(stop);
    },
    async run(id, job) {
      const control = new AbortController();
      controls.set(id, control);
      if (stopped) control.abort(stopped);
      const tell = (notice: Notice): [Notice, Told] => [
        notice,
        (...args) => {
          if (!(['onLive', 'onEvent'].includes(notice) && isBehind())) client().onNotice(id, notice, ...args);
        },
      ];
      try {
        return await run(job, Object.fromEntries(NOTICES.map(tell)), control.signal);
      } catch (error) {
        // A defect ends the job that met it, and no other.
        if (error instanceof CellpilotError) throw error;
        throw new CellpilotError(`Unexpected error: ${(error as Error).stack ?? String(error)}`);
      } finally {
        controls.delete(id);
      }
    },
  };
}
