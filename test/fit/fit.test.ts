import { describe, expect, test } from 'vitest';
import { Circuit } from '../../src/core/circuit.js';
import { interpolate, mean } from '../../src/core/numbers.js';
import { referenceOcv_V } from '../../src/core/reference-curve.js';
import type { Series } from '../../src/core/sample.js';
import { fitModel } from '../../src/fit/fit-model.js';
import type { Model } from '../../src/fit/model.js';
import { findSteps, keepRows, netCharge_Ah } from '../../src/fit/steps.js';
import { validate } from '../../src/fit/validate.js';
import { read } from '../import/tables.js';
import { coldFactor, PulsedCell, REALISTIC } from './pulsed-cell.js';

const fitTo = (...all: Series[]) =>
  fitModel(all.map((series, k) => ({ name: `file ${k + 1}`, series }))).model;
const error_V = (model: Model, series: Series) => validate(model, 'drive', series).validation.rmse_V;

/** R0, then each pair's resistance and time constant, at half charge. */
function valuesOf(model: Model, degC = 25) {
  const circuit = new Circuit(model);
  circuit.moveTo(0.5, degC);
  return [circuit.r0_ohm, ...circuit.pairs.flatMap((pair) => [pair.r_ohm, pair.tau_s])];
}

function expectWithin(share: number, found: number[], wanted: number[]) {
  expect(found).toHaveLength(wanted.length);
  found.forEach((value, k) => expect(Math.abs(value / wanted[k]! - 1), `value ${k}`).toBeLessThan(share));
}

const pulses = new PulsedCell().hppc(12).series();
const drive = new PulsedCell().driveCycle().series();
const model = fitTo(pulses);

test('pulses alone give the circuit, the OCV and the capacity', () => {
  expectWithin(0.05, valuesOf(model), [0.02, 0.008, 3, 0.015, 40]);
  expectWithin(0.02, [model.capacity_Ah], [3]);
  const { soc, ocv_V } = model.tables[0]!.ocv;
  for (const at of [0.3, 0.5, 0.8]) expect(interpolate(soc, ocv_V, at)).toBeCloseTo(referenceOcv_V(at), 2);
  expect(model).toMatchObject({ ocv_from: 'rests', doubtful: false, validation: null, warnings: [] });
  expect(error_V(model, drive)).toBeLessThan(0.002);
});

test('a cell of one pair gets one pair, also through noise', () => {
  const series = new PulsedCell({ pairs: [{ r_ohm: 0.015, tau_s: 20 }] }).hppc(5).series();
  series.voltage_V = series.voltage_V.map((each_V, row) => each_V + 5e-4 * Math.sin(row * row));
  expectWithin(0.05, valuesOf(fitTo(series)), [0.02, 0.015, 20]);
});

test('stray rows are left out, and counted', () => {
  const spoilt = structuredClone(pulses);
  for (let row = 150; row < spoilt.time_s.length; row += 397) {
    if (row % 2) spoilt.voltage_V[row] = row % 3 ? 0 : 9.9e37;
    else spoilt.current_A[row] = row % 3 ? 50 : -1000;
  }
  const found = fitTo(spoilt);
  expectWithin(0.02, [found.capacity_Ah, ...valuesOf(found)], [model.capacity_Ah, ...valuesOf(model)]);
  expect(found.warnings.join()).toMatch(/left out \d+ stray rows/);
});

test('it says where it has no data', () => {
  const partial = fitTo(new PulsedCell().hppc(4).series());
  expect(partial.warnings.join()).toMatch(/OCV stops at .* the capacity may be too low/);
  expect(validate(partial, 'drive', drive).warnings.join()).toMatch(/takes the model's SOC to -\d+ %/);
  const cold = new PulsedCell({ ambient_degC: 0 }).driveCycle(0.9).series();
  expect(validate(model, 'drive', cold).warnings.join()).toMatch(/about 0 °C, where the model has no data/);
});

test('a file that lacks the steps between its levels is refused', () => {
  const withoutSteps = keepRows(pulses, (row) => pulses.current_A[row] !== -1);
  expect(() => fitTo(withoutSteps)).toThrow(/charge seems to have moved/);
});

test('a counter that runs on through the missing steps places the levels', async () => {
  const charge_Ah = netCharge_Ah(pulses, findSteps(pulses));
  const { time_s, voltage_V, current_A } = pulses;
  const rows = [...time_s.keys()].filter(
    (row) => !current_A.subarray(Math.max(0, row - 20), row + 1).includes(-1),
  );
  const lines = rows.map((row) =>
    [time_s[row], voltage_V[row], current_A[row], charge_Ah[row]!.toFixed(5)].join(),
  );
  const { series, warnings } = await read(['Time (s),Voltage (V),Current (A),Ah', ...lines, ''].join('\n'));
  expect(warnings).toEqual([expect.stringMatching(/passed in a gap between two rows of rest/)]);
  const found = fitTo(series);
  const ocvOf = (each: Model) => new Circuit(each).ocv_V(0.5, 25);
  expectWithin(0.05, [found.capacity_Ah], [model.capacity_Ah]);
  // Pulses of 10 s cannot part the two pairs, so R0 takes some of the fast one.
  expectWithin(0.1, valuesOf(found).slice(0, 1), [0.02]);
  expect(ocvOf(found)).toBeCloseTo(ocvOf(model), 1);
  expect(found.warnings.join()).toMatch(/No step of current lasts over/);
});

test('a file that logs only the two ends of its long rests is fitted', () => {
  const { current_A } = pulses;
  const nearLoad = (row: number) => current_A.subarray(Math.max(0, row - 45), row + 3).some(Boolean);
  expectWithin(0.05, valuesOf(fitTo(keepRows(pulses, nearLoad))), valuesOf(model));
});

test('data that cannot give a model is refused', () => {
  const discharge = new PulsedCell();
  discharge.drive(-1, 20_000, 10);
  expect(() => fitTo(discharge.series())).toThrow(/no pulses to fit/);
  const reversed = { ...pulses, current_A: pulses.current_A.map((each_A) => -each_A) };
  expect(() => fitTo(reversed)).toThrow(/--sign/);
  const other = { ...pulses, voltage_V: pulses.voltage_V.map((each_V) => each_V - 1.5) };
  expect(() => fitTo(pulses, other)).toThrow(/one cell only/);
});

test('each temperature has a table, and the model holds between them', () => {
  const both = fitTo(pulses, new PulsedCell({ ambient_degC: 0 }).hppc(12).series());
  expect(both.tables.map((table) => table.temperature_degC)).toEqual([0, 25]);
  const factor = coldFactor(10);
  expectWithin(0.06, valuesOf(both, 10), [0.02 * factor, 0.008 * factor, 3, 0.015 * factor, 40]);
  expect(error_V(both, new PulsedCell({ ambient_degC: 10 }).driveCycle(0.4).series())).toBeLessThan(0.008);
});

describe('validation', () => {
  test('reads only the first voltage, and counts every row', () => {
    const shifted = { ...drive, voltage_V: drive.voltage_V.map((each_V, row) => each_V + (row ? 0.1 : 0)) };
    const [plain, off] = [drive, shifted].map((series) => validate(model, 'drive', series));
    expect(off!.trace.modelled_V).toEqual(plain!.trace.modelled_V);
    expect(off!.validation.rmse_V).toBeCloseTo(0.1, 2);
    expect(off!.validation.rows).toBe(drive.time_s.length);
  });
});

describe('a cold cell that warms itself, and that no two pairs match', () => {
  const cell = { ...REALISTIC, ambient_degC: 0 };
  const coldPulses = new PulsedCell(cell).hppc(12).series();
  const coldDrive = new PulsedCell(cell).driveCycle(0.4).series();
  const cold = fitTo(coldPulses);

  const noDrop = structuredClone(cold);
  for (const ohms of [noDrop.tables[0]!.r0_ohm, ...noDrop.tables[0]!.pairs.map((pair) => pair.r_ohm)])
    ohms.fill(1e-9);
  const drop_V = error_V(noDrop, coldDrive);

  // One temperature cannot show how the resistance falls with warmth: see "Limits" in docs/models.md.
  test('gets a warning, and its drop is overstated by under a fifth', () => {
    const { validation, trace, warnings } = validate(cold, 'drive', coldDrive);
    expect(warnings.join()).toMatch(/where the model has no data/);
    expect(validation.rmse_V).toBeLessThan(0.2 * drop_V);
    expect(mean([...trace.modelled_V])).toBeLessThan(mean([...trace.measured_V]));
  });

  test('is predicted within a tenth of its drop, with pulses at a warmer temperature too', () => {
    const both = fitTo(coldPulses, new PulsedCell(REALISTIC).hppc(12).series());
    expect(error_V(both, coldDrive)).toBeLessThan(0.1 * drop_V);
  });
});
