import { basename, join, resolve } from 'node:path';
import { EXIT, Refusal } from '../../core/errors.js';
import {
  counted,
  formatDuration,
  formatPercent,
  formatQuantity,
  formatTemperature,
} from '../../core/format.js';
import { interpolate } from '../../core/numbers.js';
import type { Model, ModelTable } from '../../fit/model.js';
import { checkModelFolder, fitPaths, type FitOptions } from '../../library/fit.js';
import { MODEL_FILES } from '../../plan/model-file.js';
import { newOutputFolder } from '../../store/files.js';
import { print, printJson, tell } from '../output.js';

type Flags = Omit<FitOptions, 'initialSoc'> & { initialSoc?: string; json?: boolean };

export default async function fitCommand(
  paths: string[],
  { json, out, initialSoc, ...options }: Flags,
): Promise<number> {
  if (out !== undefined) checkModelFolder(out);
  const { model, save } = await fitPaths(paths, { ...options, initialSoc: socOf(initialSoc) });
  const folder = out ?? newOutputFolder(`model-${basename(resolve(paths[0]!))}`);
  save(folder);
  if (json) printJson(model);
  else print(`${summarize(model)}\n`);
  tell(`Wrote ${join(folder, MODEL_FILES.report)} and ${MODEL_FILES.json}`);
  return EXIT.done;
}

/** `90%`, `90` and `0.9` are the same. A bare number up to 1 is a fraction. */
function socOf(text?: string): number | undefined {
  if (text === undefined) return undefined;
  const [, digits, sign] = /^\s*(\d*[.,]?\d+)\s*(%)?\s*$/.exec(text) ?? [];
  const value = Number(digits?.replace(',', '.'));
  if (!(value <= 100)) throw new Refusal(`--initial-soc takes 0% to 100%, such as 90%, not "${text}".`);
  return sign || value > 1 ? value / 100 : value;
}

function summarize({ name, capacity_Ah, tables, ocv_from, validation, simulated, warnings }: Model): string {
  const volts = (value_V: number) => formatQuantity(value_V, 'V', 3);
  const ocv = ocv_from === 'rests' ? 'the rests' : 'an OCV test and the rests';
  return [
    `${name}${simulated ? ' (simulated)' : ''}: R0 and ${counted(tables[0]!.pairs.length, 'RC pair')}, ${formatQuantity(capacity_Ah, 'Ah', 4)}, OCV from ${ocv}.`,
    validation
      ? `On ${validation.file}, from ${formatPercent(validation.initial_soc)} SOC, it is off by ${volts(validation.rmse_V)} RMS and ${volts(validation.max_error_V)} at worst.`
      : 'The model has not been validated. Add --validate FILE, with a drive cycle or another load.',
    '',
    ...tables.map(describeTable),
    ...(warnings.length ? ['', ...warnings.map((warning) => `Warning: ${warning}`)] : []),
  ].join('\n');
}

function describeTable({ temperature_degC, soc, r0_ohm, pairs }: ModelTable): string {
  const ohms = (values: number[]) => formatQuantity(interpolate(soc, values, 0.5), 'Ohm', 3);
  const parts = pairs.map(({ r_ohm, tau_s }, k) => `R${k + 1} ${ohms(r_ohm)} (${formatDuration(tau_s)})`);
  const where = temperature_degC === null ? '' : `${formatTemperature(temperature_degC)} and `;
  return `  At ${where}50 % SOC: ${[`R0 ${ohms(r0_ohm)}`, ...parts].join(', ')}`;
}
