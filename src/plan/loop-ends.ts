import type { Cell, LoopEnds } from '../core/test-plan.js';
import { voltageInWindow } from './ends.js';
import type { Input } from './input.js';
import { kindOf } from './quantity.js';
import type { ParsedKeys } from './step-schema.js';

/** The `until` of a repeat. */
export function readLoopEnds(
  input: Input,
  keys: NonNullable<ParsedKeys<'repeat'>['until']>,
  cell: Cell,
): LoopEnds {
  if (Object.keys(keys).length === 0) input.refuse('give an end, such as "capacity_below: 80 %".');
  const voltageAt = (key: 'voltage_below' | 'voltage_above'): number | undefined =>
    keys[key] && input.at(key).locate(() => voltageInWindow(input.at(key).text, cell));
  const [voltage_below_V, voltage_above_V] = [voltageAt('voltage_below'), voltageAt('voltage_above')];
  if ((voltage_below_V ?? cell.min_voltage_V) >= (voltage_above_V ?? cell.max_voltage_V)) {
    input.refuse(
      'the cell is always past that voltage. voltage_below is the lower end, and voltage_above the upper.',
    );
  }
  const isShare = kindOf(input.at('capacity_below').text, ['fraction']);
  return {
    [isShare ? 'capacity_below' : 'capacity_below_Ah']: keys.capacity_below,
    capacity_stable: keys.capacity_stable,
    voltage_below_V,
    voltage_above_V,
  };
}
