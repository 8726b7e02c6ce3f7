import { expect, onTestFinished, test, vi } from 'vitest';
import { SharedChamber } from '../../../src/bench/shared-chamber.js';
import { judge } from './judge.js';

// SHARED_BENCH=1-1000 npm test -- campaigns/bench
const [first = 1, last = first] = (process.env.SHARED_BENCH ?? (process.env.CI ? '1-60' : '1-4'))
  .split('-')
  .map(Number);

test(
  `cases ${first} to ${last} keep every invariant`,
  { timeout: 120_000 + 5000 * (last - first) },
  async () => {
    const failures: string[] = [];
    const tally: Record<string, number> = {};
    for (let seed = first; seed <= last; seed++) {
      const { broken, reached } = await judge(seed).catch((error) => ({
        broken: [`threw: ${error.stack}`],
        reached: [],
      }));
      failures.push(...broken.map((what) => `seed ${seed}: ${what}`));
      for (const what of reached) tally[what] = (tally[what] ?? 0) + 1;
    }
    if (process.env.SHARED_BENCH) console.log(tally, failures.join('\n'));
    expect(failures).toEqual([]);
    // The campaign must reach each of these, or it shows little.
    if (last - first >= 50)
      expect(Object.keys(tally)).toEqual(
        expect.arrayContaining(['join', 'join refused', 'resume', 'skip', 'amend', 'amend_refused']),
      );
  },
);

test.skipIf(process.env.SHARED_BENCH).each([
  ["heeds no cell's limit", 'objectionTo', 'chamber', 317],
  ['grants no request', 'serve', 'deadlock', 230],
])('the campaign fails if the chamber %s', async (_, method, invariant, seed) => {
  vi.spyOn(SharedChamber.prototype, method as 'objectionTo').mockReturnValue(undefined);
  onTestFinished(() => void vi.restoreAllMocks());
  expect((await judge(seed)).broken).toContainEqual(expect.stringMatching(`^${invariant}:`));
});
