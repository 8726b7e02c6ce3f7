import { type Clock, sleep, withDeadline } from '../core/clock.js';
import { codeOf, LinkError, messageOf } from '../core/errors.js';
import type { Link, LinkListener } from '../core/link.js';

export const CONNECT_DEADLINE_S = 3;
const CLOSE_DEADLINE_S = 0.5;
/** This many reads take longer than a driver's own deadline, which normally ends the wait. */
const READ_ATTEMPTS = 5;

const CAUSES: Record<string, string> = {
  ECONNREFUSED: 'the connection was refused. Check the port, and that remote control is switched on',
  ECONNRESET: 'the instrument reset the connection',
  EPIPE: 'the instrument reset the connection',
  EHOSTUNREACH: 'the host cannot be reached. Check its power and its cable',
  ENETUNREACH: 'this computer has no route to that network',
  ENOTFOUND: 'no host has that name',
  EAI_AGAIN: 'the host name could not be looked up',
  ETIMEDOUT: 'the instrument did not answer in time',
  ENOENT: 'there is no such device. Check its power and its cable',
  ENODEV: 'the device was unplugged',
};

export function causeOf(error: unknown): string {
  return CAUSES[codeOf(error) ?? ''] ?? messageOf(error);
}

/** The base of every real link. After a close or a loss it sends and receives nothing, and it reports one loss at most. */
export abstract class BaseLink implements Link {
  abstract readonly kind: Link['kind'];
  private listener?: LinkListener;
  protected loss?: LinkError;
  private closing?: Promise<void>;

  constructor(
    protected readonly address: string,
    protected readonly clock: Clock,
  ) {}

  protected abstract transmit(bytes: string, expectsReply: boolean): void;
  protected abstract release(): Promise<void> | void;

  send(bytes: string, expectsReply: boolean): void {
    if (this.closing) throw this.loss ?? new LinkError(`The link to ${this.address} is closed.`);
    this.transmit(bytes, expectsReply);
  }

  listen(listener: LinkListener): void {
    const missedLoss = this.listener ? undefined : this.loss;
    this.listener = listener;
    if (missedLoss) queueMicrotask(() => listener.onClose(missedLoss));
  }

  close(): Promise<void> {
    this.closing ??= withDeadline(
      this.clock,
      CLOSE_DEADLINE_S,
      Promise.resolve().then(() => this.release()),
      () => new LinkError('still closing'),
    ).catch(() => undefined);
    return this.closing;
  }

  protected get ended(): boolean {
    return this.closing !== undefined;
  }

  protected receive(bytes: string): void {
    if (!this.closing) this.listener?.onData(bytes);
  }

  protected lose(cause: unknown): void {
    if (this.closing) return;
    this.loss = new LinkError(`Lost the link to ${this.address}: ${causeOf(cause)}.`);
    void this.close();
    this.listener?.onClose(this.loss);
  }
}

/** A link that carries whole messages, and gets a reply only by asking for it. */
export abstract class MessageLink extends BaseLink {
  /** For an instrument that misses a read which follows its query at once. */
  read_delay_s = 0;
  private queue = Promise.resolve();
  protected unfinished = 0;

  protected abstract write(bytes: string): Promise<void>;
  /** Waits a few seconds at most. Undefined: no reply has come yet. */
  protected abstract read(): Promise<string | undefined>;

  constructor(
    address: string,
    clock: Clock,
    private readonly lines: boolean,
  ) {
    super(address, clock);
  }

  protected transmit(bytes: string, expectsReply: boolean): void {
    // A fetch that is already queued will bring the reply.
    if (!bytes && this.unfinished > 0) return;
    this.unfinished++;
    this.queue = this.queue.then(() => this.exchange(bytes, expectsReply)).catch((error) => this.lose(error));
  }

  private async exchange(bytes: string, expectsReply: boolean): Promise<void> {
    if (bytes && !this.ended) await this.write(bytes);
    if (expectsReply && this.read_delay_s > 0) await sleep(this.clock, this.read_delay_s);
    const reply = expectsReply ? await this.fetchReply() : undefined;
    this.unfinished--;
    // The end of the message is marked out of band, so an instrument may leave the terminator off.
    if (reply !== undefined) this.receive(this.lines && !/[\r\n]$/.test(reply) ? `${reply}\n` : reply);
  }

  /** Stops waiting once the link is closed or the sender has gone on to another message, such as a switch-off. */
  private async fetchReply(): Promise<string | undefined> {
    for (let attempt = 0; attempt < READ_ATTEMPTS; attempt++) {
      if (this.ended) return undefined;
      const reply = await this.read();
      if (reply !== undefined || this.unfinished > 1) return reply;
    }
    throw new LinkError(CAUSES.ETIMEDOUT);
  }
}
