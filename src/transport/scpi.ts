import { sleep, type Clock } from '../core/clock.js';
import { InstrumentError } from '../core/errors.js';
import type { Link } from '../core/link.js';
import {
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
  /** How far a number may read back from what was sent. Default: a few parts in a million. */
  tolerance?: number;
  /** What it should read back as, where that is not what was sent. */
  reads?: Setting;
}

const DEEPEST_ERROR_QUEUE = 64;
const SERIAL_QUIET_S = 0.1;

/**
 * One exchange at a time, each with a deadline. A timeout, a lost link or a reply that cannot be trusted is a
 * LinkError, and so is every call after it: a late reply can never answer a later query.
 */
export class ScpiClient {
  private busy = false;
  private readonly queue: (() => void)[] = [];

  private constructor(private readonly wire: Wire) {}

  /** `context` is the one that a driver's `connect` is given. Messages call the instrument `config.name`. */
  static over(
    link: Link,
    context: { clock: Clock; config: { name: string } },
    dialect: ScpiDialect = {},
  ): ScpiClient {
    return new ScpiClient(new Wire(link, context.clock, context.config.name, dialect));
  }

  get name(): string {
    return this.wire.name;
  }

  /** The clock's time when the last command went out, after any pause. Queries do not count. */
  get lastWrite(): { at_s: number } | undefined {
    return this.wire.lastWrite;
  }

  /** Keeps a sequence together. Inside it use the client that `work` is given: this one waits for the end. */
  together<T>(work: (scpi: ScpiClient) => Promise<T>): Promise<T> {
    return this.inTurn(() => work(new ScpiClient(this.wire)));
  }

  /** Asks `*IDN?`. Call it first: on a serial line it also gets past replies meant for an earlier link. */
  identify(): Promise<string> {
    const { link, clock, dialect } = this.wire;
    if (link.kind !== 'serial') return this.ask('*IDN?', parseIdentity);
    return this.together(async (scpi) => {
      this.wire.resynchronising = true;
      if (dialect.serial_clear) link.send(dialect.serial_clear, false);
      await sleep(clock, SERIAL_QUIET_S);
      // The first identity may itself be stale, so a second query marks where the old replies end.
      const identity = await scpi.ask('*IDN?', parseIdentity, { skip: (line) => !parseIdentity(line) });
      await scpi.ask((dialect.error_query ?? 'SYST:ERR?') || '*OPC?', parseText, {
        skip: (line) => identity.endsWith(line) && !isOne(line),
      });
      this.wire.resynchronising = false;
      this.wire.identity = identity;
      await sleep(clock, SERIAL_QUIET_S);
      if (this.wire.spent) throw this.wire.spent;
      return identity;
    });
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
    if (this.busy) return this.inTurn(() => new ScpiClient(this.wire).ask(query, parse, framing));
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
      const failure = error as Error;
      return Promise.reject(failure);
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
    const { query = `${header}?`, reads = value, tolerance } = readBack;
    const parse: ReplyParser<Setting> =
      typeof reads === 'number' ? parseNumber : typeof reads === 'boolean' ? parseBoolean : parseWord;
    await this.setAndCheck(`${header} ${this.format(value)}`, query, parse, (found) =>
      agrees(found, reads, tolerance),
    );
  }

  /** `set` for a command or a read-back of any shape. */
  setAndCheck<T>(
    command: string,
    query: string,
    parse: ReplyParser<T>,
    accept: (found: T) => boolean,
    framing: Framing = 'line',
  ): Promise<void> {
    return this.together(async (scpi) => {
      let reply = '';
      const readBack = (): Promise<T> => scpi.ask(query, (text) => parse((reply = text)), framing);
      for (let left = this.wire.dialect.attempts ?? 1; left > 0; left--) {
        await scpi.write(command);
        if (accept(await readBack())) return;
      }
      // A refusal reads the same twice. Noise that happens to parse does not.
      const first = reply;
      await readBack();
      if (reply !== first)
        throw this.wire.distrust(`answered ${query} with ${quote(first)}, then ${quote(reply)}.`);
      const errors = await scpi.takeErrors();
      const reason = errors.length ? ` It reports ${errors.join('; ')}.` : '';
      throw new InstrumentError(
        `${this.name} did not take ${command}: ${query} gives ${quote(reply)}.${reason}`,
      );
    });
  }

  /** Empties the error queue, and gives what was in it. */
  takeErrors(): Promise<string[]> {
    const query = this.wire.dialect.error_query ?? 'SYST:ERR?';
    return this.together(async (scpi) => {
      const errors: string[] = [];
      while (query && errors.length < DEEPEST_ERROR_QUEUE) {
        const { code, text } = await scpi.ask(query, parseError);
        if (code === 0) break;
        errors.push(text);
      }
      return errors;
    });
  }

  /** Anything in the error queue is an InstrumentError. */
  async checkErrors(): Promise<void> {
    const errors = await this.takeErrors();
    if (errors.length) throw new InstrumentError(`${this.name} reports ${errors.slice(0, 3).join('; ')}.`);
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
    throw this.wire.distrust(`answered ${query} with ${quote(reply)}, which ${meaning}.`);
  }

  private async inTurn<T>(work: () => Promise<T>): Promise<T> {
    if (this.busy && !this.wire.spent) await new Promise<void>((resolve) => this.queue.push(resolve));
    else if (this.wire.spent) throw this.wire.spent;
    this.busy = true;
    try {
      return await work();
    } finally {
      this.release();
    }
  }

  /** Hands the turn straight to the next in line, so that no newcomer gets in between. */
  private release(): void {
    const next = this.queue.shift();
    if (next) next();
    else this.busy = false;
  }
}

function isOne(reply: string): true | undefined {
  return parseNumber(reply) === 1 || undefined;
}

function agrees(found: Setting, wanted: Setting, tolerance?: number): boolean {
  if (typeof wanted === 'number') {
    return Math.abs((found as number) - wanted) <= (tolerance ?? 0) + 5e-6 * Math.abs(wanted);
  }
  if (typeof wanted === 'boolean') return found === wanted;
  // A keyword may read back in its long form, CURR as CURRENT. PROT100 is not the long form of PROT10.
  const [long, short] = [found as string, parseWord(wanted)!];
  return long.startsWith(short) && !/^\d/.test(long.slice(short.length));
}
