import type { Rig } from '../../bench/rig.js';
import { park } from '../../bench/shared-chamber.js';
import { Station } from '../../bench/station.js';
import { type OffReport, outputsOf, switchOff } from '../../bench/switch-off.js';
import type { RunRecord, StoredRun } from '../../core/run-record.js';
import type { Clock } from '../../core/clock.js';
import type { SavedRun } from '../../store/run-files.js';
import { RunWriter } from '../../store/run-writer.js';
import { readSavedRun, replaceCheckpoint } from '../../store/saved-run.js';
import { type Cause, causeOfDeadRun, type Ending, endingOf, writeEnding } from '../ending.js';
import { timeSince } from '../ledger.js';
import { shutoffOf, withFlow } from './shutoff.js';

// What another process writes for a run whose own has died, once it has switched that run's outputs off.

/** Leaves in the checkpoint what was found at `off_s`, for the resume to account for. Never rejects. */
export async function noteShutoff(
  folder: string,
  dry_run: boolean,
  reports: OffReport[],
  off_s: number,
  clock: Clock,
): Promise<void> {
  try {
    const { record, checkpoint } = await readSavedRun(folder, dry_run);
    if (!checkpoint || checkpoint.shutoff) return;
    const time_s = Math.max(checkpoint.time_s, timeSince(checkpoint, clock) - (clock.now_s() - off_s));
    const possibleCurrent = withFlow(checkpoint.possible_current, checkpoint.reading.current_A);
    const shutoff = shutoffOf(reports, record.bench.channels[record.channel]!, possibleCurrent, time_s);
    if (shutoff) await replaceCheckpoint(folder, dry_run, { ...checkpoint, shutoff });
  } catch {
    // The resume then finds the outputs off for no known reason, and gives the gap's charge as bounds.
  }
}

/** Writes the run's ending. A failure or a limit that it had met counts before `wanted`. Never rejects. */
export async function endDeadRun(
  saved: SavedRun,
  reports: OffReport[],
  wanted: Cause,
  clock: Clock,
  warning?: string,
): Promise<Ending> {
  const { folder, record, checkpoint, pendingLimit } = saved;
  const cause = causeOfDeadRun(record, pendingLimit, wanted);
  const writer = new RunWriter(folder, record, false);
  const ending = await writeEnding(writer, endingOf(saved, cause, reports), {
    stamp: { time_s: checkpoint ? timeSince(checkpoint, clock) : 0, unix_s: clock.unix_s() },
    faultNoted: cause !== wanted,
    warning,
  });
  await writer.close();
  return ending;
}

export function stationFor(rig: Rig, runs: StoredRun[]): Station {
  const identities = runs.flatMap(({ record }) => Object.entries(record.instruments));
  return new Station(rig, runs[0]!.record.bench, Object.fromEntries(identities));
}

export async function takeOver(rig: Rig, runs: StoredRun[]): Promise<OffReport[][]> {
  const station = stationFor(rig, runs);
  return Promise.all(
    runs.map(async ({ folder, record }) => {
      const reports = await switchOff(station, outputsOf(record.bench.channels[record.channel]!), true);
      await noteShutoff(folder, record.dry_run, reports, rig.clock.now_s(), rig.clock);
      return reports;
    }),
  ).finally(() => station.close());
}

export async function endDeadRuns(
  rig: Rig,
  runs: StoredRun[],
  endOf: (run: StoredRun) => Pick<RunRecord, 'status' | 'fault'> & { reason: string },
): Promise<Ending[]> {
  const reports = await takeOver(rig, runs);
  const station = stationFor(rig, runs);
  const endings: Ending[] = [];
  for (const [index, run] of runs.entries()) {
    const saved: SavedRun = await readSavedRun(run.folder, run.record.dry_run).catch(() => run);
    const { reason: message, ...cause } = endOf(run);
    const { chamber } = run.record.bench.channels[run.record.channel]!;
    const wasSet = chamber !== undefined && saved.checkpoint?.progress.soaking;
    const warning = wasSet ? await park(station, chamber, run.record.test) : undefined;
    endings.push(await endDeadRun(saved, reports[index]!, { ...cause, message }, rig.clock, warning));
  }
  await station.close();
  return endings;
}
