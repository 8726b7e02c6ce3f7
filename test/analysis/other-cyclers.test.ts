import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Refusal } from '../../src/core/errors.js';
import { renderReport } from '../../src/report/index.js';
import { Cycler as ExactCycler, lfpOcv_V, worst } from './cycler.js';

/** Few rows keep these tests quick. */
class Cycler extends ExactCycler {
  constructor(cell = {}) {
    super({ period_s: 240, ...cell });
  }
}

const C20 = 0.2;
const HOUR = 3600;
const clean = new Cycler().drive(-C20).drive(C20).asFile().ocv_tests[0]!;
const inner = (values: number[]) => values.slice(5, 96);

/** The data holds one OCV test, which is that of a clean file. */
function expectCleanCurve(cycler: Cycler, { share = 0.003, within_V = 0.002 } = {}) {
  const result = cycler.asFile();
  expect(result.ocv_tests).toHaveLength(1);
  const found = result.ocv_tests[0]!;
  expect(Math.abs(found.charge_capacity_Ah / clean.charge_capacity_Ah - 1)).toBeLessThan(share);
  expect(Math.abs(found.discharge_capacity_Ah / clean.discharge_capacity_Ah - 1)).toBeLessThan(share);
  expect(worst(inner(found.table.ocv_V), inner(clean.table.ocv_V))).toBeLessThan(within_V);
  return result;
}

describe('the legs are found', () => {
  test('among a precharge, rests, a CV tail and a storage discharge, with their rows', () => {
    const cycler = new Cycler({ soc: 0.3 }).rest().drive(4).hold(0.01).rest().drive(-C20).rest().drive(C20);
    const { ocv_tests, warnings } = expectCleanCurve(
      cycler
        .hold(0.01)
        .rest()
        .drive(-C20, 10 * HOUR)
        .rest(),
    );
    const rows = cycler.rows.flatMap((row, k) => (row.step === 5 ? k + 1 : []));
    expect(ocv_tests[0]!.discharge).toMatchObject({ first_row: rows[0], last_row: rows.at(-1) });
    expect(warnings).toEqual([expect.stringMatching(/^Cycle 2 is left out: its discharge stops at 3.8/)]);
  });

  test('with the charge first', () => {
    expectCleanCurve(new Cycler({ soc: 0.5 }).drive(-4).drive(-C20).rest().drive(C20).hold(0.01).drive(-C20));
  });

  test.each([0.05, 0.12, 0.4])('after a precharge at the same current from SOC %s', (soc) => {
    expectCleanCurve(new Cycler({ soc }).drive(C20).hold(0.01).rest().drive(-C20).drive(C20));
  });

  test('when the data ends in a third leg', () => {
    const { cycles } = expectCleanCurve(
      new Cycler()
        .drive(-C20)
        .drive(C20)
        .drive(-C20, 18 * HOUR),
    );
    expect(cycles).toHaveLength(1);
  });

  test('between fast cycles', () => {
    expectCleanCurve(new Cycler().drive(-2).drive(2).hold(0.01).drive(-C20).drive(C20).drive(-2).drive(2));
  });

  test.each([0.02, 0.06, 0.15, 0.3].map((noise, seed) => [noise, seed]))(
    'with noise of %s of the current (seed %s)',
    (noise, seed) => {
      const cycler = new Cycler({ noise_A: noise * C20, noise_V: 2e-4, period_s: 20, seed });
      cycler.rest().drive(-C20).rest().drive(C20).rest();
      const result = expectCleanCurve(cycler, { share: 0.001 + noise / 15, within_V: 0.002 + noise / 50 });
      expect(result.warnings).toEqual([]);
      expect(result.resistance_tests).toEqual([]);
    },
  );

  test('with a current that reads in steps of a tenth of it', () => {
    const cycler = new Cycler({ noise_A: 0.005, period_s: 60 }).rest().drive(-C20).rest().drive(C20).rest();
    for (const row of cycler.rows) row.current_A = Math.round(row.current_A / 0.02 + 0.5) * 0.02 - 0.01;
    expectCleanCurve(cycler, { share: 0.005 });
  });

  test('with an offset in the current, beside rests of a day', () => {
    const cycler = new Cycler({ offset_A: 0.005 })
      .rest(24 * HOUR)
      .drive(-C20)
      .rest(24 * HOUR)
      .drive(C20);
    const { warnings } = expectCleanCurve(cycler.rest(24 * HOUR), { share: 0.03 });
    expect(warnings.join()).toMatch(/currents are unequal \(195 mA out, 205 mA in\)/);
  });

  test.each([
    [0.5, 1],
    [8, 2],
    [8, 14],
    [0.2, 5],
  ])('across a pause after %s h that lasts %s h', (after_h, pause_h) => {
    const cycler = new Cycler()
      .drive(-C20, after_h * HOUR)
      .rest(pause_h * HOUR)
      .drive(-C20)
      .drive(C20);
    expect(expectCleanCurve(cycler).warnings).toEqual([expect.stringMatching(`pauses.* for ${pause_h} h`)]);
  });

  test.each([10, 90])('through pulses of %s s inside a leg', (pulse_s) => {
    const cycler = new Cycler();
    for (let k = 0; k < 8; k++)
      cycler.drive(-C20, 2 * HOUR - 5 * pulse_s).drive(-1, pulse_s, { period_s: 1 });
    expectCleanCurve(cycler.drive(-C20).drive(C20));
  });

  test('in rows that are written on a change of voltage', () => {
    const cycler = new Cycler({ ocv_V: lfpOcv_V }).drive(-C20).drive(C20);
    let last = cycler.rows[0]!;
    const kept = cycler.rows.filter((row, k) => {
      const edge = row.step !== cycler.rows[k + 1]?.step || row.step !== cycler.rows[k - 1]?.step;
      return (edge || Math.abs(row.voltage_V - last.voltage_V) > 0.002) && (last = row);
    });
    cycler.rows.splice(0, Infinity, ...kept);
    const found = cycler.asFile().ocv_tests[0]!;
    expect(found.doubtful).toBe(false);
    expect(found.table.ocv_V[40]).toBeCloseTo(lfpOcv_V(0.4), 3);
  });

  test('on a noisy LFP plateau, whose curve and reduced table still rise', () => {
    const result = new Cycler({ ocv_V: lfpOcv_V, noise_V: 5e-4 }).drive(-C20).drive(C20).asFile();
    const { curve, reduced_table, recommendation, dq_dv } = result.ocv_tests[0]!;
    for (const { ocv_V } of [curve, reduced_table]) expect(ocv_V).toEqual([...new Set(ocv_V)].sort());
    expect(worst(reduced_table.ocv_V.slice(1, 8), reduced_table.soc.slice(1, 8).map(lfpOcv_V))).toBeLessThan(
      0.01,
    );
    expect(recommendation.use).toBe('table');
    const peak = dq_dv.charge_Ah_per_V.indexOf(Math.max(...dq_dv.charge_Ah_per_V.map(Number)));
    expect(Math.abs(dq_dv.voltage_V[peak]! - lfpOcv_V(0.4) - C20 * 0.05)).toBeLessThan(0.008);
  });

  test('for a half cell of microamps', () => {
    const ocv_V = (soc: number) =>
      0.08 + 0.15 * soc + 0.8 * Math.exp((soc - 1) / 0.03) - 0.07 * Math.exp(-soc / 0.02);
    const found = new Cycler({ ocv_V, capacity_Ah: 0.002, r0_ohm: 50 })
      .rest()
      .drive(-2e-5)
      .drive(2e-5)
      .asFile();
    expect(found.ocv_tests[0]!.table.ocv_V[50]).toBeCloseTo(ocv_V(0.5), 3);
  });
});

describe('a doubtful curve is warned of', () => {
  const warningsOf = (cycler: Cycler) => cycler.asFile().warnings.join('\n');

  test('unequal currents, with the shift that they cause', () => {
    expect(warningsOf(new Cycler().drive(-C20).drive(2 * C20))).toMatch(/unequal.*by about [45][.\d]* mV/);
  });

  test('a charge far from the discharge', () => {
    expect(warningsOf(new Cycler().drive(-C20).drive(C20, 16 * HOUR))).toMatch(
      /charge capacity is 20 % below[^]*at the full end .* do not meet/,
    );
  });

  test('temperature drift', () => {
    const cycler = new Cycler().drive(-C20).drive(C20);
    for (const row of cycler.rows) row.ambient_degC = 20 + (8 * row.time_s) / cycler.time_s;
    expect(warningsOf(cycler)).toMatch(/drifted between 20 °C and 28 °C/);
  });

  test('a fit that is not monotonic', () => {
    expect(warningsOf(new Cycler({ ocv_V: lfpOcv_V }).drive(-C20).drive(C20))).toMatch(/not monotonic/);
  });

  test('a gap in which the current flowed on', () => {
    const result = expectCleanCurve(
      new Cycler()
        .drive(-C20, 8 * HOUR)
        .pass(-C20, HOUR)
        .drive(-C20)
        .drive(C20),
    );
    expect(result.warnings).toEqual([expect.stringMatching(/1 gap with no rows, 1 h in all/)]);
    expect(result.ocv_tests[0]!.doubtful).toBe(false);
  });

  test('a gap in which the voltage stood still, with bounds on the capacity', () => {
    const result = new Cycler()
      .drive(-C20, 8 * HOUR)
      .pass(0, 2 * HOUR)
      .drive(-C20)
      .drive(C20)
      .asFile();
    const { doubtful, discharge } = result.ocv_tests[0]!;
    expect(doubtful).toBe(true);
    const true_Ah = clean.discharge_capacity_Ah;
    expect(worst(discharge.capacity_bounds_Ah!, [true_Ah, true_Ah + 0.4])).toBeLessThan(1e-4);
  });
});

describe('with no OCV test', () => {
  test('one leg is described, with a hint at a second file', () => {
    const { found, steps } = new Cycler().drive(-C20).asFile();
    expect(steps).toMatchObject([{ description: 'Discharge at 200 mA', charge_Ah: expect.closeTo(-4, 1) }]);
    expect(found).toMatch(
      /longest discharge lasts 20 h at 200 mA and moves [\d.]+ Ah \(rows 1 to \d+ of cell.csv\), and there is no charge.*name both files/,
    );
  });

  test('a rest, or a single row, is refused', () => {
    expect(() => new Cycler().rest().asFile()).toThrow(/no current flows/);
    expect(() => new Cycler().rest(0).asFile()).toThrow(/1 row/);
  });

  test('cycles have their capacity, energy and efficiency, and one that is cut off is left out', () => {
    const cycler = new Cycler({ soc: 0.002, period_s: 5 });
    for (let k = 0; k < 3; k++) cycler.drive(2).hold(0.1).rest(600).drive(-2).rest(600);
    const { cycles, warnings } = cycler.drive(2).hold(0.1).drive(-2, HOUR).asFile();
    expect(cycles).toHaveLength(3);
    const [start, end] = [9, 10].map((step) => cycler.rows.find((row) => row.step === step)!);
    expect(cycles[1]!.discharge_capacity_Ah).toBeCloseTo(end!.discharged_Ah - start!.discharged_Ah, 3);
    expect(cycles[1]!.discharge_energy_Wh).toBeCloseTo(end!.discharged_Wh - start!.discharged_Wh, 2);
    expect(cycles[1]!.coulombic_efficiency).toBeCloseTo(1, 2);
    expect(warnings).toEqual(['Cycle 4 is left out: the data ends before it does.']);
  });

  test('a cell that begins half full gives no false efficiency', () => {
    const efficiencies = (cycler: Cycler) => {
      for (let k = 0; k < 2; k++) cycler.drive(2).rest().drive(-2).rest();
      return cycler.asFile().cycles.map((cycle) => cycle.coulombic_efficiency?.toFixed(2));
    };
    expect(efficiencies(new Cycler({ soc: 0.5 }))).toEqual([undefined, '1.00']);
    expect(efficiencies(new Cycler({ soc: 0.5 }).drive(-2).rest())).toEqual(['1.00', '1.00']);
  });

  test.each([
    [2, 720, HOUR],
    [C20, HOUR, HOUR],
    [C20, HOUR, 900],
  ])('pulses of %s A for %s s with rests of %s s are a GITT', (current_A, pulse_s, rest_s) => {
    const cycler = new Cycler().rest(rest_s);
    while (cycler.cell.soc > 0.02) cycler.drive(-current_A, pulse_s).rest(rest_s);
    const { gitt_tests, ocv_tests } = cycler.asFile();
    expect(ocv_tests).toEqual([]);
    const { points } = gitt_tests[0]!;
    const true_V = points.map((point) => cycler.cell.ocv_V(1 + point.net_charge_Ah / 4));
    expect(
      worst(
        points.map((point) => point.ocv_V),
        true_V,
      ),
    ).toBeLessThan(1e-4);
    expect([points[0]!.soc, points.at(-1)!.soc]).toEqual([1, 0]);
  });

  test('an HPPC test has both directions at each SOC, even where the first voltage of a pulse is stale', () => {
    const cycler = new Cycler({ soc: 0.75 });
    const fast = { period_s: 0.2 };
    for (let k = 0; k < 6; k++)
      cycler.rest().drive(-4, 10, fast).rest(40, fast).drive(3, 10, fast).drive(-2, 720);
    for (const [k, row] of cycler.rows.entries()) row.time_s += k * 1e-3;
    const stale = cycler.rows.findIndex((row) => row.current_A === -4);
    cycler.rows[stale]!.voltage_V = cycler.rows[stale - 1]!.voltage_V - 0.01;
    const { hppc_tests, resistance_tests } = cycler.asFile();
    expect(hppc_tests[0]!.points).toHaveLength(6);
    for (const { discharge, charge } of hppc_tests[0]!.points)
      expect(worst([discharge!.r_first_ohm, charge!.r_first_ohm], [0.05, 0.05])).toBeLessThan(1e-4);
    for (const { r0_ohm } of resistance_tests) expect(r0_ohm).toBeCloseTo(0.05, 3);
  });
});

test('any sequence of steps gives a result with no NaN and a report, or a refusal', () => {
  const step = fc.tuple(
    fc.constantFrom(0, 0, 0.2, -0.2, 0.2, -0.2, 4, -4, 1e-4),
    fc.constantFrom(0, 1, 10, 700, 5 * HOUR, 30 * HOUR, 30 * HOUR),
    fc.constantFrom(1, 2, 12, 60),
  );
  const cell = fc.record({
    noise_A: fc.constantFrom(0, 0.03),
    noise_V: fc.constantFrom(0, 0.05),
    soc: fc.constantFrom(0, 0.5, 1),
  });
  const property = fc.property(cell, fc.array(step, { minLength: 1, maxLength: 12 }), (settings, steps) => {
    const cycler = new Cycler(settings);
    for (const [current_A, duration_s, rows] of steps)
      cycler.drive(current_A, duration_s, { period_s: duration_s / rows });
    try {
      const result = cycler.asFile();
      const marked = JSON.stringify(result, (_, value) =>
        typeof value === 'number' ? String(value) : value,
      );
      expect(marked).not.toMatch(/NaN|Infinity/);
      renderReport({ result, series: cycler.series() });
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
    }
  });
  fc.assert(property, { seed: 1, numRuns: 60 });
});
