import type { EmulatedTiming } from '../emulator.js';

/** The current rises over this time, with its middle at the start delay. */
const RAMP_S = 0.1;

interface Levels {
  voltage_V: number;
  current_A: number;
}

/** How an output lags its commands: its current starts late and ramps, and a new level acts late. */
export class Response implements Levels {
  /** The levels that act now. */
  voltage_V = 0;
  current_A = 0;
  private rampFrom_s = Infinity;
  private rampTo_s = Infinity;
  private readonly pending: (Levels & { at_s: number })[] = [];

  constructor(private readonly timing: Required<EmulatedTiming>) {}

  /** Takes in the settings as they are at this time. */
  follow(time_s: number, on: boolean, { voltage_V, current_A }: Levels): void {
    const { timing, pending } = this;
    const starting = this.rampTo_s === Infinity;
    if (!on) this.stop();
    else if (starting) {
      const half_s = Math.min(RAMP_S, timing.start_delay_s) / 2;
      this.rampFrom_s = time_s + timing.start_delay_s - half_s;
      this.rampTo_s = time_s + timing.start_delay_s + half_s;
    }
    if (starting || !on || timing.setting_delay_s === 0) {
      this.voltage_V = voltage_V;
      this.current_A = current_A;
      return;
    }
    const last = pending.at(-1) ?? this;
    if (last.voltage_V !== voltage_V || last.current_A !== current_A) {
      pending.push({ voltage_V, current_A, at_s: time_s + timing.setting_delay_s });
    }
    while (pending.length > 0 && pending[0]!.at_s <= time_s) {
      ({ voltage_V: this.voltage_V, current_A: this.current_A } = pending.shift()!);
    }
  }

  stop(): void {
    this.rampFrom_s = this.rampTo_s = Infinity;
    if (this.pending.length > 0) this.pending.length = 0;
  }

  /** The part of the full current that flows, from 0 to 1. */
  share(time_s: number): number {
    if (time_s >= this.rampTo_s) return 1;
    return time_s <= this.rampFrom_s ? 0 : (time_s - this.rampFrom_s) / (this.rampTo_s - this.rampFrom_s);
  }

  /** When the current next changes its course with no command. */
  nextChange_s(time_s: number): number {
    const ramp_s =
      time_s < this.rampFrom_s ? this.rampFrom_s : time_s < this.rampTo_s ? this.rampTo_s : Infinity;
    return this.pending.length > 0 ? Math.min(ramp_s, this.pending[0]!.at_s) : ramp_s;
  }
}
