import { type Clock, sleep } from '../core/clock.js';

/** Lets callers through an interval apart. One that comes alone does not wait. */
export class Pacer {
  private free_s = -Infinity;

  constructor(
    private readonly clock: Clock,
    private readonly interval_s: number,
  ) {}

  async turn(): Promise<void> {
    const now_s = this.clock.now_s();
    const wait_s = Math.max(0, this.free_s - now_s);
    this.free_s = now_s + wait_s + this.interval_s;
    if (wait_s > 0) await sleep(this.clock, wait_s);
  }
}
