import { join } from 'node:path';
import { sleep } from '../../src/core/clock.js';
import { DryRun, type DryRunOptions } from '../../src/dry-run/dry-run.js';
import type { Job, Listener } from '../../src/host/job.js';
import { newJob } from '../../src/host/new-job.js';
import { buildBench } from '../../src/plan/bench-file.js';
import { buildTest } from '../../src/plan/test-file.js';
import type { CellRun } from '../../src/run/cell-run.js';
import { readEvents, readLatestEvents } from '../../src/store/events.js';
import { leaveRequest } from '../../src/store/requests.js';
import { readSamples } from '../../src/store/samples.js';
import { benchOf, REFERENCE_CELL } from './dry-run.js';
import { scratchFolder } from './processes.js';

/** Three channels on one supply and in one chamber, each with a load of its own. */
export const SHARED_BENCH = benchOf(
  {
    psu: 'rigol-dp800',
    oven: 'watlow-f4t',
    load1: 'siglent-sdl1000x',
    load2: 'siglent-sdl1000x',
    load3: 'siglent-sdl1000x',
  },
  Object.fromEntries(
    [1, 2, 3].map((n) => [`ch${n}`, { source: `psu/${n}`, sink: `load${n}`, chamber: 'oven' }]),
  ),
);

export const testOf = (document: object) =>
  buildTest({ cell: REFERENCE_CELL, poll: '30 s', ...document } as never);

/** A dry-run host on which a test starts, stops and resumes cells one by one. `tests` are documents, by channel. */
export async function dryBench(
  tests: Record<string, object>,
  options: DryRunOptions & { bench?: object; folder?: string } = {},
) {
  const bench = buildBench((options.bench ?? SHARED_BENCH) as never);
  const folder = options.folder ?? scratchFolder();
  let amendments = 0;
  const jobs = new Map(
    Object.entries(tests).map(([channel, document]) => {
      const test = testOf(document);
      const [name, out] = [`cell-${channel}`, join(folder, channel)];
      return [channel, newJob({ test, bench, dry_run: true, channel, name, out }).job];
    }),
  );
  const [first, ...later] = [...jobs.values()];
  // With `onSend`, its workers can be killed.
  const run = await DryRun.of(first!, { onSend: () => undefined, ...options, later });

  /** As one command. `ended` rejects with a refusal. */
  function submit(job: Job, listener: Listener = {}) {
    const control = new AbortController();
    const seen = { warnings: [] as string[] };
    const onPreflight: Listener['onPreflight'] = ({ warnings }) => void (seen.warnings = warnings);
    const ended = run.run(job, { onPreflight, ...listener }, control.signal).then(([ending]) => ending!);
    ended.catch(() => undefined);
    return { ended, seen, stop: () => (control.abort(), ended) };
  }

  /** As the commands do, but the run looks at once: its own looks keep real time. */
  async function ask(channel: string, request: 'skip' | 'amend', content: object) {
    leaveRequest(join(folder, channel), request, content);
    await look();
  }

  async function look() {
    for (const each of (Reflect.get(run, 'worker')?.runner.runs ?? []) as CellRun[]) await each.look();
  }

  return {
    run,
    look,
    ask,
    folder: (channel: string) => join(folder, channel),
    skip(channel: string) {
      const start = readLatestEvents(join(folder, channel)).events.findLast(
        ({ type }) => type === 'step_start',
      );
      return start && ask(channel, 'skip', start);
    },
    /** Gives the event that answers it, if one does at once. */
    async amend(channel: string, changes: object) {
      const id = `amendment ${++amendments}`;
      await ask(channel, 'amend', { id, test: testOf({ ...tests[channel], ...changes }), start: {} });
      return readLatestEvents(join(folder, channel)).events.find((event) => 'id' in event && event.id === id);
    },
    wait: (duration_s: number) => sleep(run.clock, duration_s),
    start: (channel: string, listener?: Listener) => submit(jobs.get(channel)!, listener),
    resume: (channel: string, listener?: Listener) =>
      submit({ ...jobs.get(channel)!, resume: { unattended: false } }, listener),
    truth: (channel: string) => run.simulator.cell(channel),
    events: (channel: string, type: string) =>
      readEvents(join(folder, channel)).events.filter((event) => event.type === type),
    series: (channel: string) => readSamples(join(folder, channel)).series,
  };
}
