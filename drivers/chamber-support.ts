import type { InstrumentConfig } from '../src/core/bench.js';
import { sleep } from '../src/core/clock.js';
import { InstrumentError, Refusal } from '../src/core/errors.js';
import { formatTemperature } from '../src/core/format.js';
import type { Chamber, DriverContext } from '../src/core/instrument.js';

export const toFahrenheit = (temperature_degC: number): number => temperature_degC * 1.8 + 32;
export const toCelsius = (temperature_degF: number): number => (temperature_degF - 32) / 1.8;

const SUSPECT_MOVE_K = 2;

/**
 * Whether to check the controller's unit again. A change of unit mostly shows as a jump, but not at -40,
 * where °C and °F agree, so the move is counted from the last check.
 */
export function movedSinceCheck(temperature_degC: number, checkedAt_degC: number | undefined): boolean {
  return checkedAt_degC === undefined || Math.abs(temperature_degC - checkedAt_degC) > SUSPECT_MOVE_K;
}

/** Half of the 0.1 degree that setpoints are rounded to, and a little for floats. */
const SETPOINT_TOLERANCE_K = 0.051;

const PLAUSIBLE_DEGC = { min: -273.15, max: 1000 };

/** Undefined for what no chamber can measure. */
export function plausibleTemperature(temperature_degC: number | undefined): number | undefined {
  const { min, max } = PLAUSIBLE_DEGC;
  return temperature_degC !== undefined && temperature_degC >= min && temperature_degC <= max
    ? temperature_degC
    : undefined;
}

/** One decimal, and never `-0.0`. */
export function tenths(value: number): string {
  return (Math.round(value * 10) / 10 + 0).toFixed(1);
}

export function checkTarget(
  name: string,
  target_degC: number,
  range: Chamber['range_degC'] = PLAUSIBLE_DEGC,
): void {
  if (target_degC >= range.min && target_degC <= range.max) return;
  throw new InstrumentError(
    `${name} cannot be set to ${formatTemperature(target_degC)}: ` +
      `it takes ${formatTemperature(range.min)} to ${formatTemperature(range.max)}.`,
  );
}

const RETRY_S = 0.5;

/** Controllers take a moment to show a setting. `objection` says what is still wrong, if anything. */
export async function confirm(
  { clock, config }: DriverContext,
  objection: () => Promise<string | false>,
  patience_s = 3,
): Promise<void> {
  const giveUp_s = clock.now_s() + patience_s;
  for (let wrong; (wrong = await objection()); await sleep(clock, RETRY_S)) {
    if (clock.now_s() >= giveUp_s) throw new InstrumentError(`${config.name} ${wrong}`);
  }
}

export function wrongSetpoint(
  found_degC: number,
  target_degC: number,
  tolerance_K = SETPOINT_TOLERANCE_K,
): string | false {
  return (
    !(Math.abs(found_degC - target_degC) <= tolerance_K) &&
    `did not take the setpoint ${formatTemperature(target_degC)}: it reads back ${formatTemperature(found_degC)}. ` +
      'Check its setpoint limits, and that no program is running.'
  );
}

/** For an optional query: gives an empty string if the controller refuses it. */
export function emptyIfRefused(error: unknown): string {
  if (error instanceof InstrumentError) return '';
  throw error;
}

export function checkModel(config: InstrumentConfig, model: string): void {
  if (config.model === undefined || config.model.toUpperCase() === model.toUpperCase()) return;
  throw new InstrumentError(`${config.name} is a ${model}, but the bench file says ${config.model}.`);
}

export function refuseOption(config: InstrumentConfig, key: string, expected: string): never {
  const written = JSON.stringify(config.options?.[key]);
  throw new Refusal(`Instrument ${config.name}: option ${key} is ${written}. Write ${expected}.`);
}

export function flagOption(config: InstrumentConfig, key: string, usual: boolean): boolean {
  const value = config.options?.[key] ?? usual;
  return typeof value === 'boolean' ? value : refuseOption(config, key, 'true or false');
}

export function wholeOption(
  config: InstrumentConfig,
  key: string,
  min: number,
  max: number,
): number | undefined {
  const written = config.options?.[key];
  if (written === undefined) return undefined;
  const value = /^\d+$/.test(String(written)) ? Number(written) : NaN;
  return value >= min && value <= max
    ? value
    : refuseOption(config, key, `a whole number from ${min} to ${max}`);
}

/** A whole number, or `none` for a chamber with nothing to switch. */
export function switchOption(
  config: InstrumentConfig,
  key: string,
  min: number,
  max: number,
  usual?: number,
): number | undefined {
  if (/^none$/i.test(String(config.options?.[key]))) return undefined;
  return wholeOption(config, key, min, max) ?? usual;
}
