import { resolve } from 'node:path';
import { messageOf, Refusal } from '../core/errors.js';
import { type Checkpoint, parseCheckpoint } from './checkpoint.js';
import { diskThreadFor } from './disk-thread.js';
import { parseRecord } from './record.js';
import { type Method, type RawRun, type Reply, RunFiles, type SavedRun } from './run-files.js';

// For a run that no process is writing. Only a dry run's file calls are made on this thread.

const LONGEST_CALL_S = 30;

export async function readSavedRun(folder: string, dry_run: boolean): Promise<SavedRun> {
  const raw = (await callFiles(folder, dry_run, 'read', [])) as RawRun;
  const { damage, pendingLimit } = raw;
  const saved = { folder, record: parseRecord(folder, raw.record), pendingLimit };
  if (damage) return { ...saved, damage };
  try {
    return { ...saved, checkpoint: parseCheckpoint(folder, raw.checkpoint, raw.lastRow) };
  } catch (error) {
    return { ...saved, damage: messageOf(error) };
  }
}

export async function replaceCheckpoint(
  folder: string,
  dry_run: boolean,
  checkpoint: Checkpoint,
): Promise<void> {
  await callFiles(folder, dry_run, 'replace', ['checkpoint', JSON.stringify(checkpoint)]);
}

async function callFiles(
  folder: string,
  dry_run: boolean,
  method: Method,
  args: unknown[],
): Promise<unknown> {
  const { result, error } = dry_run
    ? new RunFiles(folder, false).answer(method, args)
    : await callOnThread(folder, method, args);
  if (error) throw new Refusal(error.message);
  return result;
}

async function callOnThread(folder: string, method: Method, args: unknown[]): Promise<Reply> {
  const disk = diskThreadFor(folder);
  const reply = disk.call(resolve(folder), method, args);
  if (await disk.answersWithin(LONGEST_CALL_S, reply)) return reply;
  throw new Refusal(`The disk that holds ${folder} does not answer.`);
}
