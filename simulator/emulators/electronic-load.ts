import type { EmulatedOutput } from '../emulator.js';
import { type Command, flagSetting } from '../scpi/commands.js';
import { only, parseFlag } from '../scpi/syntax.js';

export interface LoadModel {
  max_voltage_V: number;
  /** Rising. */
  ranges_A: readonly number[];
}

/** What electronic loads have in common. Von starts latched, as units are found, and then stops nothing. */
export class ElectronicLoad {
  mode = 'CURRent';
  /** The short-circuit function: the load draws all that it can while its input is on. */
  shorted = false;
  current_A = 0;
  voltage_V: number;
  range_A: number;
  readonly ocp: { level_A: number; armed: boolean };
  /** The battery test: a constant current that ends at a voltage or after a time. */
  readonly battery = {
    selected: false,
    current_A: 0,
    stop_V: 0,
    stopsAtVoltage: false,
    stop_s: 0,
    stopsInTime: false,
  };

  constructor(
    readonly output: EmulatedOutput,
    readonly model: LoadModel,
  ) {
    this.voltage_V = model.max_voltage_V;
    this.range_A = model.ranges_A.at(-1)!;
    this.ocp = { level_A: this.range_A, armed: false };
    Object.assign(output.reset(), { dropout_V: 0, dropout_latched: true });
  }

  /** `timer_s` counts from now, if the input goes on. */
  switchInput(on: boolean, now_s: number, timer_s = this.batteryTimer_s()): void {
    const { output } = this;
    if (on && !output.on) output.tripped = undefined;
    if (on !== output.on) output.off_at_s = on ? now_s + timer_s : Infinity;
    output.on = on;
  }

  inputCommand(now_s: () => number): Command {
    return {
      ...flagSetting(this.output, 'on'),
      set: (parameters) => this.switchInput(parseFlag(only(parameters)), now_s()),
    };
  }

  apply(): void {
    const { output, battery, ocp } = this;
    const holds = this.mode === 'VOLTage' && !battery.selected;
    output.regulation = holds ? 'voltage_load' : 'current_load';
    output.voltage_V = this.voltage_V;
    output.current_A =
      holds || this.shorted
        ? this.model.ranges_A.at(-1)!
        : battery.selected
          ? battery.current_A
          : Math.min(this.range_A, this.current_A);
    output.over_current_A = ocp.armed ? ocp.level_A : Infinity;
    // The battery test looks at the voltage only while it draws, so a Von above its end just pauses it.
    const pausedFirst = !output.dropout_latched && output.dropout_V >= battery.stop_V;
    output.under_voltage_V =
      battery.selected && battery.stopsAtVoltage && !pausedFirst ? battery.stop_V : -Infinity;
  }

  private batteryTimer_s(): number {
    return this.battery.selected && this.battery.stopsInTime ? this.battery.stop_s : Infinity;
  }
}
