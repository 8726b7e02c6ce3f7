import { mean, rounded, spreadIndices } from '../core/numbers.js';
import type { Series } from '../core/sample.js';
import type { Rows } from './result.js';

/** Indices into a series, both ends included. */
export interface Span {
  first: number;
  last: number;
}

/** What every part of an analysis works on. */
export interface Context {
  series: Series;
  warnings: string[];
  /** Says where a span lies in the user's own files. */
  locate: (span: Span) => Rows;
}

export function rowsOf({ time_s }: Series, { first, last }: Span, rowNumbers?: number[]): Rows {
  return {
    first_row: rowNumbers?.[first] ?? first + 1,
    last_row: rowNumbers?.[last] ?? last + 1,
    start_s: time_s[first]!,
    end_s: time_s[last]!,
  };
}

export function describeRows({ first_row, last_row, file, last_file }: Rows): string {
  if (last_file) return `row ${first_row} of ${file} to row ${last_row} of ${last_file}`;
  return `rows ${first_row} to ${last_row}${file ? ` of ${file}` : ''}`;
}

export const durationOf_s = ({ time_s }: Series, { first, last }: Span): number =>
  time_s[last]! - time_s[first]!;

/** A sample of the span's temperatures: around the cell if that was measured, else on it. */
export function temperaturesOf_degC(series: Series, { first, last }: Span): number[] {
  for (const column of [series.ambient_degC, series.surface_degC]) {
    if (!column) continue;
    const measured = spreadIndices(first, last, 2000)
      .map((row) => column[row]!)
      .filter(Number.isFinite);
    if (measured.length) return measured;
  }
  return [];
}

export function meanTemperature_degC(series: Series, ...spans: Span[]): number | null {
  const measured = spans.flatMap((span) => temperaturesOf_degC(series, span));
  return measured.length ? rounded(mean(measured), 2) : null;
}

/** The trapezoid of current over time, between a row and the one before it. */
export function chargeInto_Ah({ time_s, current_A }: Series, row: number): number {
  return ((current_A[row]! + current_A[row - 1]!) * (time_s[row]! - time_s[row - 1]!)) / 7200;
}

/** The net charge from one row to a later one: by a run's own counters, else by trapezoids. */
export function chargeBetween_Ah(series: Series, first: number, last: number): number {
  const { charged_Ah, discharged_Ah } = series;
  if (!charged_Ah || !discharged_Ah) return chargeOver_Ah(series, { first, last });
  return charged_Ah[last]! - charged_Ah[first]! - (discharged_Ah[last]! - discharged_Ah[first]!);
}

export function chargeOver_Ah(series: Series, { first, last }: Span): number {
  let charge_Ah = 0;
  for (let row = first + 1; row <= last; row++) charge_Ah += chargeInto_Ah(series, row);
  return charge_Ah;
}
