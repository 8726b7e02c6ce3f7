import { formatPercent } from '../core/format.js';
import { rounded } from '../core/numbers.js';
import { madeToRise, ocvAt_V } from './curve.js';
import { TABLE_SOC } from './fits.js';
import type { Curve, Equilibrium, OcvResult } from './result.js';
import type { TrueAxis } from './true-axis.js';

/** Legs that miss more of the true range than this get a warning. Holds make up for more than a rest does. */
const MOST_MISSED = { rest: 0.025, holds: 0.04 };

/** Lays the mean of the whole legs over the range that they covered, and joins it to the ends. */
export function equilibriumOf(axis: TrueAxis, table: Curve): Equilibrium {
  const { method, capacity_Ah, discharge, charge } = axis;
  const [low, high] = [(discharge[0] + charge[0]) / 2, (discharge[1] + charge[1]) / 2];
  const [empty_V = table.ocv_V[0]!, full_V] = axis.ends_V;
  const inner = table.soc
    .map((soc, k) => ({ soc: rounded(low + (high - low) * soc), ocv_V: table.ocv_V[k]! }))
    .filter(({ soc, ocv_V }) => soc > 0 && soc < 1 && ocv_V > empty_V && ocv_V < full_V)
    .filter(({ soc }, k, points) => soc !== points[k - 1]?.soc);
  const curve = {
    soc: [0, ...inner.map(({ soc }) => soc), 1],
    ocv_V: madeToRise([empty_V, ...inner.map(({ ocv_V }) => ocv_V), full_V]),
  };
  return {
    method,
    capacity_Ah,
    soc: [...TABLE_SOC],
    ocv_V: TABLE_SOC.map((soc) => rounded(ocvAt_V(curve, soc))),
    covered: [rounded(Math.max(0, low)), rounded(Math.min(1, high))],
    curve,
  };
}

/** `0.1 to 97.6 %`. A rest cannot show what the legs miss at empty, so its range is `at most` that. */
export function describeCovered({ method, covered }: Pick<Equilibrium, 'method' | 'covered'>): string {
  const range = covered.map((soc) => Number((100 * soc).toFixed(1))).join(' to ');
  return `${method === 'rest' ? 'at most ' : ''}${range} %`;
}

/** A sentence that every OCV result has. */
export function describeCoverage({ equilibrium }: Pick<OcvResult, 'equilibrium'>): string {
  if (!equilibrium)
    return 'How much of the true range of SOC the legs cover is unknown: there are no end holds, and no rest at full before the discharge.';
  const by = equilibrium.method === 'holds' ? 'the end holds' : 'the rest before the discharge';
  return `The legs cover ${describeCovered(equilibrium)} of the true range of SOC, by ${by}.`;
}

export function doubtAboutCoverage(equilibrium: Equilibrium): string[] {
  const { method, covered } = equilibrium;
  const missed = 1 - (covered[1] - covered[0]);
  if (missed <= MOST_MISSED[method]) return [];
  const range = `${describeCovered(equilibrium)} of the true range of SOC`;
  return [
    method === 'holds'
      ? `the legs cover only ${range}, and the curve is a straight line beyond them. A slower rate would cover more.`
      : `the legs cover ${range}, so their capacity is ${formatPercent(missed)} low or more, and the table's SOC is ` +
        'stretched. Voltage holds at both ends (end_holds) would find the true range.',
  ];
}
