import { describeConditions, sameRate, sameTemperature } from '../analysis/compare.js';
import { madeToRise, ocvAt_V, risingCurve, worstError_V } from '../analysis/curve.js';
import { TABLE_SOC } from '../analysis/fits.js';
import { gittCurve } from '../analysis/gitt.js';
import { counted, leastBy, rounded } from '../analysis/numbers.js';
import { reduceCurve } from '../analysis/reduce.js';
import type { Curve, Result } from '../analysis/result.js';
import { Refusal } from '../core/errors.js';
import { formatQuantity } from '../core/format.js';

/** A test that gives an OCV curve. */
export interface Source {
  /** From 1. */
  test: number;
  temperature_degC: number | null;
  /** 0 for a GITT, whose voltages are read at rest. */
  c_rate: number;
  capacity_Ah: number;
  doubtful: boolean;
  table: Curve;
  curve: Curve;
}

/** A test as it is exported. Both columns rise strictly. */
export interface Table extends Curve, Pick<Source, 'test' | 'temperature_degC' | 'c_rate' | 'capacity_Ah'> {
  /** The worst error of linear interpolation in it, against the measured curve. */
  max_error_V: number;
}

/** The OCV tests, then each GITT that ran between full and empty. */
export function sourcesOf({ ocv_tests, gitt_tests }: Result): Source[] {
  const rested = gitt_tests.flatMap((test) => {
    const measured = gittCurve(test);
    const curve = measured && risingCurve(measured);
    if (!curve) return [];
    const table = { soc: TABLE_SOC, ocv_V: TABLE_SOC.map((soc) => rounded(ocvAt_V(measured, soc))) };
    return { ...test, c_rate: 0, doubtful: !!test.doubtful, table, curve };
  });
  return [...ocv_tests.map((test) => ({ ...test, capacity_Ah: test.discharge_capacity_Ah })), ...rested].map(
    (source, k) => ({ ...source, test: k + 1 }),
  );
}

export const listTests = (sources: Source[]): string =>
  sources
    .map(
      (each) =>
        `\n  --test ${each.test}  ${describeConditions(each)}, ${formatQuantity(each.capacity_Ah, 'Ah')}`,
    )
    .join('');

/** The test asked for, or else the best one at each temperature, coldest first. */
export function chooseTests(sources: Source[], number?: number): Source[] {
  if (number !== undefined) {
    const source = sources[number - 1];
    if (source) return [source];
    throw new Refusal(
      `There is no test ${number}, only ${counted(sources.length, 'test')}:${listTests(sources)}`,
    );
  }
  const groups: Source[][] = [];
  for (const source of sources.toSorted((a, b) => (a.temperature_degC ?? 0) - (b.temperature_degC ?? 0))) {
    const group = groups.find(([first]) => sameTemperature(first!.temperature_degC, source.temperature_degC));
    if (group) group.push(source);
    else groups.push([source]);
  }
  return groups.map(best);
}

/**
 * The slowest that is not doubtful, and a GITT, with its few points, only for want of an OCV test. Of equals the
 * last, since a cell's first cycles are still forming it.
 */
function best(group: Source[]): Source {
  const rank = ({ doubtful, c_rate }: Source) => (doubtful ? 2 : c_rate === 0 ? 1 : 0);
  const candidates = group.filter((source) => rank(source) === Math.min(...group.map(rank)));
  const slowest = leastBy(candidates, (source) => source.c_rate)!;
  const equals = candidates.filter(({ c_rate }) => c_rate === 0 || sameRate(c_rate, slowest.c_rate));
  return leastBy(equals, (source) => -source.test)!;
}

export function tableOf(
  { test, temperature_degC, c_rate, capacity_Ah, table, curve }: Source,
  points?: number,
): Table {
  const { soc, ocv_V } =
    points === undefined ? { soc: table.soc, ocv_V: madeToRise(table.ocv_V) } : reduceCurve(curve, points);
  const max_error_V = worstError_V({ soc, ocv_V }, curve);
  return { test, temperature_degC, c_rate, capacity_Ah, max_error_V, soc, ocv_V };
}
