// Each hold is judged as in the campaign of healthy benches, and then for what once went wrong with it.
import { describe, expect, test } from 'vitest';
import { near } from '../acceptance/truth.js';
import { judgeRun } from '../campaigns/healthy/judge.js';
import { benchOf, dryRun } from '../support/dry-run.js';

const pair = (psu = {}, load = {}) =>
  benchOf(
    { psu: { driver: 'rigol-dp800', ...psu }, load: { driver: 'siglent-sdl1000x', ...load } },
    { ch1: { source: 'psu/1', sink: 'load' } },
  );
const SMU = benchOf(
  { smu: { driver: 'keithley-2450', model: '2460' } },
  { ch1: { source: 'smu', sink: 'smu' } },
);
const cellOf = (capacity: string, resistance: string) => ({
  capacity,
  resistance,
  min_voltage: '3 V',
  max_voltage: '4.2 V',
});
const CELL = cellOf('4 Ah', '50 mOhm');

async function judged(document: object, bench?: object) {
  const { broken, outcome, rows, warnings } = await judgeRun(
    { cell: CELL, poll: '10 s', ...document },
    bench,
  );
  expect(broken).toEqual([]);
  return { ...outcome!, rows, warnings: warnings.filter((message) => message.startsWith('The hold')) };
}

test.each([
  ['noise', {}, '0.5 mV'],
  ['long leads', { emulation: { lead_resistance: '50 mOhm' } }, '0 mV'],
])(
  'with %s, a supply with steps of 10 mV fills a cell as a true hold does',
  async (_, psu, voltage_noise) => {
    const { truth, warnings } = await judged(
      {
        cell: cellOf('3 Ah', '20 mOhm'),
        procedure: [{ cccv_charge: { current: 'C/2', cutoff: 'C/50' } }],
        simulation: { model: '2-rc', soc: '90 %', voltage_noise },
      },
      pair(psu),
    );
    expect(warnings).toEqual([]);
    near('OCV', truth.ocv_V, 4.2 - 0.06 * 0.02, 0.001);
  },
);

test('a hold after a slow charge is not skipped', async () => {
  const document = {
    procedure: [{ cccv_charge: { current: 'C/16', cutoff: 'C/100' } }],
    simulation: { soc: '95 %', model: '2-rc' },
  };
  const [ideal, real] = [await judged(document), await judged(document, pair())];
  near('charge / Ah', real.truth.record.charge_in_Ah, ideal.truth.record.charge_in_Ah, 0.003);
});

test('a supply that cannot reach the target says what is missing', async () => {
  const { warnings } = await judged(
    {
      limits: { max_voltage: '4.21 V' },
      procedure: [{ cccv_charge: { current: 'C/2', cutoff: 'C/50' } }],
      simulation: { soc: '90 %' },
    },
    pair(),
  );
  expect(warnings).toEqual([
    expect.stringMatching(/ended with the cell 20 mV short, at .* in place of 80 mA\. psu/),
  ]);
});

describe.each([
  ['an ideal unit', undefined],
  ['a source-measure unit', SMU],
  ['a supply and a load', pair()],
])('on %s', (_, bench) => {
  test.each([
    ['Discharge at C/2 until 4.1 V', 4.1, { soc: '10 %' }],
    ['Charge at C/2 until 3.7 V', 3.7, {}],
    ['Charge at 1C for 10 min', 4, { model: '2-rc', resistance: '100 mOhm' }],
  ])(
    'a timed hold after "%s" takes the cell to %s V, and rows say which way',
    async (first, target_V, simulation) => {
      const procedure = [first, `Hold at ${target_V} V for 8 h`];
      const { truth, rows } = await judged(
        { cell: cellOf('2 Ah', '50 mOhm'), poll: '30 s', procedure, simulation },
        bench,
      );
      near('OCV', truth.ocv_V, target_V, 0.003);
      const mislabelled = rows.filter(({ step_type, current_A }) =>
        step_type.endsWith('CHG') ? current_A < -0.005 : current_A > 0.005,
      );
      expect(mislabelled).toEqual([]);
    },
  );

  test('a current that only passes through zero is no taper', async () => {
    const { truth } = await judged(
      {
        cell: cellOf('2 Ah', '50 mOhm'),
        procedure: ['Charge at 1C for 10 min', 'Hold at 4 V until C/50'],
        simulation: { model: '2-rc', resistance: '100 mOhm' },
      },
      bench,
    );
    near('OCV', truth.ocv_V, 4 - 0.04 * 0.1, 0.003);
  });

  test('a float waits for a cell that is above it, and never discharges it', async () => {
    const simulation = { model: '2-rc', resistance: '100 mOhm' };
    const procedure = ['Charge at 1C for 10 min', 'Float at 4 V for 3 h'];
    const { truth } = await judged({ cell: cellOf('2 Ah', '50 mOhm'), procedure, simulation }, bench);
    expect(truth.record.charge_out_Ah).toBeLessThan(1e-6);
    near('OCV', truth.ocv_V, 4, 0.003);
  });

  test.each([3.7, 3.95])(
    'with the computer dead, a hold at %s V leaves the cell near there',
    async (target_V) => {
      const faults = [{ kind: 'suspend', at: '5 min', for: '10 h' }];
      const procedure = [`Hold at ${target_V} V until C/50`];
      const { record } = (
        await dryRun(
          { cell: cellOf('2 Ah', '50 mOhm'), poll: '10 s', procedure, simulation: { faults } },
          { bench },
        )
      ).truth;
      near('furthest voltage', target_V < 3.8 ? record.min_voltage_V : record.max_voltage_V, target_V, 0.075);
    },
  );

  test.each(['20 s', '20 min'])(
    'a protection board that opens after %s is no finished charge',
    async (at) => {
      const simulation = { soc: '97 %', faults: [{ kind: 'protection_opens', at }] };
      const procedure = [{ cccv_charge: { current: 'C/2', cutoff: 'C/50' } }];
      const run = await dryRun({ cell: CELL, procedure, simulation }, { bench });
      expect(run).toMatchObject({
        status: 'failed',
        fault: 'wiring',
        reason: expect.stringMatching(/protection/),
      });
    },
  );
});
