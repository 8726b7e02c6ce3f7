import type { Result } from '../../../src/analysis/result.js';
import { sourcesOfResult } from '../../../src/export/sources.js';
import { exportCurve } from '../../../src/export/export-curve.js';

/** A recorded row, beside the simulator's record at that moment. */
export interface JudgedRow {
  time_s: number;
  cycle: number;
  /** True less counted net charge, since the test began. */
  error_Ah: number;
  /** In and out together, since the test began. */
  passed_Ah: number;
  /** What no count by polls can avoid, summed since the test began: see `judge`. */
  allowed_Ah: number;
}

interface Claim {
  what: string;
  first: number;
  last: number;
  doubtful: boolean;
  uncounted_Ah?: number[];
}

function claimsOf(result: Result, rows: JudgedRow[]): Claim[] {
  const claim = (what: string, { first_row, last_row }, doubt: Pick<Claim, 'doubtful' | 'uncounted_Ah'>) => ({
    what,
    first: first_row - 1,
    last: last_row - 1,
    doubtful: doubt.doubtful,
    uncounted_Ah: doubt.uncounted_Ah,
  });
  return [
    ...(['steps', 'gitt_tests', 'hppc_tests'] as const).flatMap((kind) =>
      result[kind].map((each, index) => claim(`${kind}[${index}]`, each, each)),
    ),
    ...result.ocv_tests.flatMap((test) =>
      (['discharge', 'charge'] as const).map((leg) => {
        const sign = leg === 'charge' ? 1 : -1;
        const uncounted_Ah = test[leg].capacity_bounds_Ah?.map(
          (bound_Ah) => sign * (bound_Ah - test[`${leg}_capacity_Ah`]),
        );
        return claim(`the ${leg} leg`, test[leg], { doubtful: test.doubtful, uncounted_Ah });
      }),
    ),
    ...result.cycles.map((each) => {
      const inCycle = ({ cycle }) => cycle === each.cycle;
      const span = { first_row: rows.findIndex(inCycle) + 1, last_row: rows.findLastIndex(inCycle) + 1 };
      return claim(`cycle ${each.cycle}`, span, each);
    }),
  ].filter(({ first }) => first >= 0);
}

/** Each result's charge is the true one, or lies in the bounds that it gives. One that is far off is marked. */
export function* chargeFaults(result: Result, rows: JudgedRow[]) {
  for (const { what, first, last, doubtful, uncounted_Ah = [0] } of claimsOf(result, rows)) {
    const [from, to] = [rows[first - 1] ?? { time_s: 0, error_Ah: 0, passed_Ah: 0, allowed_Ah: 0 }, rows[last]!];
    const error_Ah = to.error_Ah - from.error_Ah;
    const slack_Ah = 0.002 * (to.passed_Ah - from.passed_Ah) + to.allowed_Ah - from.allowed_Ah + 1e-6;
    const told = `${what} is off by ${(1000 * error_Ah).toFixed(3)} mAh, where ${(1000 * slack_Ah).toFixed(3)} may be`;
    if (Math.abs(error_Ah) > slack_Ah && !doubtful) yield `charge: ${told}, and is not doubtful`;
    else if (error_Ah < Math.min(0, ...uncounted_Ah) - slack_Ah || error_Ah > Math.max(0, ...uncounted_Ah) + slack_Ah)
      yield `bounds: ${told}, outside ${uncounted_Ah.join(' to ')} Ah`;
  }
  const curves = [...result.ocv_tests, ...result.gitt_tests];
  if (curves.length !== 1 || !curves[0]!.doubtful || sourcesOfResult(result).length === 0) return;
  if (!/doubtful/.test(exportCurve(result, { format: 'c' }).text)) yield 'charge: an export is not marked';
}
