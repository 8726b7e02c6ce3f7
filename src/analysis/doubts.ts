import { addUncounted, isDoubtful, type Uncounted } from '../core/doubt.js';
import { formatQuantity } from '../core/format.js';
import type { Gap } from '../core/run-event.js';
import type { Series } from '../core/sample.js';
import type { Findings } from './findings.js';
import type { Doubt, Rows } from './result.js';

/** A stretch of a run whose charge is not known. */
export interface BlindSpell {
  from_s: number;
  to_s: number;
  charge: Gap['charge'];
}

export function uncountedBetween(spells: BlindSpell[], from_s: number, to_s: number): Uncounted | undefined {
  return spells
    .filter((spell) => spell.to_s > from_s && spell.from_s < to_s)
    .reduce<Uncounted | undefined>((sum, { charge }) => addUncounted(sum, charge), undefined);
}

/** A step's output goes on before its first row, so this counts from the row before. */
export function uncountedIn(
  spells: BlindSpell[],
  { time_s }: Series,
  { start_s, end_s }: Pick<Rows, 'start_s' | 'end_s'>,
): Uncounted | undefined {
  if (spells.length === 0) return undefined;
  let [before, first] = [-1, time_s.length];
  while (first - before > 1) {
    const middle = (before + first) >> 1;
    if (time_s[middle]! < start_s - ROUNDING_S) before = middle;
    else first = middle;
  }
  return uncountedBetween(spells, (time_s[before] ?? 0) + ROUNDING_S, end_s - ROUNDING_S);
}

/** Rows and events keep their times to the microsecond. */
const ROUNDING_S = 2e-6;

export function doubtOf(uncounted_Ah: Uncounted | undefined, counted_Ah: number): Doubt {
  return { doubtful: isDoubtful(uncounted_Ah, counted_Ah), ...(uncounted_Ah && { uncounted_Ah }) };
}

export function isDoubtfulLeg(
  capacity_Ah: number,
  leg: { capacity_bounds_Ah?: [number, number] | null },
): boolean {
  const [least_Ah, most_Ah] = leg.capacity_bounds_Ah ?? [capacity_Ah, capacity_Ah];
  return isDoubtful([least_Ah - capacity_Ah, most_Ah - capacity_Ah], capacity_Ah);
}

/** For text that names a result. */
export const markOf = ({ doubtful, cut_short }: Doubt): string =>
  cut_short ? ' (cut short)' : doubtful ? ' (doubtful)' : '';

/** Marks a run's results that have rows. An OCV test is marked by its legs' bounds, and a cycle by its events. */
export function markDoubts(
  findings: Findings,
  spells: BlindSpell[],
  series: Series,
  warnings: string[],
): void {
  const mark = (result: Rows & Doubt, counted_Ah: number): void =>
    void Object.assign(result, doubtOf(uncountedIn(spells, series, result), counted_Ah));
  for (const step of findings.steps) mark(step, step.charge_Ah);
  for (const [name, tests] of [
    ['A GITT', findings.gitt_tests],
    ['An HPPC', findings.hppc_tests],
  ] as const) {
    for (const test of tests) {
      mark(test, test.capacity_Ah);
      if (test.doubtful)
        warnings.push(
          `${name} test is doubtful, and its SOC with it: ${describeUncounted(test.uncounted_Ah!)}.`,
        );
    }
  }
  // A pulse test starts over after a gap, so only a frozen reading can overlap its rows.
  for (const pulse of findings.resistance_tests)
    pulse.doubtful = isDoubtful(
      uncountedBetween(spells, pulse.start_s + ROUNDING_S, pulse.end_s - ROUNDING_S),
      0,
    );
}

export function describeUncounted(uncounted_Ah: Uncounted): string {
  const most_Ah = Math.max(...uncounted_Ah.map(Math.abs));
  return `the charge in a gap is unknown, by up to ${formatQuantity(most_Ah, 'Ah', 3)}`;
}

export const anyDoubtful = (findings: Findings): boolean =>
  Object.values<Doubt[]>(findings).some((results) => results.some(({ doubtful }) => doubtful));
