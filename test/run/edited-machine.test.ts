import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { buildTest, resume, run } from '../../src/index.js';
import { readSamples } from '../../src/store/samples.js';
import { REFERENCE_CELL } from '../support/dry-run.js';
import { cli, scratchFolder } from '../support/processes.js';

const MACHINE = `
import { primitives } from 'cellpilot';
import { setup } from 'xstate';
import { current_A } from './settings.mjs';

export default setup({ actors: primitives }).createMachine({
  initial: 'first',
  states: {
    first: { invoke: { src: 'constantCurrent', input: { current_A, duration_s: 360 }, onDone: 'second' } },
    second: { invoke: { src: 'rest', input: { duration_s: 60 }, onDone: 'done' } },
    done: { type: 'final' },
  },
});`;

/** A run that is stopped in its machine's discharge. An edit is seen only by a new process, which loads it afresh. */
async function stoppedRun() {
  const home = scratchFolder();
  const out = join(home, 'run');
  writeFileSync(join(home, 'mine.mjs'), MACHINE);
  writeFileSync(join(home, 'settings.mjs'), 'export const current_A = -1;');
  const control = new AbortController();
  const procedure = [{ custom: { machine: './mine.mjs' } }];
  await run(buildTest({ cell: REFERENCE_CELL, procedure }, home), {
    dryRun: true,
    out,
    signal: control.signal,
    onSample: ({ time_s }) => time_s > 100 && control.abort(),
  });
  const edit = (name: string, from: string, to: string) =>
    writeFileSync(join(home, name), readFileSync(join(home, name), 'utf8').replaceAll(from, to));
  return { out, edit, rows: () => readSamples(out).series };
}

test('a machine whose file was edited is refused, and goes on once that is acknowledged', async () => {
  const { out, edit, rows } = await stoppedRun();
  const before = rows();
  edit('mine.mjs', 'duration_s: 60', 'duration_s: 30');
  await expect(resume(out)).rejects.toThrow(/mine\.mjs has been edited since the run began/);
  expect(rows()).toEqual(before);
  expect((await resume(out, { acknowledge: true })).exitCode).toBe(0);
});

test('new line ends are no edit', async () => {
  const { out, edit } = await stoppedRun();
  edit('mine.mjs', '\n', '\r\n');
  expect((await resume(out)).exitCode).toBe(0);
});

test('a machine that asks for another step than the one it began is refused, even when acknowledged', async () => {
  const { out, edit, rows } = await stoppedRun();
  edit('settings.mjs', '-1', '1');
  const { code, stderr } = await cli(['resume', out, '--acknowledge']);
  expect([code, stderr]).toEqual([2, expect.stringContaining('no longer takes the steps')]);
  expect(rows().charged_Ah!.at(-1)).toBe(0);
});
