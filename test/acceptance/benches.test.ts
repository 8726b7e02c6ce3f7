import { expect, test } from 'vitest';
import { DRIVERS, IDEAL_SMU } from '../../drivers/index.js';
import { benchOf, dryRun, REFERENCE_CELL } from '../support/dry-run.js';
import {
  expectIdealOcv,
  expectSafeFinish,
  mean,
  near,
  resistanceAt_ohm,
  stepsOf,
  trueOcv_V,
  worst,
} from './truth.js';

const FAHRENHEIT_F4T = { driver: 'watlow-f4t', emulation: { fahrenheit: true } };
const METER = 'keysight-34461a';

/** Where a bench has no `sink`, its source is one. */
const BENCHES = [
  { source: 'keithley-2450', chamber: 'watlow-f4t', at_degC: -10 },
  { source: 'keithley-2400', chamber: FAHRENHEIT_F4T, at_degC: -10 },
  { source: 'keysight-b2900', chamber: 'watlow-f4', at_degC: -10, thermometer: METER },
  { source: 'ea-psb', chamber: 'espec', at_degC: -10, capacity_Ah: 80, meter: METER },
  { source: 'rigol-dp800', sink: 'siglent-sdl1000x', chamber: 'weiss', at_degC: -10 },
  { source: 'siglent-spd', sink: 'rigol-dl3000', chamber: 'binder', at_degC: -10, meter: METER },
  { source: 'korad', sink: 'bk-8600', chamber: 'manual', at_degC: -10 },
];

test('every driver is on one of these benches', () => {
  const used = BENCHES.flatMap((bench) => Object.values(bench));
  expect(DRIVERS.map(({ name }) => name).filter((name) => !used.includes(name))).toEqual([IDEAL_SMU]);
});

test.each(BENCHES)(
  'the OCV test on $source with $chamber',
  async ({ at_degC, capacity_Ah = 4, ...instruments }) => {
    const roles = {
      sink: 'source',
      ...Object.fromEntries(Object.keys(instruments).map((role) => [role, role])),
    };
    // The same cell at any size. At -10 °C it has 57 mOhm.
    const resistance_ohm = (0.015 * 4) / capacity_Ah;
    const run = await dryRun(
      {
        cell: { ...REFERENCE_CELL, capacity: `${capacity_Ah} Ah`, resistance: `${resistance_ohm} Ohm` },
        limits: { max_cold_charge_current: 'C/4' },
        poll: '12 s',
        procedure: [
          {
            ocv_test: {
              rate: 'C/8',
              temperature: `${at_degC} degC`,
              soak: '30 min',
              rest: '5 min',
              period: '2 min',
              precharge_current: 'C/4',
              pulse_current: 'C/4',
            },
          },
        ],
        simulation: { soc: '90 %' },
      },
      { bench: benchOf(instruments, { ch1: roles }) },
    );
    expectSafeFinish(run);
    const { ocv_tests, resistance_tests } = run.result();
    const cold_ohm = resistanceAt_ohm(at_degC, resistance_ohm);
    expectIdealOcv(instruments.source, ocv_tests[0]!, {
      capacity_Ah,
      resistance_ohm: cold_ohm,
      capacity: 0.002,
      r0h: 0.03,
    });
    expect(resistance_tests.map(({ temperature_degC }) => temperature_degC)).toEqual([at_degC, 25]);
    for (const [k, true_ohm] of [cold_ohm, resistance_ohm].entries()) {
      const { r0_ohm, r0_sigma_ohm } = resistance_tests[k]!;
      // The cell's OCV goes on falling until the pulse ends, which a slow load's readings take seconds to reach.
      const { times_s } = stepsOf(run).filter(({ step_type }) => step_type === 'PULSE')[k]!;
      const slope_V = (trueOcv_V(1) - trueOcv_V(0.99)) / 0.01;
      const drift_ohm = (slope_V * (times_s[3]! - mean(times_s.slice(0, 4)))) / 3600 / capacity_Ah;
      near(
        `${instruments.source}, R0`,
        r0_ohm,
        true_ohm - drift_ohm,
        Math.max(0.01 * true_ohm, 3 * r0_sigma_ohm!),
      );
    }
    near('coldest true temperature', run.truth.record.min_temperature_degC, at_degC, 0.1);
    expect(run.record.voltmeter).toBe(instruments.meter ? 'meter' : roles.sink);

    const leg = stepsOf(run).find(({ role }) => role === 'ocv_discharge')!;
    const inLeg = (column?: Float64Array) =>
      [...(column ?? [])]
        .filter((degC, row) => run.series.step![row] === leg.step && !Number.isNaN(degC))
        .map((degC) => degC - at_degC);
    const { ambient_degC, surface_degC } = run.series;
    expect(inLeg(ambient_degC).length > 0).toBe(instruments.chamber !== 'manual');
    expect(inLeg(surface_degC).length > 0).toBe('thermometer' in instruments);
    expect(worst([...inLeg(ambient_degC), ...inLeg(surface_degC)])).toBeLessThan(0.1);
    expect(run.eventsOf('waiting')).toHaveLength(instruments.chamber === 'manual' ? 2 : 0);
  },
);
