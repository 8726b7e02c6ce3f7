import { realClock, sleep } from '../../core/clock.js';
import { EXIT, Refusal } from '../../core/errors.js';
import { readEvents } from '../../store/events.js';
import { requireRuns } from '../../store/record.js';
import { hasRequest, leaveRequest } from '../../store/requests.js';
import { isAlive } from '../../store/status.js';
import { print } from '../output.js';

const TAKEN_WITHIN_S = 2;
/** Events that can come while a run goes on waiting. */
const ASIDES = ['warning', 'amend', 'amend_refused'];

export default async function confirm(folder: string): Promise<number> {
  const waiting: string[] = [];
  for (const run of requireRuns(folder)) {
    const last = readEvents(run).events.findLast(({ type }) => !ASIDES.includes(type));
    if (last?.type === 'waiting' && (await isAlive(run))) waiting.push(run);
  }
  if (waiting.length === 0)
    throw new Refusal(`Nothing in ${folder} is waiting for a temperature to be confirmed.`);
  for (const run of waiting) leaveRequest(run, 'confirm');
  const until_s = realClock.now_s() + TAKEN_WITHIN_S;
  while (waiting.every((run) => hasRequest(run, 'confirm')) && realClock.now_s() < until_s)
    await sleep(realClock, 0.05);
  print('Confirmed. The soak begins at the next poll.');
  return EXIT.done;
}
