import { Refusal } from '../../core/errors.js';
import { detach, isDetached } from '../detach.js';
import { keepHeapSmall } from '../small-heap.js';

interface Options {
  bench?: string;
  channel?: string;
  name?: string;
  dryRun?: boolean;
  fast?: boolean;
  out?: string;
  detach?: boolean;
  trace?: boolean;
  json?: boolean;
}

export default async function runCommand(testFile: string, options: Options): Promise<number> {
  const { bench: bench_file, dryRun: dry_run = false, fast, out, trace, json, channel, name } = options;
  if (fast && !dry_run) throw new Refusal('--fast needs --dry-run. A real run never leaves out a poll.');
  if (bench_file === undefined && !dry_run) {
    throw new Refusal('Say where to run it: --bench BENCH drives instruments, and --dry-run simulates.');
  }
  if (out === '') throw new Refusal('--out needs the name of a folder.');
  if (options.detach && !isDetached) return detach(json);
  if (!dry_run) keepHeapSmall(true);

  const [{ loadTest }, { loadBench }, { newJob }, { haltOnSignals }, { followJob }] = await Promise.all([
    import('../../plan/test-file.js'),
    import('../../plan/bench-file.js'),
    import('../../host/new-job.js'),
    import('../../host/signals.js'),
    import('../follow-job.js'),
  ]);
  const test = loadTest(testFile);
  const bench = bench_file === undefined ? undefined : loadBench(bench_file);
  const { signal } = haltOnSignals();
  const made = newJob({ test, bench, bench_file, dry_run, fast, out, trace, channel, name });
  return followJob(made.job, { out: made.out, signal, json, discard: made.discard });
}
