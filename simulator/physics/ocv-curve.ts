import { Circuit, locate, ROOM_DEGC } from '../../src/core/circuit.js';
import { stretchedReferenceCurve } from '../../src/core/reference-curve.js';
import type { Test } from '../../src/core/test-plan.js';

export type OcvCurve = (soc: number) => number;

/** The reference formula is used between these. Further out it plunges, and then has no value. */
const REFERENCE_SOC = { low: -0.02, high: 1.15 };

/** The simulated cell's true curve. It carries on in a straight line past both ends, so it is always finite. */
export function ocvCurve({ cell, simulation }: Pick<Test, 'cell' | 'simulation'>): OcvCurve {
  const circuit = simulation.fitted && new Circuit(simulation.fitted);
  if (circuit) return extended((soc) => circuit.ocv_V(soc, ROOM_DEGC), 0, 1);
  const table = simulation.ocv;
  return table
    ? extended(interpolated(table.soc, table.ocv_V), table.soc[0]!, table.soc.at(-1)!)
    : extended(
        stretchedReferenceCurve(cell.min_voltage_V, cell.max_voltage_V),
        REFERENCE_SOC.low,
        REFERENCE_SOC.high,
      );
}

function interpolated(socs: readonly number[], voltages_V: readonly number[]): OcvCurve {
  return (soc) => {
    const { low, high, share } = locate(socs, soc);
    return voltages_V[low]! + share * (voltages_V[high]! - voltages_V[low]!);
  };
}

function extended(curve: OcvCurve, low: number, high: number): OcvCurve {
  const span = 1e-4;
  const [low_V, high_V] = [curve(low), curve(high)];
  // A table that ends flat must still let the cell reach a voltage limit.
  const least_V = Math.max(0.1, (high_V - low_V) / (high - low));
  const lowSlope_V = Math.max(least_V, (curve(low + span) - low_V) / span);
  const highSlope_V = Math.max(least_V, (high_V - curve(high - span)) / span);
  return (soc) =>
    soc < low
      ? low_V + (soc - low) * lowSlope_V
      : soc > high
        ? high_V + (soc - high) * highSlope_V
        : curve(soc);
}
