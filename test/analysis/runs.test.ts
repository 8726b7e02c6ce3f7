import { describe, expect, test } from 'vitest';
import { compareResults } from '../../src/analysis/compare.js';
import { resistanceOf } from '../../src/analysis/pulse.js';
import { rowsOf } from '../../src/analysis/rows.js';
import { RunLog } from '../../src/analysis/run-log.js';
import { standardDeviation } from '../../src/core/numbers.js';
import { referenceOcv_V } from '../../src/core/reference-curve.js';
import { Cycler, lfpOcv_V, worst } from './cycler.js';

const HOUR = 3600;
const c32 = new Cycler().ocvTest(32).asRun();

describe('an OCV test', () => {
  // Computed with NumPy.
  test.each([
    [64, 3.9895, [3.5666, 3.816, 4.0896], 2e-5],
    [32, 3.9789, [3.5663, 3.8154, 4.0877], 4e-5],
    [8, 3.9123, [3.5649, 3.812, 4.0761], 16e-5],
  ])('at C/%s gives the known answers', (hours, capacity_Ah, table_V, rmse_V) => {
    const { ocv_tests, resistance_tests, warnings } = new Cycler().ocvTest(hours).asRun();
    const { discharge_capacity_Ah, charge_capacity_Ah, table, fits, ranking, recommendation } = ocv_tests[0]!;
    expect(worst([discharge_capacity_Ah, charge_capacity_Ah], [capacity_Ah, capacity_Ah])).toBeLessThan(1e-3);
    expect(
      worst(
        [10, 50, 90].map((k) => table.ocv_V[k]!),
        table_V,
      ),
    ).toBeLessThan(2e-4);
    expect(Math.abs(fits['combined+3'].rmse_V - rmse_V)).toBeLessThan(1.5e-5);
    expect(worst([fits['combined+3'].r0h_ohm, resistance_tests[0]!.r0_ohm], [0.05, 0.05])).toBeLessThan(5e-4);
    const errors_V = ranking.map((name) => fits[name].rmse_V);
    expect(errors_V).toEqual(errors_V.toSorted((a, b) => a - b));
    expect(ranking).toHaveLength(6);
    expect(recommendation).toMatchObject({ use: 'formula', model: 'combined+3' });
    expect(warnings).toEqual([]);
  });

  test('each formula, as it is printed, gives its curve, and its SOC error is that of the true curve', () => {
    for (const { formula, k, epsilon, ocv_V, soc_max_error } of Object.values(c32.ocv_tests[0]!.fits)) {
      const at_V = (soc: number) => {
        const z = (1 - 2 * epsilon) * soc + epsilon;
        const terms = formula.split(' + ').map((text) => {
          const [, n, operator, base, power] = /^k(\d)([*/]?)(z|ln\(z\)|ln\(1 - z\)|)\^?(\d?)$/.exec(text)!;
          const value =
            { z, 'ln(z)': Math.log(z), 'ln(1 - z)': Math.log(1 - z), '': 1 }[base!]! ** Number(power || 1);
          return k[Number(n)]! * (operator === '/' ? 1 / value : value);
        });
        return terms.reduce((a, b) => a + b);
      };
      const socs = c32.ocv_tests[0]!.table.soc;
      expect(worst(socs.map(at_V), ocv_V)).toBeLessThan(1e-6);
      const fine = Array.from({ length: 2001 }, (_, n) => n / 2000);
      const true_V = fine.map((soc) => referenceOcv_V(0.0002 + 0.9948 * soc));
      const read = ocv_V.map((each_V) => fine[true_V.findIndex((v) => v >= each_V)] ?? 1);
      expect(Math.abs(worst(read, socs) - soc_max_error)).toBeLessThan(0.004);
    }
  });

  test('gives a hysteresis resistance, and both estimates of its voltage', () => {
    const found = new Cycler({ rh_ohm: 0.03 }).ocvTest(16).asRun().ocv_tests[0]!;
    expect(found.hysteresis_resistance_ohm).toBeCloseTo(0.03, 3);
    const { h1_charge_V, h1_discharge_V, h2_charge_V, h2_discharge_V } = found.hysteresis!;
    const estimates_V = [h1_charge_V[50]!, -h1_discharge_V[50]!, h2_charge_V, -h2_discharge_V];
    expect(worst(estimates_V, [0.0075, 0.0075, 0.0075, 0.0075])).toBeLessThan(2e-4);
  });

  test('whose discharge starts fuller than its charge ends warns of the bias in Rh, and gives the true one', () => {
    const { ocv_tests, warnings } = new Cycler({ rh_ohm: 0.03 })
      .legs(0.25)
      .pulse([-1, 0], { role: 'ocv_pulse' })
      .asRun();
    expect(ocv_tests[0]!.hysteresis_resistance_ohm).toBeLessThan(0.02);
    expect(warnings).toEqual([expect.stringMatching(/is biased.*legs give 30 mOhm/)]);
  });

  test('dQ/dV is the capacity over the slope of the curve', () => {
    const { voltage_V, charge_Ah_per_V } = c32.ocv_tests[0]!.dq_dv;
    for (const soc of [0.2, 0.5, 0.8]) {
      const slope_V = (referenceOcv_V(soc + 1e-4) - referenceOcv_V(soc - 1e-4)) / 2e-4;
      const band = voltage_V.findIndex((each_V) => each_V > referenceOcv_V(soc) + 0.125 * 0.05 - 0.0026);
      expect((charge_Ah_per_V[band]! * slope_V) / 4).toBeCloseTo(1, 1);
    }
  });

  test("the capacity's uncertainty is the current's error over the leg", () => {
    const cycler = new Cycler();
    cycler.labels = { current_error_A: 0.005 };
    const found = cycler.legs(0.5).asRun().ocv_tests[0]!;
    expect(found.charge.capacity_uncertainty_Ah).toBeCloseTo(found.charge_capacity_Ah / 100, 6);
  });

  test('a leg that a gap of unknown charge cuts in two is doubtful, and bounded', () => {
    const leg = { role: 'ocv_discharge', index: 100 };
    const charge = { known: false, min_Ah: -0.25, max_Ah: 0 };
    const cycler = new Cycler()
      .drive(-0.5, 3 * HOUR, leg)
      .crash()
      .pass(0, HOUR / 2);
    cycler.cell.soc -= 0.1 / 4;
    cycler.event({ type: 'gap', step: 1, from_s: 3 * HOUR, charge, message: 'the power failed.' });
    cycler
      .rest(HOUR, { index: undefined })
      .drive(-0.5, Infinity, leg)
      .drive(0.5, Infinity, { role: 'ocv_charge' });
    const { ocv_tests, warnings } = cycler.asRun();
    const { doubtful, discharge, discharge_capacity_Ah } = ocv_tests[0]!;
    expect(doubtful).toBe(true);
    expect(discharge_capacity_Ah).toBeCloseTo(4 * (1 - 0.0009) - 0.1, 3);
    expect(discharge.capacity_bounds_Ah).toEqual([discharge_capacity_Ah, discharge_capacity_Ah + 0.25]);
    expect(warnings.join('\n')).toMatch(
      /A gap of 30 min, 3 h into the test[^]*discharge capacity is doubtful/,
    );
  });

  test('that was cut off is left out, and the warning gives its discharge', () => {
    const { ocv_tests, warnings } = new Cycler().legs(0.5).crash().asRun('stopped');
    expect(ocv_tests).toEqual([]);
    expect(warnings.join('\n')).toMatch(/was stopped[^]*charge leg is not complete.*took out 3.996\d Ah/);
  });
});

describe('R0', () => {
  const [SIGMA_V, TRIALS] = [2e-4, 1000];

  test.each([
    ['full', [-1, 0], SIGMA_V / Math.sqrt(2)],
    ['empty', [1, 0], SIGMA_V / Math.sqrt(2)],
    ['mid', [1, -1], SIGMA_V / Math.sqrt(8)],
    ['mid, 3 cycles', [1, -1, 1, -1, 1, -1], SIGMA_V / Math.sqrt(24)],
  ])(
    'of the %s profile is unbiased, reaches the bound and has an honest sigma',
    (name, currents_A, bound_ohm) => {
      const pulses = Array.from({ length: TRIALS }, (_, seed) => {
        const cell = { capacity_Ah: 1e9, soc: 0.5, noise_V: SIGMA_V, seed: seed + TRIALS * name.length };
        const series = new Cycler(cell).pulse(currents_A).series();
        const whole = { first: 0, last: series.time_s.length - 1 };
        return resistanceOf({ series, warnings: [], locate: (span) => rowsOf(series, span) }, whole)!;
      });
      const errors_ohm = pulses.map(({ r0_ohm }) => r0_ohm - 0.05);
      const mean = (values: number[]) => values.reduce((a, b) => a + b) / TRIALS;
      expect(Math.abs(mean(errors_ohm))).toBeLessThan((3 * bound_ohm) / Math.sqrt(TRIALS));
      expect(Math.abs(standardDeviation(errors_ohm) / bound_ohm - 1)).toBeLessThan(0.1);
      const reported_ohm = Math.sqrt(mean(pulses.map(({ r0_sigma_ohm }) => r0_sigma_ohm! ** 2)));
      expect(Math.abs(reported_ohm / bound_ohm - 1)).toBeLessThan(0.05);
      const covered = mean(
        pulses.map(({ r0_sigma_ohm }, k) => Number(Math.abs(errors_ohm[k]!) < 2 * r0_sigma_ohm!)),
      );
      expect(covered).toBeGreaterThan(0.88);
    },
  );

  test('has the sigma of the rounding where a coarse voltmeter shows no noise', () => {
    const cycler = new Cycler({ soc: 0.5, r0_ohm: 0.0504 }).pulse([-1, 0]);
    for (const row of cycler.rows) row.voltage_V = Number(row.voltage_V.toFixed(3));
    const { r0_ohm, r0_sigma_ohm } = cycler.asRun().resistance_tests[0]!;
    expect(Math.abs(r0_ohm - 0.0504)).toBeLessThan(2 * r0_sigma_ohm!);
  });

  test('near empty is warned of, with the bias that the drift causes', () => {
    const { resistance_tests, warnings } = new Cycler({ soc: 0.001 }).pulse([1, 0], {}, 0.5).asRun();
    const said_mohm = Number(/biases R0 low by about ([\d.]+) mOhm/.exec(warnings[0]!)![1]);
    // When the current changed between two samples is not known, which is a third of this bias.
    expect(said_mohm / (50 - resistance_tests[0]!.r0_ohm * 1000)).toBeCloseTo(4 / 3, 1);
    expect(new Cycler({ soc: 0.5 }).pulse([1, -1]).asRun().warnings).toEqual([]);
  });
});

describe('other procedures', () => {
  test('GITT gives the rested voltage at each SOC', () => {
    const cycler = new Cycler().rest(HOUR, { role: 'gitt_rest' });
    for (let k = 0; k < 10; k++)
      cycler.drive(-0.4, HOUR, { role: 'gitt_pulse' }).rest(HOUR, { role: 'gitt_rest' });
    const { points } = cycler.asRun().gitt_tests[0]!;
    expect(points).toHaveLength(11);
    for (const { net_charge_Ah, ocv_V } of points)
      expect(ocv_V).toBeCloseTo(referenceOcv_V(1 + net_charge_Ah / 4), 6);
  });

  test('HPPC gives both directions, and marks a pulse that the window cut short', () => {
    const cycler = new Cycler({ soc: 0.95, period_s: 1 });
    for (let k = 0; k < 3; k++) {
      cycler.rest(10, { role: 'hppc_rest' }).drive(-4, 10, { role: 'hppc_discharge_pulse' });
      cycler.rest(40, { role: 'hppc_recovery' }).drive(3, 10, { role: 'hppc_charge_pulse' });
      cycler.drive(-8, 360, { role: 'hppc_move', period_s: 60 });
    }
    const { points } = cycler.asRun().hppc_tests[0]!;
    expect(points.map(({ charge }) => charge!.ended_early)).toEqual([true, false, false]);
    expect(points[1]!.soc).toBeCloseTo(0.8, 2);
    expect(
      worst([points[1]!.discharge!.r_first_ohm, points[1]!.charge!.r_first_ohm], [0.05, 0.05]),
    ).toBeLessThan(1e-6);
    expect(points[1]!.discharge!.r_end_ohm).toBeGreaterThan(0.0502);
  });

  test('cycles have capacity, energy and efficiency, and the one that was cut off is left out', () => {
    const cycler = new Cycler({ soc: 0.2 });
    for (const cycle of [1, 2, 3]) {
      cycler.labels = { cycle };
      cycler.drive(2, HOUR).rest().drive(-1.98, HOUR);
    }
    expect(cycler.asRun().cycles).toHaveLength(3);
    const { cycles } = cycler.crash().asRun('interrupted');
    expect(cycles.map(({ cycle }) => cycle)).toEqual([1, 2]);
    const { charge_capacity_Ah, coulombic_efficiency, energy_efficiency } = cycles[1]!;
    expect(worst([charge_capacity_Ah, coulombic_efficiency!], [2, 0.99])).toBeLessThan(1e-9);
    expect(energy_efficiency).toBeCloseTo((0.99 * (3.8 - 0.099)) / 3.9, 2);
  });

  test('a log of very many steps keeps a bounded sample of them, and says a repeated warning once', () => {
    function* events() {
      for (let step = 0; step < 48_000; step++) {
        const [cycle, index] = [1 + (step >> 1), step % 2];
        const at = { step, time_s: step, unix_s: 0, charged_Wh: 0, discharged_Wh: 0 };
        const after = (steps: number) => ({ charged_Ah: Math.ceil(steps / 2), discharged_Ah: steps >> 1 });
        const step_type = index === 0 ? 'CC_CHG' : 'CC_DCH';
        yield { ...at, type: 'step_start', step_type, cycle, index, ...after(step) };
        if (index === 0) yield { ...at, type: 'warning', message: 'It reached the window.' };
        yield { ...at, type: 'step_end', ...after(step + 1) };
      }
    }
    const log = new RunLog(events() as Iterable<never>);
    const warnings = log.warnings();
    const cycles = log.cycles(true, warnings);
    expect(log.events().length).toBeLessThan(40_000);
    expect(cycles.at(-1)).toMatchObject({ cycle: 24_000, charge_capacity_Ah: 1 });
    expect(warnings).toEqual([
      'It reached the window. (24000 times)',
      `Of 24000 cycles, ${cycles.length} are reported, evenly spread.`,
    ]);
  });
});

describe('a comparison', () => {
  const shifted = (name: string, shift_V: number, temperature_degC = 25) =>
    new Cycler({ name, temperature_degC, period_s: 300, ocv_V: (soc) => referenceOcv_V(soc) + shift_V })
      .ocvTest(8)
      .asRun();
  const compare = (...results: (typeof c32)[]) =>
    compareResults(results.map((result, k) => ({ folder: String(k), result })));
  const slope_V = (referenceOcv_V(0.5) - referenceOcv_V(0.48)) / 0.02;

  test('of cells gives their spread in mV and in SOC, and keeps another chemistry apart', () => {
    const lfp = new Cycler({ name: 'D', period_s: 300, ocv_V: lfpOcv_V }).procedure().legs(0.5).asRun();
    const { cell_spread, warnings } = compare(
      shifted('A', -0.002),
      shifted('B', 0),
      shifted('C', 0.002),
      lfp,
    );
    expect(cell_spread).toMatchObject([{ tests: [0, 1, 2] }]);
    expect(cell_spread[0]!.sigma.rms_mV).toBeCloseTo(2, 2);
    expect(cell_spread[0]!.sigma.soc_percent[50]).toBeCloseTo(0.2 / (slope_V * 0.978), 1);
    expect(warnings[0]).toMatch(/several types/);
  });

  test('of rates is against the slowest', () => {
    const { rate_error, warnings } = compare(shifted('reference', 0), c32);
    expect(rate_error).toMatchObject([{ test: 0, reference: 1 }]);
    expect(rate_error[0]!.voltage_mV[90]).toBeCloseTo(4076.1 - 4087.7, 0);
    expect(rate_error[0]!.capacity_ratio).toBeCloseTo(3.9123 / 3.9789, 3);
    expect(warnings).toEqual([]);
  });

  test('of temperatures gives the slope, and says when the names differ', () => {
    const { temperature, warnings } = compare(
      shifted('warm', 0.004, 45),
      shifted('cold', -0.005, 0),
      shifted('room', 0),
    );
    expect(temperature).toMatchObject([
      { tests: [1, 2, 0], differences: [{ reference: 2 }, { reference: 2 }] },
    ]);
    expect(temperature[0]!.slope_mV_per_K[50]).toBeCloseTo(0.2, 3);
    expect(warnings).toEqual([expect.stringMatching(/different names/)]);
  });

  test('needs two tests', () => {
    expect(() => compare(c32)).toThrow(/needs two OCV tests/);
  });
});
