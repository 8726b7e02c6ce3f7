import { meanCurve } from './curve.js';
import type { Curve, GittPoint, GittResult } from './result.js';
import { durationOf_s, meanTemperature_degC, type Context, type Span } from './rows.js';

/** A branch must come this close to both ends. */
const END_SOC = 0.03;

export interface GittRest extends Span {
  /** At its end, on any scale that rises with charge. */
  charge_Ah: number;
}

/** SOC is 1 at the fullest rest, and counts against `capacity_Ah`, or else down to 0 at the emptiest. */
export function gittOf(
  context: Context,
  rests: GittRest[],
  known: { capacity_Ah?: number; temperature_degC?: number } = {},
): GittResult | undefined {
  const { series } = context;
  const full_Ah = rests.reduce((most, rest) => Math.max(most, rest.charge_Ah), -Infinity);
  const empty_Ah = rests.reduce((least, rest) => Math.min(least, rest.charge_Ah), Infinity);
  if (!(full_Ah > empty_Ah)) return undefined;
  const capacity_Ah = known.capacity_Ah ?? full_Ah - empty_Ah;
  const span = { first: rests[0]!.first, last: rests.at(-1)!.last };
  const points = rests.map((rest, k): GittPoint => ({
    direction: k > 0 && rest.charge_Ah > rests[k - 1]!.charge_Ah ? 'charge' : 'discharge',
    soc: 1 - (full_Ah - rest.charge_Ah) / capacity_Ah,
    net_charge_Ah: rest.charge_Ah - rests[0]!.charge_Ah,
    ocv_V: series.voltage_V[rest.last]!,
    rest_s: durationOf_s(series, rest),
  }));
  const temperature_degC = known.temperature_degC ?? meanTemperature_degC(series, span);
  return { temperature_degC, capacity_Ah, doubtful: false, ...context.locate(span), points };
}

/** The rested voltages, or the mean of the way down and the way up. Undefined unless one runs from full to empty. */
export function gittCurve({ points }: Pick<GittResult, 'points'>): Curve | undefined {
  const branches = (['discharge', 'charge'] as const).flatMap((direction) => {
    // A branch begins at the rest before its first pulse.
    const branch = points
      .filter(
        (point, k) => (k > 0 && point.direction === direction) || points[k + 1]?.direction === direction,
      )
      .sort((a, b) => a.soc - b.soc);
    const whole = branch.length > 1 && branch[0]!.soc < END_SOC && branch.at(-1)!.soc > 1 - END_SOC;
    return whole ? { soc: branch.map(({ soc }) => soc), ocv_V: branch.map(({ ocv_V }) => ocv_V) } : [];
  });
  return branches.length ? meanCurve(branches) : undefined;
}
