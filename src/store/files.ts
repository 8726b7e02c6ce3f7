import { closeSync, fsyncSync, mkdirSync, openSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { codeOf, messageOf, Refusal, whyUnwritable } from '../core/errors.js';

export const FILES = {
  record: 'run.json',
  samples: 'data.bdf.csv',
  events: 'events.jsonl',
  log: 'log.jsonl',
  checkpoint: 'checkpoint.json',
  live: 'live.json',
  trace: 'trace.log',
  result: 'result.json',
  report: 'report.html',
  reserve: '.reserve',
} as const;

const RETRY_MS = 20;
const LONGEST_HOLD_MS = 30_000;

/** Tries again while a reader or a virus scanner holds the file, as on Windows it can for seconds. */
export function whileHeld<T>(call: () => T): T {
  for (let waited_ms = 0; ; waited_ms += RETRY_MS) {
    try {
      return call();
    } catch (error) {
      const { code, syscall } = error as NodeJS.ErrnoException;
      const held = code === 'EPERM' || code === 'EBUSY' || (code === 'EACCES' && syscall === 'rename');
      if (!held || waited_ms >= LONGEST_HOLD_MS) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_MS);
    }
  }
}

/** A reader sees the old text or the new, never a part. `durable`: also after a power cut. */
export function writeAtomically(path: string, text: string, durable = false): void {
  const draft = `${path}.${process.pid}.tmp`;
  writeFileSync(draft, text, { flush: durable });
  whileHeld(() => renameSync(draft, path));
  if (durable) syncFolder(dirname(path));
}

/** A rename survives a power cut only once its folder is on disk. */
function syncFolder(path: string): void {
  let folder: number | undefined;
  try {
    folder = openSync(path, 'r');
    fsyncSync(folder);
  } catch {
    // Windows and some file systems cannot sync a folder.
  } finally {
    if (folder !== undefined) closeSync(folder);
  }
}

/** Undefined if the file is not there. */
export function readJson(path: string): unknown {
  try {
    return JSON.parse(readFileSync(path, 'utf8').replace(/^\uFEFF/, ''));
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined;
    throw new Refusal(`Cannot read ${path}: ${messageOf(error)}`);
  }
}

/** Any text as a folder name that is harmless on every system. */
export function folderNameFor(text: string): string {
  const name = [...text.replace(/[^\p{L}\p{M}\p{N}_.+-]+/gu, '_').replace(/^[.+-]+|\.+$/g, '_')]
    .slice(0, 60)
    .join('');
  return /^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i.test(name) ? `_${name}` : name || '_';
}

/** Creates a folder under `parent` that did not exist, named after the label and the local time. */
export function newOutputFolder(label: string, parent = 'runs'): string {
  const now = new Date();
  const local = new Date(now.getTime() - now.getTimezoneOffset() * 60_000).toISOString();
  const stem = join(
    parent,
    `${folderNameFor(label)}-${local.slice(0, 19).replace('T', '-').replaceAll(':', '')}`,
  );
  for (let count = 1; ; count++) {
    const folder = count === 1 ? stem : `${stem}-${count}`;
    try {
      if (mkdirSync(folder, { recursive: true }) !== undefined) return folder;
    } catch (error) {
      throw new Refusal(`Cannot create ${folder}: ${whyUnwritable(error)}. Name another folder with --out.`);
    }
  }
}
