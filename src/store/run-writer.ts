import { resolve } from 'node:path';
import { type Logger, pino } from 'pino';
import { codeOf, Fault, LinkError, messageOf } from '../core/errors.js';
import type { RunEvent } from '../core/run-event.js';
import type { LiveState, RunRecord } from '../core/run-record.js';
import type { Sample } from '../core/sample.js';
import { BatchedFiles } from './batched-files.js';
import type { Checkpoint, SavedState } from './checkpoint.js';
import { type DiskThread, diskThreadFor } from './disk-thread.js';
import { CHECKPOINT_FORMAT } from './formats.js';
import { formatRecord } from './record.js';
import type { Request } from './requests.js';
import { type LineFileName, type Method, type Reply, RunFiles } from './run-files.js';
import { type Column, columnsFor, formatHeader, formatRow } from './samples.js';

/** A disk that is silent for this long has stalled. */
const DISK_STALL_S = 5;
/** A run that is ending has its outputs off, and waits longer for its last rows to be written. */
const LAST_WRITES_S = 30;

/** Treated as a lost link is: the cell rests until the disk answers again. Rows wait in memory. */
export class DiskStall extends LinkError {}

/** Writes one cell's run directory, and for a real run never blocks. Any failure to write is a `disk` Fault. */
export class RunWriter {
  readonly log: Logger;
  /** Rejects if the files cannot be opened. Calls may be made before it has settled. */
  readonly opened: Promise<void>;
  /** Lets a dry run rehearse a full disk. */
  full = false;
  private readonly columns: Column[];
  private readonly path: string;
  /** A dry run makes its own file calls, since its clock would run ahead of a thread's. */
  private readonly disk: DiskThread | RunFiles;
  private requests: Request[] = [];
  private readonly warnings: string[] = [];
  private requestsCleared = 0;
  private looking: Promise<void> | undefined = undefined;
  private writingLive = false;
  private nextLive: LiveState | undefined = undefined;
  private failure: Fault | undefined = undefined;
  private patience_s = DISK_STALL_S;
  private closed = false;

  constructor(
    readonly folder: string,
    readonly record: RunRecord,
    reserve = !record.dry_run,
  ) {
    const channel = record.bench.channels[record.channel];
    this.columns = columnsFor({ chamber: !!channel?.chamber, thermometer: !!channel?.thermometer });
    this.path = resolve(folder);
    if (!record.dry_run) this.disk = diskThreadFor(folder);
    else this.disk = record.fast ? new BatchedFiles(this.path) : new RunFiles(this.path, false);
    this.opened = this.unlessStalled(this.call('open', formatHeader(this.columns), reserve));
    this.opened.catch(this.noteFailure);
    const write = (line: string): void => void this.call('append', 'log', line).catch(ignore);
    this.log = pino({ base: { pid: process.pid } }, { write });
  }

  /** What stands in the way of writing, as far as is known without a file call. */
  get trouble(): Fault | DiskStall | undefined {
    const stalled = !(this.disk instanceof RunFiles) && this.disk.silent_s >= DISK_STALL_S;
    return this.failure ?? (stalled ? this.stall() : undefined);
  }

  addSample(sample: Sample): void {
    this.append('samples', formatRow(this.columns, sample));
  }

  addEvent(event: RunEvent): void {
    this.append('events', `${JSON.stringify(event)}\n`);
  }

  saveRecord(changes: Partial<RunRecord>): Promise<void> {
    return this.replace('record', formatRecord(Object.assign(this.record, changes)));
  }

  saveCheckpoint(state: SavedState): Promise<void> {
    const checkpoint: Checkpoint = { format: CHECKPOINT_FORMAT, ...state };
    return this.replace('checkpoint', JSON.stringify(checkpoint));
  }

  /** Only `status` and the dashboard read this, so a failure is ignored, and a newer state replaces a waiting one. */
  saveLive(state: LiveState): void {
    if (this.writingLive) return void (this.nextLive = state);
    this.writingLive = true;
    this.nextLive = undefined;
    const done = (): void => {
      this.writingLive = false;
      if (this.nextLive) this.saveLive(this.nextLive);
    };
    this.call('replaceLive', JSON.stringify(state)).then(done, done);
  }

  /** Brings `hasRequest` and `trouble` up to date. Never rejects, and waits for as long as the disk stalls. */
  look(): Promise<void> {
    const cleared = this.requestsCleared;
    return (this.looking ??= this.call('look')
      .then((requests) => {
        if (cleared === this.requestsCleared) this.requests = requests;
      }, this.noteFailure)
      .finally(() => (this.looking = undefined)));
  }

  /** What has happened to the files since the last call, such as being replaced by another program. */
  takeWarnings(): string[] {
    return this.warnings.splice(0);
  }

  /** As of the last `look`. */
  hasRequest(request: Request): boolean {
    return this.requests.includes(request);
  }

  readRequest(request: Request): Promise<unknown> {
    return this.call('readRequest', request);
  }

  clearRequest(request: Request): void {
    this.requests = this.requests.filter((other) => other !== request);
    this.requestsCleared++;
    this.call('clearRequest', request).catch(ignore);
  }

  /** For a run that is ending: frees the room that was kept for its final writes, and gives the disk longer. */
  releaseReserve(): void {
    this.full = false;
    this.failure = undefined;
    this.patience_s = LAST_WRITES_S;
    this.call('releaseReserve').catch(ignore);
  }

  async close(): Promise<void> {
    if (this.closed) return;
    if (this.nextLive) this.call('replaceLive', JSON.stringify(this.nextLive)).catch(ignore);
    const closing = this.call('close');
    this.closed = true;
    await this.unlessStalled(closing).catch(ignore);
  }

  /** A failure is thrown by the next write. The line itself is kept, and written once there is room. */
  private append(name: LineFileName, line: string): void {
    const { disk } = this;
    if (disk instanceof RunFiles && !this.closed) this.noteReply(disk.answer('append', [name, line]));
    else this.call('append', name, line).catch(this.noteFailure);
    if (this.full) throw this.diskFault({ code: 'ENOSPC' });
    if (this.failure) throw this.failure;
  }

  /** Spares each row of a dry run its promises. */
  private noteReply({ error, warnings }: Reply): void {
    this.warnings.push(...warnings);
    if (error) queueMicrotask(() => this.noteFailure(this.faultOf(error)));
  }

  private async replace(name: 'record' | 'checkpoint', text: string): Promise<void> {
    if (this.full) throw this.diskFault({ code: 'ENOSPC' });
    if (this.failure) throw this.failure;
    return this.unlessStalled(this.call('replace', name, text));
  }

  private async call<M extends Method>(
    method: M,
    ...args: Parameters<RunFiles[M]>
  ): Promise<ReturnType<RunFiles[M]>> {
    if (this.closed) throw this.diskFault('it is closed');
    const { disk } = this;
    const { result, error, warnings } = await (disk instanceof RunFiles
      ? disk.answer(method, args)
      : disk.call(this.path, method, args));
    this.warnings.push(...warnings);
    if (error) throw this.faultOf(error);
    return result as ReturnType<RunFiles[M]>;
  }

  private async unlessStalled(call: Promise<void>): Promise<void> {
    if (this.disk instanceof RunFiles) return call;
    if (!(await this.disk.answersWithin(this.patience_s, call))) throw this.stall();
  }

  private readonly noteFailure = (error: unknown): void => {
    if (error instanceof Fault) this.failure ??= error;
  };

  private stall(): DiskStall {
    return new DiskStall(`The disk that holds ${this.folder} does not answer.`);
  }

  private faultOf(error: NonNullable<Reply['error']>): Fault {
    return this.diskFault(Object.assign(new Error(error.message), error));
  }

  private diskFault(error: unknown): Fault {
    const code = codeOf(error);
    if (code === 'ENOSPC' || code === 'EDQUOT') {
      return new Fault('disk', `The disk that holds ${this.folder} is full. Free some space, then resume.`);
    }
    if (code === 'ENOENT') return new Fault('disk', `${this.folder} was moved or removed.`);
    return new Fault('disk', `Cannot write to ${this.folder}: ${messageOf(error)}.`);
  }
}

/** For a write that matters little. The next row or event meets the same failure, and reports it. */
function ignore(): void {}
