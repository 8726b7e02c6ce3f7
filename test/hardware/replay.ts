// Makes the recorded calls to a driver again, and answers it with the instrument's recorded bytes.
import { DRIVERS } from '../../drivers/index.js';
import { sleep } from '../../src/core/clock.js';
import { LinkError, messageOf } from '../../src/core/errors.js';
import type { Instrument } from '../../src/core/instrument.js';
import type { Link, LinkListener } from '../../src/core/link.js';
import { VirtualClock } from '../../src/core/virtual-clock.js';
import { probeResultsOf } from '../../src/transport/probe-results.js';
import { toJson, TRACED_METHOD } from '../../src/transport/traced-calls.js';
import { readTrace, type Recording, type TraceLine } from './read-trace.js';

/** On the virtual clock. Longer than any driver's pause or timeout. */
const PATIENCE_S = 120;

type Outcome = { value: string } | { error: string };

class Mismatch extends Error {}

/** The call's number, the word after it and the rest. */
function fieldsOf({ text }: TraceLine): [string, string, string] {
  const [number = '', word = '', ...rest] = text.split(' ');
  return [number, word, rest.join(' ')];
}

class Replay {
  /** How many calls came out as recorded. */
  confirmed = 0;
  private readonly clock = new VirtualClock();
  /** What the driver has sent and no line has matched yet. */
  private readonly sent: string[] = [];
  private readonly outcomes = new Map<string, Outcome | undefined>();
  private listener?: LinkListener;
  private instrument?: Instrument;
  private wake?: () => void;

  constructor(private readonly recording: Recording) {}

  async run(): Promise<void> {
    const { lines, instrument } = this.recording;
    let lastOnWire_s = lines[0]!.time_s;
    for (const line of lines) {
      try {
        // A reply takes as long as it did, so that the driver's timeouts are tried too.
        await sleep(this.clock, line.mark === '<' ? line.time_s - lastOnWire_s : 0);
        if ('<>'.includes(line.mark)) lastOnWire_s = line.time_s;
        if ((await this.play(line)) === 'ended') return;
      } catch (error) {
        if (error instanceof Mismatch && this.isInReportedFailure(line)) return;
        throw new Error(`Line ${line.number}, ${instrument}: ${messageOf(error)}`, { cause: error });
      }
    }
  }

  private async play(line: TraceLine): Promise<'ended' | void> {
    const { mark, text } = line;
    if (mark === '?') return this.call(line);
    if (mark === '=') return this.checkOutcome(line);
    if (mark === '<') return this.listener?.onData(text);
    if (mark === '!') return this.listener?.onClose(new LinkError(text));
    await this.until(() => this.sent.length > 0);
    const message = this.sent.shift();
    if (message === text) return;
    throw new Mismatch(
      `the driver sent ${toJson(message ?? 'nothing')}, where the trace has ${toJson(text)}.`,
    );
  }

  private call(line: TraceLine): void {
    const [number, path, json] = fieldsOf(line);
    const args = JSON.parse(json, (_key, value) => (value === 'Infinity' ? Infinity : value));
    const settle = (outcome: Outcome): void => {
      this.outcomes.set(number, outcome);
      this.wake?.();
    };
    this.outcomes.set(number, undefined);
    (path === 'connect' ? this.connect(args[0]) : this.invoke(path, args)).then(
      (value) => settle({ value: toJson(value) }),
      (error) => settle({ error: messageOf(error) }),
    );
  }

  private connect({ link: kind, probed, ...keys }): Promise<unknown> {
    const { clock } = this;
    const name = this.recording.instrument;
    const driver = DRIVERS.find((known) => known.name === keys.driver);
    if (!driver) throw new Error(`${keys.driver} is not a built-in driver.`);
    for (const [feature, passed] of probed) probeResultsOf(clock, name).set(feature, passed);
    const link: Link = {
      kind,
      send: (bytes) => (this.sent.push(bytes), this.wake?.()),
      listen: (listener) => void (this.listener = listener),
      close: () => Promise.resolve(),
    };
    const config = { ...keys, driver: driver.name, name, address: '' };
    return driver
      .connect(link, { clock, config })
      .then((instrument) => (this.instrument = instrument).identity);
  }

  /** `path` is such as `outputs.0.start` or `chamber.read`. */
  private async invoke(path: string, args: unknown[]): Promise<unknown> {
    const keys = path.split('.');
    const method = keys.pop()!;
    const role = keys.reduce((owner, key) => owner?.[key], this.instrument);
    if (!role || !TRACED_METHOD.test(method)) throw new Error(`the driver has no ${path}.`);
    return await role[method](...args);
  }

  private async checkOutcome(line: TraceLine): Promise<'ended' | void> {
    const [number, recorded, value] = fieldsOf(line);
    // The call was made on the link before this one.
    if (!this.outcomes.has(number)) return;
    await this.until(() => this.outcomes.get(number) !== undefined);
    const outcome = this.outcomes.get(number);
    this.outcomes.delete(number);
    const failure = outcome && 'error' in outcome ? outcome.error : undefined;
    if (recorded === 'failed') {
      // A driver that now gets further has left the recording behind.
      if (failure === undefined || this.goesOnPast(line)) return 'ended';
      throw new Error(`the driver still fails: ${failure} If it should, change "failed" to "expected".`);
    }
    const found = outcome ? Object.values(outcome)[0] : 'no result';
    if (recorded === 'expected' ? failure === undefined : found !== value) {
      throw new Error(`the driver gave ${found}, where the trace has ${recorded} ${value}`);
    }
    this.confirmed++;
  }

  /** Whether the driver has sent a message that the recording does not go on with. */
  private goesOnPast({ number }: TraceLine): boolean {
    const next = this.recording.lines.find((line) => line.number > number && line.mark === '>');
    return this.sent.length > 0 && this.sent[0] !== next?.text;
  }

  /** A fix may change the messages of a call that failed. */
  private isInReportedFailure({ number }: TraceLine): boolean {
    const outcome = this.recording.lines.find((line) => line.number > number && line.mark === '=');
    return outcome !== undefined && fieldsOf(outcome)[1] === 'failed';
  }

  private until(isDone: () => boolean): Promise<void> {
    return new Promise((resolve) => {
      const cancel = this.clock.after(PATIENCE_S, resolve);
      this.wake = () => void (isDone() && resolve(cancel()));
      this.wake();
    });
  }
}

/** Rejects at the first line that the driver does not reproduce. Gives the number of calls that it did. */
export async function replayTrace(file: Buffer): Promise<number> {
  let confirmed = 0;
  for (const recording of readTrace(file)) {
    const replay = new Replay(recording);
    await replay.run();
    confirmed += replay.confirmed;
  }
  return confirmed;
}
