import { readdirSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { type Bench, instrumentsOf } from '../core/bench.js';
import { Refusal } from '../core/errors.js';
import { packageFile } from '../core/package-info.js';
import type { BenchControl, Preflight } from '../dashboard/bench-control.js';
import { listChannels } from '../host/channels.js';
import { loadBench } from '../plan/bench-file.js';
import { quote } from '../plan/wording.js';
import { byName, isRun } from '../store/record.js';
import { forkDetached, letGo } from './detach.js';
import { tell } from './output.js';
import type { CellRequest, ServedFiles } from './serve-cell-main.js';

const TESTS_DEPTH = 4;

/** The bench behind `serve --bench`. Refuses a bench file that cannot be read. */
export function benchControl(files: ServedFiles, env: NodeJS.ProcessEnv): BenchControl {
  const file = resolve(files.bench);
  let loaded: { modified_ms?: number; bench: Bench } | undefined;

  function currentBench(): Bench {
    const modified_ms = statSync(file, { throwIfNoEntry: false })?.mtimeMs;
    if (!loaded || loaded.modified_ms !== modified_ms)
      loaded = { modified_ms, bench: loadBench(files.bench) };
    return loaded.bench;
  }

  const tests = (): string[] =>
    yamlFilesIn(files.tests).filter((test) => resolve(files.tests, test) !== file);

  function submit<Answer>(request: Omit<CellRequest, 'files'>): Promise<Answer> {
    if (!tests().includes(request.order.test))
      throw new Refusal(
        `The tests folder has no test file ${quote(request.order.test)}. Pick one from the list.`,
      );
    return inOwnProcess({ ...request, files }, env);
  }

  currentBench();
  return {
    file,
    tests,
    async channels() {
      const bench = currentBench();
      return (await listChannels(bench)).map((each) => ({
        ...each,
        instruments: [...new Set(instrumentsOf(bench.channels[each.channel]!))],
      }));
    },
    preflight: async (order) => submit<Preflight>({ order }),
    async start(order, digest) {
      const { out } = await submit<{ out: string }>({ order, digest });
      tell(`start ${order.test} on ${order.channel}: ${order.figures.name} is running in ${out}`);
    },
  };
}

/** Paths from the folder down, with forward slashes. Symbolic links and hidden files are left out. */
function yamlFilesIn(folder: string, depth = TESTS_DEPTH): string[] {
  try {
    return readdirSync(folder, { withFileTypes: true })
      .filter(({ name }) => !name.startsWith('.') && name !== 'node_modules')
      .sort((a, b) => byName(a.name, b.name))
      .flatMap((entry) => {
        if (entry.isFile()) return /\.ya?ml$/i.test(entry.name) ? [entry.name] : [];
        const path = join(folder, entry.name);
        if (!entry.isDirectory() || depth === 0 || isRun(path)) return [];
        return yamlFilesIn(path, depth - 1).map((inner) => `${entry.name}/${inner}`);
      });
  } catch {
    return [];
  }
}

/** Gives the process's one message, and leaves it running. If it ends with none, what it printed is the refusal. */
function inOwnProcess<Answer>(request: CellRequest, env: NodeJS.ProcessEnv): Promise<Answer> {
  const child = forkDetached(packageFile('dist/src/cli/serve-cell-main.js'), [], env);
  let printed = '';
  child.stdout!.resume();
  child.stderr!.setEncoding('utf8').on('data', (text: string) => (printed += text));
  return new Promise((resolve, reject) => {
    child.on('error', reject).on('close', (code, signal) => {
      reject(
        new Refusal(printed.trim() || `The process ended unexpectedly (${signal ?? `exit code ${code}`}).`),
      );
    });
    child.once('message', (answer) => {
      letGo(child);
      resolve(answer as Answer);
    });
    child.send(request);
  });
}
