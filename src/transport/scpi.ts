import { sleep, type Clock } from '../core/clock.js';
import { InstrumentError } from '../core/errors.js';
import type { Link } from '../core/link.js';
import { type ProbeResults, probeResultsOf } from './probe-results.js';
import {
  lastDigitOf,
  parseBoolean,
  parseError,
  parseIdentity,
  parseNumber,
  parseNumbers,
  parseText,
  parseWord,
  type ReplyParser,
} from './scpi-replies.js';
import { quote, Wire, type Framing, type ScpiDialect } from './scpi-wire.js';

export type { ScpiDialect };

/** A number is sent in decimal, a boolean as ON or OFF, and a string as the keyword that it is. */
export type Setting = number | boolean | string;

export interface ReadBack {
  /** Default: the header and a question mark. */
  query?: string;
  /** How far a number may read back from what was sent. Default: only by the rounding of the reply. */
  tolerance?: number;
  /** A wider tolerance from the second attempt on, when the difference is known not to be a dropped command. */
  tolerance_if_resent?: number;
  /** What it should read back as, where that is not what was sent. */
  reads?: Setting;
}

const DEEPEST_ERROR_QUEUE = 64;
const SERIAL_QUIET_S = 0.1;
/** One lost or garbled message must not cost a unit its backstop. */
const PROBE_ATTEMPTS = 2;
/** Longer than the 5 s for which an unanswered query blocks a USBTMC link. */
const AFTER_PROBE_TIMEOUT_S = 8;

/**
 * One exchange at a time, each with a deadline. A timeout, a lost link or a reply that cannot be trusted is a
 * LinkError, and so is every call after it: a late reply can never answer a later query.
 */
export class ScpiClient {
  private busy = false;
  private readonly queue: (() => void)[] = [];
  private readonly urgent: ((scpi: ScpiClient) => Promise<void>)[] = [];

  private constructor(
    private readonly wire: Wire,
    private readonly probed: ProbeResults,
    private readonly beforeTurn?: () => Promise<void> | undefined,
  ) {}

  /** `context` is the one that a driver's `connect` is given. Messages call the instrument `config.name`. */
  static over(
    link: Link,
    context: { clock: Clock; config: { name: string } },
    dialect: ScpiDialect = {},
  ): ScpiClient {
    const { clock, config } = context;
    return new ScpiClient(new Wire(link, clock, config.name, dialect), probeResultsOf(clock, config.name));
  }

  get name(): string {
    return this.wire.name;
  }

  /**
   * The clock's time when the last command went out, after any pause. Queries do not count.
   * @internal
   */
  get lastWrite(): { at_s: number } | undefined {
    return this.wire.lastWrite;
  }

  /** Keeps a sequence together. Inside it use the client that `work` is given: this one waits for the end. */
  together<T>(work: (scpi: ScpiClient) => Promise<T>): Promise<T> {
    return this.inTurn(() => work(new ScpiClient(this.wire, this.probed)));
  }

  /**
   * Whether a new call would have to wait for its turn.
   * @internal
   */
  get isBusy(): boolean {
    return this.busy;
  }

  /**
   * As `together`, for short work that goes before all that is queued, and between the commands of `givingWay`.
   * @internal
   */
  ahead<T>(work: (scpi: ScpiClient) => Promise<T>): Promise<T> {
    if (!this.busy) return this.together(work);
    return new Promise((resolve, reject) =>
      this.urgent.push((scpi) => scpi.together(work).then(resolve, reject)),
    );
  }

  /**
   * As `together`, but lets work from `ahead` in. If that has sent a command, `restore` runs before the next of its own.
   * @internal
   */
  givingWay<T>(
    work: (scpi: ScpiClient) => Promise<T>,
    restore?: (scpi: ScpiClient) => Promise<void>,
  ): Promise<T> {
    const { wire, probed } = this;
    const giveWay = async (): Promise<void> => {
      const { lastWrite } = wire;
      await this.runUrgent();
      if (wire.lastWrite !== lastWrite) await restore?.(new ScpiClient(wire, probed));
    };
    const beforeTurn = (): Promise<void> | undefined => (this.urgent.length > 0 ? giveWay() : undefined);
    return this.inTurn(() => work(new ScpiClient(wire, probed, beforeTurn)));
  }

  /** Asks `*IDN?`. Call it first: on a serial line or USB it also skips replies meant for an earlier link. */
  async identify(): Promise<string> {
    const { link, clock, dialect } = this.wire;
    if (link.kind !== 'serial' && link.kind !== 'usbtmc') {
      return (this.wire.identity = await this.ask('*IDN?', parseIdentity));
    }
    return this.together(async (scpi) => {
      this.wire.resynchronising = true;
      if (dialect.serial_clear && link.kind === 'serial') link.send(dialect.serial_clear, false);
      await sleep(clock, SERIAL_QUIET_S);
      // The first identity may itself be stale, so a second query marks where the old replies end.
      const identity = await scpi.ask('*IDN?', parseIdentity, { skip: (line) => !parseIdentity(line) });
      await scpi.ask((dialect.error_query ?? 'SYST:ERR?') || '*OPC?', parseText, {
        skip: (line) => identity.endsWith(line) && !isOne(line),
      });
      this.wire.resynchronising = false;
      this.wire.identity = identity;
      await sleep(clock, SERIAL_QUIET_S);
      if (this.wire.failure) throw this.wire.failure;
      return identity;
    });
  }

  /**
   * Whether the unit gets through `probe`, which runs only the first time that `feature` is asked about.
   * A refusal, silence or a senseless reply means no, and leaves the link usable and the error queue empty.
   */
  async supports(feature: string, probe: (scpi: ScpiClient) => Promise<unknown>): Promise<boolean> {
    const key = `${this.wire.identity} ${feature}`;
    if (!this.probed.has(key)) {
      let passed = false;
      for (let left = PROBE_ATTEMPTS; left > 0 && !passed; left--) {
        passed = await this.together((scpi) => scpi.passes(probe));
      }
      this.probed.set(key, passed);
    }
    return this.probed.get(key)!;
  }

  /** Sends a command that has no reply. Prefer `set`, which reads back. */
  async write(command: string): Promise<void> {
    if (!parseText(command)) throw new InstrumentError(`${quote(command)} is not one line of plain text.`);
    const { wire } = this;
    await this.inTurn(async () => {
      await wire.exchange(command);
      if (wire.dialect.confirm_writes) this.parsed('*OPC?', await wire.exchange('*OPC?', 'line'), isOne);
    });
  }

  /** Sends a query. A reply for which `parse` gives undefined is not trusted. */
  ask<T>(query: string, parse: ReplyParser<T>, framing: Framing = 'line'): Promise<T> {
    if (this.busy) return this.together((scpi) => scpi.ask(query, parse, framing));
    try {
      const reply = this.wire.exchange(query, framing);
      if (typeof reply === 'string') return Promise.resolve(this.parsed(query, reply, parse));
      this.busy = true;
      return reply.then(
        (text) => {
          try {
            return this.parsed(query, text, parse);
          } finally {
            this.release();
          }
        },
        (error: Error) => {
          this.release();
          throw error;
        },
      );
    } catch (error) {
      const thrown = error as Error;
      return Promise.reject(thrown);
    }
  }

  text(query: string): Promise<string> {
    return this.ask(query, parseText);
  }

  number(query: string): Promise<number> {
    return this.ask(query, parseNumber);
  }

  numbers(query: string, count: number): Promise<number[]> {
    return this.ask(query, (reply) => parseNumbers(reply, count));
  }

  /** Understands 1 and 0, ON and OFF, YES and NO. */
  boolean(query: string): Promise<boolean> {
    return this.ask(query, parseBoolean);
  }

  /** Sends `header value` and reads it back. Another value is an InstrumentError. */
  async set(header: string, value: Setting, readBack: ReadBack = {}): Promise<void> {
    const { query = `${header}?`, reads = value, tolerance = 0, tolerance_if_resent = tolerance } = readBack;
    const parse: ReplyParser<Setting> =
      typeof reads === 'number' ? parseNumber : typeof reads === 'boolean' ? parseBoolean : parseWord;
    await this.setAndCheck(`${header} ${this.format(value)}`, query, parse, (found, reply, resent) =>
      agrees(found, reply, reads, resent ? tolerance_if_resent : tolerance),
    );
  }

  /** `set` for a command or a read-back of any shape. */
  setAndCheck<T>(
    command: string,
    query: string,
    parse: ReplyParser<T>,
    accept: (found: T, reply: string, resent: boolean) => boolean,
    framing: Framing = 'line',
  ): Promise<void> {
    return this.together(async (scpi) => {
      let reply = '';
      const readBack = (): Promise<T> => scpi.ask(query, (text) => parse((reply = text)), framing);
      for (let attempt = 0; attempt < (this.wire.dialect.attempts ?? 1); attempt++) {
        await scpi.write(command);
        if (accept(await readBack(), reply, attempt > 0)) return;
      }
      // Read again: a refused setting gives the same reply twice, and line noise does not.
      const first = reply;
      await readBack();
      if (reply !== first)
        throw this.wire.failExchange(`answered ${query} with ${quote(first)}, then ${quote(reply)}.`);
      const errors = await scpi.takeErrors();
      const reason = errors.length ? ` It reports ${errors.join('; ')}.` : '';
      throw new InstrumentError(
        `${this.name} did not take ${command}: ${query} gives ${quote(reply)}.${reason}`,
      );
    });
  }

  /** Empties the error queue, and gives what was in it. */
  takeErrors(): Promise<string[]> {
    const { error_query: query = 'SYST:ERR?', clear_errors } = this.wire.dialect;
    return this.together(async (scpi) => {
      const errors: string[] = [];
      while (query && errors.length < DEEPEST_ERROR_QUEUE) {
        const { code, text } = await scpi.ask(query, parseError);
        if (code === 0) break;
        errors.push(text);
        if (clear_errors) await scpi.write(clear_errors);
      }
      return errors;
    });
  }

  /** Anything in the error queue is an InstrumentError. */
  async checkErrors(): Promise<void> {
    const errors = await this.takeErrors();
    if (errors.length) throw new InstrumentError(`${this.name} reports ${errors.slice(0, 3).join('; ')}.`);
  }

  private async passes(probe: (scpi: ScpiClient) => Promise<unknown>): Promise<boolean> {
    const { wire } = this;
    wire.probing = true;
    try {
      await probe(this);
      return true;
    } catch (error) {
      if (!(error instanceof InstrumentError)) throw error;
    } finally {
      wire.probing = false;
    }
    // The identity marks where late replies end. If it does not come, the link has failed and the probe shows nothing.
    await this.ask('*IDN?', parseIdentity, {
      skip: (line) => !parseIdentity(line),
      timeout_s: AFTER_PROBE_TIMEOUT_S,
    });
    wire.resynchronising = false;
    await this.takeErrors();
    return false;
  }

  private format(value: Setting): string {
    if (typeof value === 'boolean') return value ? 'ON' : 'OFF';
    if (typeof value === 'number' && Number.isFinite(value)) return String(Number(value.toPrecision(15)));
    if (typeof value === 'string' && parseWord(value)) return value;
    throw new InstrumentError(`${this.name} cannot be set to ${quote(String(value))}.`);
  }

  private parsed<T>(query: string, reply: string, parse: ReplyParser<T>): T {
    const value = reply === this.wire.identity && query !== '*IDN?' ? undefined : parse(reply);
    if (value !== undefined) return value;
    const meaning = /9\.9\d*E\+?37/i.test(reply) ? 'means out of range or no value' : 'makes no sense';
    throw this.wire.failExchange(`answered ${query} with ${quote(reply)}, which ${meaning}.`);
  }

  private async inTurn<T>(work: () => Promise<T>): Promise<T> {
    if (this.busy && !this.wire.failure) await new Promise<void>((resolve) => this.queue.push(resolve));
    else if (this.wire.failure) throw this.wire.failure;
    this.busy = true;
    try {
      const interruption = this.beforeTurn?.();
      if (interruption) await interruption;
      return await work();
    } finally {
      this.release();
    }
  }

  /** Takes only the work that is waiting now, so that a stream of it cannot starve the rest. Never rejects. */
  private async runUrgent(): Promise<void> {
    for (const work of this.urgent.splice(0)) await work(new ScpiClient(this.wire, this.probed));
  }

  private release(): void {
    if (this.urgent.length > 0) void this.runUrgent().then(() => this.startNext());
    else this.startNext();
  }

  /** Starts the next queued caller without clearing `busy`, so that a new caller cannot jump the queue. */
  private startNext(): void {
    const next = this.queue.shift();
    if (next) next();
    else if (this.urgent.length > 0) this.release();
    else this.busy = false;
  }
}

function isOne(reply: string): true | undefined {
  return parseNumber(reply) === 1 || undefined;
}

function agrees(found: Setting, reply: string, wanted: Setting, tolerance: number): boolean {
  if (typeof wanted === 'number') {
    // A short reply such as 4.2 has had its zeros cut off, and is not rounded.
    const digit = lastDigitOf(reply);
    const rounding = digit < 0.05 && found !== 0 ? digit / 2 : 0;
    return Math.abs((found as number) - wanted) <= tolerance + rounding + 5e-6 * Math.abs(wanted);
  }
  if (typeof wanted === 'boolean') return found === wanted;
  // A keyword may read back in its long form, CURR as CURRENT. PROT100 is not the long form of PROT10.
  const [long, short] = [found as string, parseWord(wanted)!];
  return long.startsWith(short) && !/^\d/.test(long.slice(short.length));
}
