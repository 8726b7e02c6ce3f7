// The process that pre-flights or starts one cell for the grid. Once started, it is that cell's `run --detach`.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { join } from 'node:path';
import { checkAlerts } from '../alerts/index.js';
import { CellpilotError, EXIT, Refusal } from '../core/errors.js';
import type { CellOrder, Preflight } from '../dashboard/bench-control.js';
import { checkCells } from '../host/check-cells.js';
import { newJob, placed } from '../host/new-job.js';
import { haltOnSignals } from '../host/signals.js';
import { loadBench } from '../plan/bench-file.js';
import { loadTestWith } from '../plan/test-file.js';
import { channelFacts, limitRows } from './describe-test.js';
import { followJob } from './follow-job.js';
import { tell } from './output.js';

/** The paths that `serve` was given. */
export interface ServedFiles {
  runs: string;
  bench: string;
  tests: string;
}

export interface CellRequest {
  files: ServedFiles;
  order: CellOrder;
  /** Of the pre-flight to start from. Left out: this is the pre-flight. */
  digest?: string;
}

async function carryOut({ files, order, digest: checkedDigest }: CellRequest): Promise<number> {
  const { channel, figures } = order;
  const bench_file = files.bench;
  const bench = loadBench(bench_file);
  const written = loadTestWith(join(files.tests, order.test), figures, { channel, within: files.tests });
  const test = placed(written, bench, { channel, name: figures.name });
  const digest = createHash('sha256')
    .update(JSON.stringify([test, bench]))
    .digest('hex');
  const { signal } = haltOnSignals();

  if (checkedDigest !== undefined) {
    if (digest !== checkedDigest)
      throw new Refusal('The test file or the bench file has changed since the pre-flight. Run it again.');
    const { job, out, discard } = newJob({ test, bench, bench_file, dry_run: false, under: files.runs });
    return followJob(job, { out, signal, discard });
  }

  checkAlerts(bench.alerts);
  const [checked] = await checkCells(test, bench, { bench_file, signal });
  if (!checked) return EXIT.stopped;
  const { report, ending } = checked;
  if (ending.reason) throw new Refusal(ending.reason);
  process.send!({
    ...report,
    digest,
    cell: test.cell,
    metadata: test.metadata,
    limits: limitRows(test, report.temperature_degC === null || []),
    channelFacts: channelFacts(report),
  } satisfies Preflight);
  return EXIT.done;
}

try {
  const [request] = (await once(process, 'message')) as [CellRequest];
  process.exitCode = await carryOut(request);
} catch (error) {
  if (!(error instanceof CellpilotError)) throw error;
  tell(error.message);
  process.exitCode = EXIT.refused;
}
