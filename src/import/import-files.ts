import { resolve } from 'node:path';
import { Refusal } from '../core/errors.js';
import type { Imported, ImportOptions } from '../core/imported.js';
import type { Series } from '../core/sample.js';
import { readTable, type ReadTable } from './read-table.js';
import { rescale } from './table.js';
import { withTextSource } from './text-source.js';
import { usualInterval } from './timeline.js';

/** Reads other cyclers' files, which are one test in the order given. Throws a Refusal for what it cannot read. */
export async function importFiles(paths: string[], options: ImportOptions = {}): Promise<Imported> {
  if (paths.length === 0) throw new Refusal('Name at least one file.');
  const twice = paths.find((path, at) => paths.findIndex((other) => resolve(other) === resolve(path)) < at);
  if (twice !== undefined)
    throw new Refusal(`${twice} is named twice. Several files are one test, in order.`);

  const tables: ReadTable[] = [];
  for (const path of paths) {
    const before = tables.at(-1);
    const table = await withTextSource(path, options, (source) => readTable(path, source, options, !before));
    if (before) placeAfter(before, table);
    tables.push(table);
  }
  return {
    series: tables.length === 1 ? tables[0]!.series : join(tables),
    sources: tables.map(({ file }) => file),
    warnings: tables.flatMap(({ warnings }) => warnings),
  };
}

/** A file whose clock carries on from the one before keeps the pause between them. Any other follows at once. */
function placeAfter(before: ReadTable, table: ReadTable): void {
  const { time_s } = table.series;
  const end_s = before.series.time_s.at(-1)!;
  const isDated = ({ origin_s }: ReadTable): boolean => origin_s > 1e8;
  const comparable = isDated(before) === isDated(table);
  let pause_s = table.origin_s + time_s[0]! - (before.origin_s + end_s);
  if (pause_s < 0 && comparable && isDated(table)) {
    table.warnings.push(
      `${table.file.path} begins before ${before.file.path} ends. They were taken in the order given.`,
    );
  }
  if (pause_s < 0 || !comparable) pause_s = usualInterval(time_s);
  const shift_s = end_s + pause_s - time_s[0]!;
  for (let index = 0; index < time_s.length; index++)
    time_s[index] = Math.max(time_s[index]! + shift_s, end_s);
  table.origin_s -= shift_s;
  table.file.first_index = before.file.first_index + before.file.rows;
}

function join(tables: ReadTable[]): Series {
  const length = tables.reduce((sum, { file }) => sum + file.rows, 0);
  let nextStep = 0;
  for (const { series, file } of tables) {
    const step = (series.step ??= new Float64Array(file.rows));
    const [first, last] = [step[0]!, step.at(-1)!];
    rescale(step, 1, nextStep - Math.min(first, last));
    nextStep += Math.abs(last - first) + 1;
  }
  const whole: Partial<Series> = {};
  for (const { series, file } of tables) {
    for (const name of Object.keys(series) as (keyof Series)[]) {
      if (series[name])
        (whole[name] ??= new Float64Array(length).fill(NaN)).set(series[name], file.first_index);
      // Frees each part once it is copied, so that a large test is not held twice.
      delete series[name];
    }
  }
  return whole as Series;
}
