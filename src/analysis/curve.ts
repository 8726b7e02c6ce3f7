import { clamp, fitLine, interpolate, largest, median, rms, rounded, significant } from '../core/numbers.js';
import type { LegSamples } from './leg.js';
import type { Curve } from './result.js';

/** Far enough apart to stay distinct in single precision. */
const LEAST_RISE_V = 1e-5;
const WIDEST_SMOOTHING = 0.01;

export const ocvAt_V = (curve: Curve, soc: number): number => interpolate(curve.soc, curve.ocv_V, soc);

/** The SOC that a BMS would read from a rising curve. */
export const socAt = (curve: Curve, ocv_V: number): number => interpolate(curve.ocv_V, curve.soc, ocv_V);

export const risesStrictly = (values: number[]): boolean =>
  values.every((value, k) => k === 0 || value > values[k - 1]!);

/** The worst difference between two curves. It lies at a point of one of them. */
export function worstError_V(a: Curve, b: Curve): number {
  return largest([...a.soc, ...b.soc].map((soc) => ocvAt_V(a, soc) - ocvAt_V(b, soc)));
}

/** A leg's voltage with spikes dropped, and averaged wherever it is straight to within its own noise. */
export function smoothLeg({ bins }: LegSamples): Curve {
  const soc = bins.map((bin) => bin.soc);
  const raw_V = bins.map((bin) => bin.voltage_V);
  const voltage_V = raw_V.map((v, k) => {
    const [before, after] = [raw_V[k - 1] ?? v, raw_V[k + 1] ?? v];
    return clamp(v, Math.min(before, after), Math.max(before, after));
  });
  const offLine_V = raw_V.slice(1, -1).map((v, k) => {
    const share = (soc[k + 1]! - soc[k]!) / (soc[k + 2]! - soc[k]!) || 0;
    return Math.abs(v - raw_V[k]! - share * (raw_V[k + 2]! - raw_V[k]!));
  });
  // White noise puts a point a median of 0.83 σ off the line through its neighbours.
  const noise_V = median(offLine_V) / 0.83;

  const smooth: Curve = { soc: [soc[0]!], ocv_V: [voltage_V[0]!] };
  const add = (from: number, to: number): void => {
    if (to <= from) return;
    if (soc[to - 1]! - soc[from]! <= WIDEST_SMOOTHING) {
      const line = fitLine(soc.slice(from, to), voltage_V.slice(from, to));
      // Two points always lie on a line, so they prove nothing.
      const scatter_V = to - from === 2 ? Math.abs(voltage_V[from]! - line.y) : rms(line.residuals);
      if (to - from === 1 || scatter_V <= noise_V) {
        smooth.soc.push(line.x);
        smooth.ocv_V.push(line.y);
        return;
      }
    }
    add(from, (from + to) >> 1);
    add((from + to) >> 1, to);
  };
  add(1, soc.length - 1);
  smooth.soc.push(soc.at(-1)!);
  smooth.ocv_V.push(voltage_V.at(-1)!);
  return smooth;
}

/** The mean of some curves, at every point that one of them has. */
export function meanCurve(curves: Curve[]): Curve {
  const points = curves.flatMap((curve) => curve.soc.map((soc) => rounded(soc, 6)));
  const soc = [...new Set([0, 1, ...points])].filter((at) => at >= 0 && at <= 1).sort((a, b) => a - b);
  const ocv_V = soc.map(
    (at) => curves.reduce((total, curve) => total + ocvAt_V(curve, at), 0) / curves.length,
  );
  return { soc, ocv_V };
}

/** Pools neighbours until the curve rises strictly. Undefined if it does not rise at all. */
export function risingCurve(curve: Curve): Curve | undefined {
  const pools: { soc: number; ocv_V: number; count: number }[] = [];
  curve.soc.forEach((soc, k) => {
    const pool = { soc, ocv_V: curve.ocv_V[k]!, count: 1 };
    while (pools.length && pool.ocv_V < pools.at(-1)!.ocv_V + LEAST_RISE_V) {
      const before = pools.pop()!;
      pool.count += before.count;
      pool.soc += ((before.soc - pool.soc) * before.count) / pool.count;
      pool.ocv_V += ((before.ocv_V - pool.ocv_V) * before.count) / pool.count;
    }
    pools.push(pool);
  });
  if (pools.length < 2) return undefined;
  pools[0]!.soc = 0;
  pools.at(-1)!.soc = 1;
  return { soc: pools.map((pool) => rounded(pool.soc)), ocv_V: pools.map((pool) => rounded(pool.ocv_V)) };
}

/** The nearest voltages, by least squares, that rise strictly. Those that already do stay as they are. */
export function madeToRise(ocv_V: number[]): number[] {
  const pools: { level_V: number; count: number }[] = [];
  ocv_V.forEach((each_V, k) => {
    const pool = { level_V: each_V - k * LEAST_RISE_V, count: 1 };
    while (pools.length && pool.level_V < pools.at(-1)!.level_V) {
      const before = pools.pop()!;
      pool.count += before.count;
      pool.level_V += ((before.level_V - pool.level_V) * before.count) / pool.count;
    }
    pools.push(pool);
  });
  return pools
    .flatMap(({ level_V, count }) => new Array<number>(count).fill(level_V))
    .map((level_V, k) => rounded(level_V + k * LEAST_RISE_V));
}

/** Charge per volt in each of the equal voltage bands from `low_V` up. Null where the leg does not reach. */
export function incrementalCapacity(
  leg: Curve,
  capacity_Ah: number,
  low_V: number,
  band_V: number,
  bands: number,
): (number | null)[] {
  const shares = new Array<number | null>(bands).fill(null);
  const bandOf = (position: number) => Math.min(bands - 1, Math.floor(position));
  for (let k = 1; k < leg.soc.length; k++) {
    const ends = [(leg.ocv_V[k - 1]! - low_V) / band_V, (leg.ocv_V[k]! - low_V) / band_V];
    const [from, to] = [Math.min(...ends), Math.max(...ends)];
    for (let band = bandOf(from); band <= bandOf(to); band++) {
      const part = to > from ? (Math.min(to, band + 1) - Math.max(from, band)) / (to - from) : 1;
      shares[band] = (shares[band] ?? 0) + part * (leg.soc[k]! - leg.soc[k - 1]!);
    }
  }
  return shares.map((share) => (share === null ? null : significant((share * capacity_Ah) / band_V, 5)));
}
