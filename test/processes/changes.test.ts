import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { packageFile } from '../../src/core/package-info.js';
import { story } from '../support/processes.js';
import { CELL, command, eventsIn, exits, lab, LONG_DISCHARGE, until } from './lab.js';

const [DISCHARGE, CHARGE] = ['Discharge at 1 A for 20 minutes', 'Charge at 0.5 A for 20 minutes'];

/** A machine that charges for 20 minutes. */
const MACHINE = `
import { setup } from ${JSON.stringify(import.meta.resolve('xstate'))};
import { primitives } from ${JSON.stringify(packageFile('dist/procedures/primitives.js'))};
export default setup({ actors: primitives }).createMachine({
  initial: 'charging',
  states: {
    charging: { invoke: { src: 'constantCurrent', input: { current_A: 0.2, duration_s: 1200 }, onDone: 'done' } },
    done: { type: 'final' },
  },
});`;

story(
  'a run is skipped and amended, live and stopped, and keeps it all when its worker is killed',
  async () => {
    const bench = await lab({ test: { ...LONG_DISCHARGE, procedure: [DISCHARGE, CHARGE, 'Rest for 1 h'] } });
    const { out, flowing } = bench;
    writeFileSync(join(bench.folder, 'top-up.mjs'), MACHINE);
    function edited(procedure: unknown[], more = {}) {
      const path = join(bench.folder, 'edited.yaml');
      writeFileSync(path, JSON.stringify({ ...LONG_DISCHARGE, procedure, ...more }, null, 1));
      return path;
    }
    const running = bench.run();
    await flowing();

    const begun = await command(2, 'amend', out, edited([CHARGE]));
    expect(begun.stderr).toMatch(
      /edited.yaml:\d+: "Charge at 0.5 A .* differs in its current from the run's "Discharge/,
    );
    const cell = await command(
      2,
      'amend',
      out,
      edited([DISCHARGE], { cell: { ...CELL, max_voltage: '4.3 V' } }),
    );
    expect(cell.stderr).toContain("cell.max_voltage is 4.3 V, but the run's is 4.1917 V");
    const kept = [DISCHARGE, CHARGE, { custom: { machine: './top-up.mjs' } }];
    await command(0, 'amend', out, edited([...kept, 'Rest for 1 h']));
    expect(eventsIn(out, 'gap')).toEqual([]);

    process.kill(await bench.worker(), 'SIGKILL');
    await until(() => eventsIn(out, 'resume').length === 1);
    expect((await command(0, 'skip', out)).stdout).toMatch(
      /Skipped step 1: Discharge .* Now in step 2: Charge/,
    );
    expect((await command(2, 'skip', out, '--step', '1')).stderr).toContain('nothing was skipped');
    expect((await command(0, 'skip', out)).stdout).toContain('Now in step 3: Charge at 200 mA');
    await flowing(1);

    await command(0, 'stop', out);
    await exits(4, running);
    await command(0, 'amend', out, edited([...kept, 'Rest for 1 s']));
    await command(0, 'skip', out);
    const { charge_in_Ah } = bench.truth().record;
    const { stdout } = await command(0, 'resume', out);
    expect(stdout).toContain('(cut short)');
    expect(bench.truth().record.charge_in_Ah).toBeCloseTo(charge_in_Ah, 6);
    expect([eventsIn(out, 'skip').length, eventsIn(out, 'amend').length]).toEqual([3, 2]);
    bench.expectSafe();
  },
);
