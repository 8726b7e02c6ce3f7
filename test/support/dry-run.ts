import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { analyzeRun } from '../../src/analysis/analyze-run.js';
import { RunLog } from '../../src/analysis/run-log.js';
import { sleep } from '../../src/core/clock.js';
import type { Ending } from '../../src/run/ending.js';
import { buildBench } from '../../src/plan/bench-file.js';
import { buildTest } from '../../src/plan/test-file.js';
import { readEvents } from '../../src/store/events.js';
import { readRecord } from '../../src/store/record.js';
import { readSamples } from '../../src/store/samples.js';
import { DryRun, type DryRunOptions } from '../../src/dry-run/dry-run.js';
import { exitCodeOf, type Job, type Listener } from '../../src/host/job.js';
import { newJob } from '../../src/host/new-job.js';
import { scratchFolder } from './processes.js';

export const REFERENCE_CELL = {
  capacity: '4 Ah',
  min_voltage: '2.886 V',
  max_voltage: '4.1917 V',
  resistance: '50 mOhm',
};

/** A bench document. An instrument is a driver's name or its keys; addresses are filled in, and never opened. */
export function benchOf(instruments: Record<string, string | object>, channels: object, more = {}) {
  const entries = Object.entries(instruments).map(([name, keys], index) => {
    const written = (typeof keys === 'string' ? { driver: keys } : keys) as { driver: string };
    return [
      name,
      written.driver === 'manual' ? written : { address: `tcp://127.0.0.1:${5000 + index}`, ...written },
    ];
  });
  return { instruments: Object.fromEntries(entries), channels, ...more };
}

interface Options extends DryRunOptions, Listener {
  bench?: object;
  out?: string;
  fast?: boolean;
  signal?: AbortSignal;
  procedures?: Job['procedures'];
  /** What the document's paths are relative to. */
  folder?: string;
  /** Called before the run starts, to schedule something on `run.clock`. */
  before?(run: DryRun, stop: () => void): void;
}

/** Dry-runs a test document, with the reference cell unless it has its own. It writes no report. */
export async function dryRun(document: object, options: Options = {}) {
  const test = buildTest({ cell: REFERENCE_CELL, ...document } as never, options.folder);
  const bench = options.bench && buildBench(options.bench as never);
  const { fast, out = join(scratchFolder(), 'run') } = options;
  const { job } = newJob({ test, bench, dry_run: true, fast, out });
  job.procedures = options.procedures;
  const run = await DryRun.of(job, options);
  const control = new AbortController();
  options.before?.(run, () => control.abort());
  const latest = new Map<string, Ending>();

  /** The first cell's fields also stand at the top. */
  function outcomeOf(endings: Ending[]) {
    for (const ending of endings) latest.set(ending.folder, ending);
    const cells = job.cells.map(({ channel, folder }) => {
      const data = {
        record: readRecord(folder),
        events: readEvents(folder).events,
        series: readSamples(folder).series,
      };
      return {
        ...latest.get(folder)!,
        ...data,
        channel,
        /** What the simulator knows. */
        truth: run.simulator.cell(channel),
        result: () => analyzeRun({ ...data, log: new RunLog(data.events) }),
        csv: () => readFileSync(join(folder, 'data.bdf.csv'), 'utf8'),
        eventsOf: <Type extends (typeof data.events)[number]['type']>(type: Type) =>
          data.events.filter((event): event is typeof event & { type: Type } => event.type === type),
      };
    });
    return { ...cells[0]!, cells, exitCode: exitCodeOf(endings), test, run, resume };
  }

  /** As `cellpilot resume` after a while, on the same simulated cells. */
  async function resume({ after_s = 60, acknowledged = false } = {}) {
    await sleep(run.clock, after_s);
    const cells = job.cells.filter(({ folder }) => latest.get(folder)!.status !== 'finished');
    return outcomeOf(await run.run({ ...job, cells, resume: { unattended: false, acknowledged } }, options));
  }

  return outcomeOf(await run.run(job, options, options.signal ?? control.signal));
}
