import type { Result } from '../../../src/analysis/result.js';
import type { StepStart } from '../../../src/core/run-event.js';
import { exportCurve } from '../../../src/export/export-curve.js';
import { sourcesOfResult } from '../../../src/export/sources.js';

/** A recorded row, beside the simulator's record at that moment. Each charge is summed since the test began. */
export interface JudgedRow {
  step: number;
  /** True less counted net charge. */
  error_Ah: number;
  /** In and out together. */
  passed_Ah: number;
  /** The error that no count by polls can avoid. */
  allowed_Ah: number;
}

/** What a result says of the charge in rows `first` to `last`, counted from 0. */
interface Claim {
  what: string;
  first: number;
  last: number;
  doubtful: boolean;
  uncounted_Ah?: number[];
}

/** The emulators round their readings, and a trapezoid is not exact. */
const COUNTING_SHARE = 0.002;
const START = { error_Ah: 0, passed_Ah: 0, allowed_Ah: 0 };
const MARKED_FORMATS = ['c', 'pybamm', 'zephyr'] as const;

function claimsOf(result: Result, rows: JudgedRow[], starts: StepStart[]): Claim[] {
  const claim = (what: string, { first_row, last_row }, { doubtful, uncounted_Ah }: Partial<Claim>) => ({
    what,
    first: first_row - 1,
    last: last_row - 1,
    doubtful: doubtful!,
    uncounted_Ah,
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
      // Rows after a loop still carry its last cycle's number, so the events say which steps belong.
      const steps = new Set(starts.filter(({ cycle }) => cycle === each.cycle).map(({ step }) => step));
      const inCycle = ({ step }) => steps.has(step);
      const span = { first_row: rows.findIndex(inCycle) + 1, last_row: rows.findLastIndex(inCycle) + 1 };
      return claim(`cycle ${each.cycle}`, span, each);
    }),
  ].filter(({ first }) => first >= 0);
}

/**
 * Each result's charge is the true one, or lies in the bounds that it gives. One that is far off is marked.
 * `anywhere_Ah` is an error that no count can avoid, and that may fall in any one result.
 */
export function* chargeFaults(result: Result, rows: JudgedRow[], starts: StepStart[], anywhere_Ah: number) {
  for (const { what, first, last, doubtful, uncounted_Ah = [0] } of claimsOf(result, rows, starts)) {
    const [from, to] = [rows[first - 1] ?? START, rows[last]!];
    const error_Ah = to.error_Ah - from.error_Ah;
    const slack_Ah =
      COUNTING_SHARE * (to.passed_Ah - from.passed_Ah) + to.allowed_Ah - from.allowed_Ah + anywhere_Ah + 1e-6;
    const told = `${what} is off by ${(1000 * error_Ah).toFixed(3)} mAh, where ${(1000 * slack_Ah).toFixed(3)} may be`;
    const [least_Ah, most_Ah] = [Math.min(0, ...uncounted_Ah), Math.max(0, ...uncounted_Ah)];
    if (Math.abs(error_Ah) > slack_Ah && !doubtful) yield `charge: ${told}, and is not doubtful`;
    else if (error_Ah < least_Ah - slack_Ah || error_Ah > most_Ah + slack_Ah)
      yield `bounds: ${told}, outside ${least_Ah} to ${most_Ah} Ah`;
  }
  const curves = [...result.ocv_tests, ...result.gitt_tests];
  if (curves.length !== 1 || !curves[0]!.doubtful || sourcesOfResult(result).length === 0) return;
  for (const format of MARKED_FORMATS)
    if (!exportCurve(result, { format }).text.includes('doubtful'))
      yield `charge: the ${format} export is not marked`;
}
