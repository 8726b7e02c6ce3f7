import type { Mark } from './cells.js';

const TAB = 9;
const LF = 10;
const CR = 13;
const SPACE = 32;
const QUOTE = 34;
const PLUS = 43;
const MINUS = 45;
const ZERO = 48;
const NINE = 57;
const LETTER_E = 101;
const POWERS_OF_TEN = Float64Array.from({ length: 23 }, (_, power) => Number(`1e${power}`));
/** A quote that is not closed within this many bytes is an ordinary character. */
export const QUOTED_BYTES = 4096;

/** What the scanner does with a column. */
const SKIP = 0;
const NUMBER = 1;
/** A step, cycle or mode. Only a hash of its text is kept, to see when it changes. */
const LABEL = 2;
const TEXT = 3;
const KINDS = { number: NUMBER, label: LABEL, text: TEXT };

/**
 * Splits rows of bytes into cells and reads plain numbers on the way, without making strings: this is where a large
 * file's time goes. For any other cell the caller gets NaN, and where the cell's bytes lie.
 */
export class Scanner {
  readonly values: Float64Array;
  readonly starts: Int32Array;
  readonly ends: Int32Array;
  /** The hash of each label's text, or 0 for an empty cell. */
  readonly hashes: Int32Array;
  /** Whether each number of the last row was plain or empty, and each label as in the row before. */
  routine = false;
  /** Counts for the last row: all cells, the cells up to the last filled one, and the lines that it spans. */
  cells = 0;
  filled = 0;
  lines = 0;
  private readonly kinds: Uint8Array;
  private readonly marks: Uint8Array;

  constructor(
    private readonly separator: number,
    columns: number,
  ) {
    this.values = new Float64Array(columns);
    this.starts = new Int32Array(columns);
    this.ends = new Int32Array(columns);
    this.hashes = new Int32Array(columns);
    this.kinds = new Uint8Array(columns);
    this.marks = new Uint8Array(columns);
  }

  want(column: number, kind: keyof typeof KINDS, mark: Mark = '.'): void {
    this.kinds[column] = KINDS[kind];
    this.marks[column] = mark.charCodeAt(0);
  }

  /** Scans the row at `at`, and returns where the next begins. The bytes must end with a line break. */
  scanRow(bytes: Buffer, at: number): number {
    const { separator, kinds, marks, values, starts, ends, hashes } = this;
    const columns = kinds.length;
    let column = 0;
    let filled = 0;
    let routine = true;
    let byte: number;
    this.lines = 1;
    do {
      byte = bytes[at]!;
      let closing = -1;
      if (byte <= QUOTE) {
        while (byte === SPACE) byte = bytes[++at]!;
        if (byte === QUOTE && (closing = this.closingQuote(bytes, at)) >= 0) byte = bytes[++at]!;
        while (byte === SPACE || (byte === TAB && separator !== TAB)) byte = bytes[++at]!;
      }
      const kind = column < columns ? kinds[column]! : SKIP;
      const start = at;
      if (kind === NUMBER) {
        const sign = byte === MINUS ? -1 : 1;
        const first = (at += byte === MINUS || byte === PLUS ? 1 : 0);
        let mantissa = 0;
        let power = 0;
        for (byte = bytes[at]!; byte >= ZERO && byte <= NINE; byte = bytes[++at]!)
          mantissa = mantissa * 10 + (byte - ZERO);
        let whole = at > first;
        if (byte === marks[column] && (byte !== separator || closing >= 0)) {
          const point = ++at;
          for (byte = bytes[at]!; byte >= ZERO && byte <= NINE; byte = bytes[++at]!)
            mantissa = mantissa * 10 + (byte - ZERO);
          power = point - at;
          whole = at > first + 1;
        }
        if ((byte | 32) === LETTER_E) {
          const after = bytes[at + 1];
          const digits = (at += after === MINUS || after === PLUS ? 2 : 1);
          let exponent = 0;
          for (byte = bytes[at]!; byte >= ZERO && byte <= NINE; byte = bytes[++at]!)
            exponent = exponent * 10 + (byte - ZERO);
          power = after === MINUS ? power - exponent : power + exponent;
          whole &&= at > digits;
        }
        while (byte === SPACE && separator !== SPACE) byte = bytes[++at]!;
        whole &&= closing >= 0 ? at === closing : byte === separator || byte === LF || byte === CR;
        if (whole && power > -23 && power < 23) {
          values[column] =
            sign * (power < 0 ? mantissa / POWERS_OF_TEN[-power]! : mantissa * POWERS_OF_TEN[power]!);
        } else {
          values[column] = NaN;
          routine &&= closing >= 0 ? closing === start : at === start && (byte === separator || byte <= CR);
        }
      } else if (kind === LABEL) {
        let hash = 0;
        for (
          ;
          closing >= 0 ? at < closing : byte !== separator && byte !== LF && byte !== CR;
          byte = bytes[++at]!
        )
          if (byte > SPACE) hash = (Math.imul(hash, 131) + byte) & 0x3fffffff;
        routine &&= hash === hashes[column];
        hashes[column] = hash;
      }
      if (closing >= 0) byte = bytes[(at = closing)]!;
      while (byte !== separator && (byte > CR || (byte !== LF && byte !== CR))) byte = bytes[++at]!;
      const end = closing >= 0 ? closing : at;
      if (kind !== SKIP) {
        starts[column] = start;
        ends[column] = end;
      }
      column++;
      if (end > start) filled = column;
      at++;
    } while (byte === separator);
    for (let missing = column; missing < columns; missing++) {
      values[missing] = NaN;
      starts[missing] = ends[missing] = hashes[missing] = 0;
    }
    this.cells = column;
    this.filled = filled;
    this.routine = routine;
    return byte === CR && at < bytes.length && bytes[at] === LF ? at + 1 : at;
  }

  private closingQuote(bytes: Buffer, opening: number): number {
    const limit = Math.min(bytes.length - 1, opening + QUOTED_BYTES);
    let lines = 0;
    for (let at = opening + 1; at < limit; at++) {
      if (bytes[at] === LF) lines++;
      if (bytes[at] !== QUOTE) continue;
      const next = bytes[++at];
      if (next === QUOTE) continue;
      if (next !== this.separator && next !== LF && next !== CR && next !== SPACE) break;
      this.lines += lines;
      return at - 1;
    }
    return -1;
  }
}
