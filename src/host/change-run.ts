import { realClock, sleep } from '../core/clock.js';
import { messageOf, Refusal } from '../core/errors.js';
import type { StoredRun } from '../core/run-record.js';
import { folderKey, isLocked, tryLock } from '../store/lock.js';
import { readRecord, requireRuns } from '../store/record.js';
import { leaveRequest, type Request } from '../store/requests.js';

// What `skip` and `amend` share: one change to one run at a time, by request if the run is live, or else in its files.

const LOOK_EVERY_S = 0.05;

export async function changeRun<T>(folder: string, change: (run: StoredRun) => Promise<T>): Promise<T> {
  const [only, ...others] = requireRuns(folder) as [string, ...string[]];
  if (others.length > 0)
    throw new Refusal(
      `${folder} holds ${others.length + 1} runs. Name the folder of one cell, such as ${only}.`,
    );
  const lock = await tryLock(folderKey(only, 'changer'));
  if (!lock) throw new Refusal(`Another skip or amend of ${only} is under way. Nothing was changed.`);
  try {
    return await change(unfinishedRun(only));
  } finally {
    lock.release();
  }
}

/** Runs `edit` on the run as it is stored, while no resume can begin. Undefined if the run is live. */
export async function unlessLive<T>(
  folder: string,
  edit: (run: StoredRun) => T | Promise<T>,
): Promise<T | undefined> {
  const lock = (await isLocked(folderKey(folder, 'writer')))
    ? undefined
    : await tryLock(folderKey(folder, 'owner'));
  if (!lock) return undefined;
  try {
    return await edit(unfinishedRun(folder));
  } finally {
    lock.release();
  }
}

export function askRun(folder: string, request: Request, content: object): void {
  try {
    leaveRequest(folder, request, content);
  } catch (error) {
    throw new Refusal(`Cannot ask the run in ${folder} to ${request}: ${messageOf(error)}.`);
  }
}

/** Undefined if `look` finds nothing in that time. */
export async function awaitAnswer<T>(
  patience_s: number,
  look: () => Promise<T | undefined>,
): Promise<T | undefined> {
  const until_s = realClock.now_s() + patience_s;
  for (;;) {
    const answer = await look();
    if (answer !== undefined || realClock.now_s() > until_s) return answer;
    await sleep(realClock, LOOK_EVERY_S);
  }
}

export const noAnswer = (folder: string): Refusal =>
  new Refusal(
    `The run in ${folder} does not answer, so the request is withdrawn. If an older cellpilot is running it, stop it and resume it with this one.`,
  );

function unfinishedRun(folder: string): StoredRun {
  const record = readRecord(folder);
  if (record.status === 'finished')
    throw new Refusal(`${folder} has finished, so there is nothing to change.`);
  return { folder, record };
}
