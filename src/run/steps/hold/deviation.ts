import type { Cell } from '../../cell.js';

/** A mean is believed once it is this many standard errors from nothing. */
const STANDARD_ERRORS = 2.5;
const MOST_READINGS = 100;
/** Nothing is gained by holding a cell closer than this. */
const FINEST_V = 0.0001;

/** How far the cell is short of a hold's target at the present setting, averaged over as many readings as the noise needs. */
export class Deviation {
  /** Negative past the target. */
  mean_V = 0;
  latest_V = 0;
  private readings = 0;

  constructor(private readonly cell: Pick<Cell, 'channel' | 'sampler'>) {}

  get resolution_V(): number {
    return this.cell.channel.spec.voltmeter.accuracy.resolution;
  }

  /** What noise can have added to the mean. */
  get doubt_V(): number {
    return (STANDARD_ERRORS * this.cell.sampler.noise_V) / Math.sqrt(this.readings || 1);
  }

  /** What noise and rounding can add to one reading. */
  get unseen_V(): number {
    return 1.5 * this.resolution_V + 4 * this.cell.sampler.noise_V;
  }

  /** One reading that is further off than this is acted on at once. */
  get clear_V(): number {
    return 5 * FINEST_V + this.unseen_V;
  }

  /** A cell this far short may only be the voltmeter's rounding. */
  get rounding_V(): number {
    return Math.max(FINEST_V, 1.01 * this.resolution_V);
  }

  get isPast(): boolean {
    return -this.mean_V > Math.max(this.doubt_V, this.finest_V);
  }

  /** It takes more to raise the current than to lower it, so that noise does not move it to and fro. */
  get isShort(): boolean {
    return this.mean_V > this.rounding_V + 1.5 * this.doubt_V;
  }

  add(short_V: number): void {
    const needed = Math.ceil(((STANDARD_ERRORS * this.cell.sampler.noise_V) / this.finest_V) ** 2) || 1;
    const moved = Math.abs(short_V - this.mean_V) > this.clear_V;
    this.readings = moved ? 1 : Math.min(this.readings + 1, needed, MOST_READINGS);
    this.mean_V += (short_V - this.mean_V) / this.readings;
    this.latest_V = short_V;
  }

  /** For a new setting, of which earlier readings say nothing. */
  reset(): void {
    this.readings = 0;
  }

  private get finest_V(): number {
    return Math.max(FINEST_V, this.resolution_V / 4);
  }
}
