import { Refusal } from '../core/errors.js';
import type { ImportOptions } from '../core/imported.js';
import { decode, directionOf, isNumber, markOf, quoted, readNumber, splitLine, type Mark } from './cells.js';
import { readClock } from './clock-cells.js';
import { formatOf, SUMMED_VOLTAGE, type Format } from './formats.js';
import { readHeading, type Heading, type Role } from './headings.js';
import { inMegabytes, LIMITS } from './limits.js';
import type { TextSource } from './source.js';
import { plain, QUANTITIES, unitNamed, type Quantity } from './units.js';

export interface Column extends Heading {
  mark: Mark;
  /** Whether its first cells hold that mark. */
  hasDecimals: boolean;
}

/** Where a table's parts lie, as its first lines show. */
export interface Layout extends Record<Quantity, Column> {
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
  /** `counter` counts charge alone where there is a `dischargeCounter`. */
  others: Partial<Record<Role | 'secondTime', Column>>;
}

const SEPARATORS = ['\t', ';', ',', '|', ' '];
const SAMPLE_ROWS = 200;
const TRIES = 30;
const ROLES: Record<Quantity, Role[]> = {
  time: ['testTime', 'time', 'stepTime', 'stamp'],
  voltage: ['voltage'],
  current: ['current'],
};

const isTime = (text = ''): boolean => isNumber(text) || !!readClock(text);
const isValue = (text: string): boolean => /\d/.test(text) && isTime(text);
const indentOf = (cells: string[]): number => cells.findIndex((text) => text !== '');

interface Candidate {
  line: number;
  separator: string;
  headings: Heading[];
  hasUnitRow: boolean;
  /** The best headings for each quantity. More than one is a tie. */
  found: Record<Quantity, Heading[]>;
}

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

/** The whole lines at the start of a file, decoded as they are asked for. */
class HeadLines {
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

/** Whether a row names all three quantities. */
export function isHeader(cells: string[]): boolean {
  if (cells.length < 3 || cells.length > LIMITS.columns || cells.some(isValue)) return false;
  const headings = cells.map((text, index) => readHeading(text, index));
  return QUANTITIES.every((quantity) => bestFor(quantity, headings, {}).length > 0);
}

const score = ({ found, headings, separator }: Candidate): number =>
  QUANTITIES.filter((quantity) => found[quantity].length > 0).length +
  (separator === ' ' ? -1.5 : Math.min(headings.length, 9) / 10);

/** Each line that could be the headings, split each way. Line -1 stands for a table that has none. */
function* candidates(lines: HeadLines, options: ImportOptions): Generator<Candidate> {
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

function withRole(headings: Heading[], role: Role): Heading[] {
  return headings.filter((heading) => heading.role === role).sort((a, b) => a.rank - b.rank);
}

function chooseColumns(
  name: string,
  { headings, found }: Candidate,
  sample: string[][],
  options: ImportOptions,
): Pick<Layout, Quantity | 'others'> {
  const cellsOf = ({ index }: Heading): string[] => sample.map((row) => row[index] ?? '').filter(Boolean);
  const [time, voltage, current] = QUANTITIES.map((quantity) => {
    const filled = found[quantity].filter((heading) => cellsOf(heading).some(isTime));
    const [first = found[quantity][0]!, ...rivals] = filled;
    // The same name in two units is one reading twice.
    const isCopy = (rival: Heading): boolean => first.rank < 100 && rival.unit !== first.unit;
    if (!rivals.every(isCopy)) {
      const choices = filled.map(({ text, index }) => `${quoted(text)} (column ${index + 1})`);
      throw new Refusal(
        `${name}: the ${quantity} could be ${choices.join(' or ')}. Choose with --${quantity}-column.`,
      );
    }
    return first;
  }) as [Heading, Heading, Heading];
  if (new Set([time, voltage, current]).size < 3) {
    throw new Refusal(
      `${name}: one column cannot be two quantities. Check --time-column, --voltage-column and --current-column.`,
    );
  }

  const column = (heading: Heading, needed = false): Column => {
    const cells = cellsOf(heading);
    let mark = options.decimal ? (options.decimal === 'comma' ? ',' : '.') : markOf(cells);
    mark ??= markOf([time, voltage, current].flatMap(cellsOf)) ?? markOf(sample.slice(-20).flat());
    const doubtful = cells.find((text) => text.includes(',') && isNumber(text));
    if (!mark && doubtful && needed) {
      throw new Refusal(
        `${name}: the comma in ${quoted(doubtful)} (${quoted(heading.text)}) may mark decimals or thousands. Give --decimal comma|point.`,
      );
    }
    mark ??= '.';
    const unit = heading.unit ?? readNumber(cells[0] ?? '', mark)?.unit;
    return { ...heading, mark, unit, hasDecimals: cells.some((text) => text.includes(mark)) };
  };
  const free = headings.filter((heading) => ![time, voltage, current].includes(heading));
  const isMode = (heading: Heading): boolean =>
    [...new Set(cellsOf(heading))].some((text) => directionOf(text) !== undefined);
  const filled = (role: Role, fits: (text: string) => boolean = Boolean): Heading | undefined =>
    withRole(free, role).find((heading) => cellsOf(heading).some(fits)) ?? withRole(free, role)[0];
  const [charged, discharged] = [filled('chargeCounter', isNumber), filled('dischargeCounter', isNumber)];
  const isPair = charged && discharged && charged.unit_Ah === discharged.unit_Ah;
  const chosen = {
    stamp: filled('stamp'),
    step: filled('step'),
    cycle: filled('cycle'),
    ambient: filled('ambient'),
    surface: filled('surface'),
    counter: isPair ? charged : (filled('counter', isNumber) ?? discharged ?? charged),
    dischargeCounter: isPair ? discharged : undefined,
    secondTime: (['testTime', 'time', 'stepTime'] as const).flatMap((role) => withRole(free, role))[0],
    cell: withRole(free, 'cell').find((heading) => holdsNames(heading, cellsOf(heading))),
    mode: [...withRole(free, 'mode'), ...withRole(free, 'step')].find(isMode),
  };
  const others = Object.fromEntries(Object.entries(chosen).map(([role, one]) => [role, one && column(one)]));
  return { time: column(time, true), voltage: column(voltage, true), current: column(current, true), others };
}

/** A column called just "cell" or "battery" may hold a reading instead, such as mV or percent. */
function holdsNames({ text }: Heading, cells: string[]): boolean {
  const isReading = (cell: string): boolean => isNumber(cell) && !/^[0-3]?\d$/.test(cell);
  if (/^(cell|battery)$/i.test(text) && cells.some(isReading)) return false;
  return cells.length > 0 && new Set(cells).size * 2 <= cells.length;
}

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
