/**
 * How far a cell can move from its last reading, and how much time can pass, before a poll would decide something.
 * A fast dry run hands one to each part of the run in turn, which narrows it to what that part allows.
 */
export class Leeway {
  voltage_V = Infinity;
  current_A = Infinity;
  temperature_K = Infinity;
  time_s = Infinity;

  limitVoltage(most_V: number): void {
    this.voltage_V = Math.min(this.voltage_V, most_V);
  }

  limitCurrent(most_A: number): void {
    this.current_A = Math.min(this.current_A, most_A);
  }

  limitTemperature(most_K: number): void {
    this.temperature_K = Math.min(this.temperature_K, most_K);
  }

  limitTime(most_s: number): void {
    this.time_s = Math.min(this.time_s, most_s);
  }

  needEveryPoll(): void {
    this.time_s = 0;
  }
}

/** Infinity where there is no such reading, or no such mark. */
export const distance = (value: number | undefined, mark: number | undefined): number =>
  value === undefined || mark === undefined ? Infinity : Math.abs(mark - value);
