import type { Clock } from '../core/clock.js';

/** A sleep that can be cut short. */
export class Sleeper {
  private cancel: (() => void) | undefined = undefined;
  private resolve: (() => void) | undefined = undefined;

  constructor(private readonly clock: Clock) {}

  sleep(duration_s: number): Promise<void> {
    return new Promise((resolve) => {
      this.resolve = resolve;
      this.cancel = this.clock.after(duration_s, resolve);
    });
  }

  wake(): void {
    this.cancel?.();
    this.resolve?.();
  }
}
