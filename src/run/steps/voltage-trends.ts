// What a noisy, coarse voltmeter can prove about where a voltage is heading. Both go by the times of the readings.

import { clamp } from '../../core/numbers.js';

/** A NiMH cell that has stood for long shows a false peak in its first minutes of charge. */
const HOLD_OFF_S = 180;
/** Readings are averaged in blocks of this length. */
const BLOCK_S = { least: 10, most: 300 };
/** A block goes on until its noise is this many times smaller than the fall that is looked for. */
const FALL_OVER_NOISE = 8;

/** Follows the highest voltage of a charge, and tells how far the voltage has fallen from it. */
export class PeakWatch {
  private start_s: number | undefined = undefined;
  private block = { from_s: 0, sum_V: 0, readings: 0 };
  /** Of the differences between successive readings, which measure the noise. */
  private differences = { last_V: NaN, squares: 0, count: 0 };
  private lastMean_V = -Infinity;

  /** `peak_V` is a peak that the charge had passed before a gap. */
  constructor(
    private readonly fall_V: number,
    public peak_V = -Infinity,
  ) {}

  /** The fall, each time that a block is complete. It is 0 while the voltage still rises, as after a gap. */
  add(time_s: number, voltage_V: number): number | undefined {
    const { block, differences } = this;
    if (time_s - (this.start_s ??= time_s) < HOLD_OFF_S) return undefined;
    if (!Number.isNaN(differences.last_V)) {
      differences.squares += (voltage_V - differences.last_V) ** 2;
      differences.count++;
    }
    differences.last_V = voltage_V;
    if (block.readings++ === 0) block.from_s = time_s;
    block.sum_V += voltage_V;

    const noise_V = Math.sqrt(differences.squares / differences.count / 2 / block.readings);
    const isSharp = differences.count >= 4 && FALL_OVER_NOISE * noise_V <= this.fall_V;
    if (time_s - block.from_s < (isSharp ? BLOCK_S.least : BLOCK_S.most)) return undefined;
    const mean_V = block.sum_V / block.readings;
    const rises = mean_V > this.lastMean_V;
    this.block = { from_s: 0, sum_V: 0, readings: 0 };
    this.lastMean_V = mean_V;
    this.peak_V = Math.max(this.peak_V, mean_V);
    return rises ? 0 : this.peak_V - mean_V;
  }
}

/** The shortest window is the time in which the drift moves this far, within bounds. */
const WINDOW = { drift_V: 0.001, least_s: 10, most_s: 600, least_readings: 6 };
const BUCKETS = { per_window: 10, most: 2000 };
const SIGMAS = 3;

/** The sums of a straight-line fit of voltage against time. */
const noSums = () => ({ n: 0, t: 0, v: 0, tt: 0, tv: 0, vv: 0 });
type Sums = ReturnType<typeof noSums>;

/** Tells when a resting voltage surely drifts more slowly than a given rate. */
export class DriftWatch {
  private readonly drift_V_per_s: number;
  private readonly window_s: number;
  private readonly buckets: { from_s: number; sums: Sums }[] = [];
  /** Sums count from the first reading, which keeps them precise. */
  private first: { time_s: number; voltage_V: number } | undefined = undefined;

  constructor(
    drift_V_per_h: number,
    private readonly resolution_V: number,
  ) {
    this.drift_V_per_s = drift_V_per_h / 3600;
    this.window_s = clamp(WINDOW.drift_V / this.drift_V_per_s, WINDOW.least_s, WINDOW.most_s);
  }

  /** Whether the voltage has settled. */
  add(time_s: number, voltage_V: number): boolean {
    const { buckets } = this;
    const first = (this.first ??= { time_s, voltage_V });
    const t = time_s - first.time_s;
    const v = voltage_V - first.voltage_V;
    const opens = t - (buckets.at(-1)?.from_s ?? -Infinity) >= this.window_s / BUCKETS.per_window;
    if (opens && buckets.push({ from_s: t, sums: noSums() }) > BUCKETS.most) buckets.shift();
    addTo(buckets.at(-1)!.sums, { n: 1, t, v, tt: t * t, tv: t * v, vv: v * v });
    return opens && this.hasSettled(t);
  }

  /** Looks back over ever longer windows, until one is long enough to decide either way. */
  private hasSettled(now_s: number): boolean {
    const sums = noSums();
    for (const [age, bucket] of this.buckets.toReversed().entries()) {
      addTo(sums, bucket.sums);
      const span_s = now_s - bucket.from_s;
      if (span_s < this.window_s || sums.n < WINDOW.least_readings) continue;
      const { slope, error } = fitSlope(sums);
      // A reading that stands still can hide a move of one step of the voltmeter.
      const doubt = SIGMAS * error + this.resolution_V / span_s;
      if (Math.abs(slope) + doubt <= this.drift_V_per_s) return !this.isTurning(age + 1, span_s);
      if (Math.abs(slope) - doubt > this.drift_V_per_s) return false;
    }
    return false;
  }

  /** A leaking cell relaxes upwards and then falls. A line through that turn is flat, but its two halves are not. */
  private isTurning(bucketCount: number, span_s: number): boolean {
    const [older, newer] = [noSums(), noSums()];
    for (const [place, { sums }] of this.buckets.slice(-bucketCount).entries())
      addTo(place < bucketCount / 2 ? older : newer, sums);
    if (Math.min(older.n, newer.n) < WINDOW.least_readings / 2) return false;
    const [before, after] = [fitSlope(older), fitSlope(newer)];
    const bend = after.slope - before.slope;
    const doubt = SIGMAS * Math.hypot(before.error, after.error) + (4 * this.resolution_V) / span_s;
    const slopeNow = after.slope + bend / 2;
    return Math.abs(bend) > doubt && slopeNow * before.slope < 0 && Math.abs(slopeNow) > this.drift_V_per_s;
  }
}

function addTo(total: Sums, part: Sums): void {
  total.n += part.n;
  total.t += part.t;
  total.v += part.v;
  total.tt += part.tt;
  total.tv += part.tv;
  total.vv += part.vv;
}

function fitSlope({ n, t, v, tt, tv, vv }: Sums): { slope: number; error: number } {
  const [sxx, sxy, syy] = [tt - (t * t) / n, tv - (t * v) / n, vv - (v * v) / n];
  const slope = sxy / sxx;
  return { slope, error: Math.sqrt(Math.max(0, syy - slope * sxy) / (n - 2) / sxx) };
}
