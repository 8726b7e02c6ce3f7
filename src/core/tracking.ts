import type { Schedule } from './profile.js';
import type { Tracking } from './step.js';

/** Integrals over the time for which a profile has been followed. An error is what flowed less what was asked. */
export interface TrackingSums {
  time_s: number;
  error: number;
  error_squared: number;
  asked_squared: number;
  limited_s: number;
}

export const noTracking = (): TrackingSums => ({
  time_s: 0,
  error: 0,
  error_squared: 0,
  asked_squared: 0,
  limited_s: 0,
});

/** Sets what flowed against what a profile asked for, from one moment to the next. */
export class Tracker {
  constructor(
    private readonly schedule: Schedule,
    private at_s: number,
    readonly sums = noTracking(),
  ) {}

  /** `flowed` held from the last call until `to_s`. `limited`: the cell's window held it back. */
  follow(to_s: number, flowed: number, limited = false): void {
    const { sums } = this;
    while (this.at_s < to_s) {
      const { value, until_s } = this.schedule.at(this.at_s);
      const end_s = Math.min(until_s, to_s);
      const span_s = end_s - this.at_s;
      sums.time_s += span_s;
      sums.error += (flowed - value) * span_s;
      sums.error_squared += (flowed - value) ** 2 * span_s;
      sums.asked_squared += value ** 2 * span_s;
      if (limited) sums.limited_s += span_s;
      this.at_s = end_s;
    }
  }

  /** Undefined if no time has been followed. */
  get result(): Tracking | undefined {
    const { time_s, error, error_squared, asked_squared, limited_s } = this.sums;
    if (time_s === 0) return undefined;
    return {
      unit: this.schedule.unit,
      rms_error: Math.sqrt(error_squared / time_s),
      mean_error: error / time_s,
      rms_asked: Math.sqrt(asked_squared / time_s),
      limited_s,
    };
  }
}
