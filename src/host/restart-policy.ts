import type { Cause } from '../run/ending.js';
import { stopOf } from './job.js';

const MOST_RESTARTS = 5;
const WINDOW_S = 3600;

/** One job's restarts. They are limited by rate, so a month's test survives a crash a day, but not a crash loop. */
export class RestartPolicy {
  private deaths_s: number[] = [];

  /** Notes that the job's process has died. Gives how its runs end, or undefined if another process should carry on. */
  endAfter(death: string, signal: AbortSignal | undefined, now_s: number): Cause | undefined {
    if (signal?.aborted) return { status: stopOf(signal).status, message: stopOf(signal).reason };
    this.deaths_s = [...this.deaths_s.filter((death_s) => now_s - death_s < WINDOW_S), now_s];
    if (this.deaths_s.length <= MOST_RESTARTS) return undefined;
    const message = `${death} That makes ${MOST_RESTARTS + 1} times in an hour, so it was not restarted.`;
    return { status: 'failed', fault: 'procedure', message };
  }
}
