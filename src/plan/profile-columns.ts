import { readClock } from '../import/clock-cells.js';
import { readHeading } from '../import/headings.js';
import { plain } from '../import/units.js';
import { kindOf, parseQuantity } from './quantity.js';
import { quote } from './wording.js';

interface Column {
  index: number;
  /** Into seconds, amps, watts or C. */
  scale: number;
}

export interface ProfileColumns {
  time: Column;
  value: Column;
  unit: 'A' | 'W' | 'C';
  /** How many headings there are. */
  count: number;
}

/** A column that could be played. One with no `unit` is named like one, but does not say what it is in. */
type Playable = { index: number; text: string; unit?: ProfileColumns['unit']; scale: number };

/**
 * Finds the time and value columns among a line's cells. `units` is the row of units under it, if any, and `row` the
 * first row of data. Returns a message if the line holds headings that cannot be used, and undefined if it names no time.
 */
export function findColumns(
  cells: string[],
  units: string[],
  row: string[],
  chosen: string | undefined,
): ProfileColumns | string | undefined {
  const headings = cells.map((text, index) => readHeading(text, index, units[index]));
  const times = ['testTime', 'time', 'stepTime', 'stamp'].flatMap((role) =>
    headings.filter((heading) => heading.role === role),
  );
  if (times.length === 0) return undefined;
  const time =
    times.find(({ unit }) => unit?.symbol === 's') ??
    times.find(({ unit, index }) => unit ?? readClock(row[index] ?? ''));
  if (!time) return `${quote(times[0]!.text)} has no unit. Write it like "Time / s".`;

  if (/duration|dauer/i.test(time.text) && !/^[0:.,]*$/.test(row[time.index]?.trim() ?? '')) {
    return (
      `${quote(time.text)} may hold the lengths of steps, because it does not start at 0. ` +
      'Give the time at which each value begins, under "Time / s", and a last row for the end.'
    );
  }

  const playable = headings.flatMap(({ index, text, role, unit }): Playable[] => {
    if (role === 'current' && unit) return [{ index, text, unit: 'A', scale: unit.scale }];
    const other = powerOrRate(`${text} ${units[index] ?? ''}`);
    return other || role === 'current' ? [{ index, text, scale: 1, ...other }] : [];
  });
  const names = (some: { text: string }[]): string =>
    some
      .slice(0, 20)
      .map(({ text }) => quote(text))
      .join(', ');
  if (playable.length === 0)
    return `none of ${names(headings)} is a current or a power. Write it like "Current / A" or "Power / W".`;
  const bare = (text: string): string => plain(text).replace(/[^\p{L}\p{N}]/gu, '');
  const wanted = playable.filter(({ text }) => chosen === undefined || bare(text).startsWith(bare(chosen)));
  if (wanted.length !== 1) return `choose the column to play with "column:", from ${names(playable)}.`;
  const { index, text, unit, scale } = wanted[0]!;
  if (!unit)
    return `${quote(text)} has no unit that is known. Write it like "Current / A", "Current / C" or "Power / W".`;
  return {
    time: { index: time.index, scale: time.unit?.scale ?? 1 },
    value: { index, scale },
    unit,
    count: cells.length,
  };
}

/** Reads the heading of a power or a C-rate, which the importer does not know. */
function powerOrRate(heading: string): Partial<Playable> | undefined {
  const words = heading.replace(/(?<=[a-z]{3})(?=[mk]?W$)/, ' ').match(/\p{L}+/gu) ?? [];
  const name = words.join(' ').toLowerCase();
  if (/^(c ?rate( c)?|(current|rate|i) (in )?c( rate)?)$/.test(name)) return { unit: 'C' };
  // Read the unit in lower case: "MW" in a heading in capitals means milliwatts.
  const amount = `1 ${words.at(-1)?.toLowerCase()}`;
  if (kindOf(amount, ['power'])) return { unit: 'W', scale: parseQuantity(amount, 'power') };
  return /\bpower\b|^p$/.test(name) ? {} : undefined;
}
