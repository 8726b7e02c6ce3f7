import { existsSync, mkdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { Refusal, whyUnwritable } from '../core/errors.js';
import { FILES, writeAtomically } from '../store/files.js';
import { isRun } from '../store/record.js';

export const COMPARISON_FILES = { json: 'comparison.json', report: 'comparison.html' };

/** What only a file of ours holds. */
const MARKS = {
  json: /"ocv_tests":[^]*"resistance_tests":|"cell_spread":|"ocv_from":/,
  html: /Made by cellpilot /,
};
const LARGEST_OWN_FILE_BYTES = 256e6;
const ADVICE = 'Name another folder with --out.';

export const toJson = (document: unknown): string => `${JSON.stringify(document, null, 2)}\n`;

/** Refuses a folder where the names would replace anything but an earlier analysis. `ownRun` has ended. */
export function checkResultsFolder(folder: string, names: string[], ownRun?: string): void {
  if (folder === '') throw new Refusal('--out is empty. Name a folder.');
  if (isRun(folder) && names.includes(FILES.result)) {
    if (ownRun !== undefined && realpathSync.native(ownRun) === realpathSync.native(folder)) return;
    throw new Refusal(`${folder} holds a run, which keeps its own results. ${ADVICE}`);
  }
  if (existsSync(folder) && !statSync(folder).isDirectory())
    throw new Refusal(`${folder} is a file. ${ADVICE}`);
  for (const path of names.map((name) => join(folder, name))) {
    if (existsSync(path) && !isOurs(path))
      throw new Refusal(`${path} was not written by cellpilot, and would be lost. ${ADVICE}`);
  }
}

function isOurs(path: string): boolean {
  try {
    const file = statSync(path);
    const mark = path.endsWith('.json') ? MARKS.json : MARKS.html;
    return file.isFile() && file.size < LARGEST_OWN_FILE_BYTES && mark.test(readFileSync(path, 'latin1'));
  } catch {
    return false;
  }
}

export function saveFiles(folder: string, texts: Record<string, string>): void {
  try {
    mkdirSync(folder, { recursive: true });
    for (const [name, text] of Object.entries(texts)) writeAtomically(join(folder, name), text);
  } catch (error) {
    throw new Refusal(`Cannot write the results to ${folder}: ${whyUnwritable(error)}. ${ADVICE}`);
  }
}
