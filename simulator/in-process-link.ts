import type { Clock } from '../src/core/clock.js';
import { LinkError } from '../src/core/errors.js';
import type { Link, LinkListener } from '../src/core/link.js';
import type { Emulator } from './emulator.js';
import type { Timeline } from './timeline.js';

/** What a link needs of the instrument at its far end. */
export interface FarEnd {
  readonly config: { name: string };
  readonly clock: Clock;
  readonly timeline: Timeline;
  readonly emulator: Emulator | undefined;
  readonly silent: boolean;
  nextReplyDelay_s: number;
  exchange(message: string): string | undefined;
}

/** Like an instrument's input buffer: a longer message is lost. */
const LONGEST_MESSAGE = 65_536;

/** A connection to an emulator. Replies arrive inside `send`, unless a fault delays them. */
export class InProcessLink implements Link {
  readonly kind = 'in-process';
  private listener: LinkListener | undefined = undefined;
  private closed: LinkError | undefined = undefined;
  private unreported = false;
  private received = '';
  /** A poll repeats one line. Handing over the same string again spares the emulator from hashing it. */
  private last = { line: '', message: '' };
  /** Replies stay in order, so those after a late one wait with it. */
  private late: { bytes: string; cancel: () => void } | undefined = undefined;

  constructor(
    private readonly device: FarEnd,
    private readonly release: () => void,
  ) {}

  listen(listener: LinkListener): void {
    this.listener = listener;
    this.reportLoss();
  }

  send(bytes: string): void {
    const { device } = this;
    device.timeline.catchUp();
    if (this.closed) throw this.closed;
    if (device.silent) return;
    this.received += bytes;
    for (let message; !this.closed && (message = this.takeMessage()) !== undefined;) {
      const reply = message === '' ? undefined : device.exchange(message);
      if (reply !== undefined) this.deliver(reply);
    }
    if (this.received.length > LONGEST_MESSAGE) this.received = '';
  }

  close(): Promise<void> {
    this.end(`The link to ${this.device.config.name} is closed.`);
    this.unreported = false;
    return Promise.resolve();
  }

  /** Ends it from the instrument's side. */
  drop(reason: string): void {
    this.end(reason);
    this.unreported = true;
    this.reportLoss();
  }

  private end(reason: string): void {
    this.closed ??= new LinkError(reason);
    this.late?.cancel();
    this.release();
  }

  private reportLoss(): void {
    if (!this.unreported || !this.listener) return;
    this.unreported = false;
    this.listener.onClose(this.closed!);
  }

  private takeMessage(): string | undefined {
    const { received } = this;
    if (received === '') return undefined;
    if (received === this.last.line) {
      this.received = '';
      return this.last.message;
    }
    const emulator = this.device.emulator!;
    if (emulator.frame) {
      const length = emulator.frame(received);
      this.received = received.slice(length);
      return length > 0 ? received.slice(0, length) : undefined;
    }
    const [lf, cr] = [received.indexOf('\n'), received.indexOf('\r')];
    const end = cr < 0 || (lf >= 0 && lf < cr) ? lf : cr;
    this.received = received.slice(end + 1);
    if (end < 0) return undefined;
    this.last = { line: received.slice(0, end + 1), message: received.slice(0, end) };
    return this.last.message;
  }

  private deliver(bytes: string): void {
    const { device } = this;
    if (this.late) this.late.bytes += bytes;
    else if (device.nextReplyDelay_s > 0) {
      const cancel = device.clock.after(device.nextReplyDelay_s, () => {
        const waiting = this.late!.bytes;
        this.late = undefined;
        this.listener?.onData(waiting);
      });
      this.late = { bytes, cancel };
      device.nextReplyDelay_s = 0;
    } else if (bytes !== '') this.listener?.onData(bytes);
  }
}
