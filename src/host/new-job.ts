import { existsSync, mkdirSync, rmdirSync, rmSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { idealBench } from '../../simulator/simulator.js';
import { withoutSecrets } from '../alerts/secrets.js';
import type { Bench } from '../core/bench.js';
import { Refusal, whyUnwritable } from '../core/errors.js';
import { commandOn } from '../core/format.js';
import type { Test } from '../core/test-plan.js';
import { cellsOf, checkFaultTargets } from '../plan/test-file.js';
import { FILES, folderNameFor, newOutputFolder } from '../store/files.js';
import { findRuns, isRun } from '../store/record.js';
import { clearRequest } from '../store/requests.js';
import type { Job } from './job.js';

export interface Request {
  test: Test;
  bench?: Bench;
  bench_file?: string;
  dry_run: boolean;
  out?: string;
  trace?: boolean;
}

function benchOrIdeal(test: Test, bench: Bench | undefined): Bench {
  return bench ?? idealBench(Object.keys(test.channels ?? { ch1: '' }));
}

/** Makes the folders of a new run. `discard` takes them away again, unless a run has begun in them. */
export function newJob(request: Request): { job: Job; out: string; discard(): void } {
  const { test, dry_run, trace } = request;
  const bench = benchOrIdeal(test, request.bench);
  const named = cellsOf(test, bench);
  if (dry_run) checkFaultTargets(test, bench);
  const out = request.out ?? newOutputFolder(named.length > 1 ? test.cell.name : named[0]!.name);
  const taken = new Set<string>();
  const cells = named.map((cell) => ({
    ...cell,
    folder: named.length > 1 ? join(out, distinct(cell.name, taken)) : out,
  }));
  for (const folder of [out, ...cells.map(({ folder }) => folder)]) checkUnused(folder);

  const made = request.out === undefined ? [resolve(out)] : [];
  for (const { folder } of cells) {
    const missing: string[] = [];
    for (let path = resolve(folder); !existsSync(path); path = dirname(path)) missing.push(path);
    try {
      mkdirSync(folder, { recursive: true });
    } catch (error) {
      throw new Refusal(`Cannot create ${folder}: ${whyUnwritable(error)}. Name another folder with --out.`);
    }
    made.unshift(...missing);
  }
  const discard = (): void => {
    try {
      for (const { folder } of cells.filter(({ folder }) => !isRun(folder))) {
        clearRequest(folder, 'stop');
        for (const name of Object.values(FILES))
          if (name !== FILES.trace) rmSync(join(folder, name), { force: true });
      }
      for (const folder of made) rmdirSync(folder);
    } catch {
      // It holds a run or a transcript.
    }
  };
  const bench_file = request.bench_file && resolve(request.bench_file);
  return { job: { test, bench: withoutSecrets(bench), bench_file, dry_run, cells, trace }, out, discard };
}

/** Two names can differ only in what a folder's name cannot hold. */
function distinct(name: string, taken: Set<string>): string {
  const stem = folderNameFor(name);
  let folder = stem;
  for (let count = 2; taken.has(folder.toLowerCase()); count++) folder = `${stem}-${count}`;
  taken.add(folder.toLowerCase());
  return folder;
}

function checkUnused(folder: string): void {
  const [run] = findRuns(folder, 1);
  if (run) {
    throw new Refusal(
      `${folder} already holds a run. Name another folder with --out, or carry that run on with: ${commandOn('resume', folder)}`,
    );
  }
  const clash = Object.values(FILES).find((name) => name !== FILES.trace && existsSync(join(folder, name)));
  if (clash)
    throw new Refusal(
      `${folder} holds ${clash}, which a run would overwrite. Name another folder with --out.`,
    );
}
