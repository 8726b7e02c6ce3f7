import { expect, test } from 'vitest';
import { benchOf, dryRun, REFERENCE_CELL } from '../support/dry-run.js';
import { coveredSoc, expectSafeFinish, near, trueOcv_V } from './truth.js';

const SUPPLIES = ['rigol-dp800', 'siglent-spd', 'korad'];
const LOADS = ['siglent-sdl1000x', 'rigol-dl3000', 'bk-8600'];
const PAIRINGS: { source: string; sink?: string; capacity_Ah?: number }[] = [
  ...SUPPLIES.flatMap((source) => LOADS.map((sink) => ({ source, sink }))),
  ...['keithley-2450', 'keithley-2400', 'keysight-b2900'].map((source) => ({ source, capacity_Ah: 2 })),
  { source: 'ea-psb', capacity_Ah: 80 },
];

test.each(PAIRINGS)(
  'the OCV test on $source and $sink with typical errors',
  async ({ capacity_Ah = 4, ...instruments }) => {
    const resistance_ohm = 0.2 / capacity_Ah;
    const isCoarse = instruments.source === 'ea-psb';
    const run = await dryRun(
      {
        cell: { ...REFERENCE_CELL, capacity: `${capacity_Ah} Ah`, resistance: `${resistance_ohm} Ohm` },
        limits: isCoarse ? { min_voltage: '2.6 V', max_voltage: '4.35 V' } : {},
        poll: isCoarse ? '15 s' : '60 s',
        procedure: [
          { ocv_test: { rate: 'C/8', rest: '5 min', precharge_current: 'C/2', pulse_current: 'C/2' } },
        ],
        simulation: {
          soc: '90 %',
          instrument_errors: 'typical',
          seed: Number(process.env.PAIRINGS_SEED ?? 1),
        },
      },
      {
        bench: benchOf(instruments, {
          ch1: { source: 'source', sink: instruments.sink ? 'sink' : 'source' },
        }),
      },
    );
    expectSafeFinish(run);
    const [ocv] = run.result().ocv_tests;
    expect(ocv!.doubtful).toBe(false);
    const leg = run.eventsOf('step_start').find(({ role }) => role === 'ocv_discharge')!;
    const { min_soc, max_soc } = run.truth.record;
    const passed_Ah = (max_soc - min_soc) * capacity_Ah;
    near(
      'Qd / Ah',
      ocv!.discharge_capacity_Ah,
      passed_Ah,
      (0.002 + leg.current_error_A! / ocv!.current_A) * passed_Ah,
    );
    // The result's own band must hold the table's error.
    const { low, high } = coveredSoc(ocv!.current_A, resistance_ohm);
    for (const k of [10, 30, 50, 70, 90])
      near(
        `OCV at ${k} %`,
        ocv!.table.ocv_V[k],
        trueOcv_V(low + (k / 100) * (high - low)),
        ocv!.uncertainty_V![k]! + 0.001,
      );
    near('R0 / Ohm', run.result().resistance_tests[0]!.r0_ohm, resistance_ohm, 0.05 * resistance_ohm);
  },
);
