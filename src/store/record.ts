import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { Refusal } from '../core/errors.js';
import type { LiveState, RunRecord } from '../core/run-record.js';
import { FILES, readJson, writeAtomically } from './files.js';
import { checkStored, recordSchema } from './formats.js';
import { upgradeLive, upgradeRecord } from './migrations.js';

/** A2 comes before A10. */
export const byName = new Intl.Collator('en', { numeric: true }).compare;

export function isRun(folder: string): boolean {
  return existsSync(join(folder, FILES.record));
}

/** The run directories at or under a folder, by name. Symbolic links are not followed. */
export function findRuns(folder: string, depth = 4): string[] {
  if (isRun(folder)) return [folder];
  if (depth === 0) return [];
  try {
    return readdirSync(folder, { withFileTypes: true })
      .filter((entry) => entry.isDirectory() && !entry.name.startsWith('.') && entry.name !== 'node_modules')
      .map((entry) => entry.name)
      .sort(byName)
      .flatMap((name) => findRuns(join(folder, name), depth - 1));
  } catch {
    return [];
  }
}

/** As `findRuns`, for a folder that the user named. */
export function requireRuns(folder: string, depth?: number): string[] {
  const runs = findRuns(folder, depth);
  if (runs.length > 0) return runs;
  throw new Refusal(
    existsSync(folder)
      ? `${folder} holds no run. Name the folder that has ${FILES.record} in it.`
      : `${folder} does not exist. Name the folder of a run.`,
  );
}

export function readRecord(folder: string): RunRecord {
  return parseRecord(folder, readJson(join(folder, FILES.record)));
}

/** Checks what run.json holds. */
export function parseRecord(folder: string, stored: unknown): RunRecord {
  if (stored === undefined) throw new Refusal(`${folder} is not a run directory: it has no ${FILES.record}.`);
  const record = upgradeRecord(stored);
  checkStored(recordSchema, record, join(folder, FILES.record), 'or was not written by cellpilot.');
  return record as RunRecord;
}

export const formatRecord = (record: RunRecord): string => `${JSON.stringify(record, null, 2)}\n`;

export function writeRecord(folder: string, record: RunRecord): void {
  writeAtomically(join(folder, FILES.record), formatRecord(record), !record.dry_run);
}

/** Undefined before the first poll, or if a power cut left the file empty. */
export function readLive(folder: string): LiveState | undefined {
  try {
    return upgradeLive(readJson(join(folder, FILES.live)) as LiveState | undefined);
  } catch {
    return undefined;
  }
}
