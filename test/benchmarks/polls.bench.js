import { setTimeout as sleep } from 'node:timers/promises';
import { duringLiveRun } from './support/live-run.js';
import { inScratchFolder, median, quantile } from './support/measure.js';
import { now_ms, probeEnv, readProbes } from './support/probes.js';

const CELLS = Number(process.env.BENCH_CELLS ?? 256);
const DURATION_S = Number(process.env.BENCH_SECONDS ?? 300);
const PERIOD_MS = 1000;

const sum = (values) => values.reduce((total, value) => total + value, 0);
const ms = (value) => `${value.toFixed(1)} ms`;

/** One timer for each cell, on grids that are spread over the period as the cells' are. */
function bareTimers(from_ms) {
  const tick = async (_, cell) => {
    const fired_ms = [];
    for (let slot = 0; slot < DURATION_S; slot++) {
      await sleep(Math.max(0, Math.ceil(from_ms + (slot + cell / CELLS) * PERIOD_MS - now_ms())));
      fired_ms.push(now_ms());
    }
    return fired_ms;
  };
  return Promise.all(Array.from({ length: CELLS }, tick));
}

/** Lays a grid of exactly 1 Hz through each series' most punctual tick, so any drift shows as lateness. */
function punctuality(series_ms) {
  const [late_ms, first_ms, last_ms] = [[], [], []];
  let missed = 0;
  for (const times_ms of series_ms) {
    const slots = times_ms.map((time_ms) => Math.round((time_ms - times_ms[0]) / PERIOD_MS));
    const offsets_ms = times_ms.map((time_ms, k) => time_ms - slots[k] * PERIOD_MS);
    const origin_ms = Math.min(...offsets_ms);
    const own_ms = offsets_ms.map((offset_ms) => offset_ms - origin_ms);
    const tenth = Math.ceil(own_ms.length / 10);
    // The window's edges can cut off one poll.
    missed += Math.max(slots.at(-1) + 1, DURATION_S - 1) - new Set(slots).size;
    late_ms.push(...own_ms);
    first_ms.push(...own_ms.slice(0, tenth));
    last_ms.push(...own_ms.slice(-tenth));
  }
  return {
    count: late_ms.length,
    missed,
    p99_ms: quantile(late_ms, 0.99),
    worst_ms: quantile(late_ms, 1),
    drift_ms: median(last_ms) - median(first_ms),
  };
}

export default () =>
  inScratchFolder(async (folder) => {
    const { from_ms, fired_ms } = await duringLiveRun(folder, CELLS, probeEnv(folder), async () => {
      const from_ms = now_ms();
      return { from_ms, fired_ms: await bareTimers(from_ms) };
    });
    const inWindow = (at_ms) => at_ms >= from_ms && at_ms < from_ms + DURATION_S * PERIOD_MS;
    const probes = await readProbes(folder);
    const polls_ms = probes[0].polls_ms.map((times_ms) => times_ms.filter(inWindow));
    if (polls_ms.length !== CELLS)
      throw new Error(`${CELLS} cells were polled over ${polls_ms.length} links.`);
    const [ours, bare] = [polls_ms, fired_ms].map(punctuality);
    const usages = probes.map(({ usage }) => usage.filter(({ at_ms }) => inWindow(at_ms)));
    const cores = sum(usages.map((u) => (u.at(-1).cpu_ms - u[0].cpu_ms) / (u.at(-1).at_ms - u[0].at_ms)));
    const peaks_MB = usages.map((usage) => Math.max(...usage.map(({ rss_MB }) => rss_MB)));
    const peak_MB = sum(peaks_MB);
    const cells = `${CELLS} cells`;
    return [
      {
        what: `${cells} at 1 Hz over TCP for ${DURATION_S} s, p99 lateness of a poll`,
        ours: `${ms(ours.p99_ms)} (worst ${ms(ours.worst_ms)})`,
        beside: `bare timers: ${ms(bare.p99_ms)} (worst ${ms(bare.worst_ms)})`,
        goal: 'at most 10 ms more',
        met: ours.p99_ms <= bare.p99_ms + 10,
      },
      {
        what: `${cells}, missed polls`,
        ours: `${ours.missed} of ${(ours.count + ours.missed).toLocaleString('en')}`,
        beside: `bare timers: ${bare.missed}`,
        goal: 'none',
        met: ours.missed === 0,
      },
      {
        what: `${cells}, drift from the first tenth of the time to the last`,
        ours: ms(ours.drift_ms),
        beside: `bare timers: ${ms(bare.drift_ms)}`,
        goal: "none (under a timer's step of 1 ms)",
        met: Math.abs(ours.drift_ms) < 1,
      },
      {
        what: `${cells}, CPU of command, host and worker`,
        ours: `${(100 * cores).toFixed(1)} % of a core`,
        goal: 'under 50 %',
        met: cores < 0.5,
      },
      {
        what: `${cells}, memory of command, host and worker`,
        ours: `${peak_MB.toFixed(0)} MB (${peaks_MB.toReversed().map(Math.round).join(' + ')})`,
        goal: 'under 300 MB',
        met: peak_MB < 300,
      },
    ];
  });
