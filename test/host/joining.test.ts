import { expect, test } from 'vitest';
import { RestartPolicy } from '../../src/host/restart-policy.js';
import { dryBench } from '../support/dry-bench.js';

const charge = (current: string, time: string) => ({ procedure: [`Charge at ${current} for ${time}`] });
const HOUR_S = 3600;

test('cells join, fail, stop and resume on one supply, and the first is never switched', async () => {
  const switches: number[] = [];
  const { run, start, resume, wait, truth, events } = await dryBench(
    { ch1: charge('400 mA', '2 h'), ch2: charge('800 mA', '30 min'), ch3: charge('1 A', '1 h') },
    {
      observe: (channel, cause, { time_s }) =>
        channel === 'ch1' && cause === 'switch' && switches.push(time_s),
    },
  );
  const first = start('ch1');
  await wait(300);
  const [second, third] = [start('ch2'), start('ch3')];
  await wait(300);
  await expect(start('ch1').ended).rejects.toThrow(/Channel ch1 is busy with cell-ch1/);
  expect((await second.stop()).status).toBe('stopped');
  run.simulator.inject({ kind: 'wrong_current', channel: 'ch3', factor: 2 });
  expect((await third.ended).status).toBe('failed');
  await wait(300);
  expect((await resume('ch2').ended).status).toBe('finished');
  expect((await first.ended).status).toBe('finished');

  expect(switches.filter((time_s) => time_s > 60 && time_s < 2 * HOUR_S)).toEqual([]);
  expect(events('ch1', 'gap')).toEqual([]);
  expect(truth('ch1').record.charge_in_Ah).toBeCloseTo(0.8, 2);
  expect(truth('ch2').record.charge_in_Ah).toBeCloseTo(0.4, 2);
});

test.each(['crash', 'power_cut'] as const)(
  'after a %s, each cell carries on under its own test',
  async (kind) => {
    const { run, start, wait, truth, events } = await dryBench({
      ch1: charge('400 mA', '1 h'),
      ch2: { procedure: ['Discharge at 1 A for 30 min'] },
    });
    const first = start('ch1');
    await wait(300);
    const second = start('ch2');
    await wait(300);
    run.play({ kind, duration_s: 120 });
    expect([(await first.ended).status, (await second.ended).status]).toEqual(['finished', 'finished']);
    expect([events('ch1', 'resume').length, events('ch2', 'resume').length]).toEqual([1, 1]);
    expect(truth('ch1').record.charge_in_Ah).toBeCloseTo(0.4, 2);
    expect(truth('ch2').record.charge_out_Ah).toBeCloseTo(0.5, 2);
  },
);

test.each([
  ['every 13 minutes are survived', 13 * 60, 'finished', 8],
  ['every minute end the run', 60, 'failed', 5],
])('crashes %s', async (_, apart_s, status, resumes) => {
  const { run, start, wait, truth, events } = await dryBench({ ch1: charge('400 mA', '2 h') });
  const { ended } = start('ch1');
  for (let crash = 0; crash < 8; crash++) await wait(apart_s).then(() => run.play({ kind: 'crash' }));
  expect(await ended).toMatchObject({ status, unconfirmed_outputs: [] });
  expect(events('ch1', 'resume')).toHaveLength(resumes);
  expect(truth('ch1').output_on).toBe(false);
});

test('a run that has been asked to stop is not restarted', () => {
  expect(new RestartPolicy().endAfter('The worker died.', AbortSignal.abort(), 0)).toMatchObject({
    status: 'stopped',
  });
});
