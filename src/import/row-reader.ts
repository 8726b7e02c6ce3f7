import { Refusal } from '../core/errors.js';
import { decode, directionOf, isNumber, quoted, readNumber, splitLine } from './cells.js';
import type { Column } from './choose-columns.js';
import type { ClockColumn } from './clock-cells.js';
import { TOTALS } from './formats.js';
import { isHeader } from './heading-lines.js';
import type { Layout } from './layout.js';
import { inMegabytes, LIMITS } from './limits.js';
import { Problems } from './problems.js';
import { resized, type Rows } from './rows.js';
import { QUOTED_BYTES, Scanner } from './scanner.js';
import type { TextSource } from './source.js';

const [LF, CR, LETTER_A] = [10, 13, 65];
/** Instruments write 9.9e37 for a reading out of range. */
const OVERFLOW = 1e30;

/** The columns of numbers that a row may lack. */
const OPTIONAL = ['ambient', 'surface', 'counter', 'dischargeCounter'] as const;

/** Reads the rows under a table's headings into columns, and keeps account of every line that it leaves out. */
export class RowReader {
  readonly problems: Problems;
  private readonly scanner: Scanner;
  private rows: Rows;
  private count = 0;
  private line: number;
  /** The most cells that a row may fill, and the fewest that a whole row has. */
  private readonly widest: number;
  private readonly narrowest: number;
  private readonly lastNeeded: number;
  private readonly optional: { name: (typeof OPTIONAL)[number]; column: Column }[];
  /** The last step and cycle that a row named, as hashes. */
  private readonly labels = new Map<Column, number>();
  private readonly directions = new Map<number, number | undefined>();
  private step = 0;
  private direction = 0;
  private mode = 0;
  private cycle = NaN;

  constructor(
    private readonly source: TextSource,
    private readonly layout: Layout,
    private readonly clock?: ClockColumn,
  ) {
    const { time, voltage, current, headings, sample, indent } = layout;
    const { step, cycle, mode, cell } = layout.others;
    this.optional = OPTIONAL.flatMap((name) =>
      layout.others[name] ? { name, column: layout.others[name] } : [],
    );
    this.problems = new Problems(source);
    this.line = layout.linesAbove;
    this.widest = headings.length;
    // Some tables leave the last cells out of many rows. A few short rows are damaged.
    const widths = sample.map((row) => row.length).sort((a, b) => a - b);
    this.narrowest = Math.min(
      headings.findLastIndex(Boolean) + 1,
      widths[Math.ceil((widths.length - 1) / 10)]!,
    );
    this.lastNeeded = Math.max(time.index, voltage.index, current.index);

    this.scanner = new Scanner(layout.separator.charCodeAt(0), headings.length);
    // A word among the record numbers, such as "Total", must stop the fast path.
    this.scanner.want(0, isNumber(sample[0]![0]) ? 'number' : 'text');
    for (let column = 0; column < indent; column++) this.scanner.want(column, 'label');
    for (const column of [step, cycle, mode, cell]) if (column) this.scanner.want(column.index, 'label');
    for (const column of [time, voltage, current, ...this.optional.map(({ column }) => column)])
      this.scanner.want(column.index, column === time && clock ? 'text' : 'number', column.mark);

    // Unused pages of an array take no memory, so the estimate of the rows can be generous.
    const row_bytes = sample.reduce((sum, row) => sum + row.join(' ').length + 1, 0) / sample.length;
    const room = Math.min(Math.ceil((1.5 * source.size_bytes) / row_bytes) + 16, LIMITS.lines);
    const column = (wanted: unknown): Float64Array | undefined =>
      wanted ? new Float64Array(room) : undefined;
    this.rows = {
      time: new Float64Array(room),
      voltage: new Float64Array(room),
      current: new Float64Array(room),
      step: column(step ?? mode ?? indent),
      direction: mode && new Int8Array(room),
      cycle: column(cycle ?? indent > 1),
    };
    for (const { name } of this.optional) this.rows[name] = new Float64Array(room);
  }

  async read(): Promise<Rows> {
    const { head, rest, name } = this.source;
    let pending = Buffer.allocUnsafe(4 * LIMITS.line_bytes);
    let length = 0;
    const append = (chunk: Uint8Array): void => {
      if (length + chunk.length > pending.length)
        pending = Buffer.concat([pending.subarray(0, length)], length + chunk.length);
      pending.set(chunk, length);
      length += chunk.length;
    };
    const lineEndBefore = (end: number): number => {
      while (end > 0 && pending[end - 1] !== LF && pending[end - 1] !== CR) end--;
      return end;
    };
    append(head.subarray(this.layout.start_bytes));
    for await (const chunk of rest) {
      append(chunk);
      // Rows near the end wait for the next chunk, which may hold the rest of a quoted cell or a CR LF.
      const bytes = pending.subarray(0, lineEndBefore(length));
      const done = this.readRows(bytes, lineEndBefore(Math.max(length - 2 * QUOTED_BYTES, 0)), false);
      pending.copyWithin(0, done, length);
      length -= done;
      if (length > LIMITS.line_bytes) {
        const place = this.source.place(this.line + 1);
        throw new Refusal(`${name}, ${place} is longer than ${inMegabytes(LIMITS.line_bytes)}, the limit.`);
      }
    }
    const whole = lineEndBefore(length);
    append(Buffer.of(LF));
    const bytes = pending.subarray(0, length);
    const done = this.readRows(bytes, whole, false);
    this.readRows(bytes.subarray(done), length - done - 1, true);
    return resized(this.rows, this.count);
  }

  /** Whether there is a mode column, and each of its words names a charge, a discharge or a rest. */
  get knowsEveryMode(): boolean {
    return this.directions.size > 0 && ![...this.directions.values()].includes(undefined);
  }

  /** Reads the rows that begin before `end`, and returns where the next begins. */
  private readRows(bytes: Buffer, end: number, unfinished: boolean): number {
    let at = 0;
    while (at < end) {
      const start = at;
      at = this.scanner.scanRow(bytes, at);
      if (this.readRow(bytes, start, at, unfinished)) at = this.readRoutineRows(bytes, at, end);
      if (this.line > LIMITS.lines) {
        throw new Refusal(
          `${this.source.name} has more than ${LIMITS.lines} lines, the limit. Export fewer rows.`,
        );
      }
    }
    return at;
  }

  /** The fast path: rows that differ from the one just kept in their numbers alone. It stops before any other. */
  private readRoutineRows(bytes: Buffer, at: number, end: number): number {
    const { scanner, clock, layout, rows, widest, narrowest } = this;
    const { values, starts, ends } = scanner;
    const { time, voltage, current } = rows;
    const timeAt = layout.time.index;
    const voltageAt = layout.voltage.index;
    const currentAt = layout.current.index;
    const optional = this.optional.map(({ name }) => rows[name]!);
    const optionalAt = this.optional.map(({ column }) => column.index);
    const first = this.count;
    let row = first;
    let lines = 0;
    for (; at < end && row < time.length; row++) {
      const next = scanner.scanRow(bytes, at);
      if (!scanner.routine || scanner.filled > widest || scanner.cells < narrowest) break;
      time[row] = clock ? clock.read(bytes, starts[timeAt]!, ends[timeAt]!, row) : values[timeAt]!;
      voltage[row] = values[voltageAt]!;
      current[row] = values[currentAt]!;
      if (!(Math.abs(time[row]! + voltage[row]! + current[row]!) < OVERFLOW)) break;
      for (let k = 0; k < optional.length; k++) optional[k]![row] = values[optionalAt[k]!]!;
      lines += scanner.lines;
      at = next;
    }
    rows.step?.fill(this.step, first, row);
    rows.cycle?.fill(this.cycle, first, row);
    rows.direction?.fill(this.direction, first, row);
    this.count = row;
    this.line += lines;
    return at;
  }

  /** Takes the row that was just scanned, whatever it holds. True when it was kept. */
  private readRow(bytes: Buffer, start: number, end: number, unfinished: boolean): boolean {
    const { scanner, clock, layout, labels } = this;
    const { values, starts, ends, hashes } = scanner;
    const { time, voltage, current } = layout;
    const { step, cycle, mode, cell } = layout.others;
    const line = this.line + 1;
    this.line += scanner.lines;
    if (scanner.filled === 0) return false;
    if (this.isSummary()) {
      this.step++;
      // In a nested table, the row that sums up a cycle begins with its number.
      if (layout.indent > 1) this.readCycle(bytes, 0);
      return false;
    }
    if (bytes[starts[0]!]! >= LETTER_A || layout.format.notes) {
      const text = decode(bytes.subarray(start, end));
      if (layout.format.notes?.test(text)) return false;
      if (TOTALS.test(text) && !TOTALS.test(layout.sample[0]![0]!)) {
        this.problems.note('total', line, quoted(text.trim()));
        return false;
      }
    }
    const row = this.count;
    if (clock) values[time.index] = clock.read(bytes, starts[time.index]!, ends[time.index]!, row);
    if (!this.mend(bytes, start, end, line, unfinished)) return false;

    if (row === this.rows.time.length) this.rows = resized(this.rows, 2 * row);
    const { rows } = this;
    rows.time[row] = values[time.index]!;
    rows.voltage[row] = values[voltage.index]!;
    rows.current[row] = values[current.index]!;
    for (const { name, column } of this.optional) rows[name]![row] = this.optionalNumber(bytes, column, line);
    if (cell) this.problems.nameCell(line, cell.text, this.text(bytes, cell));
    if (mode) rows.direction![row] = this.readMode(bytes, mode);
    for (const column of [step, cycle]) {
      const label = column && hashes[column.index];
      if (!label || label === labels.get(column)) continue;
      labels.set(column, label);
      this.step++;
      if (column === cycle) this.readCycle(bytes, column.index);
    }
    if (rows.cycle) rows.cycle[row] = this.cycle;
    if (rows.step) rows.step[row] = this.step;
    this.count++;
    return true;
  }

  private readCycle(bytes: Buffer, index: number): void {
    const text = this.text(bytes, { index });
    if (text) this.cycle = readNumber(text, this.layout.others.cycle?.mark ?? '.')?.value ?? NaN;
  }

  private isSummary(): boolean {
    const { starts, ends } = this.scanner;
    for (let column = 0; column < this.layout.indent; column++)
      if (ends[column]! > starts[column]!) return true;
    return false;
  }

  /** Reads the cells that the scanner could not, into its `values`. False if the row is left out. */
  private mend(bytes: Buffer, start: number, end: number, line: number, unfinished: boolean): boolean {
    const { scanner, layout, problems } = this;
    const needed = [layout.time, layout.voltage, layout.current];
    const bad = needed.filter((column) => {
      const isClock = column === layout.time && this.clock;
      return Number.isNaN(isClock ? scanner.values[column.index] : this.number(bytes, column));
    });
    if (bad.length === needed.length) {
      this.skipText(decode(bytes.subarray(start, end)), line);
      return false;
    }
    const short = scanner.cells < this.narrowest;
    let why: string | undefined;
    if (
      unfinished
        ? short || bad[0] || this.endsEarly(bytes, needed)
        : short && scanner.cells <= this.lastNeeded + 1
    )
      why = 'it is cut short';
    else if (scanner.filled > this.widest)
      why = `it has ${scanner.filled} cells under ${this.widest} headings, as when a cell holds the separator and has no quotes`;
    else if (bad[0]) {
      const text = this.text(bytes, bad[0]);
      why = `${quoted(bad[0].text)} ${text ? `holds ${quoted(text)}` : 'is empty'}`;
    }
    if (why) problems.drop(line, this.count, why);
    else if (short) problems.note('short', line, `it has ${scanner.cells} cells, not ${this.narrowest}`);
    return !why;
  }

  /** Whether a row ends in a reading with fewer decimals than all the first rows have. */
  private endsEarly(bytes: Buffer, needed: Column[]): boolean {
    const column = needed.find(({ index }) => index === this.scanner.cells - 1);
    if (!column) return false;
    const decimals = (text = ''): number => text.split(column.mark)[1]?.length ?? 0;
    const usual = new Set(this.layout.sample.slice(0, -1).map((row) => decimals(row[column.index])));
    return usual.size === 1 && decimals(this.text(bytes, column)) < Math.max(...usual);
  }

  private skipText(text: string, line: number): void {
    const { layout, source } = this;
    const cells = splitLine(text.replace(/\p{Cc}(?<!\t)/gu, ''), layout.separator);
    if (!cells.some(Boolean)) return;
    const sameColumns = [layout.time, layout.voltage, layout.current].every(
      ({ index, text: heading }) =>
        cells[index]?.replace(/^[~#]\s*/, '').toLowerCase() === heading.toLowerCase(),
    );
    if (sameColumns) return;
    if (isHeader(cells)) {
      throw new Refusal(
        `${source.name}, ${source.place(line)}: a table with other headings begins here. Save each table as a file of its own, and name them in order.`,
      );
    }
    this.problems.note('text', line, quoted(text.trim()));
  }

  private text(bytes: Buffer, { index }: Pick<Column, 'index'>): string {
    return decode(bytes.subarray(this.scanner.starts[index], this.scanner.ends[index])).trim();
  }

  /** A cell's number in the column's unit, or NaN. */
  private number(bytes: Buffer, column: Column): number {
    const { values, starts, ends } = this.scanner;
    const { index, mark, unit } = column;
    if (Number.isNaN(values[index]) && ends[index]! > starts[index]!) {
      const text = this.text(bytes, column);
      // Among 3,69 and 3,71, the cell 3.700 is not three thousand.
      const hasOtherMark = column.hasDecimals && /[.,]/.test(text) && !text.includes(mark);
      const cell = hasOtherMark ? undefined : readNumber(text, mark);
      if (cell && (!cell.unit || cell.unit === unit)) values[index] = cell.value;
      else if (cell?.unit && cell.unit.quantity === unit?.quantity) {
        values[index] = (cell.value * cell.unit.scale + cell.unit.offset - unit.offset) / unit.scale;
      }
    }
    return Math.abs(values[index]!) < OVERFLOW ? values[index]! : NaN;
  }

  private optionalNumber(bytes: Buffer, column: Column, line: number): number {
    const value = this.number(bytes, column);
    const text = Number.isNaN(value) ? this.text(bytes, column) : '';
    if (/\d/.test(text)) this.problems.note('reading', line, `${quoted(column.text)} holds ${quoted(text)}`);
    return value;
  }

  /** A mode that names no direction, such as Maccor's "O" for a last row, leaves the direction as it was. */
  private readMode(bytes: Buffer, column: Column): number {
    const mode = this.scanner.hashes[column.index]!;
    if (mode === this.mode) return this.direction;
    this.mode = mode;
    if (!this.directions.has(mode) && this.directions.size < 1000) {
      this.directions.set(mode, directionOf(this.text(bytes, column)));
    }
    const direction = this.directions.get(mode);
    if (direction !== undefined && (direction !== this.direction || !this.layout.others.step)) this.step++;
    return (this.direction = direction ?? this.direction);
  }
}
