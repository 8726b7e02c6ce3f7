import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { serialize } from 'node:v8';
import { packageFile } from '../../dist/src/core/package-info.js';
import { loadTest } from '../../dist/src/plan/test-file.js';
import { DryRun } from '../../dist/src/dry-run/dry-run.js';
import { newJob } from '../../dist/src/host/new-job.js';
import { CLI, inScratchFolder, median, supportFile, timeNode, times } from './support/measure.js';

const TEST = packageFile('config/ocv-c64.yaml');
const ROUNDS = 5;

/** Every message of the dry run, with its virtual time. */
async function recordExchanges(out) {
  const { job } = newJob({ test: loadTest(TEST), dry_run: true, out });
  const run = await DryRun.of(job);
  const [messages, order, times_s] = [new Map(), [], []];
  let replyBytes = 0;
  const connect = run.simulator.connect.bind(run.simulator);
  run.simulator.connect = (instrument) => {
    const link = connect(instrument);
    return {
      kind: link.kind,
      close: () => link.close(),
      listen: ({ onData, onClose }) =>
        link.listen({ onClose, onData: (bytes) => ((replyBytes += bytes.length), onData(bytes)) }),
      send(bytes) {
        const key = `${instrument} ${bytes}`;
        if (!messages.has(key)) messages.set(key, { instrument, bytes, number: messages.size });
        order.push(messages.get(key).number);
        times_s.push(run.clock.now_s());
        link.send(bytes);
      },
    };
  };
  await run.run(job, {});
  return {
    test: job.test,
    bench: job.bench,
    messages: [...messages.values()],
    order: Uint32Array.from(order),
    times_s: Float64Array.from(times_s),
    replyBytes,
  };
}

export default () =>
  inScratchFolder(async (folder) => {
    const exchanges = await recordExchanges(join(folder, 'recorded'));
    const recording = join(folder, 'exchanges');
    writeFileSync(recording, serialize(exchanges));
    const [ours, bare] = [[], []];
    for (let round = 0; round < ROUNDS; round++) {
      const out = join(folder, `run-${round}`);
      ours.push(await timeNode([CLI, 'run', TEST, '--dry-run', '--out', out], { usage: true }));
      bare.push(await timeNode([supportFile('replay.js'), recording], { usage: true }));
    }
    const usual = (runs, key) => median(runs.map((run) => run[key]));
    const cost = (runs) =>
      `${usual(runs, 'time_s').toFixed(2)} s (${usual(runs, 'cpu_s').toFixed(2)} s of CPU)`;
    const time_s = usual(ours, 'time_s');
    const ratio = time_s / usual(bare, 'time_s');
    const peak_MB = Math.max(...ours.map((run) => run.peak_MB));
    return [
      {
        what: `C/64 dry run with its report, ${exchanges.order.length.toLocaleString('en')} SCPI messages`,
        ours: cost(ours),
        beside: `a bare loop of the same messages: ${cost(bare)}`,
        ratio: times(ratio),
        goal: 'at most 3×',
        met: ratio <= 3,
      },
      {
        what: 'C/64 dry run, time',
        ours: `${time_s.toFixed(2)} s`,
        goal: 'about 2 s (under 2.5)',
        met: time_s < 2.5,
      },
      {
        what: 'C/64 dry run, peak memory',
        ours: `${peak_MB.toFixed(0)} MB`,
        goal: 'under 150 MB',
        met: peak_MB < 150,
      },
    ];
  });
