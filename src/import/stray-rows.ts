import { quoted } from './cells.js';
import type { Rows } from './rows.js';
import { usualSize, type Table } from './table.js';

/** A reading that differs from the rows beside it by these factors is a sum or a spoilt value. */
const FACTORS = { voltage: 10, current: 100, dropout: 100 };

/** The rows, rising, whose voltage or current cannot be the cell's. Warns of them. */
export function findStrayRows(rows: Rows, table: Table, rowOf: (index: number) => number): number[] {
  const { voltage } = rows;
  // A pulse may be a single row too, but it moves the voltage.
  const leavesVoltage = (row: number): boolean => {
    const beside = [voltage[row - 1], voltage[row + 1]].filter((value) => value !== undefined);
    return voltage[row]! >= Math.min(...beside) && voltage[row]! <= Math.max(...beside);
  };
  const kinds = [
    ['voltage', spikes(voltage, FACTORS.voltage), `over ${FACTORS.voltage} times`],
    ['voltage', dropouts(voltage), `under 1/${FACTORS.dropout} of`],
    ['current', spikes(rows.current, FACTORS.current).filter(leavesVoltage), `over ${FACTORS.current} times`],
  ] as const;
  for (const [quantity, [first, ...others], size] of kinds) {
    if (first === undefined) continue;
    const more = others.length > 0 ? `, and ${others.length} more like it` : '';
    table.warn(
      `left out data row ${rowOf(first)}${more}: ${quoted(table.layout[quantity].text)} holds ${rows[quantity][first]}, ${size} the rows beside it.`,
    );
  }
  return [...new Set(kinds.flatMap(([, strays]) => strays))].sort((a, b) => a - b);
}

/** The rows that read next to nothing between two of the usual voltage, as when a logger misses a reading. */
function dropouts(voltage: Float64Array): number[] {
  const usual = usualSize(voltage);
  const isUsual = (row: number): boolean => (voltage[row] ?? usual) > usual / 2;
  const found: number[] = [];
  for (let row = 0; row < voltage.length; row++)
    if (Math.abs(voltage[row]!) < usual / 2 / FACTORS.dropout && isUsual(row - 1) && isUsual(row + 1))
      found.push(row);
  return found;
}

/** The rows that are `factor` times their neighbours, and nine in ten of the others. */
function spikes(values: Float64Array, factor: number): number[] {
  const limit = factor * usualSize(values, 0.9);
  const found: number[] = [];
  for (let row = 0; row < values.length; row++) {
    const size = Math.abs(values[row]!);
    if (
      size > limit &&
      size > factor * Math.max(Math.abs(values[row - 1] ?? 0), Math.abs(values[row + 1] ?? 0))
    )
      found.push(row);
  }
  return found;
}
