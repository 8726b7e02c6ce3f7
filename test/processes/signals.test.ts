import { expect } from 'vitest';
import { isAlive } from '../../src/store/status.js';
import { lacks, story } from '../support/processes.js';
import { begin, command, eventsIn, exits, lab, onTerminal, rowsIn, until } from './lab.js';

story(
  'Ctrl-C, a shutdown and a killed command each switch off, and only the first is for good',
  async ({ annotate }) => {
    const { run, runs, out, stored, worker, flowing, offWithin, truth, expectSafe } = await lab();
    let running = run('--json');
    const send = (...signals: NodeJS.Signals[]) =>
      offWithin(2, () => signals.forEach((signal) => running.child.kill(signal)));
    await flowing();
    await annotate(`SIGKILL to the command: ${await send('SIGKILL')}`);
    await until(async () => !(await isAlive(out)));
    expectSafe();
    expect(stored()).toMatchObject({
      status: 'interrupted',
      reason: 'The command that ran the test was killed.',
    });

    running = begin(['resume', runs, '--interrupted']);
    await flowing();
    // A shutdown signals every process.
    const pid = await worker();
    await annotate(`SIGTERM: ${await offWithin(2, () => running.child.kill() && process.kill(pid))}`);
    await exits(4, running);
    expectSafe();
    expect(stored().status).toBe('interrupted');

    running = begin(['resume', out, '--json']);
    await flowing();
    await annotate(`SIGINT: ${await send('SIGINT', 'SIGINT')}`);
    const { stdout, stderr } = await exits(4, running);
    expectSafe();
    expect(JSON.parse(stdout)).toMatchObject({ status: 'stopped', unconfirmed_outputs: [] });
    expect(stderr).toContain(`Outputs are confirmed off.\nTo carry on: cellpilot resume ${out}`);
    expect(eventsIn(out, 'gap')).toMatchObject(Array(2).fill({ charge: { known: true, charge_Ah: 0 } }));
    expect(rowsIn(out).at(-1)!.discharged_Ah).toBeCloseTo(truth().record.charge_out_Ah, 3);

    expect((await command(0, 'resume', runs, '--interrupted')).stderr).toContain('No run under');
  },
);

story(
  'Ctrl-Z, Ctrl-S and a closed terminal do not disturb a test or its supervisor',
  async () => {
    const { runArgs, out, stored, supervisor, worker, flowing, offWithin, expectSafe } = await lab();
    const terminal = onTerminal(runArgs());
    await flowing();
    terminal.child.stdin.write('\x1a');
    await until(() => terminal.output.stdout.includes('A test cannot be paused'));

    // The signal makes the supervisor write to a terminal that takes nothing.
    terminal.child.stdin.write('\x13');
    await flowing();
    process.kill(await supervisor(), 'SIGTSTP');
    const pid = await worker();
    await offWithin(2, () => process.kill(pid, 'SIGKILL'));
    await flowing();

    terminal.child.kill('SIGKILL');
    await terminal.done;
    process.kill(await supervisor(), 'SIGHUP');
    const rows = rowsIn(out).length;
    await until(() => rowsIn(out).length > rows + 5);
    expect(stored().status).toBe('running');
    expect(eventsIn(out, 'gap')).toHaveLength(1);
    expect((await command(0, 'stop', out)).stdout).toBe('A01: stopped. Outputs are confirmed off.\n');
    expectSafe();
  },
  { skip: lacks('script', '--version') },
);
