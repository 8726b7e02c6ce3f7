import { Refusal } from '../core/errors.js';
import { sourceRow, type ImportedFile, type ImportOptions } from '../core/imported.js';
import type { Series } from '../core/sample.js';
import { isNumber, quoted, readNumber } from './cells.js';
import type { Column } from './choose-columns.js';
import { ClockColumn, DAY_S, readClock } from './clock-cells.js';
import { currentUnit, givenUnit, timeUnit, unitsByCounters, voltageUnit } from './column-units.js';
import { holdAgainstCounters, warnOfEarlierCharge } from './counter-check.js';
import {
  counterPace,
  directionsByCounters,
  directionsByNetCounter,
  lastDigit,
  toIncrements,
} from './counters.js';
import { findLayout } from './layout.js';
import { RowReader } from './row-reader.js';
import { changesAt, mapColumns, without, type Rows } from './rows.js';
import { clearRestOffsets, makeChargePositive } from './sign.js';
import { findStrayRows } from './stray-rows.js';
import { rescale, type Table } from './table.js';
import type { TextSource } from './source.js';
import { isNewestFirst, makeContinuous, usualInterval } from './timeline.js';
import { QUANTITIES, unitNamed } from './units.js';

export interface ReadTable {
  series: Series;
  file: ImportedFile;
  /** What to add to the series' times to get the file's own. Date stamps are too large to keep. */
  origin_s: number;
  warnings: string[];
}

/** No test runs for fifteen years, so a later time is a date. */
const EARLIEST_DATE_S = 15 * 365 * DAY_S;

const SHORTEST_SUMMARY_ROW_S = 300;

/** One file as a series: SI units, charge positive, time never falling. */
export async function readTable(
  path: string,
  source: TextSource,
  options: ImportOptions,
  isFirst: boolean,
): Promise<ReadTable> {
  const layout = findLayout(source, options);
  const warnings: string[] = [];
  const table: Table = {
    name: source.name,
    layout,
    options,
    warn: (text) => warnings.push(`${source.name}: ${text}`),
  };
  const clock = clockColumn(table);
  const reader = new RowReader(source, layout, clock);
  let rows = await reader.read();
  reader.problems.check(rows.time.length);
  for (const warning of reader.problems.warnings()) table.warn(warning);

  let origin_s = clock?.addDays(rows.time, source.name, options.dateOrder) ?? 0;
  const newest_first = isNewestFirst(rows.time);
  if (newest_first) rows = mapColumns(rows, (column) => column.reverse());
  const hasStepPerRow = changesInEveryRow(rows.step ?? rows.cycle);
  // Some tables call their row number "step".
  if (hasStepPerRow && rows.time.length >= 20) rows.step = undefined;

  const place = {
    path,
    first_index: 0,
    rows: rows.time.length,
    dropped_rows: reader.problems.droppedRows,
    newest_first,
  };
  const rowOf = (index: number): number => sourceRow([place], index).row;
  const leaveOut = (strays: number[]): void => {
    if (strays.length === 0) return;
    place.dropped_rows = [...place.dropped_rows, ...strays.map(rowOf)].sort((a, b) => a - b);
    place.rows -= strays.length;
    rows = without(rows, strays);
  };
  leaveOut(findStrayRows(rows, table, rowOf));

  const { units, counter_Ah, digits } = toBaseUnits(rows, table, !!clock);
  if (hasStepPerRow) refuseSummary(rows, table);
  const kind = origin_s + rows.time[0]! > EARLIEST_DATE_S ? 'date' : clock ? 'clock' : 'number';
  const shift_s = kind === 'date' ? -rows.time[0]! : origin_s;
  rescale(rows.time, 1, shift_s);
  origin_s -= shift_s;
  leaveOut(makeContinuous(rows, kind, table, rowOf));

  if (reader.knowsEveryMode) clearRestOffsets(rows);
  if (!counter_Ah) rows.counter = rows.dischargeCounter = undefined;
  rows.direction ??= directionsByNetCounter(rows);
  if (counter_Ah && isFirst) warnOfEarlierCharge(rows, counter_Ah, table);
  if (counter_Ah) toIncrements(rows, counter_Ah);
  rows.direction ??= directionsByCounters(rows);
  const sign = makeChargePositive(rows, table);
  warnOfOneElectrode(table);
  const series: Series = {
    time_s: rows.time,
    voltage_V: rows.voltage,
    current_A: rows.current,
    step: rows.step,
    cycle: rows.cycle,
    counted_Ah: holdAgainstCounters(rows, digits, table, rowOf),
    ambient_degC: temperatures(rows.ambient, layout.others.ambient),
    surface_degC: temperatures(rows.surface, layout.others.surface),
  };
  const columns = {
    time: { name: layout.time.text, unit: clock ? kind : units.time.symbol },
    voltage: { name: layout.voltage.text, unit: units.voltage.symbol },
    current: { name: layout.current.text, unit: units.current.symbol },
  };
  return { series, file: { ...place, format: layout.format.name, columns, sign }, origin_s, warnings };
}

/** Brings time, voltage and current to s, V and A, in place. `counter_Ah` is the counters' unit, if they have one. */
function toBaseUnits(rows: Rows, table: Table, isClock: boolean) {
  const { current: currentColumn, others } = table.layout;
  const pace = counterPace(rows);
  const time = isClock ? unitNamed('s')! : timeUnit(rows.time, table, pace);
  const units = {
    time,
    voltage: voltageUnit(rows.voltage, table),
    current: currentUnit(rows.current, table, time, pace),
  };
  // A column that stands still under current is no counter. Nor is one with no unit that fits none: it may be per gram.
  const counter_Ah = Number.isNaN(pace)
    ? undefined
    : (others.counter?.unit_Ah ?? unitsByCounters(pace, table, time, units.current)[0]?.counter_Ah);
  const counterDigits = (['counter', 'dischargeCounter'] as const).map((name) =>
    rows[name] ? lastDigit(rows[name], others[name]!, table) : 1,
  );
  const digits = {
    current_A: lastDigit(rows.current, currentColumn, table) * units.current.scale,
    counter_Ah: Math.min(...counterDigits) * (counter_Ah ?? 1),
  };
  for (const quantity of QUANTITIES) rescale(rows[quantity], units[quantity].scale);
  return { units, counter_Ah, digits };
}

/** In a cell with a reference electrode, BioLogic's Ewe is not the cell's voltage. */
function warnOfOneElectrode({ layout: { headings, sample, voltage }, warn }: Table): void {
  const other = headings.findIndex((text) => /^<?Ece>?\//i.test(text));
  const isAway = (row: string[]): boolean =>
    Math.abs(readNumber(row[other] ?? '', voltage.mark)?.value ?? 0) > 0.05;
  if (/^<?Ewe>?\//i.test(voltage.text) && sample.some(isAway))
    warn(
      `${quoted(voltage.text)} is one electrode's potential. The cell's voltage is that less ${quoted(headings[other]!)}.`,
    );
}

/** A reader for the time column, unless it holds plain numbers. */
function clockColumn(table: Table): ClockColumn | undefined {
  const { sample, time } = table.layout;
  const cells = sample.map((row) => row[time.index] ?? '');
  const clocks = cells.filter((text) => !isNumber(text) && readClock(text));
  if (clocks.length <= cells.filter(isNumber).length) return undefined;
  if (!clocks.every((text) => /^\d+:\d\d$/.test(text))) return new ClockColumn(true);
  const first = (givenUnit('time', table) ?? time.unit)?.symbol;
  if (first === 'h' || first === 'min') return new ClockColumn(first === 'h');
  throw new Refusal(
    `${table.name}: ${quoted(clocks.at(-1)!)} in ${quoted(time.text)} may begin with hours or with minutes. Give --time-unit h|min.`,
  );
}

const changesInEveryRow = (labels?: Float64Array): boolean =>
  !!labels && labels.length > 2 && labels.every((_, row) => row === 0 || changesAt(labels, row));

/** Refuses a table with a row for each cycle or step. Its rows lie far apart, and steps differ in length. */
function refuseSummary({ time, cycle }: Rows, { name }: Table): void {
  const [short_s, long_s] = [usualInterval(time, 0.1), usualInterval(time, 0.9)];
  const kind = changesInEveryRow(cycle) ? 'cycle' : 'step';
  if (long_s < SHORTEST_SUMMARY_ROW_S || (kind === 'step' && long_s < 1.2 * short_s)) return;
  throw new Refusal(
    `${name}: this is a summary of ${kind}s, not their records: each of its ${time.length} rows is another ${kind}. Export the records instead.`,
  );
}

/** A channel with no sensor reads nothing, zero throughout, or something absurd. */
function temperatures(values?: Float64Array, column?: Column): Float64Array | undefined {
  if (!values?.some((value) => value !== 0 && !Number.isNaN(value))) {
    return column?.role === 'ambient' && values?.includes(0) ? values : undefined;
  }
  rescale(values, column?.unit?.scale ?? 1, column?.unit?.offset);
  let any = false;
  for (let index = 0; index < values.length; index++) {
    if (values[index]! > -100 && values[index]! < 200) any = true;
    else values[index] = NaN;
  }
  return any ? values : undefined;
}
