import { quoted } from './cells.js';
import type { Rows } from './rows.js';
import { typicalSize, type Table } from './table.js';

/** How many times the rows beside it a reading must be, to be a sum or a spoilt value. */
const FACTORS = { voltage: 10, current: 100 };

/** The rows, rising, whose voltage or current cannot be the cell's. Warns of them. */
export function findStrayRows(rows: Rows, table: Table, rowOf: (index: number) => number): number[] {
  const { voltage } = rows;
  // A pulse may be a single row too, but it moves the voltage.
  const leavesVoltage = (row: number): boolean => {
    const beside = [voltage[row - 1], voltage[row + 1]].filter((value) => value !== undefined);
    return voltage[row]! >= Math.min(...beside) && voltage[row]! <= Math.max(...beside);
  };
  const strays = {
    voltage: spikes(voltage, FACTORS.voltage),
    current: spikes(rows.current, FACTORS.current).filter(leavesVoltage),
  };
  for (const quantity of ['voltage', 'current'] as const) {
    const [first, ...others] = strays[quantity];
    if (first === undefined) continue;
    const more = others.length > 0 ? `, and ${others.length} more like it` : '';
    table.warn(
      `left out data row ${rowOf(first)}${more}: ${quoted(table.layout[quantity].text)} holds ${rows[quantity][first]}, ` +
        `over ${FACTORS[quantity]} times the rows beside it.`,
    );
  }
  return [...new Set([...strays.voltage, ...strays.current])].sort((a, b) => a - b);
}

/** The rows that are `factor` times their neighbours, and nine in ten of the others. */
function spikes(values: Float64Array, factor: number): number[] {
  const limit = factor * typicalSize(values.length, (row) => values[row]!, 0.9);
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
