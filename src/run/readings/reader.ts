import type { CellReading } from '../../bench/channel.js';
import { PROBE_S, SLOWEST_REFRESH_S } from '../../bench/timing.js';
import { Fault } from '../../core/errors.js';
import { formatQuantity, formatTemperature } from '../../core/format.js';
import type { Reading } from '../../core/instrument.js';
import type { Cell } from '../cell.js';
import { checkLimits } from '../guards/limits.js';
import { type Quantity, Screen } from './screen.js';
import { Settling } from './settling.js';

const MOST_REJECTED = { readings: 10, within_s: 3600 };
/** Readings that keep jumping this long are the cell's own doing. */
const MOST_DOUBTED = 3;

export type LastReading = Reading & Pick<CellReading, 'surface_degC'>;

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
      .then((reading) =>
        this.settling.isOver && !this.jumpIn(reading) ? reading : this.examine(reading, withTemperature),
      );
  }

  follow(reading: CellReading): void {
    this.screen.follow(reading, this.last);
    this.last = reading;
    this.retried = false;
  }

  private jumpIn(reading: CellReading, before = this.last): Quantity | undefined {
    return this.screen.jumpIn(reading, before, this.settling.step_ohm);
  }

  private async examine(first: CellReading, withTemperature: boolean): Promise<CellReading> {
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
    for (;;) {
      const quantity = this.screen.jumpIn(reading, this.last, step_ohm);
      if (!quantity) break;
      const pastLimit = this.isPastLimit(reading);
      const confirmed = doubted.some(
        ([other]) => !this.jumpIn(reading, other) || (pastLimit && this.isPastLimit(other)),
      );
      if (confirmed && pastLimit) return this.checkAtRest(reading, doubted[0]![0], withTemperature);
      if (confirmed || doubted.length === MOST_DOUBTED) return reading;
      doubted.push([reading, quantity]);
      // An instrument repeats a sample until its next, but a cell past a limit cannot wait for that.
      if (!pastLimit) await this.wait(channel.refresh_s);
      reading = await channel.read(withTemperature);
    }
    const wrong = doubted.filter(([other]) => this.screen.jumpIn(other, reading, step_ohm));
    if (wrong.length > 0) settling.step_ohm = step_ohm;
    // Just after a new level, one instrument can show it before another does.
    if (mayBeStale) return reading;
    for (const [other, quantity] of wrong) this.reject(other, quantity, reading);
    return reading;
  }

  /**
   * The same voltage twice from a slow voltmeter can be one wrong sample. The output goes off, and on again only
   * if the next sample shows the cell where it was.
   */
  private async checkAtRest(
    reading: CellReading,
    first: CellReading,
    withTemperature: boolean,
  ): Promise<CellReading> {
    const { channel, outputs } = this.cell;
    const oneSample = reading.voltage_V === first.voltage_V && channel.spec.voltmeter.refresh_s > PROBE_S;
    if (this.retried || !oneSample || this.isPastLimit({ ...reading, voltage_V: this.last.voltage_V }))
      return reading;
    const goOn = await outputs.interrupt();
    await this.wait(channel.refresh_s);
    await outputs.settle();
    const rested = await channel.read(withTemperature);
    if (this.isPastLimit(rested)) return rested;
    if (this.jumpIn(rested)) return { ...reading, current_A: 0 };
    this.reject(reading, 'voltage_V', rested);
    this.retried = true;
    await goOn();
    await outputs.settle();
    return this.read(withTemperature);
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
    if (progress.rejected_s.length < MOST_REJECTED.readings) return;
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
