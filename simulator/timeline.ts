import type { Clock } from '../src/core/clock.js';

/** The simulation's time and its scripted events. It sets no timer: due events play when the simulator is next used. */
export class Timeline {
  /** From the start of the simulation. While an event plays, that event's time. */
  time_s: number;
  private readonly origin_s: number;
  /** Earliest first. */
  private readonly events: { at_s: number; play: () => void }[] = [];
  private playing = false;

  constructor(
    private readonly clock: Clock,
    elapsed_s: number,
  ) {
    this.time_s = elapsed_s;
    this.origin_s = clock.now_s() - elapsed_s;
  }

  schedule(at_s: number, play: () => void): void {
    this.events.splice(this.events.findLastIndex((event) => event.at_s <= at_s) + 1, 0, { at_s, play });
  }

  catchUp(): void {
    // A listener that looks at the simulator during an event sees that event's time.
    if (this.playing) return;
    const now_s = this.clock.now_s() - this.origin_s;
    while (this.events.length > 0 && this.events[0]!.at_s <= now_s) {
      const event = this.events.shift()!;
      this.time_s = Math.max(this.time_s, event.at_s);
      this.playing = true;
      try {
        event.play();
      } finally {
        this.playing = false;
      }
    }
    if (now_s > this.time_s) this.time_s = now_s;
  }
}
