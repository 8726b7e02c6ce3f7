import type { Bench } from '../core/bench.js';
import { Refusal } from '../core/errors.js';
import type { Test } from '../core/test-plan.js';
import { withoutSecrets } from '../alerts/secrets.js';
import { cellsOf } from '../plan/test-file.js';
import type { Ending } from '../run/ending.js';
import type { Job, RunJob } from './job.js';
import { runOnHost } from './run-on-host.js';
import { submit } from './submit.js';
import type { PreflightReport } from '../preflight/report.js';
import type { TaskName } from './tasks.js';

interface CheckOptions extends Pick<Job, 'bench_file'> {
  /** Left out: pre-flight alone, with no current. */
  task?: TaskName;
  /** A folder that exists, for trace.log. */
  transcript?: string;
  /** Makes it a dry run, on this host. */
  dryHost?: RunJob;
  signal?: AbortSignal;
}

export interface CheckedCell {
  report: PreflightReport;
  /** What the task gave. */
  result: unknown;
  ending: Ending;
}

/** Pre-flights a test's cells on free channels, beside whatever runs. Gives none if it is stopped before that ends. */
export async function checkCells(
  test: Test,
  bench: Bench,
  options: CheckOptions = {},
): Promise<CheckedCell[]> {
  const { task = 'check', transcript, bench_file, dryHost, signal } = options;
  const cells = cellsOf(test, bench).map((cell) => ({ ...cell, folder: transcript ?? '' }));
  const job = {
    test,
    bench: withoutSecrets(bench),
    bench_file,
    dry_run: dryHost !== undefined,
    cells,
    task,
    trace: transcript !== undefined,
  };
  const reports = new Map<string, PreflightReport>();
  const results = new Map<string, unknown>();
  const endings = await submit(
    job,
    dryHost ?? runOnHost,
    {
      onPreflight: (report) => reports.set(report.channel, report),
      onTaskResult: (result, channel) => results.set(channel, result),
    },
    signal,
  );
  const unchecked = endings.find(({ channel }) => !reports.has(channel));
  if (unchecked) throw new Refusal(`Channel ${unchecked.channel}: ${unchecked.reason}`);
  return endings.map((ending) => ({
    report: reports.get(ending.channel)!,
    result: results.get(ending.channel),
    ending,
  }));
}
