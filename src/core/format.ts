/** A quantity for people: `62.5 mA`, `4.1917 V`. It is written so that a test file would accept it. */
export function formatQuantity(
  value: number,
  unit: 'V' | 'A' | 'Ah' | 'W' | 'Wh' | 'Ohm',
  digits = 5,
): string {
  const size = Math.abs(value);
  const [scale, prefix] = size === 0 || size >= 1 ? [1, ''] : size >= 1e-3 ? [1e3, 'm'] : [1e6, 'µ'];
  return `${Number((value * scale).toPrecision(digits))} ${prefix}${unit}`;
}

/** A share, to two digits: `0.54 %`. */
export const formatPercent = (share: number): string => `${Number((100 * share).toPrecision(2))} %`;

export function formatTemperature(temperature_degC: number): string {
  return `${Number(temperature_degC.toFixed(1))} °C`;
}

/** The two largest units: `5 d 8 h`, `1 h 30 min`, `2.5 s`. */
export function formatDuration(duration_s: number): string {
  if (duration_s < 59.5) return `${Number(duration_s.toPrecision(duration_s < 10 ? 2 : 3))} s`;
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
