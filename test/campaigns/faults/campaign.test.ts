import { afterEach, describe, expect, test, vi } from 'vitest';
import { Channel } from '../../../src/bench/channel.js';
import { Ledger } from '../../../src/run/ledger.js';
import { safetyLimits } from '../../../src/run/guards/limits.js';
import { judge } from './judge.js';

// CAMPAIGN=1-10000 npm test -- campaign
const [first = 1, last = first] = (process.env.CAMPAIGN ?? (process.env.CI ? '1-200' : '1-30'))
  .split('-')
  .map(Number);
const seeds = Array.from({ length: last - first + 1 }, (_, index) => first + index);

test(
  `cases ${first} to ${last} keep every invariant`,
  { timeout: 120_000 + 1000 * seeds.length },
  async () => {
    const failures: string[] = [];
    const tally = {};
    for (const seed of seeds) {
      const {
        broken,
        first: code,
        finished,
        ocv,
      } = await judge(seed).catch((error) => ({ broken: [`threw: ${error.stack}`] }) as never);
      failures.push(...broken.map((what) => `seed ${seed}: ${what}`));
      for (const key of [`first exit ${code}`, finished && 'finished in the end', ocv && `OCV ${ocv}`]) {
        if (key) tally[key] = (tally[key] ?? 0) + 1;
      }
    }
    if (process.env.CAMPAIGN) console.log(tally, failures.join('\n'));
    expect(failures).toEqual([]);
    // The campaign must reach every kind of end, or it shows little.
    if (seeds.length >= 200)
      expect(Object.keys(tally)).toEqual(
        expect.arrayContaining(
          [0, 1, 3, 4].map((code) => `first exit ${code}`).concat('OCV doubtful', 'OCV trusted'),
        ),
      );
  },
);

test.each([1146, 7672])(
  'case %i, whose charge leg passes in a gap, says why it has no curve',
  async (seed) => {
    expect(await judge(seed)).toMatchObject({ broken: [], finished: true, ocv: undefined });
  },
);

test('case 8761, whose voltmeter freezes as the supply tapers, is doubtful', async () => {
  expect(await judge(8761)).toMatchObject({ broken: [], ocv: 'doubtful' });
});

describe.skipIf(process.env.CAMPAIGN)('with a guard taken out, the campaign fails', () => {
  afterEach(() => void vi.restoreAllMocks());

  /** Each seed is a case that needs that guard. */
  async function expectCaught(invariant: string, seed: number) {
    expect((await judge(seed)).broken).toContainEqual(expect.stringMatching(`^${invariant}:`));
    vi.restoreAllMocks();
    expect((await judge(seed)).broken).toEqual([]);
  }

  test('no break before make', async () => {
    vi.spyOn(Channel.prototype as never, 'idle').mockResolvedValue(undefined);
    await expectCaught('together', 1);
  });

  test('no limits in the instrument', async () => {
    const drive = Reflect.get(Channel.prototype, 'drive');
    vi.spyOn(Channel.prototype, 'drive').mockImplementation(function (this: Channel, setpoint, trips) {
      const voltage_V = setpoint.direction === 'charge' ? 4.9 : 1;
      return drive.call(
        this,
        { ...setpoint, voltage_V },
        { ...trips, over_voltage_V: 5, under_voltage_V: 0.5 },
      );
    });
    await expectCaught('limits', 56);
  });

  test('no limits at a poll', async () => {
    vi.spyOn(safetyLimits, 'check').mockReturnValue(undefined);
    await expectCaught('limits', 1009);
  });

  test('the charge of a gap forgotten', async () => {
    const bridge = Reflect.get(Ledger.prototype, 'bridge');
    vi.spyOn(Ledger.prototype, 'bridge').mockImplementation(function (this: Ledger, _charge_Ah, voltage_V) {
      bridge.call(this, 0, voltage_V);
    });
    await expectCaught('capacity', 17);
  });
});
