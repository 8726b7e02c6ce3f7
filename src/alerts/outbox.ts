import type { Clock } from '../core/clock.js';
import type { Failure } from './attempt.js';
import type { HttpRequest, Quota } from './message.js';

const MAX_WAITING = 2000;
/** More than any quota counts. */
const DELIVERIES_KEPT = 1000;
const LONGEST_BACKOFF_S = 60;
const LONGEST_RETRY_AFTER_S = 600;

export interface Letter {
  id: string;
  urgent: boolean;
  request: HttpRequest;
  quotas?: Quota[];
}

export interface Receipt {
  id: string;
  state: 'delivered' | 'delayed' | 'lost';
  reason?: string;
}

/** Posts one letter at a time, urgent ones first and the rest in order, until each is taken or refused. */
export class Outbox {
  private readonly waiting: Letter[] = [];
  private busy = false;
  private failures = 0;
  private readonly delivered_s: number[] = [];
  /** Set during a pause, which it ends if the new letter need not wait. */
  private onNewLetter?: (letter: Letter) => void;

  constructor(
    private readonly post: (request: HttpRequest) => Promise<Failure | undefined>,
    private readonly report: (receipt: Receipt) => void,
    private readonly clock: Clock,
  ) {}

  add(letter: Letter): void {
    this.waiting.push(letter);
    if (this.waiting.length > MAX_WAITING) {
      const oldest = this.waiting.find(({ urgent }) => !urgent) ?? this.waiting[0]!;
      this.settle(oldest, 'lost', `over the limit of ${MAX_WAITING} waiting alerts`);
    }
    this.onNewLetter?.(letter);
    if (!this.busy) void this.empty();
  }

  private async empty(): Promise<void> {
    this.busy = true;
    while (this.waiting.length > 0) {
      const letter =
        this.waiting.find(({ urgent }) => urgent) ?? this.waiting.find((one) => this.quotaWait_s(one) <= 0);
      if (!letter) {
        await this.waitForQuota();
        continue;
      }
      const failure = await this.post(letter.request);
      if (!failure || failure.final) {
        this.failures = 0;
        if (!failure && this.delivered_s.push(this.clock.now_s()) > DELIVERIES_KEPT) this.delivered_s.shift();
        this.settle(letter, failure ? 'lost' : 'delivered', failure?.reason);
        continue;
      }
      if (++this.failures === 1) this.report({ id: letter.id, state: 'delayed', reason: failure.reason });
      await this.backOff(failure);
    }
    this.busy = false;
  }

  private backOff({ retry_after_s }: Failure): Promise<void> {
    const backoff_s = Math.min(2 ** (this.failures - 1), LONGEST_BACKOFF_S);
    const wait_s = retry_after_s ? Math.min(Math.max(retry_after_s, 1), LONGEST_RETRY_AFTER_S) : backoff_s;
    // A pause that the server asked for is kept, even for an urgent letter.
    return this.pause(wait_s, ({ urgent }) => urgent && !retry_after_s);
  }

  private quotaWait_s({ quotas = [] }: Letter): number {
    const free_s = quotas.map(
      ({ messages, window_s }) => (this.delivered_s.at(-messages) ?? -Infinity) + window_s,
    );
    return Math.max(...free_s) - this.clock.now_s();
  }

  private waitForQuota(): Promise<void> {
    const reason = "the rest of the service's message limit is kept for more urgent alerts";
    this.report({ id: this.waiting.at(-1)!.id, state: 'delayed', reason });
    return this.pause(Math.min(...this.waiting.map((letter) => this.quotaWait_s(letter))), () => true);
  }

  private pause(wait_s: number, endedBy: (letter: Letter) => boolean): Promise<void> {
    return new Promise((resolve) => {
      const cancel = this.clock.after(wait_s, resolve);
      this.onNewLetter = (letter) => {
        if (endedBy(letter)) resolve(cancel());
      };
    });
  }

  private settle(letter: Letter, state: Receipt['state'], reason?: string): void {
    const index = this.waiting.indexOf(letter);
    if (index < 0) return;
    this.waiting.splice(index, 1);
    this.report({ id: letter.id, state, reason });
  }
}
