import { appendFileSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf, messageOf } from '../core/errors.js';
import type { StoredRun } from '../core/run-record.js';
import type { Sample } from '../core/sample.js';
import type { Checkpoint } from './checkpoint.js';
import { pendingLimit } from './events.js';
import { FILES, readJson, writeAtomically } from './files.js';
import { LineFile } from './line-file.js';
import { clearRequest, readRequest, type Request, requestsAmong } from './requests.js';
import { readLastSample } from './samples.js';

/** Room to say why the run ended when the disk is full. */
const RESERVE_BYTES = 256 * 1024;

const LINE_FILES = ['samples', 'events', 'log'] as const;
export type LineFileName = (typeof LINE_FILES)[number];

export type Method = Exclude<keyof RunFiles, 'answer' | 'syncInBackground'>;

/** What a call gave, in a form that can pass between threads. */
export interface Reply {
  result?: unknown;
  error?: { code?: string; message: string };
  /** What was found to have happened to the files since the last reply. */
  warnings: string[];
}

/** What a run directory holds for a resume. */
export interface SavedRun extends StoredRun {
  checkpoint?: Checkpoint;
  /** Why there is no checkpoint. */
  damage?: string;
  /** The message of a safety limit that the run has not been resumed from. */
  pendingLimit?: string;
}

/** The same, unchecked. The caller checks it, because loading the schemas would cost each disk thread 15 MB. */
export interface RawRun extends Pick<SavedRun, 'damage' | 'pendingLimit'> {
  record: unknown;
  checkpoint?: unknown;
  lastRow?: Sample;
}

/** Every file call on one run directory. Each blocks, so a real run makes them on a disk thread. */
export class RunFiles {
  private readonly lines = new Map<LineFileName, LineFile>();
  private readonly warnings: string[] = [];
  private syncError: Error | undefined = undefined;

  /** `durable`: what is written must outlast a power cut. A dry run can be run again, so it waits for no disk. */
  constructor(
    private readonly folder: string,
    private readonly durable: boolean,
  ) {}

  answer(method: Method, args: unknown[]): Reply {
    try {
      const call = this[method].bind(this) as (...args: unknown[]) => unknown;
      return { result: call(...args), warnings: this.warnings.splice(0) };
    } catch (error) {
      return { error: { code: codeOf(error), message: messageOf(error) }, warnings: this.warnings.splice(0) };
    }
  }

  /** Works before `open` too. A damaged checkpoint is no error here, since such a run can still be ended. */
  read(): RawRun {
    const saved = { record: readJson(this.path('record')), pendingLimit: pendingLimit(this.folder) };
    try {
      return {
        ...saved,
        checkpoint: readJson(this.path('checkpoint')),
        lastRow: readLastSample(this.folder),
      };
    } catch (error) {
      return { ...saved, damage: messageOf(error) };
    }
  }

  open(header: string, reserve: boolean): void {
    if (reserve) writeFileSync(this.path('reserve'), Buffer.alloc(RESERVE_BYTES, 1));
    for (const name of LINE_FILES) this.lines.set(name, new LineFile(this.path(name)));
    const samples = this.lines.get('samples')!;
    if (samples.tornBytes > 0) {
      this.warnings.push('The last row before a gap was only half written, and was dropped.');
    }
    if (samples.bytes === 0) samples.append(header);
  }

  append(name: LineFileName, line: string): void {
    const file = this.lines.get(name);
    if (!file) throw new Error(`${FILES[name]} is not open`);
    try {
      if (this.durable) this.mend(file);
    } finally {
      file.append(line);
    }
  }

  /** Works before `open` and after `close` too. */
  appendTo(name: 'trace' | 'log', line: string): void {
    if (name === 'log' && this.lines.has(name)) this.append(name, line);
    else appendFileSync(this.path(name), line);
  }

  /** The lines go first, so that no checkpoint or status is ahead of its data. */
  replace(name: 'record' | 'checkpoint', text: string): void {
    try {
      this.sync();
    } finally {
      writeAtomically(this.path(name), text, this.durable);
    }
  }

  /** A newer state follows within seconds, so this one is neither synced nor tried again. */
  replaceLive(text: string): void {
    const path = this.path('live');
    writeFileSync(`${path}.draft`, text);
    renameSync(`${path}.draft`, path);
  }

  /** No caller waits for this, so the next `look` reports a failure. */
  syncInBackground(): void {
    try {
      this.sync();
    } catch (error) {
      this.syncError = error as Error;
    }
  }

  private sync(): void {
    for (const file of this.lines.values()) {
      file.append('');
      if (this.durable) file.sync();
    }
  }

  /** Finds what other programs have done in the folder. */
  look(): Request[] {
    if (this.syncError) throw this.syncError;
    const requests = requestsAmong(readdirSync(this.folder));
    for (const file of this.lines.values()) this.mend(file);
    return requests;
  }

  readRequest(request: Request): unknown {
    return readRequest(this.folder, request);
  }

  clearRequest(request: Request): void {
    clearRequest(this.folder, request);
  }

  releaseReserve(): void {
    this.syncError = undefined;
    rmSync(this.path('reserve'), { force: true });
  }

  close(): void {
    try {
      for (const file of this.lines.values()) this.mend(file);
      this.sync();
    } finally {
      for (const file of this.lines.values()) file.close();
      this.lines.clear();
    }
  }

  private mend(file: LineFile): void {
    const warning = file.mend();
    if (warning) this.warnings.push(warning);
  }

  private path(name: keyof typeof FILES): string {
    return join(this.folder, FILES[name]);
  }
}
