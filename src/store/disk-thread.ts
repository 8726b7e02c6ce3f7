import { resolve } from 'node:path';
import { startThread } from '../core/start-thread.js';
import type { Method, Reply } from './run-files.js';

export interface Call {
  folder: string;
  method: Method;
  args: unknown[];
}

/** Up to this many runs have a thread each, so that one's stalled disk holds up no other. More take turns. */
const MOST_THREADS = 8;
/** A larger test's cells would take turns anyway. They are on one disk, and each thread costs about 12 MB. */
const THREADS_OF_A_LARGE_TEST = 2;
const TICK_S = 0.25;

/** Makes file calls away from the thread that polls, and knows for how long the disk has not answered. */
export class DiskThread {
  private readonly worker = startThread('dist/src/store/disk-thread-main.js', {
    // Its garbage is short-lived, and the default would cost each thread tens of megabytes.
    resourceLimits: { maxYoungGenerationSizeMb: 1 },
  });
  private readonly callers: ((reply: Reply) => void)[] = [];
  private readonly watchers = new Set<() => void>();
  private timer: NodeJS.Timeout | undefined;
  /** Ticks are counted, and not time, so that a suspended computer does not look like a stalled disk. */
  private silentTicks = 0;
  private online = false;

  constructor() {
    this.worker.on('online', () => (this.online = true));
    this.worker.on('message', (reply: Reply) => {
      this.silentTicks = 0;
      const caller = this.callers.shift()!;
      if (this.callers.length === 0) {
        clearInterval(this.timer);
        this.timer = undefined;
      }
      caller(reply);
    });
    // The timer keeps the process alive while a call is under way.
    this.worker.unref();
  }

  get isBusy(): boolean {
    return this.callers.length > 0;
  }

  get silent_s(): number {
    return this.silentTicks * TICK_S;
  }

  call(folder: string, method: Method, args: unknown[]): Promise<Reply> {
    this.worker.postMessage({ folder, method, args } satisfies Call);
    this.timer ??= setInterval(() => this.tick(), TICK_S * 1000);
    return new Promise((resolve) => this.callers.push(resolve));
  }

  /** False if the disk is silent for `limit_s` first. The call itself stays in line. */
  answersWithin(limit_s: number, call: Promise<unknown>): Promise<boolean> {
    return new Promise((resolve, reject) => {
      const watch = (): void => {
        if (this.silent_s >= limit_s) resolve(false);
      };
      this.watchers.add(watch);
      call.finally(() => this.watchers.delete(watch)).then(() => resolve(true), reject);
    });
  }

  private tick(): void {
    if (this.online) this.silentTicks++;
    for (const watch of this.watchers) watch();
  }
}

const threads: DiskThread[] = [];
const threadOf = new Map<string, DiskThread>();

/** Always the same for one folder, so that its calls keep their order. */
export function diskThreadFor(folder: string, most = MOST_THREADS): DiskThread {
  const key = resolve(folder);
  let thread = threadOf.get(key);
  if (!thread) {
    // Threads are shared in turn, skipping any that is stalled.
    const place = Math.max(
      0,
      threads.findIndex(({ silent_s }) => silent_s < 1),
    );
    thread = threads.length < most ? new DiskThread() : threads.splice(place, 1)[0]!;
    threads.push(thread);
    threadOf.set(key, thread);
  }
  return thread;
}

/** Call it with the folders of cells that start together, before any other call on them. */
export function shareDiskThreads(folders: string[]): void {
  if (folders.length > MOST_THREADS)
    for (const folder of folders) diskThreadFor(folder, THREADS_OF_A_LARGE_TEST);
}

/** Adds a line to a real run's trace or log, with or without a RunWriter. A failure is not reported. */
export function appendInBackground(folder: string, name: 'trace' | 'log', line: string): void {
  void diskThreadFor(folder).call(resolve(folder), 'appendTo', [name, line]);
}

/** Resolves once the calls so far on this folder have been made, or its disk has been silent for `limit_s`. */
export async function untilWritten(folder: string, limit_s: number): Promise<void> {
  const thread = diskThreadFor(folder);
  await thread.answersWithin(limit_s, thread.call(resolve(folder), 'look', []));
}

/** `process.exit` waits for every thread, so a process with a stalled disk can only end by killing itself. */
export function hasStalledDisk(): boolean {
  return threads.some(({ silent_s }) => silent_s >= 1);
}

export function isDiskBusy(): boolean {
  return threads.some(({ isBusy }) => isBusy);
}
