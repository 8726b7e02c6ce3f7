import { createHash } from 'node:crypto';
import { basename } from 'node:path';
import { Refusal } from '../core/errors.js';
import { formatQuantity } from '../core/format.js';
import { type ProfileTable, Schedule } from '../core/profile.js';
import type { ProfileStep } from '../core/step.js';
import type { Limits } from '../core/test-plan.js';
import { parseEnds, type RatedCell } from './ends.js';
import type { Input } from './input.js';
import { MOST_POINTS, type ProfileFile, readProfileFile } from './profile-file.js';
import { rounded, tidy } from './quantity.js';
import type { ParsedKeys } from './step-schema.js';

const LONGEST_DAYS = 3650;

/** The profiles of one test. Each file is read once, however many steps and cells play it. */
export class ProfileFiles {
  readonly tables: Record<string, ProfileTable> = {};
  private readonly files = new Map<string, ProfileFile & { table: string }>();
  private points = 0;

  readStep(input: Input, keys: ParsedKeys<'profile'>, cell: RatedCell, limits: Limits): ProfileStep {
    const path = input.at('file').resolvedPath();
    const column = keys.column === undefined ? undefined : input.at('column').text;
    const file = input.at('file').locate(() => this.read(path, column));
    const step: ProfileStep = {
      kind: 'profile',
      table: file.table,
      file: basename(path),
      scale: rounded(keys.scale * (file.unit === 'C' ? (cell.adopted_Ah ?? cell.capacity_Ah) : 1)),
      passes: keys.passes,
      duration_s: rounded(keys.passes * file.times_s.at(-1)!),
      period_s: keys.period,
    };
    if (step.duration_s > LONGEST_DAYS * 86_400)
      input.refuse(
        `this would play for longer than the limit of ${LONGEST_DAYS} days. Check passes, and the unit of time.`,
      );
    const { until } = keys;
    if (until)
      Object.assign(
        step,
        input.at('until').locate(() => parseEnds(tidy(until), step, cell)),
      );
    input.locate(() => checkPoints(path, file, step, new Schedule(step, this.tables), cell, limits));
    return step;
  }

  private read(path: string, column: string | undefined): ProfileFile & { table: string } {
    const key = JSON.stringify([path, column]);
    const known = this.files.get(key);
    if (known) return known;
    const file = readProfileFile(path, column);
    if ((this.points += file.values.length) > MOST_POINTS)
      throw new Refusal(`with this file, the test's profiles are over the limit of ${MOST_POINTS} points.`);
    const content: ProfileTable = {
      unit: file.unit === 'W' ? 'W' : 'A',
      times_s: file.times_s.join(' '),
      values: file.values.join(' '),
    };
    const table = createHash('sha256').update(JSON.stringify(content)).digest('hex').slice(0, 16);
    this.tables[table] = content;
    return this.files.set(key, { ...file, table }).get(key)!;
  }
}

/** Refuses the first point that is past a current limit. A power takes the most current at the lowest voltage. */
function checkPoints(
  path: string,
  { values, lines }: ProfileFile,
  step: ProfileStep,
  schedule: Schedule,
  cell: RatedCell,
  limits: Limits,
): void {
  const lowest_V = schedule.lowest_V(step, cell);
  const ampsOf = (value: number): number => (value * step.scale) / (schedule.unit === 'W' ? lowest_V : 1);
  const keyOf = (current_A: number) => (current_A > 0 ? 'max_charge_current' : 'max_discharge_current');
  const point = values.findIndex(
    (value) => Math.abs(ampsOf(value)) * (1 - 1e-6) > limits[`${keyOf(ampsOf(value))}_A`],
  );
  if (point < 0) return;
  const current_A = ampsOf(values[point]!);
  const amps = formatQuantity(Math.abs(current_A), 'A', 4);
  const asked =
    schedule.unit === 'W'
      ? `${formatQuantity(Math.abs(values[point]! * step.scale), 'W', 4)} takes ${amps} at ${formatQuantity(lowest_V, 'V')}, which`
      : amps;
  const key = keyOf(current_A);
  throw new Refusal(
    `${path}:${lines[point]}: ${asked} is above the limit ${key} of ${formatQuantity(limits[`${key}_A`], 'A', 4)}. ` +
      'Lower the scale, or raise the limit if the cell allows. In a profile, positive charges.',
  );
}
