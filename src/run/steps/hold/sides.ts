import { Refusal } from '../../../core/errors.js';
import type { Direction, OutputSpec } from '../../../core/instrument.js';
import type { VoltageStep } from '../../../core/step.js';
import type { Cell } from '../../cell.js';
import { likelyResistance_ohm } from '../../resistance.js';
import { directionOf, opposite } from '../../setpoints.js';
import { checkStep, holdLimit_A } from '../../step-check.js';

/** One direction of a hold. */
export interface Side {
  direction: Direction;
  name: string;
  spec: OutputSpec;
  target_V: number;
  limit_A: number;
}

export type Sides = Partial<Record<Direction, Side>>;

/** A float, and the hold that finishes a charge or a discharge, never drive the other way. */
export const isOneWay = (step: VoltageStep): boolean =>
  step.one_way === true || (step.direction !== undefined && step.until_current_A !== undefined);

/** The side of the step's own direction, and the other if the hold may turn round. */
export function sidesOf(cell: Cell, step: VoltageStep, direction: Direction): Sides {
  const port = cell.channel.spec[direction]!;
  const first = {
    ...port,
    direction,
    target_V: step.voltage_V,
    limit_A: holdLimit_A(step, port.spec, cell.test),
  };
  return {
    [direction]: first,
    [opposite(direction)]: isOneWay(step) ? undefined : otherSide(cell, step, first),
  };
}

/**
 * The side on which a hold begins, for a cell that rests at this voltage. A cell that is still relaxing may only seem to
 * need a side that the channel or the limits forbid.
 */
export function firstDirection(cell: Cell, step: VoltageStep, resting_V: number): Direction {
  const now = directionOf(step.voltage_V - resting_V);
  const relaxed_V = resting_V - cell.ledger.lingering_A * likelyResistance_ohm(cell);
  return isOneWay(step) || isAllowed(cell, step, now) ? now : directionOf(step.voltage_V - relaxed_V);
}

function isAllowed(
  { test, channel, chamber, guards, sampler, progress }: Cell,
  step: VoltageStep,
  direction: Direction,
): boolean {
  const temperature_degC =
    sampler.last.surface_degC ?? chamber?.temperature_degC ?? progress.soaked?.target_degC;
  const bench = { channel: channel.spec, chamber };
  try {
    checkStep(step, direction, { test, limits: guards.limits, temperature_degC, bench });
    return true;
  } catch (error) {
    if (error instanceof Refusal) return false;
    throw error;
  }
}

/** The opposite side, if the channel has it and the limits allow it. After a CC step it gets at most 1C. */
function otherSide(cell: Cell, step: VoltageStep, first: Side): Side | undefined {
  const { test, channel, guards } = cell;
  const direction = opposite(first.direction);
  const port = channel.spec[direction];
  if (!port) return undefined;
  const { limits } = guards;
  const allowed_A = direction === 'charge' ? limits.max_charge_current_A : limits.max_discharge_current_A;
  const current_limit_A = Math.min(
    step.current_limit_A,
    allowed_A,
    step.direction ? test.cell.capacity_Ah : Infinity,
  );
  const turned = { ...step, direction: undefined, current_limit_A };
  if (!isAllowed(cell, turned, direction)) return undefined;
  return { ...port, direction, target_V: step.voltage_V, limit_A: holdLimit_A(turned, port.spec, test) };
}
