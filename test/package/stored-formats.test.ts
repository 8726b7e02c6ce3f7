// Fixtures are never edited: if a test fails here, the code must change. Each run-format-N is a C/8 dry run of the
// reference cell that survived a crash, and was stopped half-way up its charge leg.
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packageFile } from '../../src/core/package-info.js';
import { RUN_FORMAT } from '../../src/core/run-record.js';
import { resume } from '../../src/index.js';
import { readEvents } from '../../src/store/events.js';
import { cli, scratchFolder } from '../support/processes.js';

function copyOf(format: number) {
  const folder = join(scratchFolder(), 'run');
  cpSync(packageFile(`test/fixtures/run-format-${format}`), folder, { recursive: true });
  return { folder, read: (name: string) => readFileSync(join(folder, name), 'utf8') };
}

async function resultOf(command: string, folder: string) {
  const { code, stdout, stderr } = await cli([command, folder, '--json']);
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}

const EVERY_FORMAT = Array.from({ length: RUN_FORMAT }, (_, index) => index + 1);

test.each(EVERY_FORMAT)('a stopped run of format %i analyses', async (format) => {
  const { folder, read } = copyOf(format);
  expect(JSON.parse(read('run.json'))).toMatchObject({ format, status: 'stopped' });
  const { ocv_tests, warnings } = await resultOf('analyze', folder);
  expect(ocv_tests).toEqual([]);
  expect(warnings).toContainEqual(expect.stringContaining('3.9146 Ah'));
  expect(warnings).toContainEqual(expect.stringContaining('7.64 mAh'));
  expect(read('report.html')).toContain('3.9146 Ah');
});

test.each(EVERY_FORMAT)('a stopped run of format %i resumes to the known answers', async (format) => {
  const { folder, read } = copyOf(format);
  const [rows, events] = [read('data.bdf.csv'), read('events.jsonl')];
  const { status, ocv_tests } = await resultOf('resume', folder);
  expect(status).toBe('finished');
  expect(read('data.bdf.csv').slice(0, rows.length)).toBe(rows);
  expect(read('events.jsonl').slice(0, events.length)).toBe(events);

  expect(ocv_tests).toHaveLength(1);
  const [{ discharge_capacity_Ah, charge_capacity_Ah, table, fits }] = ocv_tests;
  // It polls every 5 s, so the hold and each leg end a little late.
  for (const capacity_Ah of [discharge_capacity_Ah, charge_capacity_Ah])
    expect(Math.abs(capacity_Ah / 3.9123 - 1)).toBeLessThan(0.001);
  for (const [index, ocv_V] of [
    [10, 3.5649],
    [50, 3.812],
    [90, 4.0761],
  ] as const)
    expect(Math.abs(table.ocv_V[index] - ocv_V)).toBeLessThan(0.001);
  expect(fits['combined+3'].r0h_ohm).toBeCloseTo(0.05, 3);
});

const STOPPED_RUNS = process.env.STOPPED_RUNS ?? packageFile('test/fixtures/stopped-by-0.1');
const UNDISTURBED = JSON.parse(readFileSync(join(STOPPED_RUNS, 'undisturbed.json'), 'utf8'));

test.each(Object.keys(UNDISTURBED))('a run of release 0.1, %s, ends as it would have', async (name) => {
  const folder = join(scratchFolder(), 'run');
  cpSync(join(STOPPED_RUNS, name), folder, { recursive: true });
  const rows = readFileSync(join(folder, 'data.bdf.csv'), 'utf8');
  const acknowledge = name === 'failed-at-a-limit';
  if (acknowledge) await expect(resume(folder)).rejects.toThrow('--acknowledge');
  const { cells } = await resume(folder, { acknowledge });
  expect(cells).toMatchObject([{ status: 'finished', reason: null }]);
  expect(readFileSync(join(folder, 'data.bdf.csv'), 'utf8').slice(0, rows.length)).toBe(rows);

  const ends = readEvents(folder).events.flatMap((event) =>
    event.type === 'step_end' && event.reason !== 'soaked' ? [event] : [],
  );
  // The cell holds 0.5 Ah, and one poll passes 1.4 mAh.
  const { steps, charged_Ah, discharged_Ah } = UNDISTURBED[name];
  expect(ends).toHaveLength(steps);
  expect(Math.abs(ends.at(-1)!.charged_Ah - charged_Ah)).toBeLessThan(0.005);
  expect(Math.abs(ends.at(-1)!.discharged_Ah - discharged_Ah)).toBeLessThan(0.005);
  // Release 0.1 refuses any later format, so it cannot take the run back and misread it.
  for (const file of ['run.json', 'checkpoint.json'])
    expect(JSON.parse(readFileSync(join(folder, file), 'utf8')).format).toBeGreaterThan(1);
});
