import { join } from 'node:path';
import { compareResults } from '../../analysis/compare.js';
import { EXIT } from '../../core/errors.js';
import { loadResults } from '../../library/load-results.js';
import { checkResultsFolder, COMPARISON_FILES, saveFiles, toJson } from '../../library/results-folder.js';
import { renderComparison } from '../../report/index.js';
import { newOutputFolder } from '../../store/files.js';
import { summarizeComparison } from '../comparison-summary.js';
import { print, printJson, tell } from '../output.js';

export default async function compareCommand(
  folders: string[],
  { json, out }: { json?: boolean; out?: string },
): Promise<number> {
  if (out !== undefined) checkResultsFolder(out, Object.values(COMPARISON_FILES));
  const comparison = compareResults(await loadResults(folders));
  const folder = out ?? newOutputFolder('comparison');
  saveFiles(folder, {
    [COMPARISON_FILES.json]: toJson(comparison),
    [COMPARISON_FILES.report]: renderComparison(comparison),
  });
  if (json) printJson(comparison);
  else print(`${summarizeComparison(comparison)}\n`);
  tell(`Wrote ${join(folder, COMPARISON_FILES.report)} and ${COMPARISON_FILES.json}`);
  return EXIT.done;
}
