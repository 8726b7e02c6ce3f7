import { realpathSync } from 'node:fs';
import { parse } from 'node:path';
import { isMainThread, Worker, type WorkerOptions } from 'node:worker_threads';
import { packageFile } from './package-info.js';

/** Runs a file of this package, such as `dist/src/store/disk-thread-main.js`, in a new thread. */
export function startThread(file: string, options: WorkerOptions = {}): Worker {
  if (isMainThread) leaveDeletedFolder();
  return new Worker(packageFile(file), { execArgv: [], ...options });
}

/** No thread can start in a working directory that has been deleted, and a host lives for months. */
function leaveDeletedFolder(): void {
  try {
    realpathSync.native('.');
  } catch {
    process.chdir(parse(process.execPath).root);
  }
}
