import { counted } from '../core/format.js';
import type { Result } from './result.js';

export type Findings = Pick<
  Result,
  'ocv_tests' | 'resistance_tests' | 'gitt_tests' | 'hppc_tests' | 'cycles' | 'steps'
>;

export const noFindings = (): Findings => ({
  ocv_tests: [],
  resistance_tests: [],
  gitt_tests: [],
  hppc_tests: [],
  cycles: [],
  steps: [],
});

/** Such as `1 OCV test, 2 resistance pulses`. Empty if there is nothing. */
export function listFindings(findings: Findings): string {
  const kinds = [
    [findings.ocv_tests, 'OCV test'],
    [findings.resistance_tests, 'resistance pulse'],
    [findings.gitt_tests, 'GITT test'],
    [findings.hppc_tests, 'HPPC test'],
    [findings.cycles, 'cycle'],
    [findings.steps, 'single step'],
  ] as const;
  return kinds.flatMap(([list, noun]) => (list.length ? counted(list.length, noun) : [])).join(', ');
}

/** Such as `time "t/h" in h, voltage "Ewe/V" in V, current "I/mA" in mA`. */
export function describeColumns(columns: NonNullable<Result['columns']>): string {
  const inUnit = (unit: string) => ({ clock: 'as a clock', date: 'as dates' })[unit] ?? `in ${unit}`;
  return Object.entries(columns)
    .map(([quantity, { heading, unit }]) => `${quantity} "${heading.slice(0, 60)}" ${inUnit(unit)}`)
    .join(', ');
}
