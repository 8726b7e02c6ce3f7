import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { supportFile } from './measure.js';

export const now_ms = () => performance.timeOrigin + performance.now();

/** The environment in which a run's processes load probe.js. */
export const probeEnv = (folder) => ({
  PROBE_FOLDER: folder,
  NODE_OPTIONS: `--import=${pathToFileURL(supportFile('probe.js'))}`,
});

/** What the worker, the host and the command noted. The host ends last, a moment after the command. */
export async function readProbes(folder) {
  const paths = ['worker-main', 'host-main', 'main'].map((name) => join(folder, `${name}.probe.json`));
  for (let tries = 0; tries < 50 && !paths.every(existsSync); tries++) await sleep(200);
  await sleep(200);
  return paths.map((path) => JSON.parse(readFileSync(path, 'utf8')));
}
