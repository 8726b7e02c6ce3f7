import type { Direction } from './instrument.js';
import type { Limits, Test } from './test-plan.js';

// A new cell can rest outside its window. One voltage limit then starts wider, until the cell has come inside.

type CellAndLimits = Pick<Test, 'cell' | 'limits'>;

const MARGIN_V = 0.05;

/** The direction that brings a new cell into its window, if it may start outside. */
export function wayIn({ cell }: CellAndLimits): Direction | undefined {
  const { min_voltage_V, max_voltage_V, initial_voltage_V = min_voltage_V } = cell;
  if (initial_voltage_V < min_voltage_V) return 'charge';
  return initial_voltage_V > max_voltage_V ? 'discharge' : undefined;
}

export function startingLimits(test: CellAndLimits): Limits {
  const { limits, cell } = test;
  const direction = wayIn(test);
  if (!direction) return limits;
  const initial_V = cell.initial_voltage_V!;
  if (direction === 'discharge')
    return { ...limits, max_voltage_V: Math.max(limits.max_voltage_V, initial_V + MARGIN_V) };
  const floor_V = Math.max(initial_V - MARGIN_V, initial_V / 2);
  return { ...limits, min_voltage_V: Math.min(limits.min_voltage_V, floor_V) };
}
