import { realClock, sleep } from '../core/clock.js';

const LOOK_EVERY_S = 0.05;

/** Waits for another process. False if `holds` has not come true in that time. */
export async function waitUntil(patience_s: number, holds: () => Promise<boolean>): Promise<boolean> {
  const until_s = realClock.now_s() + patience_s;
  while (!(await holds())) {
    if (realClock.now_s() > until_s) return false;
    await sleep(realClock, LOOK_EVERY_S);
  }
  return true;
}
