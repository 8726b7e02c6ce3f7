import { Refusal } from '../core/errors.js';
import { isNumber, type Mark, markOf, readNumber, splitLine } from '../import/cells.js';
import { ClockColumn, readClock } from '../import/clock-cells.js';
import { findColumns, type ProfileColumns } from './profile-columns.js';
import { rounded } from './quantity.js';
import { readText } from './text-file.js';
import { quote } from './wording.js';

export const MOST_POINTS = 500_000;
const LARGEST_MB = 50;
const LONGEST_LINE = 10_000;
const MOST_TITLE_LINES = 1000;
const SEPARATORS = ['\t', ';', ',', '|', ' '];

/** Each value holds from its time to the next. Times start at 0, and the last is the end. */
export interface ProfileFile {
  unit: ProfileColumns['unit'];
  times_s: number[];
  values: number[];
  /** The line number of each value. */
  lines: number[];
}

type Refuse = (message: string, index?: number) => never;

/** Reads time, and current or power, from a table as people save it. `column` chooses among several. */
export function readProfileFile(path: string, column?: string): ProfileFile {
  const refuse: Refuse = (message, index) => {
    throw new Refusal(`${path}${index === undefined ? '' : `:${index + 1}`}: ${message}`);
  };
  const lines = readText(path, LARGEST_MB).split('\n').map(unwrapped);
  const long = lines.findIndex((line) => line.length > LONGEST_LINE);
  if (long >= 0) refuse(`this line is over the limit of ${LONGEST_LINE} characters.`, long);
  const { columns, separator, first } = findTable(lines, column, refuse);
  const rows = { times: [] as string[], values: [] as string[], indices: [] as number[] };
  for (let index = first; index < lines.length; index++) {
    if (isBlank(lines[index]!)) continue;
    const cells = splitLine(lines[index]!, separator);
    if (cells.slice(columns.count).some(isNumber) && separator === ',')
      refuse(
        'this row has more cells than the headings. With decimal commas, separate the cells with ";".',
        index,
      );
    if (rows.indices.push(index) > MOST_POINTS + 1)
      refuse(`the profile is over the limit of ${MOST_POINTS} points.`, index);
    rows.times.push(cells[columns.time.index] ?? '');
    rows.values.push(cells[columns.value.index] ?? '');
  }
  const mark = markOf([...sampleOf(rows.times), ...sampleOf(rows.values)]);
  const numberIn = (cells: string[], row: number, what: string): number =>
    numberOf(cells[row]!, mark, what, (message) => refuse(message, rows.indices[row]));
  const times_s = readClock(rows.times[0] ?? '')
    ? clockTimes_s(rows.times, path, (row) =>
        refuse(`${quote(rows.times[row])} is not a time.`, rows.indices[row]),
      )
    : rows.times.map((_, row) => numberIn(rows.times, row, 'time') * columns.time.scale);

  const file: ProfileFile = { unit: columns.unit, times_s: [], values: [], lines: [] };
  times_s.forEach((read_s, row) => {
    const time_s = Number((read_s - times_s[0]!).toFixed(6));
    const before_s = file.times_s.at(-1) ?? -Infinity;
    if (time_s < before_s) {
      refuse(
        `the time goes back, from ${rows.times[row - 1]} to ${rows.times[row]}. Times count from the start, and are not the lengths of steps.`,
        rows.indices[row],
      );
    }
    // Two rows with one time draw the edge of a step, and the second holds from there.
    const point = file.times_s.length - (time_s === before_s ? 1 : 0);
    const isEnd = row === times_s.length - 1 && rows.values[row] === '';
    file.times_s[point] = time_s;
    file.values[point] = isEnd ? 0 : rounded(numberIn(rows.values, row, 'value') * columns.value.scale);
    file.lines[point] = rows.indices[row]! + 1;
  });
  file.values.pop();
  if (file.values.length === 0)
    refuse('a profile needs at least two rows with different times. The last marks its end.');
  if (file.values.every((value) => value === 0)) refuse('every value is 0. The last row only marks the end.');
  return file;
}

/** Empty, or a comment. A spreadsheet's error, such as #REF! or ####, is a cell that went wrong. */
const isBlank = (line: string): boolean =>
  /^[\s,;|"]*(#|$)/.test(line) && !/^[\s,;|"]*#([\p{Lu}¡¿/0]+[!?]|N\/?[AVD]\b|#+[,;|\t])/u.test(line);

/** A spreadsheet that took each line for one cell saves it in quotes. */
const unwrapped = (line: string): string => /^"([^"]*[,;\t][^"]*)"$/.exec(line)?.[1] ?? line;

const sampleOf = (cells: string[]): string[] => {
  const decimals = cells.filter((text) => /[.,]/.test(text));
  return decimals.filter((_, row) => row % Math.ceil(decimals.length / 200) === 0);
};

/** Finds the first line that names a time and a value, and has numbers under it. */
function findTable(
  lines: string[],
  column: string | undefined,
  refuse: Refuse,
): { columns: ProfileColumns; separator: string; first: number } {
  let problem: [message: string, index: number] | undefined;
  for (const [index, line] of lines.slice(0, MOST_TITLE_LINES).entries()) {
    for (const separator of SEPARATORS.filter((each) => line.includes(each))) {
      // With spaces between the columns, a unit in brackets still belongs to the word before it.
      const cellsOf = (text = ''): string[] =>
        splitLine(text.replace(/^\s*#\s*/, '').replace(/ +(?=[([])| +(\/) +/g, '$1'), separator);
      const below = cellsOf(lines[index + 1]);
      const hasUnitRow = !isBlank(lines[index + 1] ?? '') && !below.some((text) => /\d/.test(text));
      const first = index + (hasUnitRow ? 2 : 1);
      const next = lines.slice(first, first + MOST_TITLE_LINES).find((text) => !isBlank(text)) ?? '';
      const row = splitLine(next, separator);
      if (row.length < 2 || !row.some((text) => isNumber(text) || readClock(text))) continue;
      // The words of a title can pass for headings, and the real headings for its row of units.
      if (hasUnitRow && typeof findColumns(below, [], row, column) === 'object') continue;
      const found = findColumns(cellsOf(line), hasUnitRow ? below : [], row, column);
      if (typeof found === 'object') return { columns: found, separator, first };
      if (found && problem?.[1] !== index) problem = [found, index];
    }
  }
  if (problem) refuse(...problem);
  const start = lines.findIndex((line) => !isBlank(line));
  if (start < 0) refuse('the file is empty.');
  return refuse(
    'expected headings with units, such as "Time / s, Current / A" or "Time / s, Power / W", and rows under them.',
    start,
  );
}

function numberOf(
  text: string,
  mark: Mark | undefined,
  what: string,
  refuse: (message: string) => never,
): number {
  if (!mark && text.includes(',') && isNumber(text))
    refuse(
      `the comma in ${quote(text)} may mark decimals or thousands. Write it with a point, or with no comma.`,
    );
  const read = readNumber(text, mark ?? '.');
  if (read?.unit) refuse(`${quote(text)} has a unit of its own. Give the unit in the heading alone.`);
  if (read && Number.isFinite(read.value)) return read.value;
  return refuse(text === '' ? `the ${what} is missing.` : `the ${what}, ${quote(text)}, is not a number.`);
}

function clockTimes_s(cells: string[], path: string, refuse: (row: number) => never): number[] {
  // Nobody writes a profile in hours and minutes, so 01:30 is a minute and a half.
  const clock = new ClockColumn(false);
  const times_s = Float64Array.from(cells, (text, row) => {
    const bytes = Buffer.from(text);
    const time_s = clock.read(bytes, 0, bytes.length, row);
    return Number.isNaN(time_s) ? refuse(row) : time_s;
  });
  clock.addDays(times_s, path);
  return [...times_s];
}
