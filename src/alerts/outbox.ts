import type { Clock } from '../core/clock.js';
import { clamp } from '../core/numbers.js';
import type { Failure } from './attempt.js';
import type { HttpRequest, Quota } from './message.js';

const MAX_WAITING = 2000;
/** How many delivery times are remembered. No quota counts further back. */
const DELIVERIES_KEPT = 1000;
const LONGEST_BACKOFF_S = 60;
const LONGEST_RETRY_AFTER_S = 600;

export interface QueuedAlert {
  id: string;
  urgent: boolean;
  request: HttpRequest;
  quotas?: Quota[];
}

export interface DeliveryReport {
  id: string;
  state: 'delivered' | 'delayed' | 'lost';
  reason?: string;
}

/** Posts one alert at a time, urgent ones first and the rest in order, until each is taken or refused. */
export class Outbox {
  private readonly waiting: QueuedAlert[] = [];
  private busy = false;
  private failures = 0;
  private readonly delivered_s: number[] = [];
  /** Set during a pause. It ends the pause if the new alert need not wait. */
  private onNewAlert?: (queued: QueuedAlert) => void;

  constructor(
    private readonly post: (request: HttpRequest) => Promise<Failure | undefined>,
    private readonly report: (delivery: DeliveryReport) => void,
    private readonly clock: Clock,
  ) {}

  add(queued: QueuedAlert): void {
    this.waiting.push(queued);
    if (this.waiting.length > MAX_WAITING) {
      const oldest = this.waiting.find(({ urgent }) => !urgent) ?? this.waiting[0]!;
      this.settle(oldest, 'lost', `over the limit of ${MAX_WAITING} waiting alerts`);
    }
    this.onNewAlert?.(queued);
    if (!this.busy) void this.deliverAll();
  }

  private async deliverAll(): Promise<void> {
    this.busy = true;
    while (this.waiting.length > 0) {
      const queued =
        this.waiting.find(({ urgent }) => urgent) ?? this.waiting.find((one) => this.quotaWait_s(one) <= 0);
      if (!queued) {
        await this.waitForQuota();
        continue;
      }
      const failure = await this.post(queued.request);
      if (!failure || failure.final) {
        this.failures = 0;
        if (!failure && this.delivered_s.push(this.clock.now_s()) > DELIVERIES_KEPT) this.delivered_s.shift();
        this.settle(queued, failure ? 'lost' : 'delivered', failure?.reason);
        continue;
      }
      if (++this.failures === 1) this.report({ id: queued.id, state: 'delayed', reason: failure.reason });
      await this.backOff(failure);
    }
    this.busy = false;
  }

  private backOff({ retry_after_s }: Failure): Promise<void> {
    const backoff_s = Math.min(2 ** (this.failures - 1), LONGEST_BACKOFF_S);
    const wait_s = retry_after_s ? clamp(retry_after_s, 1, LONGEST_RETRY_AFTER_S) : backoff_s;
    // A pause that the server asked for is kept, even for an urgent alert.
    return this.pause(wait_s, ({ urgent }) => urgent && !retry_after_s);
  }

  private quotaWait_s({ quotas = [] }: QueuedAlert): number {
    const free_s = quotas.map(
      ({ messages, window_s }) => (this.delivered_s.at(-messages) ?? -Infinity) + window_s,
    );
    return Math.max(...free_s) - this.clock.now_s();
  }

  private waitForQuota(): Promise<void> {
    const reason = "the rest of the service's message limit is kept for more urgent alerts";
    this.report({ id: this.waiting.at(-1)!.id, state: 'delayed', reason });
    return this.pause(Math.min(...this.waiting.map((queued) => this.quotaWait_s(queued))), () => true);
  }

  private pause(wait_s: number, endedBy: (queued: QueuedAlert) => boolean): Promise<void> {
    return new Promise((resolve) => {
      const cancel = this.clock.after(wait_s, resolve);
      this.onNewAlert = (queued) => {
        if (endedBy(queued)) resolve(cancel());
      };
    });
  }

  private settle(queued: QueuedAlert, state: DeliveryReport['state'], reason?: string): void {
    const index = this.waiting.indexOf(queued);
    if (index < 0) return;
    this.waiting.splice(index, 1);
    this.report({ id: queued.id, state, reason });
  }
}
