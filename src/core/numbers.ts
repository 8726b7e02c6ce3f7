type Values = ArrayLike<number> & Iterable<number>;

/** A double holds these powers of ten exactly, and any whole number of `EXACT_DIGITS` digits. */
export const POWERS_OF_TEN = Array.from({ length: 23 }, (_, power) => Number(`1e${power}`));
export const EXACT_DIGITS = 15;

export const clamp = (value: number, low: number, high: number): number =>
  Math.min(high, Math.max(low, value));

export const evenSoc = (points: number): number[] =>
  Array.from({ length: points }, (_, k) => k / (points - 1));

/** The index of the last value not above `at`, or -1. The values must not fall. */
export function lastAtOrBelow(values: Values, at: number): number {
  let low = -1;
  let high = values.length;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (values[middle]! <= at) low = middle;
    else high = middle;
  }
  return low;
}

/** Linear between the points, and level beyond them. `x` must not fall. */
export function interpolate(x: Values, y: Values, at: number): number {
  const k = lastAtOrBelow(x, at);
  if (k < 0) return y[0]!;
  if (k === x.length - 1) return y[k]!;
  return y[k]! + ((y[k + 1]! - y[k]!) * (at - x[k]!)) / (x[k + 1]! - x[k]!);
}

export function sum(values: Values): number {
  let total = 0;
  for (const value of values) total += value;
  return total;
}

export const mean = (values: Values): number => sum(values) / values.length;
export const rms = (values: number[]): number => Math.sqrt(mean(values.map((value) => value * value)));
export const largest = (values: number[]): number => values.reduce((a, b) => Math.max(a, Math.abs(b)), 0);

export function standardDeviation(values: number[]): number {
  const centre = mean(values);
  return Math.sqrt(sum(values.map((value) => (value - centre) ** 2)) / Math.max(1, values.length - 1));
}

/** 0 for no values. */
export function quantile(values: Values, share: number): number {
  return Float64Array.from(values).sort()[Math.floor(share * values.length)] ?? 0;
}

export const median = (values: Values): number => quantile(values, 0.5);

/** The item with the least cost; the first of equals. */
export function leastBy<T>(items: readonly T[], cost: (item: T) => number): T | undefined {
  return items.length ? items.reduce((best, item) => (cost(item) < cost(best) ? item : best)) : undefined;
}

export function groupBy<T>(items: Iterable<T>, keyOf: (item: T) => unknown): T[][] {
  const groups = new Map<unknown, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return [...groups.values()];
}

/** Up to `count` indices from `first` to `last`, evenly spread, with both ends. */
export function spreadIndices(first: number, last: number, count: number): number[] {
  const length = Math.min(count, last - first + 1);
  return Array.from({ length }, (_, k) => first + Math.round((k * (last - first)) / Math.max(1, length - 1)));
}

/** The least-squares line through points, by its centre and slope. The slope is 0 if `x` does not vary. */
export function fitLine(
  x: number[],
  y: number[],
): { x: number; y: number; slope: number; sxx: number; residuals: number[] } {
  const centre = { x: mean(x), y: mean(y) };
  const sxx = sum(x.map((value) => (value - centre.x) ** 2));
  const slope = sxx > 0 ? sum(x.map((value, k) => (value - centre.x) * (y[k]! - centre.y))) / sxx : 0;
  return {
    ...centre,
    slope,
    sxx,
    residuals: y.map((value, k) => value - centre.y - slope * (x[k]! - centre.x)),
  };
}

/** Drops the digits that would only lengthen a file. Adding 0 turns -0 into 0. */
export const rounded = (value: number, decimals = 7): number =>
  Math.round(value * 10 ** decimals) / 10 ** decimals + 0;

export const significant = (value: number, digits: number): number => Number(value.toPrecision(digits));
