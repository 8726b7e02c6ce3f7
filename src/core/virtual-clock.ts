import type { Clock } from './clock.js';

interface Timer {
  due_s: number;
  callback: () => void;
}

/** Signals and files get a turn this often, so that Ctrl-C reaches a dry run. */
const TIMERS_PER_TURN = 4096;
const settled = Promise.resolve();
/** Looking it up on `process` for each timer takes a tenth of this clock's time. */
const nextTick = process.nextTick.bind(process);

/**
 * Jumps from timer to timer as soon as all promises have settled, for as long as any timer is pending.
 * Code under this clock must not await real I/O while it has timers running: time would race ahead.
 */
export class VirtualClock implements Clock {
  private time_s = 0;
  /** Latest first, so that the next one pops off the end. */
  private readonly timers: Timer[] = [];
  private running = false;
  private fired = 0;

  constructor(private unixOrigin_s: number = Math.floor(Date.now() / 1000)) {}

  now_s(): number {
    return this.time_s;
  }

  unix_s(): number {
    return this.unixOrigin_s + this.time_s;
  }

  after(delay_s: number, callback: () => void): () => void {
    const { timers } = this;
    const timer = { due_s: this.time_s + Math.max(0, delay_s), callback };
    let place = timers.push(timer) - 1;
    for (; place > 0 && timers[place - 1]!.due_s <= timer.due_s; place--) timers[place] = timers[place - 1]!;
    timers[place] = timer;
    if (!this.running) {
      this.running = true;
      void settled.then(this.afterPromises);
    }
    return () => {
      const index = timers.lastIndexOf(timer);
      if (index >= 0) timers.splice(index, 1);
    };
  }

  /** Sets the wall clock forwards or back, as a person or NTP would. */
  stepWallClock(by_s: number): void {
    this.unixOrigin_s += by_s;
  }

  // A tick queued from a promise job runs only once the promise queue is empty.
  private readonly afterPromises = (): void => {
    if (++this.fired % TIMERS_PER_TURN === 0) setImmediate(this.fireNext);
    else nextTick(this.fireNext);
  };

  private readonly fireNext = (): void => {
    const timer = this.timers.pop();
    if (!timer) {
      this.running = false;
      return;
    }
    this.time_s = timer.due_s;
    void settled.then(this.afterPromises);
    timer.callback();
  };
}
