import { setTimeout as sleep } from 'node:timers/promises';
import { duringLiveRun } from './support/live-run.js';
import { inScratchFolder } from './support/measure.js';
import { now_ms, probeEnv, readProbes } from './support/probes.js';

const RUNNING = Number(process.env.BENCH_CELLS ?? 256) - 1;
const PERIOD_MS = 1000;
/** Polls are watched for this long before and after the start. */
const MARGIN_MS = 5000;

export default () =>
  inScratchFolder(async (folder) => {
    async function joinOne({ join, record }) {
      await sleep(MARGIN_MS);
      const typed_ms = now_ms();
      await join();
      await sleep(MARGIN_MS);
      // The current is steady, so the simulator's count of charge shows when it began.
      const { unix_s, cells } = record();
      const { current_A, record: truth } = cells[`n${RUNNING}`];
      const flowing_ms = 1000 * (unix_s + (3600 * truth.charge_out_Ah) / current_A);
      return { typed_ms, flowing_ms, until_ms: now_ms() };
    }
    const { typed_ms, flowing_ms, until_ms } = await duringLiveRun(
      folder,
      RUNNING,
      probeEnv(folder),
      joinOne,
      1,
    );

    const from_ms = typed_ms - MARGIN_MS;
    const [worker] = await readProbes(folder);
    const neighbours = worker.polls_ms.filter(([first_ms]) => first_ms < typed_ms);
    if (neighbours.length !== RUNNING)
      throw new Error(`${RUNNING} cells were polled over ${neighbours.length} links.`);
    // With the window's edges among the times, polls that cease altogether show as a long interval too.
    const intervals_ms = neighbours.flatMap((polls_ms) =>
      [from_ms, ...polls_ms.filter((at_ms) => at_ms > from_ms && at_ms < until_ms), until_ms]
        .map((at_ms, index, times_ms) => at_ms - times_ms[index - 1])
        .slice(1),
    );
    const missed = intervals_ms.reduce((sum, ms) => sum + Math.max(0, Math.round(ms / PERIOD_MS) - 1), 0);
    const start_s = (flowing_ms - typed_ms) / 1000;
    return [
      {
        what: `With ${RUNNING} cells running, from \`run --channel\` until current flows in one more`,
        ours: `${start_s.toFixed(2)} s`,
        goal: 'within 3 s',
        met: start_s < 3,
      },
      {
        what: `Polls that those ${RUNNING} missed meanwhile`,
        ours: `${missed} (longest interval ${Math.max(...intervals_ms).toFixed(0)} ms)`,
        beside: `one poll period: ${PERIOD_MS} ms`,
        goal: 'none',
        met: missed === 0,
      },
    ];
  });
