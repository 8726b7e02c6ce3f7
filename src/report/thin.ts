import { rounded } from '../core/numbers.js';
import type { Line } from './figure.js';

export interface Thinning {
  /** The line has at most about this many points. */
  points: number;
  xDecimals: number;
  yDecimals: number;
  /** Multiplies y, for a plot in mV or mΩ. */
  yScale?: number;
  xScale?: number;
}

/**
 * Thins a line in one pass, and keeps both ends and every bucket's lowest and highest point, so no spike is
 * lost. A bucket is bounded in both rows and x: fast pulses and slow legs each keep their share of the points.
 */
export function thin(x: ArrayLike<number>, y: ArrayLike<number>, thinning: Thinning): Pick<Line, 'x' | 'y'> {
  const { points, xDecimals, yDecimals, xScale = 1, yScale = 1 } = thinning;
  const count = x.length;
  const rows = count <= points ? Array.from(x, (_, row) => row) : extremeRows(x, y, Math.ceil(points / 4));
  const placed = rows.filter((row) => Number.isFinite(x[row]));
  if (x[0]! > x[count - 1]!) placed.reverse();
  placed.sort((a, b) => x[a]! - x[b]!);
  return {
    x: placed.map((row) => rounded(x[row]! * xScale, xDecimals)),
    y: placed.map((row) => (Number.isFinite(y[row]) ? rounded(y[row]! * yScale, yDecimals) : null)),
  };
}

function extremeRows(x: ArrayLike<number>, y: ArrayLike<number>, buckets: number): number[] {
  const last = x.length - 1;
  const rowsPerBucket = Math.ceil(x.length / buckets);
  const width = Math.abs(x[last]! - x[0]!) / buckets;
  const rows = [0];
  for (let row = 1; row < last;) {
    const first = row;
    const end = Math.min(last, first + rowsPerBucket);
    const start = x[first]!;
    let lowRow = first;
    let highRow = first;
    let low = Infinity;
    let high = -Infinity;
    do {
      const value = y[row]!;
      if (value < low) {
        low = value;
        lowRow = row;
      }
      if (value > high) {
        high = value;
        highRow = row;
      }
      row++;
    } while (row < end && !(width > 0 && Math.abs(x[row]! - start) > width));
    rows.push(Math.min(lowRow, highRow));
    if (lowRow !== highRow) rows.push(Math.max(lowRow, highRow));
  }
  rows.push(last);
  return rows;
}
