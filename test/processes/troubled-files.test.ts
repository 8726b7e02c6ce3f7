import { copyFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { story } from '../support/processes.js';
import { begin, eventsIn, exits, expectNear, lab, LONG_DISCHARGE, rowsIn, until } from './lab.js';

const PRELOAD = join(import.meta.dirname, '../support/troubled-disk.cjs');

async function runOnTroubledDisk(test = LONG_DISCHARGE) {
  const bench = await lab({ test });
  const flag = join(bench.folder, 'trouble');
  const running = begin([...bench.runArgs(), '--trace'], {
    NODE_OPTIONS: `--require "${PRELOAD}"`,
    TROUBLE_FLAG: flag,
    TROUBLE_FOLDER: bench.runs,
  });
  await bench.flowing();
  return {
    ...bench,
    running,
    trouble: (kind) => writeFileSync(`${flag}.${kind}`, ''),
    mend: (kind) => rmSync(`${flag}.${kind}`),
  };
}

story('a stalled disk has the output off within 10 s, and the run goes on when it answers', async () => {
  const { running, trouble, mend, offWithin, flowing, out, truth, expectSafe } = await runOnTroubledDisk();
  await offWithin(10, () => trouble('stall'));
  mend('stall');
  await flowing();
  running.child.kill('SIGINT');
  await exits(4, running);
  expectSafe();
  expectNear(rowsIn(out).at(-1)!.discharged_Ah, truth().record.charge_out_Ah, 0.1);
});

story('Ctrl-C switches off at once while the disk stalls', async () => {
  const { running, trouble, mend, offWithin, stored, expectSafe } = await runOnTroubledDisk();
  trouble('stall');
  await sleep(1200);
  await offWithin(2, () => running.child.kill('SIGINT'));
  mend('stall');
  await exits(4, running);
  expectSafe();
  expect(stored().status).toBe('stopped');
});

story('a scanner that holds the files across a change of step does not fail the run', async () => {
  const procedure = ['Discharge at 1 A for 4 seconds', 'Discharge at 0.5 A for 2 seconds'];
  const { running, trouble, mend, lately, out, truth } = await runOnTroubledDisk({
    ...LONG_DISCHARGE,
    procedure,
  });
  trouble('scanner');
  await until(() => !lately().output_on || lately().current_A > -0.6);
  // The cell rests once the checkpoint has waited for a second, long before the disk counts as stalled.
  expect(3600 * truth().record.charge_out_Ah).toBeLessThan(4 + 3);
  await sleep(1200);
  mend('scanner');
  await exits(0, running);
  expectNear(rowsIn(out).at(-1)!.discharged_Ah, truth().record.charge_out_Ah, 0.1);
});

story('no row or event is lost when an editor saves a copy over the files', async () => {
  const { run, flowing, out } = await lab();
  const running = run();
  await flowing();
  for (const name of ['data.bdf.csv', 'events.jsonl']) {
    copyFileSync(join(out, name), join(out, 'copy'));
    await sleep(500);
    renameSync(join(out, 'copy'), join(out, name));
  }
  await flowing();
  running.child.kill('SIGINT');
  await exits(4, running);
  const rows = rowsIn(out);
  const ended_s = eventsIn(out, 'run_end')[0]!.time_s;
  expect(ended_s - rows.at(-1)!.time_s).toBeLessThan(0.5);
  expect(eventsIn(out, 'warning').map(({ message }) => message)).toContainEqual(
    expect.stringMatching(/replaced data\.bdf\.csv/),
  );
});
