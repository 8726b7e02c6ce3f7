import type { Series } from './sample.js';

export const SIGN_CONVENTIONS = ['charge-positive', 'discharge-positive'] as const;
export type SignConvention = (typeof SIGN_CONVENTIONS)[number];

export const DATE_ORDERS = ['dmy', 'mdy'] as const;
export type DateOrder = (typeof DATE_ORDERS)[number];

export const DECIMAL_MARKS = ['point', 'comma'] as const;
export type DecimalMark = (typeof DECIMAL_MARKS)[number];

/** What a file may leave open. Each is a flag of `cellpilot analyze`, and applies to every file. */
export interface ImportOptions {
  /** A column's heading, or its number counted from 1. */
  timeColumn?: string;
  voltageColumn?: string;
  currentColumn?: string;
  /** `us`, `ms`, `s`, `min`, `h` or `d`. */
  timeUnit?: string;
  /** `V`, `mV` or `uV`. */
  voltageUnit?: string;
  /** `A`, `mA`, `uA` or `nA`. */
  currentUnit?: string;
  sign?: SignConvention;
  decimal?: DecimalMark;
  dateOrder?: DateOrder;
  /** The sheets of a workbook that hold the test, in order. */
  sheet?: string[];
}

export interface ImportedColumn {
  /** As the file spells it. */
  name: string;
  /** The unit it was read in; for time also `clock` or `date`. */
  unit: string;
}

/** How one file was read, and where its rows lie in the series. */
export interface ImportedFile {
  path: string;
  format: string;
  columns: Record<'time' | 'voltage' | 'current', ImportedColumn>;
  /** The file's own convention. `by-mode`: unsigned, with a column that tells charge from discharge. */
  sign: SignConvention | 'by-mode';
  first_index: number;
  /** How many samples of the series it gave. */
  rows: number;
  /** Data rows that could not be read, counted from 1, rising. */
  dropped_rows: number[];
  newest_first: boolean;
}

export interface Imported {
  series: Series;
  sources: ImportedFile[];
  warnings: string[];
}

/** The file, and its data row counted from 1, that a sample of the series came from. */
export function sourceRow(
  sources: readonly Omit<ImportedFile, 'format' | 'columns' | 'sign'>[],
  index: number,
): { path: string; row: number } {
  const file = sources.findLast((source) => source.first_index <= index);
  if (!file) throw new RangeError(`No file holds sample ${index}.`);
  const offset = index - file.first_index;
  let row = file.newest_first ? file.rows - offset : offset + 1;
  for (const dropped of file.dropped_rows) if (dropped <= row) row++;
  return { path: file.path, row };
}
