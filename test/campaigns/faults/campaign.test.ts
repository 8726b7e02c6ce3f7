import { afterEach, describe, expect, test, vi } from 'vitest';
import { Channel } from '../../../src/bench/channel.js';
import { Ledger } from '../../../src/run/ledger.js';
import { safetyLimits } from '../../../src/run/guards/limits.js';
import { netCharge } from '../../../src/run/guards/net-charge.js';
import { benchOf } from '../../support/dry-run.js';
import { type Case, caseOf } from './cases.js';
import { judge } from './judge.js';

// CAMPAIGN=1-10000 npm test -- campaigns/faults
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
      } = await judge(caseOf(seed)).catch((error) => ({ broken: [`threw: ${error.stack}`] }) as never);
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

test.each([
  [2782, 'a hold whose 24 h ran out in a power cut, and which then polls fast'],
  [3099, "a gap that overfills the cell in the precharge's hold"],
  [3210, 'a cell that crosses the target of a hold in a crash'],
  [3570, 'a reading that freezes in a profile, and gives the next step a current of the wrong sign'],
  [3929, "a lead that comes off between a slow instrument's readings"],
  [4251, "a reading that stays frozen through a profile's rest and into its next level"],
  [5850, 'a reading that stays frozen through a rest, in a run that is then stopped'],
  [6760, 'a leaking cell whose voltage turns round in a rest, after a crash'],
  [8030, 'a step whose time runs out after two wrong currents'],
  [8065, 'a cycle whose first step ran wholly in a gap'],
  [9392, 'a worker that dies before a resume is under way'],
  [9720, 'a cycle whose first step ran wholly in a gap, with a pulse after it'],
])('case %i: %s', async (seed) => {
  expect((await judge(caseOf(seed))).broken).toEqual([]);
});

const PROBED_PAIR = benchOf(
  { psu: 'rigol-dp800', load: 'siglent-sdl1000x', probe: 'keysight-34461a' },
  { ch1: { source: 'psu/1', sink: 'load', thermometer: 'probe' } },
);

/** A case with these faults and no others. One that has a crash is also run without it. */
function scripted(name: string, faults: Case['faults'], crash?: Case['crash']): Case {
  const drawn = caseOf(1, name);
  const simulation = { ...drawn.test.simulation, faults };
  const test = { ...drawn.test, limits: {}, channels: { ch1: 'cell-ch1' }, simulation };
  return { ...drawn, test, bench: PROBED_PAIR, faults, crash, twinned: !!crash, stop_s: undefined };
}

describe.skipIf(process.env.CAMPAIGN)('with a guard taken out, the campaign fails', () => {
  afterEach(() => void vi.restoreAllMocks());

  async function expectCaught(invariant: string, subject: Case) {
    expect((await judge(subject)).broken).toContainEqual(expect.stringMatching(`^${invariant}:`));
    vi.restoreAllMocks();
    expect((await judge(subject)).broken).toEqual([]);
  }

  test('no break before make', async () => {
    vi.spyOn(Channel.prototype as never, 'idle').mockResolvedValue(undefined);
    await expectCaught('together', scripted('reversals', []));
  });

  test('no limits in the instrument', async () => {
    const drive = Reflect.get(Channel.prototype, 'drive');
    vi.spyOn(Channel.prototype as never, 'checkSetting').mockReturnValue(undefined);
    vi.spyOn(Channel.prototype, 'drive').mockImplementation(function (this: Channel, setpoint, trips) {
      const voltage_V = setpoint.direction === 'charge' ? 4.9 : 1;
      return drive.call(
        this,
        { ...setpoint, voltage_V },
        { ...trips, over_voltage_V: 5, under_voltage_V: 0.5 },
      );
    });
    await expectCaught('limits', scripted('cycles', [{ kind: 'power_cut', at: '100 s', for: '20000 s' }]));
  });

  test('no limits at a poll', async () => {
    vi.spyOn(safetyLimits, 'check').mockReturnValue(undefined);
    await expectCaught('limits', scripted('cycles', [{ kind: 'overheat', at: '100 s', factor: 5 }]));
  });

  test('the charge of a gap forgotten', async () => {
    const bridge = Reflect.get(Ledger.prototype, 'bridge');
    vi.spyOn(Ledger.prototype, 'bridge').mockImplementation(function (this: Ledger, _charge_Ah, voltage_V) {
      bridge.call(this, 0, voltage_V);
    });
    await expectCaught('charge', scripted('ends', [{ kind: 'suspend', at: '100 s', for: '120 s' }]));
  });

  test('net charge forgotten in a crash', async () => {
    vi.spyOn(netCharge, 'afterGap').mockImplementation((state) => ({ ...state, in_Ah: 0, out_Ah: 0 }));
    const short = { kind: 'internal_short', at: '5 s', factor: 0.3 };
    const crash = { step: 2, message: 100, kind: 'crash', duration_s: 0 } as const;
    const subject = scripted('long holds', [short], crash);
    // With no noise, a steady leak would end the run first, as a frozen reading.
    subject.test.simulation.voltage_noise = '0.2 mV';
    await expectCaught('verdict', subject);
  });
});
