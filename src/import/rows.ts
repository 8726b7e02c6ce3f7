/** A table's columns in the file's own units, sign and order. */
export interface Rows {
  time: Float64Array;
  voltage: Float64Array;
  current: Float64Array;
  /** Counts the changes of step, cycle and mode. */
  step?: Float64Array;
  /** By the mode column: 1 charge, -1 discharge, 0 rest. */
  direction?: Int8Array;
  /** The file's own cycle numbers. */
  cycle?: Float64Array;
  /** Of charge both ways, or of charge alone where there is a `dischargeCounter`. */
  counter?: Float64Array;
  dischargeCounter?: Float64Array;
  ambient?: Float64Array;
  surface?: Float64Array;
}

type Values = Float64Array | Int8Array;

export function mapColumns(rows: Rows, change: (column: Values) => Values): Rows {
  const columns = Object.entries(rows) as [string, Values | undefined][];
  return {
    ...rows,
    ...Object.fromEntries(columns.map(([name, column]) => [name, column && change(column)])),
  };
}

export function resized(rows: Rows, length: number): Rows {
  return mapColumns(rows, (column) => {
    if (length <= column.length) return column.subarray(0, length);
    const larger = column instanceof Int8Array ? new Int8Array(length) : new Float64Array(length);
    larger.set(column);
    return larger;
  });
}

/** Closes the gaps in place. The indices must rise. */
export function without(rows: Rows, indices: number[]): Rows {
  return mapColumns(rows, (column) => {
    indices.forEach((index, gone) => column.copyWithin(index - gone, index + 1, indices[gone + 1]));
    return column.subarray(0, column.length - indices.length);
  });
}

/** Whether a column of steps or cycles changes at this row. */
export const changesAt = (labels: Float64Array | undefined, row: number): boolean =>
  labels !== undefined && Math.abs(labels[row]! - labels[row - 1]!) > 0;

/** 1 or -1 by the sign of a current, and 0 within `rest_A` of none. */
export const directionAt = (current: Float64Array, row: number, rest_A: number): number =>
  current[row]! > rest_A ? 1 : current[row]! < -rest_A ? -1 : 0;

/** Calls `visit` for each run of rows in which every row `continues` the one before it. */
export function eachRun(
  length: number,
  continues: (row: number) => boolean,
  visit: (first: number, last: number) => void,
): void {
  for (let first = 0, row = 1; row <= length; row++) {
    if (row < length && continues(row)) continue;
    visit(first, row - 1);
    first = row;
  }
}
