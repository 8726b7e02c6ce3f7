import { expect } from 'vitest';
import { webhook } from '../alerts/webhook.js';
import { story } from '../support/processes.js';
import { eventsIn, exits, expectNear, lab, rowsIn, SMU, until } from './lab.js';

story(
  'a worker that dies or hangs is replaced five times, with the outputs off in between',
  async ({ annotate }) => {
    const hook = await webhook();
    const { run, out, stored, worker, flowing, offWithin, truth, expectSafe } = await lab({
      bench: { ...SMU, alerts: { webhook: hook.url } },
    });
    const running = run();
    for (const signal of ['SIGKILL', 'SIGSTOP', 'SIGKILL', 'SIGKILL', 'SIGKILL', 'SIGKILL']) {
      await flowing();
      const pid = await worker();
      await annotate(
        `${signal}: ${await offWithin(signal === 'SIGSTOP' ? 10 : 2, () => process.kill(pid, signal))}`,
      );
    }
    const { stderr } = await exits(1, running);
    expectSafe();
    expect(stderr).toContain('The worker hung');
    expect(stderr).toMatch(/Failed: The worker died \(SIGKILL\)\. That makes 6 times.*confirmed off/);
    expect(stored()).toMatchObject({ status: 'failed', unconfirmed_outputs: [] });
    expect(eventsIn(out, 'gap')).toMatchObject(Array(5).fill({ charge: { known: true } }));
    // The hang alone is a third of all the charge.
    expectNear(rowsIn(out).at(-1)!.discharged_Ah, truth().record.charge_out_Ah, 0.1);

    await until(() => hook.received.some(({ body }) => body.includes('"failed"')));
    const alerts = hook.received.map(({ body }) => JSON.parse(body));
    expect(alerts.map(({ kind }) => kind)).toEqual([...Array(5).fill('resumed'), 'failed']);
    expect(alerts[5]).toMatchObject({ cell: 'A01', directory: out });
  },
);

story(
  'a new worker that finds another cell fails the run, with exit 1 since current has flowed',
  async () => {
    const { run, inject, stored, worker, flowing, expectSafe } = await lab();
    const running = run();
    await flowing();
    const pid = await worker();
    running.child.kill('SIGSTOP');
    process.kill(pid, 'SIGKILL');
    await inject({ kind: 'swap_cell', factor: 0.99 });
    running.child.kill('SIGCONT');
    expect((await exits(1, running)).stderr).toMatch(/Failed: .*Is it the same cell\?/);
    expectSafe();
    expect(stored().status).toBe('failed');
  },
);
