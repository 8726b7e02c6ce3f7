import { statSync } from 'node:fs';
import { join } from 'node:path';
import { Refusal } from '../core/errors.js';
import type { Sample, Series } from '../core/sample.js';
import { FILES } from './files.js';
import { lastLine, readLineBytes, readLines } from './lines.js';
import { readNumbers } from './numbers.js';
import { RowText } from './row-text.js';

/** Battery Data Format labels, in the order written. */
const LABELS = {
  time_s: 'Test Time / s',
  voltage_V: 'Voltage / V',
  current_A: 'Current / A',
  unix_s: 'Unix Time / s',
  cycle: 'Cycle Count / 1',
  step: 'Step Count / 1',
  step_type: 'Step Type',
  charged_Ah: 'Charging Capacity / Ah',
  discharged_Ah: 'Discharging Capacity / Ah',
  ambient_degC: 'Ambient Temperature / degC',
  surface_degC: 'Surface Temperature / degC',
  charged_Wh: 'Charging Energy / Wh',
  discharged_Wh: 'Discharging Energy / Wh',
} satisfies Record<keyof Sample, string>;

export type Column = keyof Sample;
const COLUMNS = Object.keys(LABELS) as Column[];
const IN_SERIES = COLUMNS.filter((column) => !/^(unix_s|step_type|.*_Wh)$/.test(column)) as (keyof Series &
  keyof Sample)[];

const HEADER_BYTES = 4096;
/** Room for the header or a row, and one row more. */
const ROW_BYTES = 512;
const TIME_DECIMALS = 6;
const SIGNIFICANT_DIGITS = 10;

const row = new RowText(ROW_BYTES);

export function columnsFor(has: { chamber: boolean; thermometer: boolean }): Column[] {
  return COLUMNS.filter(
    (column) => (column !== 'ambient_degC' || has.chamber) && (column !== 'surface_degC' || has.thermometer),
  );
}

export function formatHeader(columns: Column[]): string {
  return `${columns.map((column) => LABELS[column]).join(',')}\n`;
}

export function formatRow(columns: Column[], sample: Sample): string {
  for (const column of columns) {
    const value = sample[column];
    if (typeof value !== 'number') row.addText(value ?? '');
    else if (value === (value | 0)) row.addFixed(value, 0);
    else if (column === 'time_s' || column === 'unix_s') row.addFixed(value, TIME_DECIMALS);
    else row.addSignificant(value, SIGNIFICANT_DIGITS);
  }
  return row.take();
}

/** By place in the row; undefined for a column that we do not know. Empty before the header is written. */
function readColumns(folder: string): (Column | undefined)[] {
  const path = join(folder, FILES.samples);
  let columns: (Column | undefined)[] = [];
  const onHeader = (header: string): boolean => {
    columns = header.split(',').map((label) => COLUMNS.find((column) => LABELS[column] === label.trim()));
    return false;
  };
  readLines(path, 0, onHeader, HEADER_BYTES);
  if (columns.length > 0 && !columns.includes('time_s')) {
    throw new Refusal(
      `${path} no longer has its own header: was it saved from a spreadsheet? Analyse it as a file.`,
    );
  }
  return columns;
}

/** The rows from a byte offset on, and the offset to ask for next time. */
export function readSamples(
  folder: string,
  offset = 0,
  aboutBytes?: number,
): { series: Series; offset: number } {
  const rows = collector(folder);
  let atHeader = offset === 0;
  const next = readLineBytes(
    join(folder, FILES.samples),
    offset,
    (bytes, start, end) => (atHeader ? void (atHeader = false) : rows.add(bytes, start, end)),
    aboutBytes,
  );
  return { series: rows.series(), offset: next };
}

/** About `count` rows, evenly spread. It takes no longer for a long run than for a short one. */
export function outlineSamples(folder: string, count: number): Series {
  const path = join(folder, FILES.samples);
  const rows = collector(folder);
  const { size } = statSync(path);
  for (let offset = 0; offset < size; offset += Math.max(ROW_BYTES, Math.ceil(size / count))) {
    // The first line is the header, or the end of a row.
    let lines = 0;
    readLineBytes(
      path,
      offset,
      (bytes, start, end) => ++lines < 2 || (rows.add(bytes, start, end), false),
      ROW_BYTES,
    );
  }
  return rows.series();
}

function collector(folder: string) {
  const columns = readColumns(folder);
  const names = IN_SERIES.filter((name) => columns.length === 0 || columns.includes(name));
  const places = names.map((name) => columns.indexOf(name));
  const wanted = columns.map((_, place) => place === 0 || places.includes(place));
  const row = new Float64Array(columns.length);
  let values = names.map(() => new Float64Array(1024));
  let count = 0;
  return {
    add(bytes: Buffer, start: number, end: number): void {
      if (end - start < 2) return;
      if (readNumbers(bytes, start, end, wanted, row) !== row.length || !Number.isFinite(row[0]))
        throw damaged(join(folder, FILES.samples), bytes.toString('utf8', start, end));
      if (count === values[0]!.length) values = values.map(doubled);
      for (let column = 0; column < places.length; column++) values[column]![count] = row[places[column]!]!;
      count++;
    },
    series: () =>
      Object.fromEntries(
        names.map((name, column) => [name, values[column]!.subarray(0, count)]),
      ) as unknown as Series,
  };
}

function doubled(values: Float64Array): Float64Array<ArrayBuffer> {
  const grown = new Float64Array(2 * values.length);
  grown.set(values);
  return grown;
}

/** Undefined before the first row. */
export function readLastSample(folder: string): Sample | undefined {
  const path = join(folder, FILES.samples);
  const columns = readColumns(folder);
  const { line } = lastLine(path);
  if (line === '' || line.includes(LABELS.time_s)) return undefined;
  const cells = line.split(',');
  if (cells.length !== columns.length || !Number.isFinite(parseFloat(cells[0]!))) throw damaged(path, line);
  const fields = columns.flatMap((column, place) =>
    column && cells[place] ? [[column, column === 'step_type' ? cells[place] : Number(cells[place])]] : [],
  );
  return Object.fromEntries(fields) as Sample;
}

function damaged(path: string, line: string): Refusal {
  return new Refusal(
    `${path} is damaged: ${JSON.stringify(line.slice(0, 60))} is not a row. Remove that line.`,
  );
}
