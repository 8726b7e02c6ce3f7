// What the summaries of a result and of a comparison share.
import { formatQuantity } from '../core/format.js';

export const MOST_LISTED = 8;
export const MOST_WARNINGS = 12;

export const ohms = (value_ohm: number, digits = 4): string => formatQuantity(value_ohm, 'Ohm', digits);

export const joinSections = (sections: string[][]): string =>
  sections.flatMap((lines) => (lines.length ? lines.join('\n') : [])).join('\n\n');

/** A long list keeps its start and its last item. */
export function listed<T>(
  title: string,
  items: T[],
  line: (item: T) => string,
  most = MOST_LISTED,
): string[] {
  const lines =
    items.length <= most
      ? items.map(line)
      : [...items.slice(0, most - 2).map(line), `… ${items.length - most + 1} more`, line(items.at(-1)!)];
  return lines.length ? [title, ...lines.map((text) => `  ${text}`)] : [];
}
