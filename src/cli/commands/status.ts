import { EXIT, type FaultKind, Refusal } from '../../core/errors.js';
import { commandOn, formatDuration } from '../../core/format.js';
import type { LiveState, RunStatus } from '../../core/run-record.js';
import type { StoredRun } from '../../core/run-record.js';
import { nameOfOutput, outputsOf } from '../../bench/switch-off.js';
import { readLive, requireRuns } from '../../store/record.js';
import { currentStatus } from '../../store/status.js';
import { print, printJson } from '../output.js';
import { liveLine, localTime } from '../progress.js';
import { readableRuns } from '../readable-runs.js';

interface Standing {
  name: string;
  folder: string;
  status: RunStatus;
  reason: string | null;
  fault?: FaultKind;
  /** Whether a process has the run in hand. */
  alive: boolean;
  simulated: boolean;
  /** Of a run whose process died, all of them. */
  unconfirmed_outputs: string[];
  /** These three are left out for a run that has ended in good order. */
  live?: LiveState;
  reading_age_s?: number;
  expected_end?: string;
}

export default async function status(
  folders: string[],
  { json, bench }: { json?: boolean; bench?: string },
): Promise<number> {
  if ((bench === undefined) === (folders.length === 0))
    throw new Refusal('Name either the folders of runs, or a bench with --bench BENCH.');
  if (bench !== undefined) return (await import('../bench-status.js')).showBench(bench, json);
  const found = folders.flatMap((folder) => requireRuns(folder));
  const runs = await Promise.all(readableRuns(found).map(standingOf));
  if (json) printJson(runs.length === 1 ? { ...runs[0], runs } : { runs });
  else for (const run of runs) print(describe(run));
  return runs.length < found.length ? EXIT.refused : EXIT.done;
}

async function standingOf({ folder, record }: StoredRun): Promise<Standing> {
  const { status, reason, dead } = await currentStatus(folder, record);
  const { name, simulated, fault, dry_run } = record;
  const unconfirmed_outputs =
    dead && !dry_run
      ? outputsOf(record.bench.channels[record.channel]!).map(nameOfOutput)
      : record.unconfirmed_outputs;
  const alive = status === 'running';
  const live = alive || dead ? readLive(folder) : undefined;
  const now_s = Date.now() / 1000;
  const left_s = live?.left_s ?? record.expected_duration_s;
  return {
    ...{ name, folder, status, reason, fault, alive, simulated, unconfirmed_outputs, live },
    reading_age_s: live && !dry_run ? Math.max(0, now_s - live.sample.unix_s) : undefined,
    // A million cycles can end after the last date that there is.
    expected_end: alive && !dry_run ? (new Date((now_s + left_s) * 1000).toJSON() ?? undefined) : undefined,
  };
}

function describe({
  name,
  folder,
  status,
  reason,
  fault,
  unconfirmed_outputs,
  alive,
  simulated,
  live,
  reading_age_s,
  expected_end,
}: Standing): string {
  const when = expected_end && localTime(expected_end);
  const lines = [
    live && liveLine(live),
    reading_age_s !== undefined &&
      `The last reading is ${formatDuration(reading_age_s)} old.${when ? ` It should end about ${when}.` : ''}`,
    reason,
    unconfirmed_outputs.length > 0 && `To switch off: ${commandOn('stop', folder)}`,
    !alive &&
      status !== 'finished' &&
      `To carry on: ${commandOn('resume', folder)}${fault === 'limit' ? ' --acknowledge' : ''}`,
  ];
  return [`${name} (${folder}${simulated ? ', simulated' : ''}): ${status}`, ...lines.filter(Boolean)].join(
    '\n  ',
  );
}
