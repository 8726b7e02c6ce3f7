import { Refusal } from '../core/errors.js';
import { quoted } from './cells.js';
import { LIMITS } from './limits.js';
import type { TextSource } from './source.js';

const SUMMARIES = {
  dropped: (count: string) => `left out ${count} that could not be read`,
  text: (count: string) => `skipped ${count} with no time, voltage or current`,
  total: (count: string) => `skipped ${count} of totals`,
  short: (count: string) => `kept ${count} with cells missing; check that the others have not moved`,
  reading: (count: string) => `took no temperature or counter from ${count}`,
  cell: () => 'read as one test what seem to be several cells; save each as a file of its own',
};
type Kind = keyof typeof SUMMARIES;

const EXAMPLES = 3;
/** With this many bad lines, a file is refused without reading on. */
const HOPELESS_LINES = 100_000;

/** The lines of a table that were not read as they stand: how many of each kind, and the first few. */
export class Problems {
  /** Data rows, counted from 1. */
  readonly droppedRows: number[] = [];
  private readonly kinds = new Map<Kind, { count: number; examples: string[] }>();
  private readonly cells = new Set<string>();
  private cell = '';

  constructor(private readonly source: TextSource) {}

  note(kind: Kind, line: number, why: string): void {
    const seen = this.kinds.get(kind) ?? { count: 0, examples: [] };
    this.kinds.set(kind, seen);
    if (seen.count++ < EXAMPLES) seen.examples.push(`${this.source.place(line)}: ${why}`);
    if (kind === 'text' && seen.count > HOPELESS_LINES)
      throw this.refusal(kind, `over ${HOPELESS_LINES} lines`);
  }

  drop(line: number, rowsKept: number, why: string): void {
    this.droppedRows.push(rowsKept + this.droppedRows.length + 1);
    this.note('dropped', line, why);
    if (this.droppedRows.length > HOPELESS_LINES) this.check(rowsKept);
  }

  /** Follows the column that names the cell. A logger may write several cells' rows in turn, or one after another. */
  nameCell(line: number, heading: string, name: string): void {
    if (!name || name === this.cell) return;
    if (this.cells.has(name) && this.kinds.get('cell')!.count > EXAMPLES) {
      throw new Refusal(
        `${this.source.name}: ${quoted(heading)} goes back and forth, so the rows are of several cells. Save each cell as a file of its own.`,
      );
    }
    if (this.cell) this.note('cell', line, `${quoted(heading)} changes to ${quoted(name)}`);
    this.cells.add((this.cell = name));
  }

  /** Refuses a table that has lost too much to be trusted. */
  check(rowsKept: number): void {
    const dropped = this.droppedRows.length;
    if (rowsKept === 0 || dropped > Math.max(EXAMPLES, LIMITS.dropped_share * (rowsKept + dropped))) {
      throw this.refusal(
        dropped ? 'dropped' : 'text',
        dropped ? `${dropped} of ${rowsKept + dropped} rows` : 'any row',
      );
    }
  }

  warnings(): string[] {
    return [...this.kinds].map(([kind, { count }]) => {
      return `${SUMMARIES[kind](count === 1 ? '1 line' : `${count} lines`)} (${this.examples(kind)}).`;
    });
  }

  private examples(kind: Kind): string {
    const { count = 0, examples = [] } = this.kinds.get(kind) ?? {};
    return examples.join('; ') + (count > EXAMPLES ? '; …' : '');
  }

  private refusal(kind: Kind, howMany: string): Refusal {
    return new Refusal(
      `${this.source.name}: cannot read ${howMany} (${this.examples(kind)}). ` +
        'Mend them, or choose other columns with --time-column, --voltage-column and --current-column, or the decimal mark with --decimal.',
    );
  }
}
