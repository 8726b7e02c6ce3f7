import { significant } from './numbers.js';

/** A quantity for people: `62.5 mA`, `4.1917 V`. It is written so that a test file would accept it. */
export function formatQuantity(
  value: number,
  unit: 'V' | 'A' | 'Ah' | 'W' | 'Wh' | 'Ohm',
  digits = 5,
): string {
  const size = Math.abs(value);
  const [scale, prefix] = size === 0 || size >= 1 ? [1, ''] : size >= 1e-3 ? [1e3, 'm'] : [1e6, 'µ'];
  return `${significant(value * scale, digits)} ${prefix}${unit}`;
}

export const volts = (voltage_V: number): string => formatQuantity(voltage_V, 'V');

/** The size of a current, without its sign. */
export const amps = (current_A: number): string => formatQuantity(Math.abs(current_A), 'A', 4);

/** `0.54 %` for a share of 0.0054. */
export const formatPercent = (share: number, digits = 2): string => `${significant(100 * share, digits)} %`;

export const formatMass = (mass_g: number, digits = 5): string =>
  mass_g < 1 ? `${significant(1000 * mass_g, digits)} mg` : `${significant(mass_g, digits)} g`;

/** `C/64`, `C/6.8`, `2C`. */
export function formatRate(c_rate: number): string {
  const hours = 1 / c_rate;
  return hours < 1.05
    ? `${significant(c_rate, 2)}C`
    : `C/${hours < 10 ? significant(hours, 2) : Math.round(hours)}`;
}

/** `1 cycle`, `3 cycles`. */
export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;

export function formatTemperature(temperature_degC: number): string {
  return `${Number(temperature_degC.toFixed(1))} °C`;
}

/** The two largest units: `5 d 8 h`, `1 h 30 min`, `2.5 s`. */
export function formatDuration(duration_s: number): string {
  if (duration_s < 59.5) return `${significant(duration_s, duration_s < 10 ? 2 : 3)} s`;
  const [large, small, small_s, perLarge] =
    duration_s < 3599.5
      ? (['min', 's', 1, 60] as const)
      : duration_s < 2 * 86_400
        ? (['h', 'min', 60, 60] as const)
        : (['d', 'h', 3600, 24] as const);
  const count = Math.round(duration_s / small_s);
  const rest = count % perLarge;
  return `${(count - rest) / perLarge} ${large}${rest ? ` ${rest} ${small}` : ''}`;
}

/** Keeps a user's or an instrument's text from acting on a terminal. Line breaks stay. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n]/gu, '?');
}

/** A command to paste into a shell, whatever the folder is called. */
export function commandOn(command: string, folder: string): string {
  const path = folder.startsWith('-') ? `./${folder}` : folder;
  const windows = process.platform === 'win32';
  const plain = /^[\p{L}\p{N}_./:+-]+$/u.test(windows ? path.replaceAll('\\', '/') : path);
  return `cellpilot ${command} ${plain ? path : windows ? `"${path}"` : `'${path.replaceAll("'", `'\\''`)}'`}`;
}
