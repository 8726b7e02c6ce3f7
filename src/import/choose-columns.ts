import { Refusal } from '../core/errors.js';
import type { ImportOptions } from '../core/imported.js';
import { directionOf, isNumber, markOf, quoted, readNumber, type Mark } from './cells.js';
import { type Candidate, isTime, withRole } from './heading-lines.js';
import type { Heading, Role } from './headings.js';
import { QUANTITIES, type Quantity } from './units.js';

export interface Column extends Heading {
  mark: Mark;
  /** Whether its first cells hold that mark. */
  hasDecimals: boolean;
}

export interface ChosenColumns extends Record<Quantity, Column> {
  /** `counter` counts charge alone where there is a `dischargeCounter`. */
  others: Partial<Record<Role | 'secondTime', Column>>;
}

/** Gives each role its column, and each column its unit and decimal mark, going by the first rows. */
export function chooseColumns(
  name: string,
  { headings, found }: Candidate,
  sample: string[][],
  options: ImportOptions,
): ChosenColumns {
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
