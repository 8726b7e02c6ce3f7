// The thread that makes the file calls of real runs, in the order asked. It uses blocking calls only: a stalled
// asynchronous one would hold one of Node's four pool threads, which serial ports need in order to switch off.
import { parentPort } from 'node:worker_threads';
import type { Call } from './disk-thread.js';
import { RunFiles } from './run-files.js';

const port = parentPort!;
const runs = new Map<string, RunFiles>();
const unsynced = new Set<RunFiles>();

/** One run at a turn, so that rows that arrive meanwhile are written first. */
function syncNext(): void {
  const [files] = unsynced;
  unsynced.delete(files!);
  files!.syncInBackground();
  if (unsynced.size > 0) setImmediate(syncNext);
}

port.on('message', ({ folder, method, args }: Call) => {
  const files = runs.get(folder) ?? new RunFiles(folder, true);
  if (method === 'open') runs.set(folder, files);
  if (method === 'close') runs.delete(folder);
  port.postMessage(files.answer(method, args));
  if (method !== 'append') return;
  if (unsynced.size === 0) setImmediate(syncNext);
  unsynced.add(files);
});
