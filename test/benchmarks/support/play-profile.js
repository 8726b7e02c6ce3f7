// Plays a profile of some points in a dry run. Prints the memory that the profile holds, and the largest checkpoint.
import { statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildTest, run } from '../../../dist/src/index.js';

const [points, out] = [Number(process.argv[2]), process.argv[3]];
const file = `${out}.csv`;
const rowAt = (_, k) => `${k},${(0.5 * Math.sin(k / 7) - 0.01).toFixed(4)}\n`;
writeFileSync(file, `Time / s,Current / A\n${Array.from({ length: points + 1 }, rowAt).join('')}`);

function held_MB() {
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return (heapUsed + arrayBuffers) / 1e6;
}

const figures = { file_MB: statSync(file).size / 1e6, checkpoint_B: 0, held_MB: 0 };
const test = buildTest({
  cell: { capacity: '4 Ah', min_voltage: '2.886 V', max_voltage: '4.1917 V', resistance: '50 mOhm' },
  procedure: [{ profile: { file } }],
});
const { exitCode } = await run(test, {
  dryRun: true,
  out,
  onEvent({ type }) {
    if (type !== 'step_end') return;
    figures.held_MB = held_MB();
    figures.checkpoint_B = statSync(join(out, 'checkpoint.json')).size;
  },
});
console.log(JSON.stringify(figures));
process.exitCode = exitCode;
