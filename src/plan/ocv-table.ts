import { Refusal } from '../core/errors.js';
import type { Cell } from '../core/test-plan.js';
import { splitLine } from '../import/cells.js';
import { rounded } from './quantity.js';
import { readText } from './text-file.js';

const MAX_TABLE_MB = 5;
const MAX_TITLE_LINES = 100;
const MAX_LINE = 5000;
const COMMENT = /^[\s,;|"]*(#|$)/;
const HEADINGS = {
  soc: /^(soc|state.of.charge)(?![a-z])/,
  ocv: /^(ocv|open.circuit.voltage)(?![a-z])/,
  voltage: /^(voltage|volts?|[uv])(?![a-z])/,
};
const DAMAGED =
  'expected two numbers on this line, SOC and voltage. In a table with more columns, head those two "soc" and "ocv".';
const NUMBER = /^([+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?) ?(?:%|m?V)?$/i;
/** The comma is tried after the other separators, because it may be a decimal mark. */
const SEPARATORS = [';', '\t', '|', ',', ' '];

interface Row {
  line: number;
  values: number[];
}

/** Reads SOC and voltage: in either order, rising or falling, SOC as a fraction or in %, volts or millivolts. */
export function readOcvTable(path: string, cell: Cell): { soc: number[]; ocv_V: number[] } {
  const refuse = (message: string, row?: Row): never => {
    throw new Refusal(`${path}${row ? `:${row.line}` : ''}: ${message}`);
  };
  const rows: Row[] = [];
  let halfRow: Row | undefined;
  for (const [index, text] of namedColumns(readText(path, MAX_TABLE_MB).split('\n')).entries()) {
    if (COMMENT.test(text)) continue;
    const row = { line: index + 1, values: numbersOf(text) };
    if (row.values.length === 2) rows.push(row);
    // Lines above the first row are titles or the header, but one that starts with a number is a damaged row.
    else if (rows.length > 0 || /^[\s",;]*[\d.,]+"?\s*([,;\t]|$)/.test(text.slice(0, 500))) {
      refuse(DAMAGED, row);
    } else halfRow = /[,;\t]\s*"?[\p{Nd}.,]+"?\s*$/u.test(text.slice(-500)) ? row : undefined;
  }
  // The line just above the first row is also a damaged row if it ends with a number.
  if (halfRow) refuse(DAMAGED, halfRow);
  if (rows.length < 2) refuse('expected a table of two columns, SOC and voltage, with at least two rows.');

  const columns = [0, 1].map((column) => rows.map(({ values }) => values[column]!));
  const spans = columns.map((values) => [
    values.reduce((a, b) => Math.min(a, b)),
    values.reduce((a, b) => Math.max(a, b)),
  ]);
  const socScales = spans.map(([low, high]) =>
    [1, 100].find((full) => Math.abs(low! / full) <= 0.1 && Math.abs(high! / full - 1) <= 0.1),
  );
  const voltageScales = spans.map(([low, high]) =>
    [1, 1000].find((volt) => low! / volt < cell.max_voltage_V && high! / volt > cell.min_voltage_V),
  );
  const socColumn = [0, 1].find((column) => socScales[column] && voltageScales[1 - column]);
  if (socColumn === undefined) {
    return refuse(
      socScales.some(Boolean)
        ? `the voltages lie outside the cell's window of ${cell.min_voltage_V} V to ${cell.max_voltage_V} V.`
        : 'neither column is a SOC that runs from about 0 to about 1, or to 100.',
    );
  }
  const points = rows
    .map((row) => ({
      row,
      soc: rounded(row.values[socColumn]! / socScales[socColumn]!),
      ocv_V: rounded(row.values[1 - socColumn]! / voltageScales[1 - socColumn]!),
    }))
    .sort((a, b) => a.soc - b.soc);
  const repeated = points.find(({ soc }, index) => soc === points[index - 1]?.soc);
  if (repeated) refuse('this SOC is in the table twice. Give one voltage for each.', repeated.row);
  if (points.at(-1)!.ocv_V <= points[0]!.ocv_V) {
    refuse('the voltage falls as SOC rises. If the column is depth of discharge, turn it into SOC.');
  }
  return { soc: points.map(({ soc }) => soc), ocv_V: points.map(({ ocv_V }) => ocv_V) };
}

/** Of a table with more than two columns, keeps the two whose headings name the SOC and the OCV. */
function namedColumns(lines: string[]): string[] {
  for (const [at, line] of lines.slice(0, MAX_TITLE_LINES).entries()) {
    const separator = SEPARATORS.find((each) => line.includes(each)) ?? ',';
    const headings = splitLine(line.slice(0, MAX_LINE), separator).map((text) => text.toLowerCase());
    const matching = (name: RegExp): number[] => headings.flatMap((text, k) => (name.test(text) ? k : []));
    const [soc, ocv, voltage] = [matching(HEADINGS.soc), matching(HEADINGS.ocv), matching(HEADINGS.voltage)];
    const kept = [...soc, ...(ocv.length ? ocv : voltage)];
    const isTable = numbersOf(lines[at + 1] ?? '').length !== 2 && /\d/.test(lines[at + 1] ?? '');
    if (headings.length < 3 || soc.length !== 1 || kept.length !== 2 || !isTable) continue;
    return lines.map((text, k) => {
      if (k <= at || COMMENT.test(text)) return '';
      const cells = splitLine(text.slice(0, MAX_LINE), separator);
      // Spare cells mean that a separator stands inside a number or a text, so the columns may have moved.
      const hasMoved = separator !== ' ' && cells.slice(headings.length).some(Boolean);
      return hasMoved ? text : kept.map((column) => cells[column]).join(';');
    });
  }
  return lines;
}

function numbersOf(line: string): number[] {
  if (line.length > 500) return [];
  const text = line.replace(/[\u00a0\u202f]/g, ' ').replaceAll('\u2212', '-');
  for (const separator of SEPARATORS) {
    const fields = (text.match(new RegExp(`(?:"[^"]*"|[^"${separator}])+`, 'g')) ?? [])
      .map((field) => field.replaceAll('"', '').trim())
      .filter(Boolean);
    const values = fields.map((field) => Number(NUMBER.exec(field)?.[1]?.replace(',', '.')));
    if (values.length === 2 && values.every(Number.isFinite)) return values;
  }
  return [];
}
