import { setTimeout as sleep } from 'node:timers/promises';
import { hasStalledDisk, isDiskBusy } from '../store/disk-thread.js';

/** Ends this process once its last lines are written. `process.exit` would wait for ever on a stalled disk. */
export async function exitAfterWrites(): Promise<never> {
  while (isDiskBusy() && !hasStalledDisk()) await sleep(20);
  if (hasStalledDisk()) process.kill(process.pid, 'SIGKILL');
  process.exit();
}
