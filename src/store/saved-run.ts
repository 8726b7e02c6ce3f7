import { resolve } from 'node:path';
import { Refusal } from '../core/errors.js';
import { diskThreadFor } from './disk-thread.js';
import { RunFiles, type SavedRun } from './run-files.js';

const LONGEST_READ_S = 30;

/** Reads a run for a resume. Only a dry run's files are read on this thread. */
export async function readSavedRun(folder: string, dry_run: boolean): Promise<SavedRun> {
  if (dry_run) return new RunFiles(folder, false).read();
  const disk = diskThreadFor(folder);
  const reading = disk.call(resolve(folder), 'read', []);
  const answered = await disk.answersWithin(
    LONGEST_READ_S,
    reading.then(() => undefined),
  );
  if (!answered) throw new Refusal(`The disk that holds ${folder} does not answer.`);
  const { result, error } = await reading;
  if (error) throw new Refusal(error.message);
  return result as SavedRun;
}
