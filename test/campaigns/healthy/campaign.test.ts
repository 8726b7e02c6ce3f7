import { afterEach, describe, expect, test, vi } from 'vitest';
import { Ledger } from '../../../src/run/ledger.js';
import { Cutoff } from '../../../src/run/steps/hold/cutoff.js';
import { Deviation } from '../../../src/run/steps/hold/deviation.js';
import { caseOf } from './cases.js';
import { judge } from './judge.js';

// HEALTHY_CASES=10000 HEALTHY_SEED=1 npm test -- campaigns/healthy
const count = Number(process.env.HEALTHY_CASES ?? (process.env.CI ? 300 : 40));
const first = Number(process.env.HEALTHY_SEED ?? 1);

test(
  `${count} healthy benches from seed ${first} give right results`,
  { timeout: 120_000 + 2000 * count },
  async () => {
    const failures: string[] = [];
    const tally = { refused: 0, holds: 0, 'runs whose hold warned': 0, 'runs with a rejected reading': 0 };
    for (let seed = first; seed < first + count; seed++) {
      const { broken, holds, warnings, refusal } = await judge(seed);
      failures.push(...broken.slice(0, 1).map((what) => `seed ${seed} (${caseOf(seed).name}): ${what}`));
      tally.refused += Number(refusal !== undefined);
      tally.holds += holds;
      tally['runs with a rejected reading'] += Number(
        warnings.some((message) => message.includes('rejected')),
      );
      tally['runs whose hold warned'] += Number(warnings.some((message) => message.startsWith('The hold')));
    }
    if (process.env.HEALTHY_CASES) console.log(tally, failures.join('\n'));
    expect(failures).toEqual([]);
    if (count < 40) return;
    // A refusal or a warning passes, so there must be few of either.
    // A load that flickers at its cut-off can be taken for a wrong reading, but little else.
    expect(tally['runs with a rejected reading']).toBeLessThan(count / 100);
    expect(tally.refused).toBeLessThan(count / 4);
    expect(tally['runs whose hold warned']).toBeLessThan(tally.holds / 4);
  },
);

test.each([
  [5, 'a hold that begins at its current limit on a steep knee'],
  [16, "a hold at an instrument's rated current"],
  [53, 'a cut-off that is smaller than the error of its reading'],
  [178, 'a supply that stops its current before it turns round'],
  [223, 'a slow instrument whose repeated samples hide its noise'],
  [917, "a load's current that is within its reading's error of nothing"],
  [1130, 'a poll just after a new level'],
  [1304, 'a load that switches itself off at once'],
  [1508, 'two polls at the same moment'],
  [1757, 'an adopted capacity whose current falls between two settings'],
  [2550, 'a supply whose settings act late, in a hold of a few seconds'],
  [3123, 'a supply whose furthest setting leaves the cell 3 mV short'],
  [3208, 'a constant power that is due a correction as it ends'],
  [3380, 'a load whose errors hide nearly all of its current'],
  [3668, "a hold on a flat curve, whose current falls by less than a coarse supply's digit"],
  [3821, 'a source-measure unit whose own error turns the current round as a hold begins'],
  [3983, 'a hold whose current has fallen by a quarter at its first reading'],
  [4387, "a setting that is lowered while the supply's own ceiling tapers the current"],
  [4859, 'a hold whose first reading is late'],
  [3990, 'a load that flickers at a cut-off 130 mV from its setting'],
  [4956, 'a slow source beside a fast meter'],
  [5241, 'a reading that is above its setting by its own error and rounding'],
  [5318, 'a hold that takes over from a fast discharge on a steep knee'],
  [5570, "a pulse that goes straight to the supply's ceiling, on a voltmeter that reads high"],
  [5994, 'a hold that turns a large current round'],
  [7212, 'a taper so fast that its readings are doubted'],
  [7422, 'a reversed current with the cell short by little more than the noise'],
  [7950, 'a slow source that repeats its current after a trim'],
  [9317, 'a cell that goes on polarising as a hold raises its current'],
  [9877, 'a load that flickers at its cut-off in a hold'],
  [787, "a current that decays within the error of its limit's range"],
  [5187, 'a noisy meter whose noise the run has not yet shown'],
  [7749, 'a trim that stops the current, and must outlast the rest that follows'],
  [1866, 'a slow output that still shows a dip in its current'],
])('case %i: %s', async (seed) => {
  const { broken, refusal } = await judge(seed);
  expect([broken, refusal]).toEqual([[], undefined]);
});

test('case 2482: a voltmeter that is too coarse to guard a limit is refused', async () => {
  expect((await judge(2482)).refusal).toMatch(/sink reads the cell to ±130 mV, so it cannot guard the limit/);
});

describe('with a part broken, the campaign fails', () => {
  afterEach(() => void vi.restoreAllMocks());

  const expectCaught = async (invariant: string, seed: number) =>
    expect((await judge(seed)).broken).toContainEqual(expect.stringMatching(`^${invariant}:`));

  test('a hold that ends at its first reading', async () => {
    vi.spyOn(Cutoff.prototype, 'isMet').mockReturnValue(true);
    await expectCaught('cut-off', 5);
  });

  test('a hold that steers 30 mV past its target', async () => {
    const add = Reflect.get(Deviation.prototype, 'add');
    vi.spyOn(Deviation.prototype, 'add').mockImplementation(function (this: Deviation, short_V) {
      add.call(this, short_V + 0.03);
    });
    await expectCaught('overshoot', 5);
  });

  test('a count that ignores the break at a switch', async () => {
    const noteSwitch = Reflect.get(Ledger.prototype, 'noteSwitch');
    vi.spyOn(Ledger.prototype, 'noteSwitch').mockImplementation(function (this: Ledger, _off_s, on_s, set_A) {
      noteSwitch.call(this, on_s, on_s, set_A);
    });
    await expectCaught('charge', 178);
  });
});
