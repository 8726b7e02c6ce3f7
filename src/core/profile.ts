import type { Direction } from './instrument.js';
import { clamp } from './numbers.js';
import type { ProfileStep } from './step.js';

/** A profile file as a test keeps it. The numbers are text, which keeps run.json small and quick to read. */
export interface ProfileTable {
  unit: 'A' | 'W';
  /** Separated by spaces. Times rise strictly from 0, and the last is the end of a pass. */
  times_s: string;
  /** Each holds from its time to the next, so there is one fewer. Positive charges. */
  values: string;
}

interface Columns {
  times_s: Float64Array;
  values: Float64Array;
  /** The integral of the values from the start of a pass to each time. */
  sums: Float64Array;
  least: number;
  most: number;
}

/** A time this near the end of a point belongs to the next. Points are at least a microsecond long. */
const ROUNDING_S = 2e-7;

/** Cells that play the same table share its columns. */
const decoded = new WeakMap<ProfileTable, Columns>();

function columnsOf(table: ProfileTable): Columns {
  const known = decoded.get(table);
  if (known) return known;
  const times_s = Float64Array.from(table.times_s.split(' '), Number);
  const values = Float64Array.from(table.values.split(' '), Number);
  const columns = { times_s, values, sums: new Float64Array(times_s.length), least: 0, most: 0 };
  values.forEach((value, point) => {
    columns.sums[point + 1] = columns.sums[point]! + value * (times_s[point + 1]! - times_s[point]!);
    columns.least = Math.min(columns.least, value);
    columns.most = Math.max(columns.most, value);
  });
  decoded.set(table, columns);
  return columns;
}

/** What a profile step asks for at each moment, in amps or watts. Times count from the step's start. */
export class Schedule {
  readonly unit: ProfileTable['unit'];
  readonly pass_s: number;
  readonly points: number;
  /** The largest value each way, positive, or 0 for a direction that it never takes. */
  readonly peak: Record<Direction, number>;
  /** Over a pass. */
  readonly mean: number;
  /** Where the cell is headed. A profile that is all but balanced counts as a discharge, as losses make it. */
  readonly direction: Direction;
  private readonly columns: Columns;
  private readonly scale: number;

  constructor(step: Pick<ProfileStep, 'table' | 'scale'>, tables: Record<string, ProfileTable> | undefined) {
    const table = tables![step.table]!;
    const { times_s, values, sums, least, most } = (this.columns = columnsOf(table));
    const scale = (this.scale = step.scale);
    this.unit = table.unit;
    this.pass_s = times_s.at(-1)!;
    this.points = values.length;
    this.peak = {
      charge: Math.max(least * scale, most * scale),
      discharge: Math.max(-least * scale, -most * scale),
    };
    this.mean = (scale * sums.at(-1)!) / this.pass_s;
    this.direction = this.mean > 1e-3 * this.peak.discharge ? 'charge' : 'discharge';
  }

  /** The value that holds at a time, and when the next point begins. */
  at(time_s: number): { value: number; until_s: number } {
    const { start_s, point } = this.find(time_s + ROUNDING_S);
    return {
      value: this.scale * this.columns.values[point]!,
      until_s: start_s + this.columns.times_s[point + 1]!,
    };
  }

  /** The lowest voltage that the step can meet, where a power takes the most current. */
  lowest_V({ until_voltage_V }: ProfileStep, cell: { min_voltage_V: number }): number {
    return (this.direction === 'discharge' && until_voltage_V) || cell.min_voltage_V;
  }

  meanBetween(from_s: number, to_s: number): number {
    const mean = (this.sumTo(to_s) - this.sumTo(from_s)) / (to_s - from_s);
    // Rounding must not turn a run of zeros into a current, or take a mean past the peak.
    if (Math.abs(mean) < 1e-7 * (this.peak.charge + this.peak.discharge)) return 0;
    return clamp(mean, -this.peak.discharge, this.peak.charge);
  }

  /** The integral from the start, in As or Ws. */
  private sumTo(time_s: number): number {
    const { times_s, values, sums } = this.columns;
    const { start_s, point } = this.find(time_s);
    const inPass = sums[point]! + values[point]! * (time_s - start_s - times_s[point]!);
    return this.mean * start_s + this.scale * inPass;
  }

  private find(time_s: number): { start_s: number; point: number } {
    const { times_s } = this.columns;
    const start_s = Math.floor(time_s / this.pass_s) * this.pass_s;
    let [point, after] = [0, this.points];
    while (after - point > 1) {
      const middle = (point + after) >> 1;
      if (start_s + times_s[middle]! <= time_s) point = middle;
      else after = middle;
    }
    return { start_s, point };
  }
}
