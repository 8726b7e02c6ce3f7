import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf, EXIT, Refusal } from '../../core/errors.js';
import { exportCurve, MODEL_FORMAT, type ExportOptions } from '../../export/export-curve.js';
import { loadResults } from '../../library/load-results.js';
import { MODEL_FILES, readModel } from '../../plan/model-file.js';
import { parseQuantity } from '../../plan/quantity.js';
import { FILES } from '../../store/files.js';
import { isRun } from '../../store/record.js';
import { tell } from '../output.js';

type Flags = Pick<ExportOptions, 'format' | 'even' | 'axis'> & {
  points?: string;
  test?: string;
  cutoff?: string;
};

export default async function exportCommand(
  path: string,
  { points, test, cutoff, ...flags }: Flags,
): Promise<number> {
  const options = {
    ...flags,
    points: wholeNumber('--points', points),
    test: wholeNumber('--test', test),
    cutoff_V: cutoff === undefined ? undefined : cutoffOf_V(cutoff),
  };
  const from = meansModel(path, flags.format) ? readModel(path) : await loadResult(path);
  const { text, notes } = exportCurve(from, options);
  // A table cut short by a full disk must not pass for a whole one.
  const error = await new Promise<Error | null | undefined>((done) => process.stdout.write(text, done));
  if (error && codeOf(error) !== 'EPIPE') throw new Refusal(`Cannot write the table: ${error.message}.`);
  notes.forEach(tell);
  return EXIT.done;
}

/** Where a folder holds both a result and a model, a table comes from the result. */
function meansModel(path: string, format: string): boolean {
  if (!existsSync(join(path, MODEL_FILES.json)))
    return path.endsWith('.json') && !path.endsWith(FILES.result);
  return format === MODEL_FORMAT || !(isRun(path) || existsSync(join(path, FILES.result)));
}

async function loadResult(folder: string) {
  const loaded = await loadResults([folder]);
  if (loaded.length > 1)
    throw new Refusal(`${folder} holds ${loaded.length} cells. Name one, such as ${loaded[0]!.folder}.`);
  return loaded[0]!.result;
}

/** A bare number is in volts. */
function cutoffOf_V(text: string): number {
  try {
    return parseQuantity(/^[\d.]+$/.test(text) ? `${text} V` : text, 'voltage');
  } catch {
    throw new Refusal(`--cutoff takes a voltage, such as 3.1V, not "${text}".`);
  }
}

function wholeNumber(flag: string, text?: string): number | undefined {
  if (text === undefined) return undefined;
  if (!/^\d+$/.test(text)) throw new Refusal(`${flag} takes a whole number, not "${text}".`);
  return Number(text);
}
