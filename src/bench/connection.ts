import { isAbsolute } from 'node:path';
import type { InstrumentConfig } from '../core/bench.js';
import { InstrumentError, LinkError } from '../core/errors.js';
import { type Identity, type Instrument, type Role, withArticle } from '../core/instrument.js';
import { calibrated } from './calibration.js';
import { withDeadlines } from './deadlines.js';
import type { OpenInstrument, Rig } from './rig.js';
import { withTiming } from './timing.js';

/** Enough to switch off after two failures: the old link may be dead, and a reading may fail the new one. */
const MOST_LINKS = 3;

/** Rejects if another process has the instrument's address, or, once `identity` is given, that unit. */
export type LockInstrument = (instrument: string, identity?: Identity) => Promise<void>;

/** The one link to an instrument, shared by its channels and opened again when it is spent. */
export class Connection {
  private current: Promise<OpenInstrument> | undefined = undefined;
  private closing: Promise<void> | undefined = undefined;

  /** That of the first link, or the one that a stored run began with. No other unit is driven. */
  identity: Identity | undefined = undefined;
  private locked = false;

  constructor(
    private readonly rig: Rig,
    readonly config: InstrumentConfig,
    private readonly lock?: LockInstrument,
  ) {}

  /** Throws if another unit is known to be at this address. */
  expect(identity: Identity): void {
    if (this.identity) this.checkSame(this.identity, identity);
    else this.identity = identity;
  }

  /** Does the work again on a new link if the old one fails. A link that cannot be opened is not retried. */
  async use<T>(work: (instrument: Instrument) => Promise<T>): Promise<T> {
    for (let links = 1; ; links++) {
      const link = (this.current ??= this.open());
      let reached = false;
      try {
        const { instrument } = await link;
        reached = true;
        return await work(instrument);
      } catch (error) {
        const spent = !reached || error instanceof LinkError;
        if (spent && this.current === link) void this.close();
        if (!spent || !reached || links === MOST_LINKS) throw error;
      }
    }
  }

  close(): Promise<void> {
    const { current } = this;
    this.current = undefined;
    if (current) this.closing = current.then((link) => link.close()).catch(() => undefined);
    return this.closing ?? Promise.resolve();
  }

  /** For an instrument that no cell needs any more. */
  release(): Promise<void> {
    this.identity = undefined;
    this.locked = false;
    return this.close();
  }

  lacks(role: Role | `output ${number}`): never {
    const { name, driver } = this.config;
    const what = role.startsWith('output') ? `has no ${role}` : `cannot be ${withArticle(role)}`;
    throw new InstrumentError(`${name} (${this.identity?.model ?? driver}) ${what}. Correct the bench file.`);
  }

  private async open(): Promise<OpenInstrument> {
    // Many instruments serve one client at a time.
    await this.closing;
    if (!this.locked) await this.lock?.(this.config.name);
    const link = await this.rig.open(this.config, (found) => this.accept(found));
    try {
      // A plug-in driver may not have reported its identity while it connected, so it is checked here too.
      await this.accept(link.instrument.identity);
    } catch (error) {
      await link.close();
      throw error;
    }
    const { calibration, timing, driver, name } = this.config;
    const open = {
      instrument: withTiming(calibrated(link.instrument, calibration), timing),
      close: () => link.close(),
    };
    const isPlugIn = isAbsolute(driver);
    return isPlugIn ? withDeadlines(open, name, this.rig.clock, () => void this.close()) : open;
  }

  private async accept(found: Identity): Promise<void> {
    if (this.identity) this.checkSame(found, this.identity);
    if (!this.locked) await this.lock?.(this.config.name, found);
    this.locked = true;
    this.identity ??= found;
  }

  private checkSame(found: Identity, known: Identity): void {
    if (found.model === known.model && found.serial === known.serial) return;
    throw new InstrumentError(
      `${this.config.name} is now ${found.model} ${found.serial}, but the run began with ` +
        `${known.model} ${known.serial}. Put that one back at ${this.config.address}.`,
    );
  }
}
