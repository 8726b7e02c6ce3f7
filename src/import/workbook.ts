import { inflateRawSync } from 'node:zlib';
import readXlsxFile from 'read-excel-file/node';
import { codeOf, Refusal } from '../core/errors.js';
import type { ImportOptions } from '../core/imported.js';
import { quoted } from './cells.js';
import { findLayout, type Layout } from './layout.js';
import { inMegabytes, LIMITS } from './limits.js';
import type { TextSource } from './source.js';

interface Sheet {
  sheet: string;
  data: unknown[][];
}
type Table = Sheet & { layout: Layout };

/** Exporters go on to a new sheet at about the row limit of the old .xls format, or later. */
const FULL_SHEET_ROWS = 60_000;
const SAVE_AS_CSV = 'Save the records as CSV.';

/** The sheets that hold the records, as one tab-separated text. */
export async function workbookSource(path: string, zip: Buffer, options: ImportOptions): Promise<TextSource> {
  let sheets: Sheet[];
  try {
    checkSize(path, zip);
    sheets = await readXlsxFile(zip);
  } catch (error) {
    if (error instanceof Refusal) throw error;
    throw new Refusal(
      `${path} is a zip archive or a damaged workbook. Unpack it, or save it again as .xlsx or CSV.`,
    );
  }
  return sourceOf(path, chooseSheets(path, sheets, options));
}

/** Checks the unpacked size first, as the library has no limit. The sizes that a zip file states may be false. */
function checkSize(path: string, zip: Buffer): void {
  const tooLarge = (limit: string): Refusal =>
    new Refusal(`${path} holds more than ${limit}, the limit for a workbook. ${SAVE_AS_CSV}`);
  let room_bytes: number = LIMITS.workbook_bytes;
  let cells = 0;
  if (zip.length >= room_bytes) throw tooLarge(inMegabytes(room_bytes));
  const directory = zip.readUInt32LE(zip.lastIndexOf('PK\x05\x06') + 16);
  let entry = directory === 0xffffffff ? zip.indexOf('PK\x01\x02') : directory;
  for (; entry >= 0; entry = zip.indexOf('PK\x01\x02', entry + 46)) {
    const local = zip.readUInt32LE(entry + 42);
    const start = local + 30 + zip.readUInt16LE(local + 26) + zip.readUInt16LE(local + 28);
    let part = zip.subarray(start, start + zip.readUInt32LE(entry + 20));
    try {
      if (zip.readUInt16LE(entry + 10) === 8)
        part = inflateRawSync(part, { maxOutputLength: Math.max(room_bytes - 64, 1) });
    } catch (error) {
      throw codeOf(error) === 'ERR_BUFFER_TOO_LARGE' ? tooLarge(inMegabytes(LIMITS.workbook_bytes)) : error;
    }
    room_bytes -= part.length;
    cells += extentOf(part.toString('latin1'));
    if (cells > LIMITS.workbook_cells) throw tooLarge(`${LIMITS.workbook_cells} cells, empty ones included`);
  }
}

/** Rows times columns up to a sheet's farthest cell, all of which the library fills in. */
function extentOf(xml: string): number {
  let [rows, columns] = [0, 1];
  for (const [, letters = '', digits] of xml.matchAll(/\sr=["']([A-Z]*)(\d+)/g)) {
    let column = 0;
    for (let at = 0; at < letters.length; at++) column = column * 26 + letters.charCodeAt(at) - 64;
    columns = Math.max(columns, column);
    rows = Math.max(rows, Number(digits));
  }
  return rows * columns;
}

function chooseSheets(path: string, sheets: Sheet[], options: ImportOptions): Sheet[] {
  const namesOf = (some: Sheet[]): string => some.map(({ sheet }) => quoted(sheet)).join(', ');
  if (options.sheet?.length) {
    return options.sheet.map((name) => {
      const found = sheets.find(({ sheet }) => sheet.trim().toLowerCase() === name.trim().toLowerCase());
      if (!found)
        throw new Refusal(`${path} has no sheet ${quoted(name)}. Give --sheet one of ${namesOf(sheets)}.`);
      return found;
    });
  }
  const tables = sheets.flatMap((sheet): Table[] => {
    try {
      return [
        {
          ...sheet,
          layout: findLayout(sourceOf(path, [{ ...sheet, data: sheet.data.slice(0, 1000) }]), options),
        },
      ];
    } catch (error) {
      if (error instanceof Refusal) return [];
      throw error;
    }
  });
  const longest = (some: Sheet[]): Sheet[] =>
    some.toSorted((a, b) => b.data.length - a.data.length).slice(0, 1);
  // Pass the likeliest sheet on, so that the refusal names the column that it lacks.
  if (tables.length === 0) return longest(sheets);
  // Summaries by step or cycle have time, voltage and current too, under other headings.
  const headingsOf = (table: Sheet): string => (table as Table).layout.headings.join('\t');
  const records = tables.filter((table) => headingsOf(table) === headingsOf(longest(tables)[0]!));
  const rivals = tables.filter(
    (table) => records.includes(table) || !/stat|step|cycle|summ|info|循环|工步/i.test(table.sheet),
  );
  if (
    rivals.length === records.length &&
    records.every((table, at) => at === 0 || continues(records[at - 1]!, table))
  )
    return records;
  throw new Refusal(
    `${path} has records on several sheets: ${namesOf(rivals)}. Choose with --sheet NAME, and repeat the flag for sheets that are one test.`,
  );
}

function continues(before: Table, after: Table): boolean {
  const { index } = before.layout.time;
  const [end, start] = [before.data.at(-1)?.[index], after.data[after.layout.linesAbove]?.[index]];
  return before.data.length >= FULL_SHEET_ROWS || Number(start) >= Number(end);
}

function sourceOf(path: string, sheets: Sheet[]): TextSource {
  const pieces: Buffer[] = [];
  for (const { data } of sheets) {
    for (let row = 0; row < data.length; row += 2000) {
      const lines = data.slice(row, row + 2000).map((cells) => `${cells.map(textOf).join('\t')}\n`);
      pieces.push(Buffer.from(lines.join('')));
    }
  }
  const text = Buffer.concat(pieces);
  return {
    name: sheets.length === 1 ? `${path}, sheet ${quoted(sheets[0]!.sheet)}` : path,
    head: text.subarray(0, LIMITS.head_bytes),
    rest: [text.subarray(LIMITS.head_bytes)],
    size_bytes: text.length,
    place(line) {
      let at = 0;
      while (at < sheets.length - 1 && line > sheets[at]!.data.length) line -= sheets[at++]!.data.length;
      return sheets.length === 1 ? `row ${line}` : `row ${line} of sheet ${quoted(sheets[at]!.sheet)}`;
    },
  };
}

function textOf(cell: unknown): string {
  // The exponent keeps 1.234 from being read as a thousand beside text cells with decimal commas.
  if (typeof cell === 'number') return Number.isInteger(cell) ? String(cell) : cell.toExponential();
  if (typeof cell === 'string') return cell.replace(/[\t\r\n"]/g, ' ');
  if (!(cell instanceof Date)) return typeof cell === 'boolean' ? String(cell) : '';
  if (Number.isNaN(cell.getTime())) return 'no date';
  if (cell.getUTCFullYear() > 1950) return cell.toISOString();
  // A duration is stored as a date soon after the workbook's day zero.
  const zero = cell.getUTCFullYear() < 1904 ? Date.UTC(1899, 11, 30) : Date.UTC(1904, 0, 1);
  return `${Math.floor((cell.getTime() - zero) / 86_400_000)}d ${cell.toISOString().slice(11, 23)}`;
}
