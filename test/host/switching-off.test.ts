import { expect, test } from 'vitest';
import { dryBench, SHARED_BENCH } from '../support/dry-bench.js';
import { benchOf } from '../support/dry-run.js';

const STEADY = { poll: '1 s', procedure: ['Charge at 400 mA for 1 h'] };
/** Keeps the supply busy with one set-up after another. */
const restless = (current: string) => ({
  poll: '1 s',
  procedure: [{ repeat: { times: 500, steps: [`Charge at ${current} for 3 s`] } }],
});
const SPD_BENCH = benchOf(
  { psu: 'siglent-spd', load1: 'siglent-sdl1000x', load2: 'siglent-sdl1000x' },
  {
    ch1: { source: 'psu/1', sink: 'load1', accept_unprotected: true },
    ch2: { source: 'psu/2', sink: 'load2', accept_unprotected: true },
  },
);

test.each([
  ['DP832', SHARED_BENCH, { ch2: restless('700 mA'), ch3: restless('900 mA') }, 1],
  ['SPD3303X', SPD_BENCH, { ch2: restless('700 mA') }, 1.5],
])("on one %s, a stop does not wait for a neighbour's set-up", async (_, bench, others, within_s) => {
  const { run, start, resume, wait, truth } = await dryBench({ ch1: STEADY, ...others }, { bench });
  const neighbours = Object.keys(others).map((channel) => start(channel));
  for (let round = 0; round < 12; round++) {
    const cell = round === 0 ? start('ch1') : resume('ch1');
    while (!truth('ch1').driving) await wait(0.5);
    await wait(8 + 0.37 * round);
    const asked_s = run.clock.now_s();
    expect(await cell.stop()).toMatchObject({ status: 'stopped', unconfirmed_outputs: [] });
    expect(truth('ch1').record.last_off_s! - asked_s).toBeGreaterThanOrEqual(0);
    expect(truth('ch1').record.last_off_s! - asked_s).toBeLessThan(within_s);
  }
  for (const neighbour of neighbours) expect((await neighbour.stop()).status).toBe('stopped');
  // No setting has reached the wrong output.
  expect(truth('ch1').record.max_current_A).toBeCloseTo(0.4, 1);
  expect(truth('ch2').record.max_current_A).toBeCloseTo(0.7, 1);
});

test('after a crash, all three outputs of a DP832 go off before the slow read-backs', async () => {
  const channels = ['ch1', 'ch2', 'ch3'];
  const { run, start, wait, truth } = await dryBench({ ch1: STEADY, ch2: STEADY, ch3: STEADY });
  const cells = channels.map((channel) => start(channel));
  await wait(60);
  const died_s = run.clock.now_s();
  run.play({ kind: 'crash' });
  await wait(1.2);
  for (const channel of channels) {
    expect(truth(channel).output_on).toBe(false);
    expect(truth(channel).record.last_off_s).toBeGreaterThan(died_s);
  }
  await Promise.all(cells.map((cell) => cell.stop()));
});
