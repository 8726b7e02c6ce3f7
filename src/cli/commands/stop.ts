import { EXIT } from '../../core/errors.js';
import type { RunRecord, StoredRun } from '../../core/run-record.js';
import { findRuns, readRecord, requireRuns } from '../../store/record.js';
import { askToStop } from '../../host/ask-to-stop.js';
import { print, tell } from '../output.js';
import { readableRuns } from '../readable-runs.js';

/** An interrupted run is stopped too, so that no reboot resumes it. */
const isOpen = ({ record }: StoredRun): boolean => ['running', 'interrupted'].includes(record.status);
const isUnsafe = ({ record }: StoredRun): boolean => record.unconfirmed_outputs.length > 0;
const reread = ({ folder }: StoredRun): StoredRun => ({ folder, record: readRecord(folder) });

export default async function stop(folder: string, { release }: { release?: boolean }): Promise<number> {
  if (release && findRuns(folder, 1).length === 0 && (await released(folder))) {
    print(
      `${folder} holds no run any more. Its cell is released, and its limits no longer bind its chamber.`,
    );
    return EXIT.done;
  }
  const folders = requireRuns(folder);
  const runs = readableRuns(folders);
  const wanted = runs.filter((run) => isOpen(run) || isUnsafe(run));
  const deaf = await askToStop(wanted.map((run) => run.folder));
  const dead = wanted.filter((run) => !deaf.includes(run.folder) && (isUnsafe(run) || isOpen(reread(run))));
  if (dead.length > 0) {
    const { stopDeadRuns } = await import('../../host/stop-orphaned-run.js');
    const endings = await stopDeadRuns(dead.map(reread));
    if (endings.length > 0) await (await import('../../library/outcome.js')).outcomesOf(endings);
  }

  let code: number = runs.length < folders.length ? EXIT.refused : EXIT.done;
  for (const run of runs) {
    const { name, status, reason, unconfirmed_outputs } = readRecord(run.folder);
    if (status === 'running' || unconfirmed_outputs.length > 0) {
      code = EXIT.outputUnconfirmed;
      const silent =
        'Its process does not answer, so its outputs are NOT confirmed off. End that process, then stop the run again.';
      tell(`${name}: ${status === 'running' ? silent : reason}`);
    } else if (wanted.includes(run)) print(`${name}: ${status}. Outputs are confirmed off.`);
    else print(`${name}: had already ${status === 'stopped' ? 'been stopped' : status}.`);
    if (release && status !== 'running') {
      await released(run.record);
      print(`${name}: released. Its limits no longer bind its chamber.`);
    }
  }
  return code;
}

/** Whether there was a cell to release. */
async function released(run: RunRecord | string): Promise<boolean> {
  const [{ releaseCell }, { tellReleased }] = await Promise.all([
    import('../../host/placements.js'),
    import('../../host/connect-host.js'),
  ]);
  const placements = releaseCell(run);
  for (const placement of placements) await tellReleased(placement);
  return placements.length > 0;
}
