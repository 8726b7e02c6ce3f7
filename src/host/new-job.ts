import { existsSync, mkdirSync, rmdirSync, rmSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { idealBench } from '../../simulator/simulator.js';
import { withoutSecrets } from '../alerts/secrets.js';
import type { Bench } from '../core/bench.js';
import { Refusal, whyUnwritable } from '../core/errors.js';
import { commandOn } from '../core/format.js';
import { allNodes, type Test, testFor } from '../core/test-plan.js';
import { cellsOf, checkFaultTargets } from '../plan/test-file.js';
import { quote, suggest } from '../plan/wording.js';
import { FILES, folderNameFor, newOutputFolder } from '../store/files.js';
import { findRuns, isRun } from '../store/record.js';
import { clearRequest } from '../store/requests.js';
import { liveAmong } from './ask-to-stop.js';
import type { Job } from './job.js';

export interface Request {
  test: Test;
  bench?: Bench;
  bench_file?: string;
  dry_run: boolean;
  fast?: boolean;
  out?: string;
  /** With no `out`, the new folder is made in this one. Left out: runs/. */
  under?: string;
  trace?: boolean;
  /** For one cell, in place of the test's `channels` and the cell's name. */
  channel?: string;
  name?: string;
}

/** Takes a new job's folders away again. */
export type Discard = () => Promise<void>;

/** The test as it runs with `--channel` and `--name`. */
export function placed(test: Test, bench: Bench, { channel, name }: Pick<Request, 'channel' | 'name'>): Test {
  if (channel === undefined && name === undefined) return test;
  if (name !== undefined && !/^[^\p{Cc}]{1,100}$/u.test(name.trim()))
    throw new Refusal('--name takes the name of the cell: one line of 1 to 100 characters.');
  const known = Object.keys(bench.channels);
  if (channel !== undefined && !known.includes(channel))
    throw new Refusal(`--channel: the bench has no ${quote(channel)}. ${suggest(channel, known)}`);
  const listed =
    channel === undefined
      ? cellsOf(test, bench).map((cell) => cell.channel)
      : Object.keys(test.channels ?? {});
  const chosen = channel ?? listed[0]!;
  if (channel === undefined && listed.length > 1)
    throw new Refusal(
      `${test.source} lists ${listed.length} cells, so --name needs --channel to say which is meant.`,
    );
  if (test.own_figures && listed.length > 1 && !listed.includes(chosen))
    throw new Refusal(
      `${test.source} gives figures for ${listed.join(', ')}, but none for ${chosen}. Add it under channels.`,
    );
  // A file for one cell can be run on any channel.
  const from = listed.length === 1 ? listed[0]! : chosen;
  const written = listed.includes(from) ? test.channels?.[from] : undefined;
  return { ...testFor(test, from), channels: { [chosen]: name?.trim() ?? written ?? test.cell.name } };
}

const endsOnTemperature = ({ procedure }: Test): boolean =>
  allNodes(procedure).some((node) => 'step' in node && 'until_temperature_degC' in node.step);

/** Makes the folders of a new run. `discard` takes them away again, unless a run has begun in them. */
export function newJob(request: Request): { job: Job; out: string; discard: Discard } {
  const { dry_run, fast, trace, channel } = request;
  const bench =
    request.bench ??
    idealBench(
      channel === undefined ? Object.keys(request.test.channels ?? { ch1: '' }) : [channel],
      endsOnTemperature(request.test),
    );
  const test = placed(request.test, bench, request);
  const named = cellsOf(test, bench);
  if (dry_run) checkFaultTargets(test, bench);
  const out =
    request.out ?? newOutputFolder(named.length > 1 ? test.cell.name : named[0]!.name, request.under);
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
  const discard = async (): Promise<void> => {
    // Another command that is just starting may have taken the same folder.
    if ((await liveAmong(cells.map(({ folder }) => folder))).length > 0) return;
    try {
      for (const { folder } of cells.filter(({ folder }) => !isRun(folder))) {
        clearRequest(folder, 'stop');
        for (const name of Object.values(FILES))
          if (name !== FILES.trace) rmSync(join(folder, name), { force: true });
      }
      for (const folder of made) rmdirSync(folder);
    } catch {
      // The folder holds a run or a transcript, so it stays.
    }
  };
  const bench_file = request.bench_file && resolve(request.bench_file);
  const job = {
    test,
    bench: withoutSecrets(bench),
    bench_file,
    dry_run,
    fast,
    cells,
    trace,
    alerts: bench.alerts,
  };
  return { job, out, discard };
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
