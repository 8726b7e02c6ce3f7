import { describeUnconfirmed, outputsOf, switchOff, unconfirmedIn } from '../bench/switch-off.js';
import { messageOf } from '../core/errors.js';
import type { Test } from '../core/test-plan.js';
import { calibrate } from '../preflight/calibrate.js';
import { exercise } from '../preflight/exercise.js';
import type { Inspected } from '../preflight/preflight.js';
import type { Ending } from '../run/ending.js';

/** Short work on a free channel that has passed pre-flight. Each gives plain JSON, and returns soon after an abort. */
const TASKS = {
  check: () => Promise.resolve(undefined),
  exercise,
  calibrate,
} satisfies Record<string, (test: Test, inspected: Inspected, signal: AbortSignal) => Promise<unknown>>;

export type TaskName = keyof typeof TASKS;

/** Never rejects, and switches the channel off whatever the task did. */
export async function runTask(
  task: TaskName,
  { cell, test }: { cell: Pick<Ending, 'name' | 'folder' | 'channel'>; test: Test },
  inspected: Inspected,
  listener: { onTaskResult?(result: unknown, channel: string): void },
  signal: AbortSignal,
): Promise<Ending> {
  // A new cell has wider limits than its test until it is formed.
  const { station, config, limits } = inspected.channel;
  let failure: string | undefined;
  try {
    if (!signal.aborted)
      listener.onTaskResult?.(await TASKS[task]({ ...test, limits }, inspected, signal), cell.channel);
  } catch (error) {
    if (!signal.aborted) failure = messageOf(error);
  }
  const reports = await switchOff(station, outputsOf(config));
  return {
    name: cell.name,
    folder: cell.folder,
    channel: cell.channel,
    status: failure ? 'failed' : signal.aborted ? 'stopped' : 'finished',
    reason: [failure, describeUnconfirmed(reports)].join(' ').trim() || null,
    unconfirmed_outputs: unconfirmedIn(reports),
  };
}
