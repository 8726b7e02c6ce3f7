import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Refusal } from '../../src/core/errors.js';
import { dryBench } from '../support/dry-bench.js';

const at = (degC: number) => ({ set_temperature: { target: `${degC} degC`, soak: '10 min' } });
const out = (minutes: number) => `Discharge at 500 mA for ${minutes} min`;
const upTo = (degC: number) => ({ max_temperature: `${degC} degC`, max_charge_temperature: '30 degC' });

test('a cell that needs another temperature is told whom it waits for, and how long', async () => {
  const driven_degC: Record<string, number[]> = { ch1: [], ch2: [] };
  const { start, wait, truth } = await dryBench(
    { ch1: { procedure: [at(25), out(180)] }, ch2: { procedure: [at(40), out(10)] } },
    {
      observe: (channel, _, { current_A, temperature_degC }) =>
        current_A < -0.1 && driven_degC[channel]!.push(temperature_degC),
    },
  );
  const first = start('ch1');
  await wait(600 + 3600);
  const second = start('ch2');
  await wait(3600);
  expect(second.seen.warnings).toContainEqual(
    expect.stringMatching(
      /needs chamber oven at 40 °C, and would wait for cell-ch1 on ch1: about 2 h( 1 min)? from now/,
    ),
  );
  expect(truth('ch2').record.charge_out_Ah).toBe(0);
  expect([(await first.ended).status, (await second.ended).status]).toEqual(['finished', 'finished']);
  expect(Math.max(...driven_degC.ch1!)).toBeLessThan(26);
  expect(Math.min(...driven_degC.ch2!)).toBeGreaterThan(37);
});

test('a cell may wait for longer than any step may last', async () => {
  const { start, wait } = await dryBench({
    ch1: { poll: '60 s', procedure: [at(25), 'Rest for 30 h'] },
    ch2: { poll: '60 s', procedure: [at(10), out(10)] },
  });
  const first = start('ch1');
  await wait(60);
  expect([(await start('ch2').ended).status, (await first.ended).status]).toEqual(['finished', 'finished']);
});

test("a test is refused if it would pass an occupant's limit, also a stopped occupant's", async () => {
  const { start, resume, wait, truth } = await dryBench({
    ch1: { limits: upTo(35), procedure: [out(30)] },
    ch2: { procedure: [at(50), out(10)] },
  });
  const delicate = start('ch1');
  await wait(300);
  await expect(start('ch2').ended).rejects.toThrow(/50 °C is above the max_temperature of cell-ch1 on ch1/);
  await delicate.stop();
  await expect(start('ch2').ended).rejects.toThrow(/Its run is stopped.*--release/);
  expect(truth('ch1').record.max_temperature_degC).toBeLessThan(26);
  expect((await resume('ch1').ended).status).toBe('finished');
  expect((await start('ch2').ended).status).toBe('finished');
});

test('a cell is refused if a neighbour will heat the chamber past its limit, and the neighbour goes on', async () => {
  const { start, wait } = await dryBench({
    ch1: { procedure: [at(25), out(30), at(50), out(10)] },
    ch2: { limits: upTo(35), procedure: [out(10)] },
  });
  const first = start('ch1');
  await wait(300);
  await expect(start('ch2').ended).rejects.toThrow(/goes to 50 °C while cell-ch1 runs on ch1/);
  expect((await first.ended).status).toBe('finished');
});

test('a stopped occupant is remembered through a power cut', async () => {
  const { run, start, wait } = await dryBench({
    ch1: { limits: upTo(35), procedure: [out(30)] },
    ch2: { procedure: [at(50), out(10)] },
    ch3: { procedure: [out(20)] },
  });
  const [delicate, other] = [start('ch1'), start('ch3')];
  await wait(300);
  await delicate.stop();
  run.play({ kind: 'power_cut' });
  await other.ended;
  await expect(start('ch2').ended).rejects.toThrow(/cell-ch1 .* Its run is stopped/);
});

const TARGETS_DEGC = [10, 25, 40, 55];
const minutes = (most: number) => fc.integer({ min: 0, max: most }).map((count) => 60 * count);
const story = fc.record({
  limit_degC: fc.constantFrom(60, 60, 45, 32),
  targets_degC: fc.array(fc.constantFrom(...TARGETS_DEGC), { maxLength: 3 }),
  start_s: minutes(120),
  stop: fc.option(fc.record({ after_s: minutes(120), for_s: fc.option(minutes(60)) }), { freq: 2 }),
});
const mishaps = fc.array(fc.record({ kind: fc.constantFrom('crash', 'power_cut'), at_s: minutes(240) }), {
  maxLength: 2,
});
/** Nine soaks, one after another, take about nine hours. */
const DEADLOCK_S = 24 * 3600;

test('whoever joins, stops or crashes, no occupant is overheated, each is driven at its own temperature, and all end', async () => {
  const property = fc.asyncProperty(fc.tuple(story, story, story), mishaps, async (drawn, faults) => {
    const cells = drawn.map((cell, index) => ({
      ...cell,
      channel: `ch${index + 1}`,
      targets_degC: cell.targets_degC.filter((degC) => degC < cell.limit_degC),
      isIn: false,
    }));
    const problems = new Set<string>();
    const tests = cells.map(({ channel, limit_degC, targets_degC }) => {
      const procedure =
        targets_degC.length > 0 ? targets_degC.flatMap((degC) => [at(degC), out(10)]) : [out(20)];
      return [channel, { poll: '60 s', limits: upTo(limit_degC), procedure }];
    });
    const bench = await dryBench(Object.fromEntries(tests), {
      observe(channel, _, { temperature_degC }) {
        const { isIn, limit_degC } = cells.find((cell) => cell.channel === channel)!;
        if (isIn && temperature_degC > limit_degC) problems.add(`${channel} was overheated`);
      },
    });
    const { clock } = bench.run;
    const cancels = faults.map(({ kind, at_s }) =>
      clock.after(at_s + 7, () => bench.run.play({ kind, duration_s: 90 })),
    );

    async function play(cell: (typeof cells)[number]) {
      const { channel, start_s, stop, targets_degC, limit_degC } = cell;
      await bench.wait(start_s);
      // The simulator has every cell in the chamber from the beginning. A real one would be put in cool.
      while (bench.truth(channel).temperature_degC > limit_degC - 2 && clock.now_s() < 6 * 3600)
        await bench.wait(300);
      let command = bench.start(channel, { onUnderWay: () => void (cell.isIn = true) });
      if (stop)
        await Promise.race([bench.wait(stop.after_s + 30).then(command.stop), command.ended]).catch(
          () => undefined,
        );
      let ending = await command.ended.catch((error) => void expect(error).toBeInstanceOf(Refusal));
      if (ending?.status === 'stopped' && stop!.for_s !== null) {
        await bench.wait(stop!.for_s);
        command = bench.resume(channel);
        // A cell with a lower limit may have been put in meanwhile.
        ending = await command.ended.catch(
          (error) => void expect(error.message).toContain('max_temperature'),
        );
      }
      if (!ending) return;
      expect(ending.status, ending.reason ?? '').toMatch(/finished|stopped/);
      if (ending.status !== 'finished') return;
      cell.isIn = false;
      const { current_A, ambient_degC } = bench.series(channel);
      const driven_degC = [...ambient_degC!].filter((_, row) => current_A[row]! < -0.1);
      const isOwn = (degC: number) => targets_degC.some((target_degC) => Math.abs(degC - target_degC) < 1.5);
      if (targets_degC.length > 0) expect(driven_degC.filter((degC) => !isOwn(degC))).toEqual([]);
      expect(bench.truth(channel).record.charge_out_Ah).toBeCloseTo((targets_degC.length || 2) / 12, 1.7);
    }

    const deadlock = new Promise((_, reject) =>
      cancels.push(clock.after(DEADLOCK_S, () => reject(new Error('deadlock')))),
    );
    await Promise.race([Promise.all(cells.map(play)), deadlock]).finally(() =>
      cancels.forEach((cancel) => cancel()),
    );
    expect([...problems]).toEqual([]);
  });
  const { CHAMBER_RUNS = 6, CHAMBER_SEED = 1 } = process.env;
  await fc.assert(property, {
    numRuns: Number(CHAMBER_RUNS),
    seed: Number(CHAMBER_SEED),
    endOnFailure: true,
  });
}, 3_600_000);
