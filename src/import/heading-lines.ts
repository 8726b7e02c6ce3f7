// Finds the lines at the start of a file that could be its headings.
import type { ImportOptions } from '../core/imported.js';
import { decode, isNumber, splitLine } from './cells.js';
import { readClock } from './clock-cells.js';
import { readHeading, type Heading, type Role } from './headings.js';
import { LIMITS } from './limits.js';
import { plain, QUANTITIES, unitNamed, type Quantity } from './units.js';

const SEPARATORS = ['\t', ';', ',', '|', ' '];
export const SAMPLE_ROWS = 200;
const ROLES: Record<Quantity, Role[]> = {
  time: ['testTime', 'time', 'stepTime', 'stamp'],
  voltage: ['voltage'],
  current: ['current'],
};

export const isTime = (text = ''): boolean => isNumber(text) || !!readClock(text);
const isValue = (text: string): boolean => /\d/.test(text) && isTime(text);

export interface Candidate {
  line: number;
  separator: string;
  headings: Heading[];
  hasUnitRow: boolean;
  /** The best headings for each quantity. More than one is a tie. */
  found: Record<Quantity, Heading[]>;
}

/** The whole lines at the start of a file, decoded as they are asked for. */
export class HeadLines {
  readonly raw: string[] = [];
  private readonly texts: string[] = [];

  constructor(head: Buffer) {
    const isAll = head.length < LIMITS.head_bytes - 3;
    for (const [line, ending] of head.toString('latin1').matchAll(/[^\r\n]*(\r{0,2}\n|\r|$)/g)) {
      if (ending || isAll) this.raw.push(line);
      if (this.raw.length > LIMITS.title_lines + 5 * SAMPLE_ROWS) break;
    }
  }

  text(line: number): string {
    return (this.texts[line] ??= decode(Buffer.from(this.raw[line] ?? '', 'latin1')).replace(
      /[\r\n\0]/g,
      '',
    ));
  }
}

/** Whether a row names all three quantities. */
export function isHeader(cells: string[]): boolean {
  if (cells.length < 3 || cells.length > LIMITS.columns || cells.some(isValue)) return false;
  const headings = cells.map((text, index) => readHeading(text, index));
  return QUANTITIES.every((quantity) => bestFor(quantity, headings, {}).length > 0);
}

/** Each line that could be the headings, split each way. Line -1 stands for a table that has none. */
export function* candidates(lines: HeadLines, options: ImportOptions): Generator<Candidate> {
  const candidate = (line: number, separator: string, headings: Heading[], hasUnitRow = false): Candidate => {
    const [time = [], voltage = [], current = []] = QUANTITIES.map((quantity) =>
      bestFor(quantity, headings, options),
    );
    return { line, separator, headings, hasUnitRow, found: { time, voltage, current } };
  };

  for (let line = 0; line < Math.min(lines.raw.length, LIMITS.title_lines); line++) {
    for (const separator of SEPARATORS) {
      if (!lines.text(line).includes(separator)) continue;
      const cells = splitLine(lines.text(line), separator).slice(0, LIMITS.columns + 1);
      if (cells.filter(isValue).length * 2 > cells.filter(Boolean).length) {
        if (line === 0)
          yield candidate(
            -1,
            separator,
            cells.map((_, index) => ({ index, text: `column ${index + 1}`, rank: 0 })),
          );
        break;
      }
      const below = splitLine(lines.text(line + 1), separator);
      if (separator === ' ' && below.length === cells.length + 1) {
        // A date stamp fills two cells under one heading, which goes to its clock.
        const date = below.findIndex((text, at) =>
          /^\d+[-./]\d+[-./]\d+ \d+:/.test(`${text} ${below[at + 1]}`),
        );
        if (date >= 0) cells.splice(date, 0, '');
      }
      const hasUnitRow =
        below.some((text) => unitNamed(text.replace(/[()[\]]/g, ''))) &&
        !below.some((text) => text !== '1' && isValue(text));
      yield candidate(
        line,
        separator,
        cells.map((text, index) => readHeading(text, index, hasUnitRow ? below[index] : '')),
        hasUnitRow,
      );
    }
  }
}

function bestFor(quantity: Quantity, headings: Heading[], options: ImportOptions): Heading[] {
  const given = options[`${quantity}Column`];
  if (given !== undefined) {
    const named = headings.filter(({ text }) => plain(text) === plain(given));
    return named.length > 0 ? named : headings.filter(({ index }) => String(index + 1) === given.trim());
  }
  const ranked =
    ROLES[quantity].map((role) => withRole(headings, role)).find((some) => some.length > 0) ?? [];
  return ranked.filter(({ rank }) => rank === ranked[0]?.rank);
}

export function withRole(headings: Heading[], role: Role): Heading[] {
  return headings.filter((heading) => heading.role === role).sort((a, b) => a.rank - b.rank);
}
