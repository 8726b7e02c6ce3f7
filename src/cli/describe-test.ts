import { formatDuration, formatQuantity, formatTemperature } from '../core/format.js';
import { maxNetCharge_Ah } from '../core/limits.js';
import type { Limits, Test } from '../core/test-plan.js';
import type { PlannedStep } from '../preflight/planned-steps.js';

export function stepLines(steps: PlannedStep[], indent = '  '): string[] {
  return steps.flatMap(({ description, duration_s, steps: inner = [] }) => [
    `${`${indent}${description}`.padEnd(63)} ${formatDuration(duration_s).padStart(12)}`,
    ...stepLines(inner, `${indent}  `),
  ]);
}

export function cellLine({ cell, poll_s }: Test): string {
  const window = `${formatQuantity(cell.min_voltage_V, 'V')} to ${formatQuantity(cell.max_voltage_V, 'V')}`;
  const facts = [formatQuantity(cell.capacity_Ah, 'Ah'), window, formatQuantity(cell.resistance_ohm, 'Ohm')];
  return `Cell ${cell.name}: ${facts.join(', ')}\nLimits, checked every ${formatDuration(poll_s)}:`;
}

/** `unmonitored` names the channels that read no temperature, or is `true` where all do not. */
export function limitLines(test: Test, unmonitored: string[] | true): string[] {
  const { written_limits } = test;
  const limits = { ...test.limits, max_net_charge_Ah: maxNetCharge_Ah(test) };
  const where =
    unmonitored === true
      ? 'not monitored'
      : unmonitored.length > 0 && `not monitored on ${unmonitored.join(', ')}`;
  return (Object.keys(limits) as (keyof Limits)[]).map((key) => {
    const [, name = '', unit] = /^(.*)_(V|A|Ah|degC)$/.exec(key)!;
    const value =
      unit === 'degC'
        ? formatTemperature(limits[key])
        : formatQuantity(limits[key], unit as 'V' | 'A' | 'Ah');
    const notes = [!written_limits.includes(key) && 'default', /temperature|cold/.test(name) && where].filter(
      Boolean,
    );
    return `  ${name.padEnd(25)}${value.padEnd(11)}${notes.join(', ')}`.trimEnd();
  });
}
