import { existsSync } from 'node:fs';
import { messageOf, Refusal } from '../core/errors.js';
import { isRun, readRecord } from '../store/record.js';
import { leaveRequest } from '../store/requests.js';
import { isAlive } from '../store/status.js';
import { waitUntil } from './wait-until.js';

/** Long enough for a hung worker to be replaced, and for outputs that do not answer to be given up on. */
const USUAL_PATIENCE_S = 45;

/** Asks those runs that are live to stop, and waits until their processes let go. Gives those still running. */
export async function askToStop(folders: string[], patience_s = USUAL_PATIENCE_S): Promise<string[]> {
  const live = await liveAmong(folders);
  for (const folder of live) {
    try {
      leaveRequest(folder, 'stop');
    } catch (error) {
      throw new Refusal(
        `Cannot ask the run in ${folder} to stop: ${messageOf(error)}. Press Ctrl-C in its terminal, or end its process.`,
      );
    }
  }
  await untilLetGo(live, patience_s);
  // One that is still in pre-flight has no record yet.
  return (await liveAmong(live)).filter(
    (folder) => !isRun(folder) || readRecord(folder).status === 'running',
  );
}

export async function untilLetGo(folders: string[], patience_s: number): Promise<void> {
  let live = folders;
  await waitUntil(patience_s, async () => (live = await liveAmong(live)).length === 0);
}

export async function liveAmong(folders: string[]): Promise<string[]> {
  const alive = await Promise.all(folders.map(async (folder) => existsSync(folder) && isAlive(folder)));
  return folders.filter((_, index) => alive[index]);
}
