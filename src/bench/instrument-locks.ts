import { Refusal } from '../core/errors.js';
import { EMULATED_SERIAL, type Identity } from '../core/instrument.js';
import { type Holder, holderOf, type Lock, tryLock } from '../store/lock.js';

/** The key of a unit's lock, whichever address reaches it. Undefined if its serial number tells no unit from another. */
export function identityKey({ model, serial }: Identity, addressKey: string): string | undefined {
  if (!/[1-9]/.test(serial)) return undefined;
  // Every simulator hands out the same serial numbers, but no two listen on one port.
  const port = serial.startsWith(EMULATED_SERIAL) ? ` ${addressKey.split(':').at(-1)}` : '';
  return `identity ${model} ${serial}${port}`;
}

/** Keeps other processes off instruments. An instrument takes one link, so its lock covers all its outputs. */
export class InstrumentLocks {
  private readonly held = new Map<string, { instrument: string; lock: Promise<Lock> }>();

  /** `tell` gives what others learn when they find an instrument taken. */
  constructor(private readonly tell?: (instrument: string) => Partial<Holder>) {}

  /** Throws a Refusal that says who has it. Asking again for the same key changes nothing. */
  async take(instrument: string, key: string): Promise<void> {
    const entry = this.held.get(key) ?? { instrument, lock: this.lock(instrument, key) };
    if (entry.instrument !== instrument) {
      throw new Refusal(
        `Instrument ${instrument} is the same unit as ${entry.instrument} in the bench file. List each once.`,
      );
    }
    this.held.set(key, entry);
    try {
      await entry.lock;
    } catch (error) {
      if (this.held.get(key) === entry) this.held.delete(key);
      throw error;
    }
  }

  release(instrument: string): void {
    for (const [key, entry] of this.held) {
      if (entry.instrument !== instrument) continue;
      this.held.delete(key);
      entry.lock.then((lock) => lock.release()).catch(() => undefined);
    }
  }

  private async lock(instrument: string, key: string): Promise<Lock> {
    const { tell } = this;
    const lock = await tryLock(key, tell && (() => tell(instrument)));
    if (lock) return lock;
    const { folders: [folder, another] = [], pid } = (await holderOf(key)) ?? {};
    const who = another ? `the runs in ${folder} and others` : folder && `the run in ${folder}`;
    throw new Refusal(
      `Instrument ${instrument} is in use by ${who ?? 'another cellpilot command'}${pid ? ` (process ${pid})` : ''}. ` +
        'Stop that first, or wait for its end.',
    );
  }
}
