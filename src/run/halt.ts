import { Sleeper } from '../bench/sleeper.js';
import type { Clock } from '../core/clock.js';
import type { Fault, LinkError } from '../core/errors.js';

/** Ends a run that nothing is wrong with. */
export class Halt extends Error {
  constructor(
    readonly status: 'stopped' | 'interrupted',
    reason: string,
  ) {
    super(reason);
  }
}

export const STOPPED_BY_USER = new Halt('stopped', 'The user stopped the run.');

/** Carries a request to end the run from outside to the step that is running. The first request counts. */
export class HaltSignal {
  private requested: Halt | Fault | undefined = undefined;
  private interruption: LinkError | undefined = undefined;
  private hurried = false;
  private betweenPolls = false;
  private readonly sleeper: Sleeper;

  constructor(clock: Clock) {
    this.sleeper = new Sleeper(clock);
  }

  request(halt: Halt | Fault): void {
    this.requested ??= halt;
    this.sleeper.wake();
  }

  /** Makes the running step open a gap without waiting for its next poll. */
  interrupt(cause: LinkError): void {
    this.interruption = cause;
    this.sleeper.wake();
  }

  /** For when a gap has been opened. */
  clearInterruption(): void {
    this.interruption = undefined;
  }

  /** Throws the request or the interruption, if there is one. */
  check(): void {
    if (this.requested) throw this.requested;
    if (this.interruption) throw this.interruption;
  }

  /** Brings the next poll forward. No other wait is cut short, since a reading may depend on it. */
  hurry(): void {
    this.hurried = true;
    if (this.betweenPolls) this.sleeper.wake();
  }

  /** As `wait`, but `hurry` cuts it short too. `beginPoll` must follow. */
  waitForPoll(duration_s: number): Promise<void> {
    this.betweenPolls = true;
    return this.wait(this.hurried ? 0 : duration_s);
  }

  /** Gives whether `hurry` brought this poll forward. */
  beginPoll(): boolean {
    const { hurried } = this;
    this.hurried = this.betweenPolls = false;
    return hurried;
  }

  /** A request cuts the wait short, so `check` must follow. */
  wait(duration_s: number): Promise<void> {
    return this.sleeper.sleep(this.requested || this.interruption ? 0 : duration_s);
  }
}
