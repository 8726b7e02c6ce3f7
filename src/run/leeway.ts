/**
 * How far a cell can move from its last reading, and how much time can pass, before a poll would decide something.
 * What is left out has no bound. Only a fast dry run asks for it.
 */
export interface Leeway {
  voltage_V?: number;
  current_A?: number;
  temperature_K?: number;
  time_s?: number;
}

/** For a part that needs every poll. */
export const NO_LEEWAY: Leeway = { time_s: 0 };

export function tightest(leeways: Leeway[]): Required<Leeway> {
  const least = { voltage_V: Infinity, current_A: Infinity, temperature_K: Infinity, time_s: Infinity };
  for (const { voltage_V, current_A, temperature_K, time_s } of leeways) {
    least.voltage_V = Math.min(least.voltage_V, voltage_V ?? Infinity);
    least.current_A = Math.min(least.current_A, current_A ?? Infinity);
    least.temperature_K = Math.min(least.temperature_K, temperature_K ?? Infinity);
    least.time_s = Math.min(least.time_s, time_s ?? Infinity);
  }
  return least;
}

/** From a value to the nearest of the marks. Infinity where the value or every mark is undefined. */
export function distance(value: number | undefined, ...marks: (number | undefined)[]): number {
  let nearest = Infinity;
  for (const mark of marks)
    if (value !== undefined && mark !== undefined) nearest = Math.min(nearest, Math.abs(mark - value));
  return nearest;
}
