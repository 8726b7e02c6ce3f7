import { existsSync, readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { z } from 'zod';
import type { Analysed } from '../analysis/compare.js';
import { risesStrictly } from '../analysis/curve.js';
import { TABLE_SOC } from '../analysis/fits.js';
import type { Result } from '../analysis/result.js';
import { Refusal } from '../core/errors.js';
import { isFolder } from '../core/is-folder.js';
import { FILES, readJson } from '../store/files.js';
import { byName, findRuns, isRun } from '../store/record.js';
import { examineRun } from './read-run.js';

const numbers = z.array(z.number());
const rising = numbers.min(2).max(2000).refine(risesStrictly);
const table = z.object({ soc: rising.length(TABLE_SOC.length), ocv_V: numbers.length(TABLE_SOC.length) });
const curve = z
  .object({ soc: rising, ocv_V: rising })
  .refine(({ soc, ocv_V }) => soc.length === ocv_V.length);

/** What `compare` and `export` rely on. */
const savedResult = z.object({
  name: z.string(),
  simulated: z.boolean(),
  files: z.array(z.string()),
  found: z.string(),
  warnings: z.array(z.string()),
  gitt_tests: z.array(
    z.object({
      temperature_degC: z.number().nullable(),
      capacity_Ah: z.number().positive(),
      points: z.array(z.object({ direction: z.string(), soc: z.number(), ocv_V: z.number() })),
    }),
  ),
  ocv_tests: z.array(
    z.object({
      temperature_degC: z.number().nullable(),
      current_A: z.number().positive(),
      c_rate: z.number().positive(),
      discharge_capacity_Ah: z.number().positive(),
      charge_capacity_Ah: z.number().positive(),
      doubtful: z.boolean(),
      table,
      curve,
      equilibrium: table
        .extend({
          method: z.enum(['holds', 'rest']),
          capacity_Ah: z.number().positive(),
          covered: numbers.length(2),
          curve,
        })
        .nullish(),
      hysteresis: z.object({ r0_ohm: z.number() }).nullable(),
    }),
  ),
});

/** The results in folders: runs are analysed afresh, and what `analyze` wrote is read back. */
export async function loadResults(paths: string[]): Promise<Analysed[]> {
  const folders = new Map(paths.flatMap(foldersIn).map((folder) => [resolve(folder), folder]));
  const loaded: Analysed[] = [];
  for (const folder of folders.values())
    loaded.push({ folder, result: isRun(folder) ? (await examineRun(folder)).result : readResult(folder) });
  return loaded;
}

function foldersIn(path: string): string[] {
  if (!existsSync(path))
    throw new Refusal(`${path} does not exist. Name the folder of a run or of an analysis.`);
  if (!isFolder(path)) {
    throw new Refusal(
      `${path} is a file. Name the folder of a run or of an analysis: "cellpilot analyze FILE --out DIR" makes one.`,
    );
  }
  const hasResult = (folder: string) => existsSync(join(folder, FILES.result));
  if (hasResult(path) || isRun(path)) return [path];
  const analyses = readdirSync(path)
    .sort(byName)
    .map((name) => join(path, name))
    .filter((folder) => hasResult(folder) && !isRun(folder));
  const folders = [...findRuns(path), ...analyses];
  if (folders.length) return folders;
  throw new Refusal(
    `${path} holds no run and no ${FILES.result}. Name the folder of a run or of an analysis.`,
  );
}

function readResult(folder: string): Result {
  const path = join(folder, FILES.result);
  const saved = readJson(path);
  const problem = savedResult.safeParse(saved).error?.issues[0];
  if (!problem) return saved as Result;
  const where = problem.path.length ? ` at ${problem.path.join('.')}` : '';
  throw new Refusal(`${path} is damaged${where}, or was not written by cellpilot. Analyse the data again.`);
}
