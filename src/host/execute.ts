import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import type { CustomMachines } from '../../procedures/index.js';
import { Refusal } from '../core/errors.js';
import type { RunRecord } from '../core/run-record.js';
import type { Ending } from '../run/cell-run.js';
import { Group, type StoredRun } from './group.js';
import { Halt } from '../run/halt.js';
import type { Rig } from '../bench/rig.js';
import { Station } from '../bench/station.js';
import { stationFor } from '../run/recovery/take-over.js';
import { FILES } from '../store/files.js';
import { readRecord } from '../store/record.js';
import type { Job, Listener } from './job.js';
import { Publisher, STOPPED_BY_USER } from './publisher.js';
import { rolesOf, type Trace } from './rigs.js';

export const storedRuns = (cells: { folder: string }[]): StoredRun[] =>
  cells.map(({ folder }) => ({ folder, record: readRecord(folder) }));

/** One process's life with a job: pre-flight or recovery, then the run. */
export class Execution {
  readonly group: Group;
  readonly publisher: Publisher;
  private readonly stored: StoredRun[];

  constructor(
    private readonly job: Job,
    private readonly rig: Rig,
    custom: CustomMachines,
    private readonly listener: Listener,
  ) {
    this.stored = job.resume ? storedRuns(job.cells) : [];
    const station = job.resume ? stationFor(rig, this.stored) : new Station(rig, job.bench);
    this.group = new Group(station, job.test, custom, listener);
    this.publisher = new Publisher(this.group.runs, listener);
  }

  /** Gives no endings if it was stopped during pre-flight. */
  async run(signal?: AbortSignal): Promise<Ending[]> {
    const { group, listener, publisher } = this;
    try {
      await this.prepare(signal);
    } catch (error) {
      await group.dismiss();
      // A dead run may still be driving its cell, so a resume's refusal must be heard.
      if (signal?.aborted && !this.job.resume) return [];
      throw error;
    }
    const halt = (): void => {
      const reason: unknown = signal!.reason;
      for (const run of group.runs) run.halt(reason instanceof Halt ? reason : STOPPED_BY_USER);
    };
    if (signal?.aborted) halt();
    signal?.addEventListener('abort', halt);
    publisher.start();
    try {
      return await group.run({
        onUnderWay: () => listener.onUnderWay?.(),
        onEnded(ending) {
          publisher.drop(ending.folder);
          listener.onEnded?.(ending);
        },
      });
    } finally {
      publisher.stop();
      signal?.removeEventListener('abort', halt);
    }
  }

  private async prepare(signal?: AbortSignal): Promise<void> {
    const { job, group } = this;
    const { resume, dry_run, bench_file } = job;
    if (resume) {
      const patience_s = resume.unattended ? job.bench.reconnect_for_s : 0;
      for (const run of this.stored) {
        const cause = resume.cause ?? causeOf(run.record);
        await group.resume(run, {
          cause,
          patience_s,
          asked: !resume.unattended,
          acknowledged: resume.acknowledged,
        });
      }
      return;
    }
    const inspected = await group.inspect(job.cells.map(({ channel }) => channel));
    signal?.throwIfAborted();
    const started_unix_s = this.rig.clock.unix_s();
    try {
      for (const [index, { name, folder }] of job.cells.entries()) {
        group.start(inspected[index]!, folder, { name, dry_run, bench_file, started_unix_s });
      }
    } catch (error) {
      throw new Refusal((error as Error).message);
    }
  }
}

function causeOf({ status, reason }: RunRecord): string {
  if (status === 'running') return 'The computer or the process died.';
  return status === 'failed' ? `The run had failed: ${reason}` : (reason ?? `The run was ${status}.`);
}

/** Each cell's directory gets the traffic of the instruments that its channel uses. */
export function traceOf({ trace, bench, cells }: Job): Trace | undefined {
  if (!trace) return undefined;
  const users = cells.map(({ channel, folder }) => ({
    path: join(folder, FILES.trace),
    instruments: new Set(rolesOf(bench, [channel]).map(([name]) => name)),
  }));
  return (instrument, line) => {
    for (const { path, instruments } of users)
      if (instruments.has(instrument)) appendFileSync(path, `${line}\n`);
  };
}
