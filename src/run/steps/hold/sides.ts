import { Refusal } from '../../../core/errors.js';
import type { Direction, OutputSpec } from '../../../core/instrument.js';
import type { VoltageStep } from '../../../core/step.js';
import type { Cell } from '../../cell.js';
import { opposite } from '../../setpoints.js';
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

/** The opposite side, if the channel has it and the limits allow it. A fast step before the hold licenses only its own. */
function otherSide(
  { test, channel, chamber, guards, sampler, progress }: Cell,
  step: VoltageStep,
  first: Side,
): Side | undefined {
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
  const temperature_degC =
    sampler.last.surface_degC ?? chamber?.temperature_degC ?? progress.soaked?.target_degC;
  try {
    checkStep(turned, direction, {
      test,
      limits,
      temperature_degC,
      bench: { channel: channel.spec, chamber },
    });
  } catch (error) {
    if (error instanceof Refusal) return undefined;
    throw error;
  }
  return { ...port, direction, target_V: step.voltage_V, limit_A: holdLimit_A(turned, port.spec, test) };
}
