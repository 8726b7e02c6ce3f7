import type { ImportOptions } from '../core/imported.js';
import type { Layout } from './layout.js';

/** One file, as the steps that interpret its columns see it. */
export interface Table {
  /** The file's name in messages. */
  name: string;
  layout: Layout;
  options: ImportOptions;
  warn: (message: string) => void;
}

/** The size that this share of the values stays within, from a thousand or so spread over the column. */
export function typicalSize(length: number, valueAt: (index: number) => number, share = 0.5): number {
  const stride = Math.max(1, Math.floor(length / 1000)) | 1;
  const sizes: number[] = [];
  for (let index = 0; index < length; index += stride) sizes.push(Math.abs(valueAt(index)));
  const sorted = sizes.filter((size) => size > 0).sort((a, b) => a - b);
  return sorted[Math.floor(share * sorted.length)] ?? 0;
}

export const usualSize = (values: Float64Array, share = 0.5): number =>
  typicalSize(values.length, (index) => values[index]!, share);

export function rescale(values: Float64Array, scale: number, offset = 0): void {
  if (scale === 1 && offset === 0) return;
  // Dividing by 1000 gives the number that was written; multiplying by 0.001 can miss it by a bit.
  const [times, over] = Math.abs(scale) < 0.01 ? [1, Math.round(1 / scale)] : [scale, 1];
  for (let index = 0; index < values.length; index++)
    values[index] = (values[index]! * times) / over + offset;
}
