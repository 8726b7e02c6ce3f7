import { Refusal } from '../core/errors.js';
import { END_KEYS, type Step } from '../core/step.js';
import type { Test } from '../core/test-plan.js';

const INPUT_KEYS: { [Kind in Step['kind']]: (keyof Extract<Step, { kind: Kind }>)[] } = {
  current: ['current_A', 'duration_s', 'until_voltage_V', 'until_taper', ...END_KEYS],
  power: ['power_W', 'duration_s', 'until_voltage_V', ...END_KEYS],
  voltage: [
    'voltage_V',
    'current_limit_A',
    'direction',
    'duration_s',
    'until_current_A',
    'one_way',
    ...END_KEYS,
  ],
  rest: ['duration_s', 'until_voltage_V', 'until_temperature_degC', 'until_drift_V_per_h'],
  profile: ['table', 'file', 'scale', 'passes', 'duration_s', 'until_voltage_V', ...END_KEYS],
  pulse: ['profile', 'currents_A', 'samples'],
  temperature: ['target_degC', 'tolerance_degC', 'soak_s'],
};

/** Checks a step's keys and values, because a custom machine can pass anything. */
export function checkShape(step: Step, { cell }: Test): void {
  // A misspelt end would leave a step to run on to the window.
  const known: string[] = [...INPUT_KEYS[step.kind], 'period_s', 'role'];
  const [stray] =
    Object.entries(step).find(
      ([key, value]) => key !== 'kind' && value !== undefined && !known.includes(key),
    ) ?? [];
  if (stray) throw new Refusal(`a step has the unknown key "${stray}". It takes ${known.join(', ')}.`);
  const positive = (value: number): boolean => value > 0;
  const notNegative = (value: number): boolean => value >= 0;
  const notZero = (value: number): boolean => value !== 0;
  const inWindow = (value: number): boolean => value >= cell.min_voltage_V && value <= cell.max_voltage_V;
  const need = (key: string, must: string, accept: (value: number) => boolean, optional = false): void => {
    const value: unknown = Reflect.get(step, key);
    if (value === undefined ? optional : Number.isFinite(value) && accept(value as number)) return;
    throw new Refusal(
      `${key} must be ${must}, and is ${typeof value === 'number' ? value : JSON.stringify(value)}.`,
    );
  };
  const window = `within the cell's window of ${cell.min_voltage_V} V to ${cell.max_voltage_V} V`;
  need('period_s', 'at least 0.001', (value) => value >= 0.001, true);
  need('duration_s', '0 or more', notNegative, true);
  const edges_V = [cell.min_voltage_V, cell.max_voltage_V, cell.initial_voltage_V ?? cell.min_voltage_V];
  need(
    'until_voltage_V',
    window,
    (value) => value >= Math.min(...edges_V) && value <= Math.max(...edges_V),
    true,
  );
  for (const key of END_KEYS) {
    if (key === 'until_temperature_degC') need(key, 'a temperature', (value) => value > -273.15, true);
    else need(key, 'above 0', positive, true);
  }
  const hasOtherEnd = END_KEYS.some((key) => Reflect.get(step, key) !== undefined);
  need('until_current_A', 'above 0', positive, true);
  if (step.kind === 'current') need('current_A', 'a number other than 0', notZero);
  if (step.kind === 'power') need('power_W', 'a number other than 0', notZero);
  if (step.kind === 'voltage') {
    need('voltage_V', window, inWindow);
    need('current_limit_A', 'above 0', positive);
    if (step.until_current_A === undefined && !hasOtherEnd)
      need('duration_s', 'given, if no current ends the hold', notNegative);
    if (![undefined, 'charge', 'discharge'].includes(step.direction)) {
      throw new Refusal('direction must be "charge" or "discharge".');
    }
  }
  if (step.kind === 'rest' && step.until_voltage_V === undefined && !hasOtherEnd) {
    need('duration_s', 'given, if no voltage ends the rest', notNegative);
  }
  if (step.kind === 'pulse') {
    need(
      'samples',
      'a whole number from 1 to 1000',
      (value) => Number.isInteger(value) && value > 0 && value <= 1000,
    );
    if (
      !Array.isArray(step.currents_A) ||
      !step.currents_A.length ||
      !step.currents_A.every(Number.isFinite)
    ) {
      throw new Refusal('currents_A must be a list of numbers.');
    }
  }
  if (step.kind === 'temperature') {
    need('target_degC', 'a temperature', (value) => value > -273.15);
    need('tolerance_degC', 'above 0', positive);
    need('soak_s', '0 or more', notNegative);
  }
}
