import { formatQuantity } from '../core/format.js';
import type { Direction } from '../core/instrument.js';
import { startingLimits, wayIn } from '../core/new-cell.js';
import type { Sample } from '../core/sample.js';
import type { Limits } from '../core/test-plan.js';
import type { Cell } from './cell.js';
import { signOf, windowEnd_V } from './setpoints.js';
import type { Leeway } from './leeway.js';

/** Until a new cell has taken this share of its capacity, it can relax out of its window again. */
const FORMED_SHARE = 0.05;
const RELAXED_S = 600;

/** Gives a new cell its wider limit, and puts the usual one back for good once the cell is inside its window. */
export class ClosingLimits {
  private readonly usual: Limits;
  /** Undefined once the usual limits hold. */
  private inward: Direction | undefined;
  private flowed_s = 0;

  /** `cell.test` must be this cell's own copy: its limits are replaced. */
  constructor(
    private readonly cell: Pick<Cell, 'test' | 'channel' | 'progress' | 'recorder'>,
    private readonly saveSoon: () => void,
  ) {
    const { test, channel, progress } = cell;
    this.usual = test.limits;
    this.inward = progress.in_window ? undefined : wayIn(test);
    channel.limits = test.limits = this.inward ? startingLimits(test) : this.usual;
  }

  /** To be called at each poll. */
  follow({ time_s, voltage_V, current_A, charged_Ah, discharged_Ah }: Sample): void {
    if (!this.inward) return;
    const { test } = this.cell;
    const sign = signOf(this.inward);
    const edge_V = windowEnd_V(test, this.inward === 'charge' ? 'discharge' : 'charge');
    if (current_A !== 0) this.flowed_s = time_s;
    const staysThere =
      charged_Ah + discharged_Ah === 0 ||
      sign * (charged_Ah - discharged_Ah) >= FORMED_SHARE * test.cell.capacity_Ah ||
      time_s - this.flowed_s >= RELAXED_S;
    const resting_V = voltage_V - current_A * test.cell.resistance_ohm;
    if (staysThere && sign * (resting_V - edge_V) >= 0) this.close();
  }

  /** Any poll can find a new cell inside its window. */
  narrow(leeway: Leeway): void {
    if (this.inward) leeway.needEveryPoll();
  }

  /** Before a step that can flow in these directions. One that leads out again must find the usual limit set. */
  expect(directions: Direction[], voltage_V: number): void {
    const { inward, usual } = this;
    if (!inward || directions.every((direction) => direction === inward)) return;
    if (voltage_V >= usual.min_voltage_V && voltage_V <= usual.max_voltage_V) this.close();
  }

  private close(): void {
    const { test, channel, progress, recorder } = this.cell;
    const key = this.inward === 'charge' ? 'min_voltage' : 'max_voltage';
    const limit = formatQuantity(this.usual[`${key}_V`], 'V');
    channel.limits = test.limits = this.usual;
    this.inward = undefined;
    progress.in_window = true;
    recorder.event({
      type: 'in_window',
      message: `The new cell is inside its window, so the limit ${key} of ${limit} holds from now on.`,
    });
    this.saveSoon();
  }
}
