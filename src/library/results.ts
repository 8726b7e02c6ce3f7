import { basename, join, resolve } from 'node:path';
import { z } from 'zod';
import { analyzeImported } from '../analysis/analyze-imported.js';
import type { Result } from '../analysis/result.js';
import { Refusal } from '../core/errors.js';
import { DATE_ORDERS, DECIMAL_MARKS, type ImportOptions, SIGN_CONVENTIONS } from '../core/imported.js';
import { isFolder } from '../core/is-folder.js';
import type { RunStatus } from '../core/run-record.js';
import { renderReport, type ReportInput } from '../report/index.js';
import { FILES } from '../store/files.js';
import { isRun, requireRuns } from '../store/record.js';
import { checkOptions, FOLDER, type Rule } from './arguments.js';
import { examineRun } from './read-run.js';
import { checkResultsFolder, saveFiles, toJson } from './results-folder.js';

export interface AnalyzeOptions extends ImportOptions {
  /** A folder for result.json and report.html; with several cells, for one folder each. Left out: nothing is written. */
  out?: string;
}

export interface GroupResult {
  cells: (Result & { status: RunStatus })[];
}

function save(folder: string, examined: ReportInput): void {
  // The numbers go first: they are small, and must not depend on the report.
  saveFiles(folder, { [FILES.result]: toJson(examined.result) });
  saveFiles(folder, { [FILES.report]: renderReport(examined) });
}

/** Analyses a run, and writes result.json and report.html into its directory. */
export async function writeResults(folder: string): Promise<Result> {
  const examined = await examineRun(folder);
  save(folder, examined);
  return examined.result;
}

const oneOf = (choices: readonly string[]): Rule => z.enum(choices).describe(choices.join(' or '));
const COLUMN = z.string().describe("a string: a heading, or a column's number such as '1'");
const UNIT = z.string().describe("a unit's symbol");
export const ANALYZE_RULES: Record<keyof AnalyzeOptions, Rule> = {
  out: FOLDER,
  timeColumn: COLUMN,
  voltageColumn: COLUMN,
  currentColumn: COLUMN,
  timeUnit: UNIT,
  voltageUnit: UNIT,
  currentUnit: UNIT,
  sign: oneOf(SIGN_CONVENTIONS),
  decimal: oneOf(DECIMAL_MARKS),
  dateOrder: oneOf(DATE_ORDERS),
  sheet: z.array(z.string()).describe("a list of sheets' names"),
};

/** The results of a run, of each run under a folder, or of another cycler's files, which are one test in order. */
export async function analyze(
  input: string | string[],
  options: AnalyzeOptions = {},
): Promise<Result | GroupResult> {
  const paths = [input].flat();
  if (!paths.every((path) => typeof path === 'string'))
    throw new Refusal('analyze takes a path or a list of paths, as strings.');
  checkOptions(options, ANALYZE_RULES);
  const { out, ...choices } = options;
  return analyzeInto(paths, choices, out === undefined ? undefined : { out });
}

/** Where results go: under `out`, else into the run's own directory if it has ended, else under `spare()`. */
export type Destination = ({ out: string } | { spare: () => string }) & {
  onSaved?: (folder: string) => void;
};

export async function analyzeInto(
  paths: string[],
  options: ImportOptions,
  destination?: Destination,
): Promise<Result | GroupResult> {
  const out = destination && 'out' in destination ? destination.out : undefined;
  const deliver = (examined: ReportInput, part = '', run?: string): Result => {
    if (!destination) return examined.result;
    const ended = run !== undefined && examined.record?.status !== 'running';
    const folder =
      'out' in destination ? join(destination.out, part) : ended ? run : join(destination.spare(), part);
    checkResultsFolder(folder, [FILES.result, FILES.report], ended ? run : undefined);
    save(folder, examined);
    destination.onSaved?.(folder);
    return examined.result;
  };

  const runs = runsAmong(paths, options);
  if (!runs) {
    if (out !== undefined) checkResultsFolder(out, [FILES.result, FILES.report]);
    const { importFiles } = await import('../import/import-files.js');
    const imported = await importFiles(paths, options);
    return deliver({ result: analyzeImported(imported), series: imported.series });
  }
  if (paths.length === 1 && isRun(paths[0]!)) return deliver(await examineRun(runs[0]!), '', runs[0]);

  const cells: GroupResult['cells'] = [];
  const parts = distinctNames(runs);
  for (const [k, run] of runs.entries()) {
    const examined = await examineRun(run);
    const { name, ...result } = deliver(examined, parts[k], run);
    cells.push({ name, status: examined.record.status, ...result });
  }
  return { cells };
}

/** Undefined where the paths are files. */
function runsAmong(paths: string[], options: ImportOptions): string[] | undefined {
  const folder = paths.find(isFolder);
  if (folder === undefined) return undefined;
  const other = paths.find((path) => !isFolder(path));
  if (other !== undefined)
    throw new Refusal(`${folder} is a folder and ${other} is not. Name run folders, or files, but not both.`);
  if (Object.values(options).some((value) => value !== undefined))
    throw new Refusal(`${folder} is a folder. Columns, units and signs can be chosen only for files.`);
  try {
    const runs = paths.flatMap((path) => requireRuns(path));
    return [...new Map(runs.map((run) => [resolve(run), run])).values()];
  } catch (error) {
    if (error instanceof Refusal) error.message += " For another cycler's data, name the files themselves.";
    throw error;
  }
}

/** Distinct also on a file system that ignores case. */
function distinctNames(folders: string[]): string[] {
  const taken = new Set<string>();
  return folders.map((folder) => {
    const stem = basename(resolve(folder));
    let name = stem;
    for (let count = 2; taken.has(name.toLowerCase()); count++) name = `${stem}-${count}`;
    taken.add(name.toLowerCase());
    return name;
  });
}
