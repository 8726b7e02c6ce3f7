import { dirname, resolve } from 'node:path';
import { differencesOf } from '../bench/differences.js';
import type { AlertsConfig, Bench } from '../core/bench.js';
import { Refusal } from '../core/errors.js';
import type { StoredRun } from '../core/run-record.js';
import { loadBench } from '../plan/bench-file.js';
import { readLive, readRecord } from '../store/record.js';
import { isAlive } from '../store/status.js';
import type { Job } from './job.js';
import { isOfRun, lastPlacedOn, outputKeysOf } from './placements.js';

export const storedRuns = (folders: string[]): StoredRun[] =>
  folders.map((folder) => ({ folder, record: readRecord(folder) }));

/** The runs that were started together. */
export function groupsOf(runs: StoredRun[]): StoredRun[][] {
  const groups = new Map<string, StoredRun[]>();
  for (const run of runs) {
    const { started_unix_s, test } = run.record;
    const several = Object.keys(test.channels ?? {}).length > 1;
    const key = JSON.stringify([started_unix_s, several ? dirname(resolve(run.folder)) : run.folder]);
    groups.set(key, [...(groups.get(key) ?? []), run]);
  }
  return [...groups.values()];
}

/** The folder of a run that has used one of this run's outputs since, and so may have left another cell there. */
export async function successorOf(run: StoredRun, others: StoredRun[]): Promise<string | undefined> {
  const { bench, channel } = run.record;
  const since_s = lastSeen_s(run);
  const placed = await lastPlacedOn(bench, channel);
  if (placed && !isOfRun(placed, run.record) && placed.noted_unix_s > since_s) return placed.folder;
  // The first release, and other users, leave no placement.
  const ours = await outputKeysOf(bench, channel);
  for (const other of others) {
    const theirs = await outputKeysOf(other.record.bench, other.record.channel);
    if (other !== run && theirs.some((output) => ours.includes(output)) && lastSeen_s(other) > since_s)
      return other.folder;
  }
  return undefined;
}

const lastSeen_s = ({ folder, record }: StoredRun): number =>
  readLive(folder)?.sample.unix_s ?? record.started_unix_s;

/**
 * The stored bench, with the rest of its file as that is now, provided that the runs' own channels are unchanged.
 * Runs that began before and after a channel was added to the file can then share one host.
 */
function benchOf(runs: StoredRun[]): Bench {
  const { bench: stored, bench_file, dry_run } = runs[0]!.record;
  if (dry_run || bench_file === undefined) return stored;
  try {
    const current = loadBench(bench_file);
    const used = runs.map(({ record }) => record.channel);
    if (differencesOf(current, stored, used).length > 0) return stored;
    return { ...stored, instruments: current.instruments, channels: current.channels };
  } catch (error) {
    if (error instanceof Refusal) return stored;
    throw error;
  }
}

export function jobOf(runs: StoredRun[], resume: Job['resume']): Job {
  const { test, bench_file, dry_run, fast } = runs[0]!.record;
  const bench = benchOf(runs);
  const cells = runs.map(({ folder, record: { name, channel, test } }) => ({ name, channel, folder, test }));
  const identities = Object.fromEntries(runs.flatMap(({ record }) => Object.entries(record.instruments)));
  return { test, bench, bench_file, dry_run, fast, cells, identities, resume };
}

/** The job that carries on with the runs in a folder, and a line for each that it leaves out. */
export async function resumeJob(
  folder: string,
  runs: StoredRun[],
  acknowledged: boolean,
): Promise<{ job: Job; notes: string[] }> {
  const unfinished = runs.filter(({ record }) => record.status !== 'finished');
  if (unfinished.length === 0) throw new Refusal(`${folder} has finished, so there is nothing to resume.`);
  if (groupsOf(unfinished).length > 1) {
    throw new Refusal(
      `${folder} holds several runs. Name one, or resume all that were cut off with --interrupted.`,
    );
  }
  const notes: string[] = [];
  const ready: StoredRun[] = [];
  for (const run of unfinished) {
    const { fault, reason, status } = run.record;
    if (await isAlive(run.folder)) notes.push(`${run.folder} is still running.`);
    else if (status === 'failed' && fault === 'limit' && !acknowledged) {
      notes.push(
        `${run.folder} ended at a safety limit: ${reason} Inspect the cell, then resume with --acknowledge.`,
      );
    } else ready.push(run);
  }
  if (ready.length === 0) throw new Refusal(notes.join('\n'));
  return { job: jobOf(ready, { unattended: false, acknowledged }), notes };
}

/** A run directory keeps no URL, so one that was written in the bench file is read from there again. */
export function alertsOf({ bench: { alerts }, bench_file }: Job): AlertsConfig | undefined {
  const written = [alerts?.webhook, alerts?.heartbeat].some((secret) => secret && !secret.env);
  return written && bench_file ? loadBench(bench_file).alerts : alerts;
}
