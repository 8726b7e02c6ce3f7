import { existsSync } from 'node:fs';
import { realClock, sleep } from '../core/clock.js';
import { messageOf, Refusal } from '../core/errors.js';
import { isRun, readRecord } from '../store/record.js';
import { leaveRequest } from '../store/requests.js';
import { isAlive } from '../store/status.js';

/** Long enough for a hung worker to be replaced, and for outputs that do not answer to be given up on. */
const USUAL_PATIENCE_S = 45;

/** Asks those runs that are live to stop, and waits until their processes let go. Gives those still running. */
export async function askToStop(folders: string[], patience_s = USUAL_PATIENCE_S): Promise<string[]> {
  let live = await liveAmong(folders);
  for (const folder of live) {
    try {
      leaveRequest(folder, 'stop');
    } catch (error) {
      throw new Refusal(
        `Cannot ask the run in ${folder} to stop: ${messageOf(error)}. Press Ctrl-C in its terminal, or end its process.`,
      );
    }
  }
  const until_s = realClock.now_s() + patience_s;
  while (live.length > 0 && realClock.now_s() < until_s) {
    await sleep(realClock, 0.05);
    live = await liveAmong(live);
  }
  // One that is still in pre-flight has no record yet.
  return live.filter((folder) => !isRun(folder) || readRecord(folder).status === 'running');
}

export async function liveAmong(folders: string[]): Promise<string[]> {
  const alive = await Promise.all(folders.map(async (folder) => existsSync(folder) && isAlive(folder)));
  return folders.filter((_, index) => alive[index]);
}
