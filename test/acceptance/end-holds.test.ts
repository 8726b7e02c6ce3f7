import { expect, test } from 'vitest';
import { dryRun, benchOf, REFERENCE_CELL } from '../support/dry-run.js';
import { coveredSoc, expectSafeFinish, near, resistanceAt_ohm, stepsOf, trueOcv_V, worst } from './truth.js';

const HOLDS = { rate: 'C/8', end_holds: 'C/100' };

test('a hold follows each leg, and the curve comes out over true SOC', async () => {
  const run = await dryRun({ poll: '10 s', procedure: [{ ocv_test: HOLDS }] });
  expectSafeFinish(run);
  const types = stepsOf(run).map(({ step_type }) => step_type);
  expect(types.join(' ')).toBe('REST CC_CHG CV_CHG REST CC_DCH CV_DCH CC_CHG CV_CHG REST PULSE');
  const { ocv_tests, warnings } = run.result();
  const { method, capacity_Ah, soc, ocv_V, covered } = ocv_tests[0]!.equilibrium!;
  expect(method).toBe('holds');
  near('true capacity / Ah', capacity_Ah, 4, 0.004);
  near('top of the legs', covered[1], (coveredSoc(0.5).high + coveredSoc(0.04).high) / 2, 0.002);
  near(
    'worst error from 10 % / V',
    worst(soc.map((each, k) => ocv_V[k]! - trueOcv_V(each)).slice(10)),
    0,
    0.003,
  );
  expect(warnings.join()).not.toMatch(/hold/);
});

test('a crash in each hold leaves the true capacity right', async () => {
  const document = { poll: '20 s', procedure: [{ ocv_test: HOLDS }] };
  const holds = stepsOf(await dryRun(document)).filter(({ step_type }) => step_type.startsWith('CV'));
  const faults = holds.map(({ time_s }) => ({ kind: 'crash', at: `${time_s + 15} s` }));
  const run = await dryRun({ ...document, simulation: { faults } });
  expectSafeFinish(run);
  expect(run.eventsOf('gap')).toHaveLength(3);
  expect(run.result().ocv_tests[0]!.equilibrium).toMatchObject({
    method: 'holds',
    capacity_Ah: expect.closeTo(4, 2),
  });
});

test('holds at room temperature give a cold test the same true capacity', async () => {
  const bench = benchOf(
    { smu: 'ideal-smu', oven: 'watlow-f4t' },
    { ch1: { source: 'smu', sink: 'smu', chamber: 'oven' } },
  );
  const ocv_test = { ...HOLDS, temperature: '5 degC', hold_temperature: '25 degC', soak: '20 min' };
  const run = await dryRun({ poll: '20 s', procedure: [{ ocv_test }] }, { bench });
  expectSafeFinish(run);
  const at = (prefix: string) => stepsOf(run).filter(({ step_type }) => step_type.startsWith(prefix));
  expect(at('CV').map(({ temperature_degC }) => temperature_degC)).toEqual([25, 25, 25]);
  const { temperature_degC, charge_capacity_Ah, equilibrium } = run.result().ocv_tests[0]!;
  expect(temperature_degC).toBe(5);
  near('cold charge leg / Ah', charge_capacity_Ah, 4 * coveredSoc(0.5, resistanceAt_ohm(5)).high, 0.01);
  near('true capacity / Ah', equilibrium!.capacity_Ah, 4, 0.006);
});

test('a cell that starts overfull has its legs compared over the charge that both cover', async () => {
  const procedure = [{ cccv_charge: { current: 'C/2', cutoff: 'C/20' } }, { ocv_test: { rate: 'C/5' } }];
  const run = await dryRun({ cell: { ...REFERENCE_CELL, capacity: '2 Ah' }, poll: '5 s', procedure });
  const ocv = run.result().ocv_tests[0]!;
  expect(ocv.discharge_capacity_Ah / ocv.charge_capacity_Ah).toBeGreaterThan(1.01);
  near('shared charge / Ah', ocv.shared_capacity_Ah, ocv.charge_capacity_Ah, 0.002);
  near('Rh / Ohm', ocv.hysteresis_resistance_ohm, 0, 0.001);
  const { low, high } = coveredSoc(0.4);
  const errors_V = ocv.table.soc.map((soc, k) => ocv.table.ocv_V[k]! - trueOcv_V(low + soc * (high - low)));
  near('worst table error from 10 % / V', worst(errors_V.slice(10)), 0, 0.001);
});
