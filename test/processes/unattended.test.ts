import { appendFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { hangingDriver } from '../support/hanging-driver.js';
import { story } from '../support/processes.js';
import { begin, CELL, command, cutPower, exits, lab, LONG_DISCHARGE, SUPPLY_AND_LOAD, until } from './lab.js';

story('a run that died just after a limit still needs --acknowledge after a stop', async () => {
  const { run, out, flowing, stored, expectSafe } = await lab();
  run();
  await flowing();
  await cutPower(out);
  // The event is written as the outputs are switched off, and the status only afterwards.
  const limit = { type: 'fault', kind: 'limit', message: 'The cell is at 61 °C.', time_s: 1, unix_s: 1 };
  appendFileSync(join(out, 'events.jsonl'), `${JSON.stringify(limit)}\n`);
  await command(0, 'stop', out);
  expectSafe();
  expect(stored()).toMatchObject({ status: 'failed', fault: 'limit' });
  expect((await command(2, 'resume', out)).stderr).toMatch(/61 °C.*--acknowledge/);
});

story('a run whose folder is moved is off within 2 s, and resumes under its new name', async () => {
  const { run, out, flowing, offWithin } = await lab({
    test: { ...LONG_DISCHARGE, record: { period: '1 h' } },
  });
  const running = run();
  await flowing();
  const moved = `${out}-moved`;
  await offWithin(2, () => renameSync(out, moved));
  await exits(1, running);
  expect((await command(0, 'status', moved)).stdout).toMatch(
    /: failed\n.* was moved or removed\.\n +To carry on/,
  );
  const resumed = begin(['resume', moved]);
  await flowing(-1, moved);
  resumed.child.kill('SIGINT');
  await exits(4, resumed);
});

story('a plug-in whose reading never returns has its output off within a poll and 30 s', async () => {
  const { run, flowing, offWithin, expectSafe } = await lab({
    test: { cell: CELL, procedure: ['Charge at 1 A for 20 minutes'] },
    bench: {
      instruments: { ...SUPPLY_AND_LOAD.instruments, psu: { driver: hangingDriver('read', 'readings > 3') } },
      channels: { ch1: { source: 'psu', sink: 'load' } },
    },
  });
  const running = run();
  await flowing(1);
  // Its last good reading is still a few polls away.
  await offWithin(3 + 1 + 30, () => undefined);
  await until(() => running.output.stderr.includes('The worker hung'));
  running.child.kill('SIGINT');
  await exits(4, running);
  expectSafe();
});
