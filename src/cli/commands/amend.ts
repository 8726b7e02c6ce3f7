import { EXIT } from '../../core/errors.js';
import { amendRun } from '../../host/amend-run.js';
import { runOnHost } from '../../host/run-on-host.js';
import { loadTest } from '../../plan/test-file.js';
import { print, tell } from '../output.js';

export default async function amend(folder: string, path: string): Promise<number> {
  const { message, warnings } = await amendRun(folder, loadTest(path), {
    hostFor: async ({ dry_run }) => (dry_run ? (await import('../../dry-run/dry-run.js')).runDry : runOnHost),
  });
  for (const warning of warnings) tell(`Warning: ${warning}`);
  print(`Amended. ${message}`);
  return EXIT.done;
}
