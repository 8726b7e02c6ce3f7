import { existsSync, realpathSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { z } from 'zod';
import { analyzeImported } from '../analysis/analyze-imported.js';
import { Refusal } from '../core/errors.js';
import type { ImportOptions } from '../core/imported.js';
import { isFolder } from '../core/is-folder.js';
import { fitModel, type Source } from '../fit/fit-model.js';
import type { Model } from '../fit/model.js';
import { validate, type Validated } from '../fit/validate.js';
import { MODEL_FILES } from '../plan/model-file.js';
import { renderModel } from '../report/model.js';
import { requireRuns } from '../store/record.js';
import { checkOptions, type Rule } from './arguments.js';
import { examineRun } from './read-run.js';
import { checkResultsFolder, saveFiles, toJson } from './results-folder.js';
import { ANALYZE_RULES } from './results.js';

/** About four million rows. The fit needs every row of a run, so it holds them all. */
const LARGEST_RUN_BYTES = 480e6;
const MOST_PATHS = 100;

export interface FitOptions extends ImportOptions {
  /** A file or a run, such as a drive cycle, to measure the model's error on. It never influences the fit. */
  validate?: string;
  /** The SOC at which that file starts, from 0 to 1. Left out: read from its first voltage. */
  initialSoc?: number;
  /** A folder for model.json and model.html. Left out: nothing is written. */
  out?: string;
}

const isPath = (value: unknown): boolean => typeof value === 'string' && value !== '';
const RULES: Record<keyof FitOptions, Rule> = {
  ...ANALYZE_RULES,
  validate: z.string().min(1).describe('the path of a file or of a run'),
  initialSoc: z.number().min(0).max(1).describe('a number from 0 to 1'),
};

/** A circuit model of one cell, from its runs and files. Each file is a test of its own. */
export async function fit(input: string | string[], options: FitOptions = {}): Promise<Model> {
  const paths = [input].flat();
  if (!paths.length || !paths.every(isPath))
    throw new Refusal('fit takes a path or a list of paths, as strings.');
  checkOptions(options, RULES);
  const { out, ...choices } = options;
  if (out !== undefined) checkModelFolder(out);
  const { model, save } = await fitPaths(paths, choices);
  if (out !== undefined) save(out);
  return model;
}

export const checkModelFolder = (folder: string): void =>
  checkResultsFolder(folder, Object.values(MODEL_FILES));

export async function fitPaths(
  given: string[],
  { validate: validationPath, initialSoc, ...choices }: Omit<FitOptions, 'out'>,
): Promise<{ model: Model; save: (folder: string) => void }> {
  if (initialSoc !== undefined && validationPath === undefined)
    throw new Refusal(
      '--initial-soc says where the validation file starts. Add --validate FILE, or leave it out.',
    );
  const paths = [...new Map(given.flatMap(pathsIn).map((path) => [identityOf(path), path])).values()];
  if (paths.length > MOST_PATHS)
    throw new Refusal(`fit takes up to ${MOST_PATHS} runs and files, not ${paths.length}.`);
  const against =
    validationPath === undefined ? undefined : await readValidation(validationPath, paths, choices);
  const sources: ReadSource[] = [];
  for (const path of paths) sources.push(await readSource(path, choices));

  const { model, traces } = fitModel(sources);
  model.warnings.unshift(...sources.flatMap((source) => source.warnings));
  let validated: Validated | undefined;
  if (against) {
    validated = validate(model, against.name, against.series, initialSoc);
    model.validation = validated.validation;
    model.warnings.push(...against.warnings, ...validated.warnings);
  }
  const save = (folder: string) => {
    saveFiles(folder, { [MODEL_FILES.json]: toJson(model) });
    saveFiles(folder, { [MODEL_FILES.report]: renderModel(model, traces, validated?.trace) });
  };
  return { model, save };
}

const identityOf = (path: string): string => (existsSync(path) ? realpathSync.native(path) : resolve(path));

/** A folder stands for the runs in it. */
function pathsIn(path: string): string[] {
  if (!isFolder(path)) return [path];
  const runs = requireRuns(path);
  if (runs.length === 1) return runs;
  throw new Refusal(
    `${path} holds ${runs.length} runs, and a model is of one cell. Name that cell's runs, such as ${runs[0]}.`,
  );
}

async function readValidation(given: string, fitted: string[], choices: ImportOptions): Promise<ReadSource> {
  const path = pathsIn(given)[0]!;
  if (fitted.map(identityOf).includes(identityOf(path)))
    throw new Refusal(`${given} is among the data to fit, so it cannot validate the model. Name it once.`);
  return readSource(path, choices, false);
}

type ReadSource = Source & { warnings: string[] };

async function readSource(path: string, choices: ImportOptions, analyse = true): Promise<ReadSource> {
  const name = basename(resolve(path));
  if (isFolder(path)) {
    const { record, series, rows, result } = await examineRun(path, LARGEST_RUN_BYTES);
    if (rows > series.time_s.length)
      throw new Refusal(
        `${path} has over ${LARGEST_RUN_BYTES / 1e6} MB of samples, which is the limit for a fit.`,
      );
    const warnings =
      record.status === 'finished' ? [] : [`${name} did not finish, so it is used as far as it got.`];
    return { name, series, result, cell: record.test.cell, warnings };
  }
  const { importFiles } = await import('../import/import-files.js');
  const imported = await importFiles([path], choices);
  const source = { name, series: imported.series, warnings: [...imported.warnings] };
  try {
    return analyse ? { ...source, result: analyzeImported(imported) } : source;
  } catch (error) {
    // The fit finds its own pulses, and says so if there are none.
    if (error instanceof Refusal) return source;
    throw error;
  }
}
