import type { Clock } from '../core/clock.js';
import type { Link } from '../core/link.js';

/** The clock and the links of one process in a dry run, which can be suspended or killed as a real one can. */
export class SimulatedProcess implements Clock {
  /** Called before each message leaves, so that a test can kill the process between any two. */
  onSend: (() => void) | undefined = undefined;
  private dead = false;
  private asleepUntil_s = -Infinity;
  private readonly links = new Set<Link>();

  constructor(private readonly world: Clock) {}

  now_s(): number {
    return this.world.now_s();
  }

  unix_s(): number {
    return this.world.unix_s();
  }

  after(delay_s: number, callback: () => void): () => void {
    const fire = (): void => {
      const asleep_s = this.asleepUntil_s - this.now_s();
      if (asleep_s > 1e-6) cancel = this.world.after(asleep_s, fire);
      else if (!this.dead) callback();
    };
    let cancel = this.world.after(delay_s, fire);
    return () => cancel();
  }

  /** Once it is dead, nothing is sent and nothing is heard: its code waits for ever. */
  attach(open: () => Link): Link | Promise<Link> {
    if (this.dead) return new Promise(() => undefined);
    const link = open();
    this.links.add(link);
    return {
      kind: link.kind,
      listen: (listener) =>
        link.listen({
          onData: (bytes) => this.dead || listener.onData(bytes),
          onClose: (error) => this.dead || listener.onClose(error),
        }),
      send: (bytes, expectsReply) => {
        this.onSend?.();
        if (!this.dead) link.send(bytes, expectsReply);
      },
      close: () => {
        this.links.delete(link);
        return link.close();
      },
    };
  }

  suspend(duration_s: number): void {
    this.asleepUntil_s = Math.max(this.asleepUntil_s, this.now_s() + duration_s);
  }

  kill(): void {
    this.dead = true;
    for (const link of this.links) void link.close();
  }
}
