import type { OffReport } from '../../bench/switch-off.js';
import type { Clock } from '../../core/clock.js';
import type { SavedRun } from '../../store/run-files.js';
import { RunWriter } from '../../store/run-writer.js';
import { readSavedRun, replaceCheckpoint } from '../../store/saved-run.js';
import { type Cause, causeOfDeadRun, type Ending, endingOf, writeEnding } from '../ending.js';
import { timeSince } from '../ledger.js';
import { shutoffOf, withFlow } from './shutoff.js';

// What another process writes for a run whose own has died, once it has switched that run's outputs off.

/** Leaves in the checkpoint what was found at switching off, for the resume to account for. Never rejects. */
export async function noteShutoff(
  folder: string,
  dry_run: boolean,
  reports: OffReport[],
  clock: Clock,
): Promise<void> {
  try {
    const { record, checkpoint } = await readSavedRun(folder, dry_run);
    if (!checkpoint || checkpoint.shutoff) return;
    const timeOf = (off_s: number): number =>
      Math.max(checkpoint.time_s, timeSince(checkpoint, clock) - (clock.now_s() - off_s));
    const possibleCurrent = withFlow(checkpoint.possible_current, checkpoint.reading.current_A);
    const shutoff = shutoffOf(reports, record.bench.channels[record.channel]!, possibleCurrent, timeOf);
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
