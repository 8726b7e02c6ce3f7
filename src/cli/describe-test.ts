import { formatDuration, formatQuantity, formatTemperature } from '../core/format.js';
import { maxNetCharge_Ah } from '../core/limits.js';
import type { Limits, Test } from '../core/test-plan.js';
import type { PlannedStep } from '../preflight/planned-steps.js';
import type { PreflightReport } from '../preflight/report.js';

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

export function limitLines(test: Test, unmonitored: string[] | true): string[] {
  return limitRows(test, unmonitored).map(({ name, value, note }) =>
    `  ${name.padEnd(25)}${value.padEnd(11)}${note}`.trimEnd(),
  );
}

/** `unmonitored` names the channels that read no temperature, or is `true` where all do not. */
export function limitRows(
  test: Test,
  unmonitored: string[] | true,
): { name: string; value: string; note: string }[] {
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
    return { name, value, note: notes.join(', ') };
  });
}

/** A channel's instruments, their protection and their accuracy, a line each. */
export function channelFacts({
  instruments,
  protection,
  budget,
  profiles,
}: Pick<PreflightReport, 'instruments' | 'protection' | 'budget' | 'profiles'>): string[] {
  return [
    ...Object.entries(instruments).map(([key, { text }]) => `${key}: ${text}`),
    ...Object.entries(protection).map(([direction, how]) => `If the computer dies in a ${direction}: ${how}`),
    ...(budget?.lines ?? []),
    ...profiles,
  ];
}
