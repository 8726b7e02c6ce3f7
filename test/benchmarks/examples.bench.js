import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { packageFile } from '../../dist/src/core/package-info.js';
import { examineRun } from '../../dist/src/library/read-run.js';
import { findRuns } from '../../dist/src/store/record.js';
import { differencesOf, storyOf } from '../support/differences.js';
import { CLI, inScratchFolder, timeNode, times } from './support/measure.js';

const CONFIG = packageFile('config');
const BENCHES = { 'sixteen-cells.yaml': 'bench-sixteen.yaml' };
const EXAMPLES = readdirSync(CONFIG, { recursive: true })
  .filter((name) => name.endsWith('.yaml') && !name.startsWith('bench-'))
  .filter((name) => new RegExp(process.env.BENCH_EXAMPLES ?? '').test(name));

async function dryRun(example, out, ...flags) {
  const bench = BENCHES[example] ? ['--bench', join(CONFIG, BENCHES[example])] : [];
  const args = [CLI, 'run', join(CONFIG, example), '--dry-run', ...flags, ...bench, '--out', out];
  const { cpu_s } = await timeNode(args, { usage: true });
  return { cpu_s, cells: await Promise.all(findRuns(out).map((folder) => examineRun(folder))) };
}

async function compare(example, folder) {
  const full = await dryRun(example, join(folder, 'full'));
  const fast = await dryRun(example, join(folder, 'fast'), '--fast');
  const same = isDeepStrictEqual(full.cells.map(storyOf), fast.cells.map(storyOf));
  const cells = same ? full.cells.map((cell, k) => differencesOf(cell, fast.cells[k])) : [];
  const most = (key) => Math.max(...cells.map((cell) => cell[key]), 0);
  const found = { amount: most('amount'), curve_V: Math.max(most('curve_V'), most('row_V')) };
  console.error(
    `${example}: ${full.cpu_s.toFixed(1)} s, fast ${fast.cpu_s.toFixed(1)} s, ` +
      (same ? `${percent(found.amount)}, ${millivolts(found.curve_V)}` : 'other steps or reasons'),
  );
  return { same, ...found, full_s: full.cpu_s, fast_s: fast.cpu_s };
}

const percent = (share) => `${(100 * share).toFixed(4)} %`;
const millivolts = (voltage_V) => `${(1000 * voltage_V).toFixed(3)} mV`;

export default async () => {
  const all = [];
  for (const example of EXAMPLES) all.push(await inScratchFolder((folder) => compare(example, folder)));
  const most = (key) => Math.max(...all.map((each) => each[key]));
  const total = (key) => all.reduce((sum, each) => sum + each[key], 0);
  const what = `${all.length} examples with \`--fast\``;
  const beside = 'their full dry runs';
  return [
    {
      what: `${what}, steps, reasons and other events`,
      ours: `the same in ${total('same')}`,
      beside,
      goal: 'the same in all',
      met: total('same') === all.length,
    },
    {
      what: `${what}, charge and energy of each step`,
      ours: `within ${percent(most('amount'))}`,
      beside,
      goal: 'within 0.05 %',
      met: most('amount') <= 0.0005,
    },
    {
      what: `${what}, OCV curves and the voltage of every row`,
      ours: `within ${millivolts(most('curve_V'))}`,
      beside,
      goal: 'within 0.2 mV',
      met: most('curve_V') <= 0.0002,
    },
    {
      what: `${what}, CPU time in all`,
      ours: `${total('fast_s').toFixed(0)} s`,
      beside: `${beside}: ${total('full_s').toFixed(0)} s`,
      ratio: times(total('fast_s') / total('full_s')),
      goal: 'less',
      met: total('fast_s') < total('full_s'),
    },
  ];
};
