import { Refusal } from '../core/errors.js';
import { formatRate, formatTemperature } from '../core/format.js';
import {
  fitLine,
  groupBy,
  largest,
  leastBy,
  mean,
  rms,
  rounded,
  standardDeviation,
} from '../core/numbers.js';
import { mainCycles } from './cycles.js';
import type {
  CellSpread,
  ComparedCell,
  ComparedTest,
  Comparison,
  Deviation,
  Difference,
  TemperatureEffect,
} from './comparison.js';
import { meanCurve, ocvAt_V, socAt } from './curve.js';
import { TABLE_SOC } from './fits.js';
import type { Curve, OcvResult, Result } from './result.js';

/** Tests this close count as made at one rate, at one temperature, or on one type of cell. */
const SAME = { rate: 0.15, current: 0.03, temperature_K: 2, capacity_ratio: 2, middle_V: 0.15 };
const ROOM_DEGC = 25;

export interface Analysed {
  folder: string;
  result: Result;
}

interface Entry {
  index: number;
  test: ComparedTest;
  /** Both are on the comparison's axis. */
  curve: Curve;
  capacity_Ah: number;
  /** Labels that all tests of one type of cell, of one cell, at one rate, or at one temperature share. */
  type: string;
  cell: string;
  rate: string;
  temperature: string;
}

export const sameRate = (a: number, b: number): boolean => Math.abs(Math.log(a / b)) < SAME.rate;

export function sameTemperature(a_degC: number | null, b_degC: number | null): boolean {
  return a_degC === null || b_degC === null
    ? a_degC === b_degC
    : Math.abs(a_degC - b_degC) < SAME.temperature_K;
}

export function describeConditions({
  c_rate,
  temperature_degC,
}: Pick<OcvResult, 'c_rate' | 'temperature_degC'>): string {
  return labelOf(
    c_rate ? formatRate(c_rate) : 'GITT',
    temperature_degC === null ? '' : formatTemperature(temperature_degC),
  );
}

function sameType(a: OcvResult, b: OcvResult): boolean {
  const ratio = a.discharge_capacity_Ah / b.discharge_capacity_Ah;
  const apart_V = Math.abs(ocvAt_V(a.curve, 0.5) - ocvAt_V(b.curve, 0.5));
  return Math.max(ratio, 1 / ratio) < SAME.capacity_ratio && apart_V < SAME.middle_V;
}

/** A cold cell gives less, so the same current is a higher rate of its measured capacity. */
const sameLoad = (a: OcvResult, b: OcvResult): boolean =>
  sameRate(a.c_rate, b.c_rate) || (sameType(a, b) && Math.abs(a.current_A / b.current_A - 1) < SAME.current);

const labelOf = (...parts: string[]): string => parts.filter(Boolean).join(', ');

function cellOf({ folder, result }: Analysed): ComparedCell[] {
  const { name, rated_capacity_Ah, active_mass_g, metadata, cycles, ocv_tests } = result;
  if (cycles.length + ocv_tests.length === 0) return [];
  return [{ name, folder, rated_capacity_Ah, active_mass_g, metadata, cycles: mainCycles(cycles) }];
}

/** The OCV tests and cycles of several results side by side. */
export function compareResults(analysed: Analysed[]): Comparison {
  const held = analysed.flatMap(({ result }) =>
    result.ocv_tests.map((test) => test.equilibrium?.method === 'holds'),
  );
  const axis = held.every(Boolean) ? 'true' : 'relative';
  const entries = entriesOf(analysed, axis);
  const cells = analysed.flatMap(cellOf);
  if (entries.length < 2 && cells.filter(({ cycles }) => cycles.length > 1).length < 2) {
    const found = analysed.map(({ folder, result }) => `\n  ${folder}: ${result.found}`);
    throw new Refusal(
      `A comparison needs two OCV tests or more, or two cells that were cycled. Name more folders.${found.join('')}`,
    );
  }
  const groups = (shared: (entry: Entry) => string[]) =>
    groupBy(entries, (entry) => JSON.stringify(shared(entry)));
  const cell_spread = groups(({ type, rate, temperature }) => [type, rate, temperature]).flatMap(cellSpread);
  const rate_error = groups(({ type, cell, temperature }) => [type, cell, temperature]).flatMap((group) => {
    const slowest = leastBy(group, (entry) => entry.test.c_rate)!;
    return group.filter((entry) => entry.rate !== slowest.rate).map((entry) => difference(entry, slowest));
  });
  const temperature = groups(({ type, cell, rate }) => [type, cell, rate]).flatMap(temperatureEffect);

  const warnings = analysed.flatMap(({ folder, result }) =>
    cells.some((cell) => cell.folder === folder)
      ? result.warnings.map((warning) => `${result.name}: ${warning}`)
      : `${folder} holds no OCV test, and is left out.`,
  );
  const differences = [...rate_error, ...temperature.flatMap((effect) => effect.differences)];
  if (differences.some(({ test, reference }) => entries[test]!.test.name !== entries[reference]!.test.name))
    warnings.unshift(
      'Tests with different names are set against each other. If they are of different cells, that adds to the difference.',
    );
  if (entries.some(({ type }) => type !== entries[0]!.type))
    warnings.unshift(
      'The cells are of several types, by their voltage or capacity. Only those of one type are set against each other.',
    );
  if (axis === 'relative' && held.includes(true))
    warnings.unshift(
      "Only some tests have end holds, so all are compared over relative SOC, which the legs' coverage stretches.",
    );
  if (entries.length > 1 && cell_spread.length + rate_error.length + temperature.length === 0) {
    warnings.unshift(
      'No two tests differ in just one of cell, rate and temperature, so the curves are only set side by side.',
    );
  }
  return {
    simulated: analysed.some(({ result }) => result.simulated),
    soc: [...TABLE_SOC],
    axis,
    cells,
    tests: entries.map((entry) => entry.test),
    cell_spread,
    rate_error,
    temperature,
    warnings,
  };
}

function entriesOf(analysed: Analysed[], axis: Comparison['axis']): Entry[] {
  const all = analysed.flatMap(({ folder, result }) =>
    result.ocv_tests.map((ocv, k) => ({ folder, result, ocv, number: k + 1 })),
  );
  const uses = new Map<string, number>();
  return all.map(({ folder, result, ocv, number }, index) => {
    const { c_rate, temperature_degC, equilibrium } = ocv;
    const onTrueAxis = axis === 'true' ? equilibrium : null;
    const rate = formatRate(all.find((other) => sameLoad(other.ocv, ocv))!.ocv.c_rate);
    const shared_degC = all.find((other) => sameTemperature(other.ocv.temperature_degC, temperature_degC))!
      .ocv.temperature_degC;
    const label = labelOf(result.name, describeConditions(ocv));
    const use = (uses.get(label) ?? 0) + 1;
    uses.set(label, use);
    const test: ComparedTest = {
      label: use > 1 ? `${label} (${use})` : label,
      name: result.name,
      folder,
      test: number,
      temperature_degC,
      c_rate,
      discharge_capacity_Ah: ocv.discharge_capacity_Ah,
      charge_capacity_Ah: ocv.charge_capacity_Ah,
      discharge_capacity_mAh_per_g: ocv.discharge_capacity_mAh_per_g,
      charge_capacity_mAh_per_g: ocv.charge_capacity_mAh_per_g,
      doubtful: ocv.doubtful,
      r0_ohm: ocv.hysteresis?.r0_ohm ?? null,
      equilibrium: equilibrium
        ? { method: equilibrium.method, capacity_Ah: equilibrium.capacity_Ah, covered: equilibrium.covered }
        : null,
      ocv_V: (onTrueAxis ?? ocv.table).ocv_V,
    };
    // A name that was tested one way only, such as a file's, does not tell which cell it stands for.
    const varied = all.some(
      (other) =>
        other.result.name === result.name &&
        !(sameLoad(other.ocv, ocv) && sameTemperature(other.ocv.temperature_degC, temperature_degC)),
    );
    return {
      index,
      test,
      curve: (onTrueAxis ?? ocv).curve,
      capacity_Ah: onTrueAxis?.capacity_Ah ?? ocv.discharge_capacity_Ah,
      type: String(all.findIndex((other) => sameType(other.ocv, ocv))),
      cell: varied ? result.name : '',
      rate,
      temperature: shared_degC === null ? '' : formatTemperature(shared_degC),
    };
  });
}

function deviation(voltage_V: number[], socError: (error_V: number, k: number) => number): Deviation {
  const voltage_mV = voltage_V.map((error_V) => rounded(error_V * 1000, 4));
  const soc_percent = voltage_V.map((error_V, k) => rounded(socError(error_V, k) * 100, 4));
  return {
    voltage_mV,
    soc_percent,
    rms_mV: rms(voltage_mV),
    max_mV: largest(voltage_mV),
    rms_soc_percent: rms(soc_percent),
    max_soc_percent: largest(soc_percent),
  };
}

/** How far the SOC read from a curve moves when the voltage at the k-th SOC is off. */
function socShift(curve: Curve) {
  return (error_V: number, k: number): number =>
    socAt(curve, ocvAt_V(curve, TABLE_SOC[k]!) + error_V) - TABLE_SOC[k]!;
}

function difference({ index, test, capacity_Ah }: Entry, reference: Entry): Difference {
  const voltage_V = test.ocv_V.map((ocv_V, k) => ocv_V - reference.test.ocv_V[k]!);
  return {
    test: index,
    reference: reference.index,
    capacity_ratio: capacity_Ah / reference.capacity_Ah,
    ...deviation(voltage_V, socShift(reference.curve)),
  };
}

const across = (entries: Entry[]): number[][] =>
  TABLE_SOC.map((_, k) => entries.map((entry) => entry.test.ocv_V[k]!));

/** Each folder is a cell. Of its repeated tests, the first counts. */
function cellSpread(group: Entry[]): CellSpread[] {
  const cells = groupBy(group, (entry) => entry.test.folder).map(([first]) => first!);
  if (cells.length < 2) return [];
  const voltages_V = across(cells);
  const mean_ocv_V = voltages_V.map((each) => rounded(mean(each)));
  const shift = socShift(meanCurve(cells.map((cell) => cell.curve)));
  const capacities_Ah = cells.map((cell) => cell.capacity_Ah);
  const worst_V = voltages_V.map(
    (each, k) => leastBy(each, (ocv_V) => -Math.abs(ocv_V - mean_ocv_V[k]!))! - mean_ocv_V[k]!,
  );
  return [
    {
      label: labelOf(cells[0]!.rate, cells[0]!.temperature),
      tests: cells.map((cell) => cell.index),
      mean_ocv_V,
      mean_capacity_Ah: mean(capacities_Ah),
      capacity_sigma_Ah: standardDeviation(capacities_Ah),
      sigma: deviation(
        voltages_V.map(standardDeviation),
        (sigma_V, k) => (shift(sigma_V, k) - shift(-sigma_V, k)) / 2,
      ),
      worst: deviation(worst_V, shift),
    },
  ];
}

function temperatureEffect(group: Entry[]): TemperatureEffect[] {
  const degC = (entry: Entry) => entry.test.temperature_degC!;
  const known = group.filter((entry) => entry.temperature).sort((a, b) => degC(a) - degC(b));
  const reference = leastBy(known, (entry) => Math.abs(degC(entry) - ROOM_DEGC));
  const others = known.filter((entry) => entry.temperature !== reference?.temperature);
  if (!reference || !others.length) return [];
  return [
    {
      label: labelOf(reference.cell, reference.rate),
      tests: known.map((entry) => entry.index),
      differences: others.map((entry) => difference(entry, reference)),
      slope_mV_per_K: across(known).map((ocv_V) => rounded(fitLine(known.map(degC), ocv_V).slope * 1000, 5)),
    },
  ];
}
