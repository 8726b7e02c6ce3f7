import { Refusal } from '../core/errors.js';
import type { ImportOptions } from '../core/imported.js';
import { isNumber, quoted, splitLine } from './cells.js';
import { chooseColumns, type ChosenColumns } from './choose-columns.js';
import { formatOf, SUMMED_VOLTAGE, type Format } from './formats.js';
import { type Candidate, candidates, HeadLines, SAMPLE_ROWS } from './heading-lines.js';
import { inMegabytes, LIMITS } from './limits.js';
import type { TextSource } from './source.js';
import { QUANTITIES } from './units.js';

/** Where a table's parts lie, as its first lines show. */
export interface Layout extends ChosenColumns {
  format: Format;
  separator: string;
  headings: string[];
  /** Lines up to the last one of the header, and their length. */
  linesAbove: number;
  start_bytes: number;
  /** In a nested table, the empty cells that begin a record. Rows with fewer sum up a step or a cycle. */
  indent: number;
  /** The first data rows. */
  sample: string[][];
}

const TRIES = 30;

const indentOf = (cells: string[]): number => cells.findIndex((text) => text !== '');

export function findLayout(source: TextSource, options: ImportOptions): Layout {
  const { name } = source;
  const lines = new HeadLines(source.head);
  let nearest: Candidate | undefined;
  let best: (Candidate & Body) | undefined;
  let tries = 0;
  for (const candidate of candidates(lines, options)) {
    if (score(candidate) > (nearest ? score(nearest) : 0)) nearest = candidate;
    if (QUANTITIES.some((quantity) => candidate.found[quantity].length === 0)) continue;
    // A protocol in the title lines may name the quantities too, but few numbers follow it.
    const body = bodyUnder(candidate, lines);
    if (!best || body.share > best.share) best = { ...candidate, ...body };
    if (body.share > 0.85 || ++tries > TRIES) break;
  }
  if (!best) throw noTable(name, source.head, nearest, options);
  const { line, separator, headings, linesAbove, indent, sample } = best;
  if (headings.length > LIMITS.columns)
    throw new Refusal(`${name} has more than ${LIMITS.columns} columns, the limit.`);
  if (sample.length === 0) {
    throw new Refusal(`${name} has headings, but no rows with numbers for voltage and current under them.`);
  }
  const titles = Array.from({ length: Math.min(line, 40) }, (_, at) => lines.text(at).slice(0, 500));
  return {
    format: formatOf(lines.text(line).slice(0, 2000), titles.join('\n')),
    separator,
    headings: headings.map(({ text }) => text),
    linesAbove,
    start_bytes: lines.raw.slice(0, linesAbove).join('').length,
    indent,
    sample,
    ...chooseColumns(name, best, sample, options),
  };
}

type Body = Pick<Layout, 'linesAbove' | 'indent' | 'sample'> & {
  /** Of the first lines under the headings, the share that is data. */
  share: number;
};

function bodyUnder({ line, separator, headings, hasUnitRow, found }: Candidate, lines: HeadLines): Body {
  const linesAbove = line + (hasUnitRow ? 2 : 1);
  const own = indentOf(headings.map(({ text }) => text));
  const above = splitLine(lines.text(line - 1), separator);
  const indent =
    own > 0 && indentOf(above) === own - 1 && /^(step|工步)/i.test(above[own - 1] ?? '') ? own : 0;
  const sample: string[][] = [];
  let [looked, data] = [0, 0];
  const end = Math.min(lines.raw.length, linesAbove + 5 * SAMPLE_ROWS);
  for (let at = linesAbove; at < end && sample.length < SAMPLE_ROWS; at++) {
    const row = splitLine(lines.text(at), separator);
    if (indentOf(row) < indent) continue;
    const isData = [...found.voltage, ...found.current].some(({ index }) => isNumber(row[index]));
    if (isData) sample.push(row);
    if (looked < 20) [looked, data] = [looked + 1, sample.length];
  }
  return { linesAbove, indent, sample, share: sample.length && Math.max(data, 0.5) / looked };
}

const score = ({ found, headings, separator }: Candidate): number =>
  QUANTITIES.filter((quantity) => found[quantity].length > 0).length +
  (separator === ' ' ? -1.5 : Math.min(headings.length, 9) / 10);

function noTable(
  name: string,
  head: Buffer,
  nearest: Candidate | undefined,
  options: ImportOptions,
): Refusal {
  const start = head.toString('latin1', 0, 4096);
  if (start.trim() === '') return new Refusal(`${name} is empty.`);
  if (start.split('\0').length > 4) {
    return new Refusal(
      `${name} is not text. Export the records as text, CSV or .xlsx from the cycler's software.`,
    );
  }
  if (!nearest) {
    return new Refusal(
      `${name} has no table with time, voltage and current in its first ${LIMITS.title_lines} lines or ${inMegabytes(LIMITS.head_bytes)}. ` +
        'Name the columns, by heading or number, with --time-column, --voltage-column and --current-column.',
    );
  }
  const missing = QUANTITIES.filter((quantity) => nearest.found[quantity].length === 0);
  const wanted = missing.map((quantity) => {
    const given = options[`${quantity}Column`];
    return given === undefined ? `for the ${quantity}` : quoted(given);
  });
  const listed = nearest.headings.filter(({ text }) => text).map(({ text }) => quoted(text));
  const summed = nearest.headings.find(({ text }) => SUMMED_VOLTAGE.test(text));
  const cause =
    summed && missing.includes('voltage') && options.voltageColumn === undefined
      ? ` ${quoted(summed.text)} suggests a summary of steps or cycles. If it is one, export the records instead.`
      : '';
  return new Refusal(
    `${name}: found no column ${wanted.join(' or ')} among ${listed.slice(0, 40).join(', ')}${listed.length > 40 ? '…' : ''}. ` +
      `Give its heading or number with ${missing.map((quantity) => `--${quantity}-column`).join(' and ')}.${cause}`,
  );
}
