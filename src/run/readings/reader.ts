import type { CellReading } from '../../bench/channel.js';
import { PROBE_S, SLOWEST_REFRESH_S } from '../../bench/timing.js';
import { Fault } from '../../core/errors.js';
import { formatQuantity, formatTemperature } from '../../core/format.js';
import type { Reading } from '../../core/instrument.js';
import type { Cell } from '../cell.js';
import { checkLimits } from '../guards/limits.js';
import { type Quantity, Screen } from './screen.js';
import { Settling, SHARE_OF_STEP } from './settling.js';

const MOST_REJECTED = { readings: 10, within_s: 3600 };
/** Readings that keep jumping this long are the cell's own doing. */
const MOST_DOUBTED = 3;
/** A jump this large is believed only from a second sample, however slow the instrument turns out to be. */
const LARGE_JUMP = { share_of_window: 0.1, share_of_current: 0.5 };

export type LastReading = Reading & Partial<CellReading>;

/** Reads the channel until it has a reading that counts: one taken after the last switch, and no lone jump. */
export class Reader {
  private readonly settling: Settling;
  private readonly screen: Screen;
  /** The output has been switched on again after a reading past a limit, and nothing has counted since. */
  private retried = false;

  /** `last` is the last reading that counted. */
  constructor(
    private readonly cell: Omit<Cell, 'sampler' | 'checkpoint'>,
    public last: LastReading,
    private readonly saveSoon: () => void,
  ) {
    this.settling = new Settling(cell);
    this.screen = new Screen(cell);
  }

  get noise_V(): number {
    return this.screen.noise_V;
  }

  read(withTemperature: boolean): Promise<CellReading> {
    return this.cell.channel
      .read(withTemperature)
      .then((reading) => (this.counts(reading) ? reading : this.examine(reading, withTemperature)));
  }

  /** Whether a reading of the channel counts as it is. If not, `examine` reads on until one does. */
  counts(reading: CellReading): boolean {
    return this.settling.isOver && !this.jumpIn(reading);
  }

  follow(reading: CellReading): void {
    this.screen.follow(reading, this.last);
    this.last = reading;
    this.retried = false;
  }

  private jumpIn(reading: CellReading, before = this.last): Quantity | undefined {
    return this.screen.jumpIn(reading, before, this.settling.step_ohm);
  }

  async examine(first: CellReading, withTemperature: boolean): Promise<CellReading> {
    const { channel } = this.cell;
    const { settling } = this;
    // The first reading after a switch is judged by the switch before it.
    const { step_ohm } = settling;
    let reading = first;
    while (!settling.isOver && settling.isStale(reading, this.last, this.isPastLimit(reading))) {
      await this.wait(PROBE_S);
      reading = await channel.read(withTemperature);
    }
    const mayBeStale = this.cell.clock.now_s() < channel.adjusted_s + SLOWEST_REFRESH_S + PROBE_S;
    const doubted: [CellReading, Quantity][] = [];
    const surelyNew_s = this.cell.clock.now_s() + SLOWEST_REFRESH_S;
    for (;;) {
      const quantity = this.screen.jumpIn(reading, this.last, step_ohm);
      if (!quantity) break;
      const pastLimit = this.isPastLimit(reading);
      const confirmed = doubted.some(
        ([other]) => !this.jumpIn(reading, other) || (pastLimit && this.isPastLimit(other)),
      );
      if (confirmed && pastLimit) return this.checkAtRest(reading, doubted[0]![0], withTemperature);
      const mayRepeat =
        confirmed && this.cell.clock.now_s() <= surelyNew_s && this.isLargeAndAlone(reading, quantity);
      if (mayRepeat) await this.wait(PROBE_S);
      else if (confirmed || doubted.length === MOST_DOUBTED) return reading;
      else {
        doubted.push([reading, quantity]);
        // An instrument repeats a sample until its next, but a cell past a limit cannot wait for that.
        if (!pastLimit) await this.wait(channel.refresh_s);
      }
      reading = await channel.read(withTemperature);
    }
    const wrong = doubted.filter(([other]) => this.screen.jumpIn(other, reading, step_ohm));
    if (wrong.length > 0) settling.step_ohm = step_ohm;
    // Just after a new level, one instrument can show it before another does.
    if (mayBeStale) return reading;
    for (const [other, quantity] of wrong) this.reject(other, quantity, reading);
    return reading;
  }

  /** Whether a jump under current could end a step or a run, and nothing else in the reading bears it out. */
  private isLargeAndAlone(reading: CellReading, quantity: Quantity): boolean {
    const { channel, test } = this.cell;
    if (!channel.driving || quantity === 'surface_degC') return false;
    const { last } = this;
    const currentJumped =
      Math.abs(reading.current_A - last.current_A) > LARGE_JUMP.share_of_current * Math.abs(last.current_A);
    if (quantity === 'current_A') return currentJumped && this.lacksDrop(reading);
    const large_V = LARGE_JUMP.share_of_window * (test.cell.max_voltage_V - test.cell.min_voltage_V);
    return !currentJumped && Math.abs(reading.voltage_V - last.voltage_V) > large_V;
  }

  /** A real change of current moves the output's own voltage. True if this reading does not show that. */
  private lacksDrop({ current_A, output_V }: CellReading): boolean {
    const { last, settling } = this;
    const least_V = SHARE_OF_STEP * settling.step_ohm * Math.abs(current_A - last.current_A);
    return Math.abs(output_V - (last.output_V ?? last.voltage_V)) < least_V;
  }

  /** The quantity that is past a limit, if two like readings of it can be one sample of a slow instrument. */
  private loneSampleIn(reading: CellReading, first: CellReading): Quantity | undefined {
    const { driving, spec } = this.cell.channel;
    const isLone = (quantity: 'voltage_V' | 'current_A', refresh_s: number): boolean =>
      refresh_s > PROBE_S &&
      reading[quantity] === first[quantity] &&
      !this.isPastLimit({ ...reading, [quantity]: this.last[quantity] });
    if (isLone('voltage_V', spec.voltmeter.refresh_s)) return 'voltage_V';
    return driving && isLone('current_A', driving.spec.refresh_s) && this.lacksDrop(reading)
      ? 'current_A'
      : undefined;
  }

  /**
   * For a limit that may be one wrong sample. The output goes off, and on again only if the next sample shows the cell
   * where it was. It is tried once.
   */
  private async checkAtRest(
    reading: CellReading,
    first: CellReading,
    withTemperature: boolean,
  ): Promise<CellReading> {
    const { channel, clock, outputs } = this.cell;
    const quantity = this.retried ? undefined : this.loneSampleIn(reading, first);
    if (!quantity) return reading;
    const surelyNew_s = clock.now_s() + SLOWEST_REFRESH_S;
    const goOn = await outputs.interrupt();
    await this.wait(channel.refresh_s);
    await outputs.settle();
    let rested = await channel.read(withTemperature);
    while (this.isPastLimit(rested) && clock.now_s() <= surelyNew_s) {
      await this.wait(PROBE_S);
      rested = await channel.read(withTemperature);
    }
    if (this.isPastLimit(rested)) return rested;
    if (quantity === 'voltage_V' && this.jumpIn(rested)) return { ...reading, current_A: 0 };
    this.retried = true;
    await goOn();
    await outputs.settle();
    const next = await this.read(withTemperature);
    if (!this.isPastLimit(next)) this.reject(reading, quantity, next);
    return next;
  }

  private isPastLimit(reading: CellReading): boolean {
    const { guards, outputs } = this.cell;
    try {
      checkLimits(guards.limits, reading, '', outputs.currentError_A);
      return false;
    } catch {
      return true;
    }
  }

  private reject(wrong: CellReading, quantity: Quantity, next: CellReading): void {
    const { channel, ledger, progress, recorder } = this.cell;
    const [name, show] = {
      voltage_V: [channel.spec.voltmeter.name, (value: number) => formatQuantity(value, 'V')] as const,
      current_A: [channel.driving?.name, (value: number) => formatQuantity(value, 'A', 4)] as const,
      surface_degC: [channel.config.thermometer, formatTemperature] as const,
    }[quantity];
    const seen = `${name} read ${show(wrong[quantity]!)}, and then ${show(next[quantity]!)}`;
    recorder.event({ type: 'warning', message: `A reading was rejected: ${seen}.` });
    const now_s = ledger.now_s();
    const recent_s = (progress.rejected_s ?? []).filter((time_s) => now_s - time_s < MOST_REJECTED.within_s);
    progress.rejected_s = [...recent_s, now_s];
    if (progress.rejected_s.length < MOST_REJECTED.readings) return this.saveSoon();
    progress.rejected_s = undefined;
    throw new Fault(
      'instrument',
      `${MOST_REJECTED.readings} readings were rejected within an hour. At the last, ${seen}. ` +
        'Check its leads for a loose contact, and its link.',
    );
  }

  private async wait(duration_s: number): Promise<void> {
    await this.cell.halt.wait(duration_s);
    this.cell.halt.check();
  }
}
