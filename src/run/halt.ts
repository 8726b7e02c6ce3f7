import { Sleeper } from '../bench/sleeper.js';
import type { Clock } from '../core/clock.js';
import type { Fault } from '../core/errors.js';

/** Ends a run that nothing is wrong with. */
export class Halt extends Error {
  constructor(
    readonly status: 'stopped' | 'interrupted',
    reason: string,
  ) {
    super(reason);
  }
}

/** Carries a request to end the run from outside to the step that is running. The first request counts. */
export class HaltSignal {
  private requested: Halt | Fault | undefined = undefined;
  private readonly sleeper: Sleeper;

  constructor(clock: Clock) {
    this.sleeper = new Sleeper(clock);
  }

  request(halt: Halt | Fault): void {
    this.requested ??= halt;
    this.sleeper.wake();
  }

  /** Throws the request, if there is one. */
  check(): void {
    if (this.requested) throw this.requested;
  }

  /** A request cuts the wait short, so `check` must follow. */
  wait(duration_s: number): Promise<void> {
    return this.sleeper.sleep(this.requested ? 0 : duration_s);
  }
}
