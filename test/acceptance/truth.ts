import { expect } from 'vitest';
import type { OcvResult } from '../../src/analysis/result.js';
import { Refusal } from '../../src/core/errors.js';
import type { DryRun } from '../../src/dry-run/dry-run.js';
import { dryRun } from '../support/dry-run.js';

// What the results are held against. It shares no code with the simulator or the analysis.

export type Outcome = Awaited<ReturnType<typeof dryRun>>;
type Cell = Outcome['cells'][number];

/** The reference curve of arXiv 2306.16547. */
export function trueOcv_V(soc: number) {
  const z = 0.65 * soc + 0.175;
  const terms = [1, 1 / z, z ** -2, z ** -3, z ** -4, z, Math.log(z), Math.log(1 - z)];
  const k = [-9.082, 103.087, -18.185, 2.062, -0.102, -76.604, 141.199, -1.117];
  return terms.reduce((total, term, index) => total + term * k[index]!, 0);
}

export function trueSoc(ocv_V: number) {
  let [low, high] = [-0.01, 1.1];
  while (high - low > 1e-10) {
    const middle = (low + high) / 2;
    if (trueOcv_V(middle) < ocv_V) low = middle;
    else high = middle;
  }
  return low;
}

export const resistanceAt_ohm = (temperature_degC: number, resistance_ohm = 0.05) =>
  resistance_ohm * Math.exp(3000 / (temperature_degC + 273.15) - 3000 / 298.15);

/** The true SOC at which a current takes the reference cell to each end of its window. */
export const coveredSoc = (current_A: number, resistance_ohm = 0.05) => ({
  low: trueSoc(2.886 + current_A * resistance_ohm),
  high: trueSoc(4.1917 - current_A * resistance_ohm),
});

export const mean = (values: number[]) => values.reduce((a, b) => a + b, 0) / values.length;
export const rms = (values: number[]) => Math.sqrt(mean(values.map((value) => value ** 2)));
export const worst = (values: number[]) => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);

/** With FIGURES=1 in the environment, each figure is printed too. */
export function near(what: string, actual: number | null | undefined, wanted: number, tolerance: number) {
  const line = `${what}: ${actual?.toPrecision(6)}, wanted ${wanted.toPrecision(6)} ± ${tolerance.toPrecision(2)}`;
  if (process.env.FIGURES) console.log(line);
  expect.soft(Math.abs((actual ?? NaN) - wanted), line).toBeLessThanOrEqual(tolerance);
}

/** By the simulator's record. */
export function expectSafeFinish({ status, reason, truth }: Cell) {
  expect({ status, reason }).toEqual({ status: 'finished', reason: null });
  expect(truth.output_on).toBe(false);
  const { outside_voltage, outside_current, outside_temperature, source_and_sink_together } = truth.record;
  expect([outside_voltage, outside_current, outside_temperature].map(({ total_s }) => total_s)).toEqual([
    0, 0, 0,
  ]);
  expect(source_and_sink_together).toBe(false);
}

/** Gives the message of a refusal that, by the simulator's record, came before any current. */
export async function expectRefused(document: object, options: Parameters<typeof dryRun>[1] = {}) {
  let run: DryRun | undefined;
  const error: unknown = await dryRun(document, {
    ...options,
    before(made, stop) {
      run = made;
      options.before?.(made, stop);
    },
  }).catch((thrown: unknown) => thrown);
  expect(error).toBeInstanceOf(Refusal);
  const { record, output_on } = run!.simulator.cell('ch1');
  expect(record.charge_in_Ah + record.charge_out_Ah).toBeLessThan(1e-9);
  expect(output_on).toBe(false);
  if (process.env.FIGURES) console.log((error as Refusal).message);
  return (error as Refusal).message;
}

/** Holds an OCV test against what the method gives on an R-int cell whose ends are found exactly. */
export function expectIdealOcv(
  what: string,
  ocv: OcvResult,
  { capacity_Ah = 4, resistance_ohm = 0.05, capacity = 0.001, table_V = 0.001, r0h = 0.02 } = {},
) {
  const { low, high } = coveredSoc(ocv.current_A, resistance_ohm);
  const covered_Ah = (high - low) * capacity_Ah;
  near(`${what}, Qd / Ah`, ocv.discharge_capacity_Ah, covered_Ah, capacity * covered_Ah);
  near(`${what}, Qc / Ah`, ocv.charge_capacity_Ah, covered_Ah, capacity * covered_Ah);
  const errors_V = ocv.table.soc.map((soc, k) => ocv.table.ocv_V[k]! - trueOcv_V(low + soc * (high - low)));
  near(`${what}, worst table error from 10 to 90 % / V`, worst(errors_V.slice(10, 91)), 0, table_V);
  near(`${what}, R0h / Ohm`, ocv.fits['combined+3'].r0h_ohm, resistance_ohm, r0h * resistance_ohm);
}

/** Each step with its events and rows. */
export function stepsOf({ eventsOf, series }: Cell) {
  const ends = new Map(eventsOf('step_end').map((end) => [end.step, end]));
  return eventsOf('step_start').map((start) => {
    const [first, last] = [series.step!.indexOf(start.step), series.step!.lastIndexOf(start.step)];
    const column = (name: 'time_s' | 'voltage_V' | 'current_A') => [
      ...series[name].subarray(first, last + 1),
    ];
    const end = ends.get(start.step);
    return {
      ...start,
      reason: end?.reason,
      end_s: end?.time_s ?? NaN,
      duration_s: (end?.time_s ?? NaN) - start.time_s,
      times_s: column('time_s'),
      voltages_V: column('voltage_V'),
      currents_A: column('current_A'),
    };
  });
}

export const differences = (values: number[]) => values.slice(1).map((value, k) => value - values[k]!);
