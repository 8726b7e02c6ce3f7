import { interpolate, rounded, spreadIndices } from '../core/numbers.js';
import type { Axis, Colour, Figure, Line } from './figure.js';
import { thin } from './thin.js';

export const SOC: Axis = { name: 'State of charge', unit: '%', decimals: 1 };
export const VOLTAGE: Axis = { name: 'Voltage', unit: 'V', decimals: 4 };
export const OCV: Axis = { name: 'OCV', unit: 'V', decimals: 4 };
export const millivolts = (name: string): Axis => ({ name, unit: 'mV', decimals: 2 });
export const milliohms = (name: string): Axis => ({ name, unit: 'mΩ', decimals: 2 });

export type Look = Pick<Line, 'label' | 'colour' | 'style'>;
export const DISCHARGE: Look = { label: 'Discharge', colour: 'discharge' };
export const CHARGE: Look = { label: 'Charge', colour: 'charge' };

export interface LineOptions {
  xScale?: number;
  yScale?: number;
  yDecimals?: number;
  points?: number;
}

/** For a value in volts or ohms, on an axis in mV or mΩ. */
export const MILLI = { yScale: 1000, yDecimals: 3 };

export function line(look: Look, x: number[], y: (number | null)[], options: LineOptions = {}): Line {
  const values = y.map((value) => value ?? NaN);
  return { ...look, ...thin(x, values, { points: 600, xDecimals: 4, yDecimals: 5, ...options }) };
}

/** `soc` runs from 0 to 1, and is plotted in percent. */
export function overSoc(look: Look, soc: number[], y: (number | null)[], options: LineOptions = {}): Line {
  return line(look, soc, y, { xScale: 100, ...options });
}

/** Shades a line over SOC by what it may be off at each of `soc`, if that is known. */
export function withBand(shown: Line, soc: number[], band: number[] | null): Line {
  return band
    ? { ...shown, band: shown.x.map((percent) => rounded(interpolate(soc, band, percent / 100), 5)) }
    : shown;
}

export function figure(x: Axis, y: Axis, lines: Line[], height_px?: number): Figure {
  return { x, panels: [{ y, lines, height_px }] };
}

/** Blue to red where temperature alone tells the curves apart, and the palette otherwise. */
export function coloursFor(tests: readonly { temperature_degC: number | null }[]): Colour[] {
  const degrees = tests.map(({ temperature_degC }) => Math.round(temperature_degC ?? NaN));
  const rising = [...new Set(degrees)].sort((a, b) => a - b);
  const byHeat = tests.length > 1 && rising.length === tests.length && degrees.every(Number.isFinite);
  return degrees.map((value, index) =>
    byHeat ? { heat: rising.indexOf(value) / (tests.length - 1) } : index,
  );
}

/** At most `most` items, evenly spread, with the first and the last. */
export function spread<Item>(items: readonly Item[], most: number): Item[] {
  if (items.length <= most) return [...items];
  return spreadIndices(0, items.length - 1, most).map((index) => items[index]!);
}
