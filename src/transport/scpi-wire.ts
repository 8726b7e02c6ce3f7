import { sleep, type Clock } from '../core/clock.js';
import { InstrumentError, LinkError } from '../core/errors.js';
import type { Link } from '../core/link.js';

/** A model's terminators, pacing and error queue. Every field has a default that suits most models. */
export interface ScpiDialect {
  /** Ends each message. Default: LF. */
  terminator?: string;
  /** Takes the place of `terminator` on a serial line. */
  serial_terminator?: string;
  /** Sent first on a serial line, to make the instrument drop pending work and replies. */
  serial_clear?: string;
  /** The deadline of each exchange. Default: 2 s. */
  timeout_s?: number;
  /** The pause before each message. */
  gap_s?: number;
  /** A longer pause after a message that has no reply. */
  gap_after_write_s?: number;
  /** A longer pause still, after the messages that match. */
  gap_after?: { message: RegExp; gap_s: number };
  /** Follows each write with `*OPC?`, for an instrument that garbles bursts or reads back too early. */
  confirm_writes?: boolean;
  /** How often a setting is sent before a different read-back counts as a refusal. Default: once. */
  attempts?: number;
  /** Replies may have a tail, which is dropped. Needs a `gap_s` long enough for it to arrive. */
  drop_tails?: boolean;
  /** Default: `SYST:ERR?`. False for an instrument with no error queue. */
  error_query?: string | false;
  /** Sent after an error has been read, for an instrument that would repeat that error for ever. */
  clear_errors?: string;
}

/** What ends a reply: a line ending, a count of bytes or a pause. `skip` passes over stale lines. */
export type Framing = 'line' | 'silence' | number | { skip(line: string): boolean; timeout_s?: number };

const DEFAULT_TIMEOUT_S = 2;
const SILENCE_S = 0.15;
const LONGEST_REPLY = 4096;

/** A reply as it is shown in a message: quoted, escaped and short. */
export function quote(text: string): string {
  const shown = JSON.stringify(text.slice(0, 80)).replace(/[^ -~]/g, '?');
  return text.length > 80 ? `${shown}…` : shown;
}

/** Where the next CR or LF is, or -1. */
function lineEnd(bytes: string, start: number): number {
  const lf = bytes.indexOf('\n', start);
  const cr = bytes.indexOf('\r', start);
  return cr < 0 || (lf >= 0 && lf < cr) ? lf : cr;
}

/** Pairs each message with its reply. Once a reply may belong to another query, the link is not used again. */
export class Wire {
  /** Why the link can no longer be used. */
  failure: LinkError | undefined;
  /** While set, bytes that nobody waits for are dropped: they were meant for an earlier link. */
  resynchronising = false;
  /** While set, a missing or senseless reply means that the unit lacks the command, and the link stays usable. */
  probing = false;
  /** The reply to `*IDN?`. If it answers another query, the replies have fallen behind the queries. */
  identity: string | undefined;
  /** When the last message with no reply went out. */
  lastWrite: { at_s: number } | undefined;
  private readonly terminator: string;
  private readyAt_s: number;
  private message = '';
  /** The message with its terminator. A poll repeats it, so it is kept. */
  private line = '';
  /** Set while a reply is awaited. */
  private framing: Framing | undefined;
  private received = '';
  private byteCount = 0;
  private reply: string | undefined;
  private waiter: { resolve(reply: string): void; reject(error: Error): void } | undefined;
  private cancelDeadline: (() => void) | undefined;
  private cancelSilence: (() => void) | undefined;

  constructor(
    readonly link: Link,
    readonly clock: Clock,
    readonly name: string,
    readonly dialect: ScpiDialect,
  ) {
    const serial = link.kind === 'serial' ? dialect.serial_terminator : undefined;
    this.terminator = serial ?? dialect.terminator ?? '\n';
    // An earlier link may have sent something a moment ago.
    const pause_s = dialect.gap_after_write_s ?? dialect.gap_s;
    this.readyAt_s = pause_s ? clock.now_s() + pause_s : 0;
    link.listen({ onData: (bytes) => this.take(bytes), onClose: (error) => void this.abandon(error) });
  }

  /** Gives the reply itself if it came before `send` returned, which spares a dry run a timer and a promise. */
  exchange(message: string, framing?: Framing): string | Promise<string> {
    if (this.failure) throw this.failure;
    const early_s = this.readyAt_s && this.readyAt_s - this.clock.now_s();
    if (early_s > 0) return sleep(this.clock, early_s).then(() => this.transmit(message, framing));
    return this.transmit(message, framing);
  }

  /** Fails the exchange because of its reply. After a failed probe, the caller must resynchronise. */
  failExchange(what: string): Error {
    if (!this.probing) return this.abandon(new LinkError(`${this.name} ${what}`));
    const error = new InstrumentError(`${this.name} ${what}`);
    this.resynchronising = true;
    this.stopWaiting()?.reject(error);
    return error;
  }

  private transmit(message: string, framing: Framing | undefined): string | Promise<string> {
    if (this.failure) throw this.failure;
    if (message !== this.message || !this.line) this.line = message + this.terminator;
    this.message = message;
    this.framing = framing;
    this.reply = undefined;
    this.byteCount = 0;
    if (!framing) this.lastWrite = { at_s: this.clock.now_s() };
    try {
      this.link.send(this.line, framing !== undefined);
    } catch (error) {
      throw error instanceof LinkError ? this.abandon(error) : error;
    }
    if (this.failure) throw this.failure as LinkError;
    if (framing) return this.reply ?? this.awaitReply();
    this.pause(this.dialect.gap_after_write_s ?? this.dialect.gap_s);
    return '';
  }

  private awaitReply(): Promise<string> {
    return new Promise((resolve, reject) => {
      this.waiter = { resolve, reject };
      this.cancelDeadline = this.clock.after(this.timeout_s, this.expire);
    });
  }

  private get timeout_s(): number {
    const { framing, dialect } = this;
    return (typeof framing === 'object' && framing.timeout_s) || (dialect.timeout_s ?? DEFAULT_TIMEOUT_S);
  }

  private readonly expire = (): void => {
    const reply = this.received
      ? `only half a reply, ${quote(this.received)},`
      : `no ${this.byteCount ? 'usable ' : ''}reply`;
    this.failExchange(`gave ${reply} to ${this.message} within ${this.timeout_s} s.`);
  };

  private take(bytes: string): void {
    const { framing } = this;
    if (this.failure) return;
    if (!framing) return this.takeUnasked(bytes);
    this.byteCount += bytes.length;
    if (this.byteCount > LONGEST_REPLY) {
      this.abandon(
        new LinkError(`${this.name} sent over ${LONGEST_REPLY} bytes in reply to ${this.message}.`),
      );
    } else if (framing === 'silence') {
      this.received += bytes;
      this.cancelSilence?.();
      this.cancelSilence = this.clock.after(SILENCE_S, () => this.finish(this.received, ''));
    } else if (typeof framing === 'number') {
      const all = (this.received += bytes);
      if (all.length >= framing) this.finish(all.slice(0, framing), all.slice(framing));
    } else {
      this.takeLines(bytes, framing);
    }
  }

  /** Blank lines are passed over: the second half of a CR LF can arrive after the next query has left. */
  private takeLines(bytes: string, framing: Exclude<Framing, 'silence' | number>): void {
    let start = 0;
    for (let end; (end = lineEnd(bytes, start)) >= 0;) {
      const line = (this.received + bytes.slice(start, end)).trim();
      this.received = '';
      start = end + 1;
      if (line && (framing === 'line' || !framing.skip(line))) return this.finish(line, bytes.slice(start));
    }
    this.received += bytes.slice(start);
    // Over USBTMC, the reply behind a stale one comes only when it is fetched.
    if (framing !== 'line' && this.link.kind === 'usbtmc') this.link.send('', true);
  }

  private takeUnasked(bytes: string): void {
    if (this.resynchronising || this.dialect.drop_tails || !/[^\r\n]/.test(bytes)) return;
    this.abandon(new LinkError(`${this.name} sent ${quote(bytes)} unasked.`));
  }

  private finish(reply: string, tail: string): void {
    // With two answers there is no telling which is ours.
    if (tail) this.takeUnasked(tail);
    if (this.failure) return;
    this.reply = reply;
    this.pause(this.dialect.gap_s);
    this.stopWaiting()?.resolve(reply);
  }

  private abandon(error: LinkError): LinkError {
    this.failure ??= error;
    this.stopWaiting()?.reject(this.failure);
    return this.failure;
  }

  private stopWaiting(): Wire['waiter'] {
    const { waiter } = this;
    this.cancelDeadline?.();
    this.cancelSilence?.();
    this.framing = this.waiter = this.cancelDeadline = this.cancelSilence = undefined;
    this.received = '';
    return waiter;
  }

  private pause(usual_s: number | undefined): void {
    const { gap_after } = this.dialect;
    const pause_s = gap_after?.message.test(this.message) ? gap_after.gap_s : usual_s;
    if (pause_s) this.readyAt_s = this.clock.now_s() + pause_s;
  }
}
