import { messageOf, Refusal } from '../core/errors.js';
import type { StoredRun } from '../core/run-record.js';
import { folderKey, folderKeys, tryLock, tryOwnFolder } from '../store/lock.js';
import { readRecord, requireRuns } from '../store/record.js';
import { clearRequest, hasRequest, leaveRequest, type Request } from '../store/requests.js';
import { isAlive } from '../store/status.js';
import { waitUntil } from './wait-until.js';

// What `skip` and `amend` share: one change to one run at a time, by request if the run is live, or else in its files.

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
  const lock = await tryOwnFolder(folderKeys(folder));
  if (!lock) return undefined;
  try {
    return await edit(unfinishedRun(folder));
  } finally {
    lock.release();
  }
}

/** Leaves a request, and waits until the run has taken it or has ended. False if it had to be withdrawn. */
export async function askRun(
  folder: string,
  request: Request,
  content: object,
  patience_s: number,
): Promise<boolean> {
  try {
    leaveRequest(folder, request, content);
  } catch (error) {
    throw new Refusal(`Cannot ask the run in ${folder} to ${request}: ${messageOf(error)}.`);
  }
  const answered = await waitUntil(
    patience_s,
    async () => !hasRequest(folder, request) || !(await isAlive(folder)),
  );
  clearRequest(folder, request);
  return answered;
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
