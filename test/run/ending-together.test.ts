import { expect, test } from 'vitest';
import { dryRun } from '../support/dry-run.js';

test('cells that end together all switch off at once, then take turns to end their files', async () => {
  const { cells } = await dryRun(
    { procedure: ['Discharge at 1 A for 1 h'], channels: { a: 'a', b: 'b', c: 'c' } },
    { before: ({ clock }, stop) => clock.after(30, stop) },
  );
  for (const { status, truth } of cells) expect([status, truth.record.last_off_s]).toEqual(['stopped', 30]);
  const ends_s = cells.map(({ eventsOf }) => eventsOf('run_end')[0]!.unix_s);
  expect(ends_s.map((end_s) => Math.round((end_s - ends_s[0]!) * 1000))).toEqual([0, 10, 20]);
});
