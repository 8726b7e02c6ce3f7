import { clamp, interpolate, lastAtOrBelow } from '../core/numbers.js';
import type { Series } from '../core/sample.js';
import type { Span } from './rows.js';

/** One leg of an OCV test, as a run's events or the search of a file found it. */
export interface LegSource extends Span {
  direction: 1 | -1;
  capacity_Ah: number;
  /** For each row of the span, the share of the capacity that had passed. NaN leaves a row out. */
  progress: Float64Array;
  /** The worst errors of a run's readings. */
  current_error_A?: number;
  voltage_error_V?: number;
  capacity_bounds_Ah?: [number, number];
}

/** Neighbouring samples, so close in SOC that every model is straight across them, by their means. */
export interface Bin extends Span {
  count: number;
  soc: number;
  voltage_V: number;
  current_A: number;
}

/** A leg's samples in time order, and their means in narrow bins of SOC, for fitting. */
export class LegSamples {
  readonly direction: 1 | -1;
  readonly progress: Float64Array;
  readonly voltage_V: Float64Array;
  readonly current_A: Float64Array;
  /** SOC rises. */
  readonly bins: Bin[] = [];
  /** The sums of Δi² and Δi·Δv about the bins' means. A fit to the bins needs them to equal a fit to all samples. */
  readonly scatter = { ii: 0, iv: 0 };

  /** With `part`, only that range of the leg's SOC is kept, and becomes 0 to 1. */
  constructor(series: Series, { first, last, direction, progress }: LegSource, part?: [number, number]) {
    const whole = !progress.includes(NaN);
    const kept = (column: Float64Array) => (whole ? column : withoutHoles(column, progress));
    this.direction = direction;
    this.progress = kept(progress);
    this.voltage_V = kept(series.voltage_V.subarray(first, last + 1));
    this.current_A = kept(series.current_A.subarray(first, last + 1));
    if (part) {
      const [from, to] = direction > 0 ? part : [1 - part[1], 1 - part[0]];
      const cut = (column: Float64Array) => between(this.progress, column, from, to);
      this.voltage_V = cut(this.voltage_V);
      this.current_A = cut(this.current_A);
      this.progress = cut(this.progress).map((share) => (share - from) / (to - from));
    }
    for (let row = 0; row < this.progress.length;) row = this.addBin(row);
    if (direction < 0) this.bins.reverse();
  }

  /** Turns progress into SOC, and SOC into progress. */
  turn(share: number): number {
    return this.direction > 0 ? share : 1 - share;
  }

  voltageAt_V(soc: number): number {
    return interpolate(this.progress, this.voltage_V, this.turn(soc));
  }

  currentAt_A(soc: number): number {
    return interpolate(this.progress, this.current_A, this.turn(soc));
  }

  /** Weighted by charge, so that neither a gap nor a burst of rows moves it. */
  meanCurrent_A(): number {
    const { bins } = this;
    let total = 0;
    for (let k = 1; k < bins.length; k++) {
      total += ((bins[k]!.current_A + bins[k - 1]!.current_A) / 2) * (bins[k]!.soc - bins[k - 1]!.soc);
    }
    return total / (bins.at(-1)!.soc - bins[0]!.soc);
  }

  /** Bins narrow towards the ends, where curves bend most. The end samples stand alone. Returns the next row. */
  private addBin(first: number): number {
    const { progress, voltage_V, current_A } = this;
    const from = progress[first]!;
    const limit = from + clamp(Math.min(from, 1 - from) / 64, 2e-5, 1 / 1024);
    const stop = first === 0 ? 1 : progress.length - 1;
    const v0 = voltage_V[first]!;
    const i0 = current_A[first]!;
    let [p, v, i, ii, iv] = [0, 0, 0, 0, 0];
    let row = first + 1;
    for (; row < stop && progress[row]! < limit; row++) {
      const dv = voltage_V[row]! - v0;
      const di = current_A[row]! - i0;
      p += progress[row]! - from;
      v += dv;
      i += di;
      ii += di * di;
      iv += di * dv;
    }
    const count = row - first;
    this.scatter.ii += ii - (i * i) / count;
    this.scatter.iv += iv - (i * v) / count;
    const soc = this.turn(from + p / count);
    this.bins.push({
      first,
      last: row - 1,
      count,
      soc,
      voltage_V: v0 + v / count,
      current_A: i0 + i / count,
    });
    return row;
  }
}

/** The values from one share of the progress to another, with both ends interpolated. */
function between(progress: Float64Array, column: Float64Array, from: number, to: number): Float64Array {
  const kept = column.slice(Math.max(0, lastAtOrBelow(progress, from)), lastAtOrBelow(progress, to) + 2);
  kept[0] = interpolate(progress, column, from);
  kept[kept.length - 1] = interpolate(progress, column, to);
  return kept;
}

function withoutHoles(column: Float64Array, progress: Float64Array): Float64Array {
  const kept = new Float64Array(column.length);
  let count = 0;
  for (let row = 0; row < column.length; row++)
    if (!Number.isNaN(progress[row])) kept[count++] = column[row]!;
  return kept.subarray(0, count);
}
