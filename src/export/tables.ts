import { madeToRise, ocvAt_V, socAt, worstError_V } from '../analysis/curve.js';
import { reduceCurve } from '../analysis/reduce.js';
import type { Curve } from '../analysis/result.js';
import { evenSoc, largest, rounded } from '../core/numbers.js';
import type { Axis, Measured, Source } from './sources.js';

/** Which points a table has. */
export interface Layout {
  /** Left out: the 101 even points. */
  points?: number;
  /** Otherwise the points are placed to minimise the worst error. */
  even?: boolean;
  wholePercents?: boolean;
  wholeMillivolts?: boolean;
}

/** A test as it is exported. Both columns rise strictly. */
export interface Table extends Curve, Omit<Source, 'axes'> {
  axis: Axis;
  capacity_Ah: number;
  /** The worst errors of linear interpolation in it, against the measured curve. */
  max_error_V: number;
  max_soc_error: number;
}

/** What a format writes. */
export interface Export {
  name: string;
  simulated: boolean;
  /** The coldest first. */
  tables: Table[];
}

export function tableOf({ axes, ...source }: Source, axis: Axis, layout: Layout, cutoff_V?: number): Table {
  const measured = cutOff(axes[axis]!, cutoff_V);
  const { capacity_Ah, curve } = measured;
  const { soc, ocv_V } = pointsOf(measured, layout);
  const table = { soc, ocv_V: layout.wholeMillivolts ? toMillivolts(ocv_V) : ocv_V };
  const errors = { max_error_V: worstError_V(table, curve), max_soc_error: worstSocError(table, curve) };
  return { ...source, axis, capacity_Ah, ...errors, ...table };
}

/** The largest difference in SOC between two rising curves at one voltage. It always lies at a point of one curve. */
export const worstSocError = (a: Curve, b: Curve): number =>
  rounded(largest([...a.ocv_V, ...b.ocv_V].map((ocv_V) => socAt(a, ocv_V) - socAt(b, ocv_V))));

function sampled(curve: Curve, points: number): Curve {
  const soc = evenSoc(points);
  return { soc, ocv_V: madeToRise(soc.map((at) => ocvAt_V(curve, at))) };
}

function pointsOf({ table, curve }: Measured, { points, even, wholePercents }: Layout): Curve {
  if (points === undefined) return { soc: table.soc, ocv_V: madeToRise(table.ocv_V) };
  if (even) return sampled(curve, points);
  return reduceCurve(wholePercents ? sampled(curve, 101) : curve, points);
}

/** The part of the curve above a voltage, with SOC and capacity counted from there. */
function cutOff(measured: Measured, cutoff_V?: number): Measured {
  const whole = measured.curve;
  if (cutoff_V === undefined || cutoff_V <= whole.ocv_V[0]!) return measured;
  const empty = socAt(whole, cutoff_V);
  const first = whole.ocv_V.findIndex((ocv_V) => ocv_V > cutoff_V + 1e-6);
  const curve = {
    soc: [0, ...whole.soc.slice(first).map((soc) => rounded((soc - empty) / (1 - empty), 9))],
    ocv_V: [cutoff_V, ...whole.ocv_V.slice(first)],
  };
  return { capacity_Ah: measured.capacity_Ah * (1 - empty), table: sampled(curve, 101), curve };
}

/** Two equal entries on a plateau would make firmware divide by zero. */
function toMillivolts(ocv_V: number[]): number[] {
  let last_mV = -Infinity;
  return ocv_V.map((each_V) => (last_mV = Math.max(last_mV + 1, Math.round(each_V * 1000))) / 1000);
}
