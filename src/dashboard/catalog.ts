import { lstatSync, realpathSync, type Stats } from 'node:fs';
import { basename, join, relative, sep } from 'node:path';
import { z } from 'zod';
import { messageOf, Refusal } from '../core/errors.js';
import type { LiveState, RunRecord } from '../core/run-record.js';
import type { Sample } from '../core/sample.js';
import { FILES } from '../store/files.js';
import { findRuns, isRun, readLive, readRecord } from '../store/record.js';
import { readLastSample } from '../store/samples.js';
import { currentStatus } from '../store/status.js';

/** Most urgent first. */
export const RUN_STATES = [
  'dead',
  'stale',
  'waiting',
  'failed',
  'interrupted',
  'unreadable',
  'running',
  'stopped',
  'finished',
] as const;
export type RunState = (typeof RUN_STATES)[number];

/** A run's present state. */
export interface RunView {
  /** Its folder under the served one, with forward slashes. `.` is the served folder itself. */
  dir: string;
  folder: string;
  name: string;
  state: RunState;
  reason?: string;
  /** Left out only for an unreadable run. */
  record?: RunRecord;
  live?: LiveState;
  sample?: Sample;
  /** Of the latest reading, for a run that has not ended. */
  age_s?: number;
  /** It waits for a person to confirm a manual chamber. */
  confirmable?: boolean;
  /** From 0 to 1. */
  progress?: number;
  /** Changes whenever the record or the events do. */
  version: string;
}

type Files = Pick<RunView, 'live' | 'sample' | 'version'> & {
  record: RunRecord;
  stamp: string;
  written_unix_s: number;
};

const STALE_AFTER_S = 30;
const STALE_AFTER_POLLS = 3;

export function isActive({ state }: RunView): boolean {
  return state === 'running' || state === 'waiting' || state === 'stale';
}

/** Whether its readings and its step are up to date. */
export function isCurrent({ state }: RunView): boolean {
  return state === 'running' || state === 'waiting';
}

/** Current may be flowing with nothing to watch it. */
export function isAlarming({ state, record }: RunView): boolean {
  return state === 'dead' || state === 'stale' || (record?.unconfirmed_outputs.length ?? 0) > 0;
}

/** Undefined if the file is not there. A link could lead out of the served folder, and a pipe would block. */
export function plainFile(folder: string, name: string): Stats | undefined {
  const stats = lstatSync(join(folder, name), { throwIfNoEntry: false });
  if (stats && !stats.isFile())
    throw new Refusal(`${name} is a link or a special file, which is not served.`);
  return stats;
}

/** The runs under a folder. A run's files are read again only when they have changed. */
export class Catalog {
  readonly root: string;
  private readonly known = new Map<string, Files>();

  constructor(folder: string) {
    this.root = realpathSync(folder);
  }

  list(): Promise<RunView[]> {
    const folders = new Set(findRuns(this.root));
    for (const folder of this.known.keys()) if (!folders.has(folder)) this.known.delete(folder);
    return Promise.all([...folders].map((folder) => this.view(folder)));
  }

  /** Undefined unless `dir` leads straight down to a run, through no link. */
  async find(dir: unknown): Promise<RunView | undefined> {
    if (typeof dir !== 'string') return undefined;
    const names = dir === '.' ? [] : dir.split(sep === '/' ? '/' : /[\\/]/);
    if (names.some((name) => name === '' || name.startsWith('.'))) return undefined;
    const folder = join(this.root, ...names);
    try {
      if (realpathSync(folder) !== folder || !isRun(folder)) return undefined;
    } catch {
      return undefined;
    }
    return this.view(folder);
  }

  /** The run in a folder that a bench names, which need not be under the served one. Empty before it has begun. */
  async locate(path: string): Promise<{ run?: RunView; served?: boolean }> {
    if (!isRun(path)) return {};
    const folder = realpathSync(path);
    const run = await this.find(this.dirOf(folder));
    return run ? { run, served: true } : { run: await this.view(folder), served: false };
  }

  private dirOf(folder: string): string {
    return relative(this.root, folder).split(sep).join('/') || '.';
  }

  /** Paths in a message are shown from the served folder down. */
  shorten(message: string): string {
    return message.replaceAll(this.root + sep, '').replaceAll(this.root, basename(this.root));
  }

  private async view(folder: string): Promise<RunView> {
    const dir = this.dirOf(folder);
    try {
      const files = this.read(folder);
      const { status, reason, dead } = await currentStatus(folder, files.record);
      const { record, live, sample, version } = status === files.record.status ? files : this.read(folder);
      const since_s = Date.now() / 1000 - (sample?.unix_s ?? record.started_unix_s);
      const age_s = dead || status === 'running' ? Math.max(0, since_s) : undefined;
      // A run that has just been resumed has had no time for a reading.
      const silent_s = Math.min(since_s, Math.abs(Date.now() / 1000 - files.written_unix_s));
      const stale = silent_s > Math.max(STALE_AFTER_S, STALE_AFTER_POLLS * record.test.poll_s);
      const waiting = status === 'running' ? live?.waiting : undefined;
      let state: RunState = dead && !record.dry_run ? 'dead' : status;
      // Waiting for the other cells in a chamber is normal, so it counts as running.
      if (waiting && waiting.kind !== 'chamber') state = 'waiting';
      if (status === 'running' && stale) state = 'stale';
      const confirmable = waiting?.kind === 'person';
      const why = confirmable
        ? `${waiting.task} When it is there, press Confirm on the run’s page.`
        : (waiting?.message ?? reason);
      const progress =
        status === 'finished' ? 1 : live && live.sample.time_s / (live.sample.time_s + live.left_s || 1);
      const facts = { record, live, sample, age_s, progress, confirmable, version };
      return { dir, folder, name: record.name, state, reason: why ? this.shorten(why) : undefined, ...facts };
    } catch (error) {
      return this.unreadable({ dir, folder }, error);
    }
  }

  unreadable({ dir, folder }: Pick<RunView, 'dir' | 'folder'>, error: unknown): RunView {
    const reason = error instanceof Refusal ? error.message : `Its files are damaged (${messageOf(error)}).`;
    return {
      dir,
      folder,
      name: basename(folder),
      state: 'unreadable',
      reason: this.shorten(reason),
      version: '',
    };
  }

  private read(folder: string): Files {
    const stats = [FILES.record, FILES.events, FILES.live, FILES.samples].map((name) =>
      plainFile(folder, name),
    );
    const stamps = stats.map((each) => `${each?.ino}-${each?.size}-${each?.mtimeMs}`);
    const [version, stamp] = [stamps.slice(0, 2).join(), stamps.join()];
    const before = this.known.get(folder);
    if (before?.stamp === stamp) return before;
    const record = before?.stamp.startsWith(`${stamps[0]},`) ? before.record : checkedRecord(folder);
    let live = checkedLive(folder);
    // A run's last row can be newer than its last live state, in a dry run by days.
    const row = live && record.status === 'running' ? undefined : readLastSample(folder);
    if (row && live && live.sample.step < row.step) live = undefined;
    const sample = row && !(live && live.sample.time_s > row.time_s) ? row : live?.sample;
    const files = { record, live, sample, version, stamp, written_unix_s: (stats[0]?.mtimeMs ?? 0) / 1000 };
    this.known.set(folder, files);
    return files;
  }
}

// What the pages and the metrics need of a run's files, so that one damaged run cannot break them for the rest.
const recordSchema = z.object({
  started_unix_s: z.number(),
  test: z.object({ source: z.string().optional() }),
});
const liveSchema = z.object({
  sample: z.object({ time_s: z.number(), unix_s: z.number() }),
  left_s: z.number(),
  position: z.array(z.unknown()),
});

function checkedRecord(folder: string): RunRecord {
  const record = readRecord(folder);
  const [issue] = recordSchema.safeParse(record).error?.issues ?? [];
  if (issue) throw new Refusal(`${join(folder, FILES.record)} is damaged at ${issue.path.join('.')}.`);
  return record;
}

function checkedLive(folder: string): LiveState | undefined {
  const live = readLive(folder);
  return liveSchema.safeParse(live).success ? live : undefined;
}
