// The curves that a result or a model has to export, and the choice among them.
import { describeConditions, sameRate, sameTemperature } from '../analysis/compare.js';
import { ocvAt_V, risingCurve } from '../analysis/curve.js';
import { TABLE_SOC } from '../analysis/fits.js';
import { gittCurve } from '../analysis/gitt.js';
import type { Curve, Result } from '../analysis/result.js';
import type { SavedModel } from '../core/circuit.js';
import { Refusal } from '../core/errors.js';
import { counted, formatQuantity, formatTemperature } from '../core/format.js';
import { interpolate, leastBy, rounded } from '../core/numbers.js';

export const AXES = ['relative', 'true'] as const;
export type Axis = (typeof AXES)[number];

/** An OCV curve on one axis of SOC. */
export interface Measured {
  capacity_Ah: number;
  /** At 101 even points. Noise may make it dip. */
  table: Curve;
  /** Finer, and rising strictly. */
  curve: Curve;
}

/** A test that gives an OCV curve, or one temperature of a model. */
export interface Source {
  /** The number that --test takes, from 1. */
  test: number;
  kind: 'holds' | 'legs' | 'gitt' | 'model';
  conditions: string;
  temperature_degC: number | null;
  /** 0 where the voltages are read at rest. */
  c_rate: number;
  doubtful: boolean;
  /** A model's is that at half charge. */
  r0_ohm?: number;
  axes: Partial<Record<Axis, Measured>>;
}

const evenly = (curve: Curve): Curve => ({
  soc: TABLE_SOC,
  ocv_V: TABLE_SOC.map((soc) => rounded(ocvAt_V(curve, soc))),
});

/** The OCV tests, then each GITT that ran between full and empty. */
export function sourcesOfResult({ ocv_tests, gitt_tests }: Result): Source[] {
  const slow = ocv_tests.map((test) => {
    const { temperature_degC, c_rate, doubtful, table, curve, equilibrium } = test;
    const axes: Source['axes'] = { relative: { capacity_Ah: test.discharge_capacity_Ah, table, curve } };
    if (equilibrium) axes.true = { ...equilibrium, table: equilibrium };
    const kind: Source['kind'] = equilibrium?.method === 'holds' ? 'holds' : 'legs';
    return { kind, temperature_degC, c_rate, doubtful, r0_ohm: test.hysteresis?.r0_ohm, axes };
  });
  const rested = gitt_tests.flatMap((test) => {
    const measured = gittCurve(test);
    const curve = measured && risingCurve(measured);
    if (!curve) return [];
    const { temperature_degC, capacity_Ah } = test;
    const axes = { relative: { capacity_Ah, table: evenly(measured), curve } };
    return { kind: 'gitt' as const, temperature_degC, c_rate: 0, doubtful: !!test.doubtful, axes };
  });
  return [...slow, ...rested].map((source, k) => ({
    ...source,
    test: k + 1,
    conditions: describeConditions(source),
  }));
}

export function sourcesOfModel({ tables, capacity_Ah, doubtful }: SavedModel): Source[] {
  return tables.map(({ temperature_degC, ocv, soc, r0_ohm }, k) => ({
    test: k + 1,
    kind: 'model',
    conditions: `fitted model${temperature_degC === null ? '' : `, ${formatTemperature(temperature_degC)}`}`,
    temperature_degC,
    c_rate: 0,
    doubtful,
    r0_ohm: interpolate(soc, r0_ohm, 0.5),
    axes: { true: { capacity_Ah, table: evenly(ocv), curve: ocv } },
  }));
}

export const listTests = (sources: Source[]): string =>
  sources
    .map(({ test, conditions, kind, axes }) => {
      const capacity = formatQuantity((axes.relative ?? axes.true!).capacity_Ah, 'Ah');
      return `\n  --test ${test}  ${conditions}, ${capacity}${kind === 'holds' ? ', with holds' : ''}`;
    })
    .join('');

/** The test asked for, or else the best one at each temperature, coldest first. */
export function chooseTests(sources: Source[], number?: number, axis?: Axis): Source[] {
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
  return groups.map((group) => best(group, axis));
}

/** Applies each preference in turn, then takes the slowest test. The last wins a tie, since early cycles still form a cell. */
function best(group: Source[], axis?: Axis): Source {
  const preferences: ((source: Source) => boolean)[] = [
    ({ axes }) => axis === undefined || axis in axes,
    ({ doubtful }) => !doubtful,
    ({ kind }) => kind === 'holds' && axis !== 'relative',
    // A GITT has few points.
    ({ kind }) => kind !== 'gitt',
  ];
  const candidates = preferences.reduce((left, has) => (left.some(has) ? left.filter(has) : left), group);
  const slowest = leastBy(candidates, (source) => source.c_rate)!;
  return candidates.findLast(({ c_rate }) => c_rate === 0 || sameRate(c_rate, slowest.c_rate))!;
}

/** All tables of an export share one axis. The default is the true axis only if every test measured both ends. */
export function chooseAxis(tests: Source[], asked?: Axis): Axis {
  const axis =
    asked ?? (tests.every(({ kind }) => kind === 'holds' || kind === 'model') ? 'true' : 'relative');
  const lacking = tests.find(({ axes }) => !axes[axis]);
  if (!lacking) return axis;
  throw new Refusal(
    axis === 'true'
      ? `Test ${lacking.test} (${lacking.conditions}) has no true axis of SOC, which takes an OCV test with end_holds or a rest before its discharge. Leave out --axis. If an older cellpilot analysed the data, analyse it again.`
      : 'A fitted model has the true axis of SOC alone. Leave out --axis.',
  );
}
