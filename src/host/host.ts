import type { LockInstrument } from '../bench/connection.js';
import { Occupants } from '../bench/occupants.js';
import type { Rig } from '../bench/rig.js';
import { Station } from '../bench/station.js';
import {
  describeUnconfirmed,
  type OffReport,
  outputsOf,
  switchOff,
  unconfirmedIn,
} from '../bench/switch-off.js';
import type { Bench } from '../core/bench.js';
import { CellpilotError } from '../core/errors.js';
import type { Identity } from '../core/instrument.js';
import type { Cause, Ending } from '../run/ending.js';
import { noteShutoff } from '../run/recovery/take-over.js';
import { readSavedRun } from '../store/saved-run.js';
import { openAlerts } from './alerting.js';
import { Endings, storedEnding } from './endings.js';
import type { Job, JobCell, Listener } from './job.js';
import { type Contact, Reservations } from './reservations.js';
import { RestartPolicy } from './restart-policy.js';

/** The host's hold on a `Worker`, which is in a child process, a simulated one, or this process itself. */
export interface WorkerHandle {
  /** Never settles if the worker dies. */
  run(job: Job, listener: Listener, signal: AbortSignal): Promise<Ending[]>;
  /** The cell of the stopped run in this folder has been taken out of its chamber. */
  onReleased?(folder: string): void;
  /** Resolves once the worker can be replaced. */
  close?(): Promise<void>;
}

/** `onDeath` is called at most once, with a sentence, as soon as the worker can send nothing more. */
export type StartWorker = (lock: LockInstrument, onDeath: (cause: string) => void) => WorkerHandle;

interface Death {
  cause: string;
  /** By channel. */
  found: Map<string, OffReport[]>;
}

/** A job in a worker's hands. */
interface Attempt {
  endings: Endings;
  /** By instrument: the units that its runs began with. */
  identities: Record<string, Identity>;
  onDeath(death: Death): void;
}

/**
 * The owner of a bench. It runs every job in one worker. If that dies or hangs, it switches every cell off and
 * resumes each in a new worker.
 */
export class Host {
  readonly reservations: Reservations;
  private worker: WorkerHandle | undefined;
  private takingOver: Promise<void> | undefined;
  private readonly attempts = new Set<Attempt>();
  /** A copy of the worker's list of the cells in the chambers, to give to a worker that replaces it. */
  private readonly occupants = new Occupants();

  constructor(
    private readonly rig: Rig,
    private readonly bench: Bench,
    private readonly startWorker: StartWorker,
    contact: Contact = {},
  ) {
    this.reservations = new Reservations(bench, contact);
  }

  /** Rejects with a Refusal only before any current is driven. A cell's ending is told once its channel is free. */
  async run(job: Job, listener: Listener, signal: AbortSignal): Promise<Ending[]> {
    const alerts = openAlerts(job, listener);
    const onEnded = (ending: Ending): void => {
      this.reservations.release(job, ending.channel);
      alerts.listener.onEnded?.(ending);
    };
    try {
      await this.reservations.take(job);
      return await this.supervise(job, { ...alerts.listener, onEnded }, signal);
    } finally {
      for (const { channel } of job.cells) this.reservations.release(job, channel);
      await alerts.close();
    }
  }

  /** Gives the job to one worker after another, until each of its cells has ended. */
  private async supervise(first: Job, listener: Listener, signal: AbortSignal): Promise<Ending[]> {
    if (first.occupants) this.occupants.replace(first.occupants);
    const endings = new Endings(first, listener, this.occupants);
    const policy = new RestartPolicy();
    const identities = { ...first.identities };
    let underWay = false;
    let restarted = false;
    const heard: Listener = {
      ...listener,
      onPreflight(report) {
        Object.assign(identities, report.instruments);
        listener.onPreflight?.(report);
      },
      onUnderWay() {
        if (!underWay) listener.onUnderWay?.();
        underWay = true;
      },
      onEnded: (ending) => endings.add(ending, restarted && (underWay || !first.resume)),
    };

    for (let job = first; job.cells.length > 0; restarted = true) {
      let end: Cause | undefined;
      let death: Death | undefined;
      try {
        death = await this.attempt(job, { endings, identities }, heard, signal);
        if (!death) break;
        for (const cell of endings.unended) {
          const ending = await this.settle(job, cell, death, underWay);
          if (ending) heard.onEnded!(ending);
        }
        end = policy.endAfter(death.cause, signal, this.rig.clock.now_s());
      } catch (error) {
        if (!restarted || job.end || !(error instanceof CellpilotError)) throw error;
        end = { status: 'failed', fault: 'procedure', message: error.message };
      }
      const resume = end ? undefined : { cause: death!.cause, unattended: true };
      job = { ...job, cells: endings.unended, identities, resume, end };
    }
    return endings.all;
  }

  onReleased(folder: string): void {
    this.occupants.release(folder);
    this.worker?.onReleased?.(folder);
  }

  private current(): WorkerHandle {
    return (this.worker ??= this.startWorker(this.reservations.lock, (cause) => {
      this.takingOver = this.takeOver(cause).finally(() => (this.takingOver = undefined));
    }));
  }

  async close(): Promise<void> {
    await this.takingOver;
    await this.worker?.close?.();
    this.worker = undefined;
  }

  /** Undefined if the worker saw the job through. */
  private async attempt(
    job: Job,
    held: Omit<Attempt, 'onDeath'>,
    listener: Listener,
    signal: AbortSignal,
  ): Promise<Death | undefined> {
    while (this.takingOver) await this.takingOver;
    let attempt: Attempt;
    return new Promise<Death | undefined>((resolve, reject) => {
      this.attempts.add((attempt = { ...held, onDeath: resolve }));
      this.current()
        .run({ ...job, occupants: this.occupants.all }, listener, signal)
        .then(() => resolve(undefined), reject);
    }).finally(() => this.attempts.delete(attempt));
  }

  /** Switching off comes first, and needs only memory and the links. */
  private async takeOver(cause: string): Promise<void> {
    const { rig, bench, worker } = this;
    const attempts = [...this.attempts];
    // The host still holds the lock of each unit that was being driven.
    const station = new Station(rig, bench, this.reservations.lock);
    for (const [name, identity] of attempts.flatMap(({ identities }) => Object.entries(identities)))
      station.connection(name).identity ??= identity;
    const found = await Promise.all(
      attempts
        .flatMap(({ endings }) => endings.unended)
        .map(async ({ channel }) => {
          const reports = await switchOff(station, outputsOf(bench.channels[channel]!), true);
          return [channel, reports] as const;
        }),
    );
    await Promise.all([station.release(), worker?.close?.()]);
    this.worker = undefined;
    for (const attempt of attempts) attempt.onDeath({ cause, found: new Map(found) });
  }

  /** Gives the ending of a cell that no worker can take further: it had not begun, or had written its own end. */
  private async settle(
    job: Job,
    cell: JobCell,
    death: Death,
    underWay: boolean,
  ): Promise<Ending | undefined> {
    const { name, folder, channel } = cell;
    const reports = death.found.get(channel)!;
    const saved = job.task ? undefined : await readSavedRun(folder, job.dry_run).catch(() => undefined);
    if (saved?.record.status === 'running') {
      await noteShutoff(folder, job.dry_run, reports, this.rig.clock);
      if (!job.end) return undefined;
    } else if (saved && (underWay || !job.resume)) {
      return storedEnding(folder, saved.record);
    }
    const reason = `${job.end?.message ?? death.cause} ${describeUnconfirmed(reports)}`.trim();
    const unconfirmed_outputs = unconfirmedIn(reports);
    // A resume that never got under way leaves the ending on disk as it was.
    const stored = unconfirmed_outputs.length === 0 ? saved?.record.status : undefined;
    return {
      name,
      folder,
      channel,
      status: stored === 'stopped' || stored === 'interrupted' ? stored : 'failed',
      reason,
      unconfirmed_outputs,
      refused: !underWay && !job.task,
    };
  }
}
