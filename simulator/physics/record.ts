import type { Limits } from '../../src/core/test-plan.js';

/** The true state of a cell, whatever the instruments read. Times count from the start of the simulation, on the clock. */
export interface CellTruth {
  time_s: number;
  soc: number;
  ocv_V: number;
  voltage_V: number;
  current_A: number;
  temperature_degC: number;
  /** Any output on this cell is on. */
  output_on: boolean;
  /** The same, except for a source-measure unit that rests at 0 A. */
  driving: boolean;
}

/** Time spent where the cell should not be. */
export interface Excursion {
  total_s: number;
  /** The longest single stretch. */
  longest_s: number;
  /** When the longest stretch began. Left out if there was none, not even an instant. */
  began_s?: number;
}

/** A cell's whole history, in constant memory. */
export class CellRecord {
  min_voltage_V = Infinity;
  max_voltage_V = -Infinity;
  min_soc = Infinity;
  max_soc = -Infinity;
  min_current_A = Infinity;
  max_current_A = -Infinity;
  min_temperature_degC = Infinity;
  max_temperature_degC = -Infinity;
  charge_in_Ah = 0;
  charge_out_Ah = 0;
  outside_voltage: Excursion = { total_s: 0, longest_s: 0 };
  outside_current: Excursion = { total_s: 0, longest_s: 0 };
  /** Above `max_temperature`. */
  outside_temperature: Excursion = { total_s: 0, longest_s: 0 };
  /** Source and sink both driving. */
  both_on: Excursion = { total_s: 0, longest_s: 0 };
  source_and_sink_together = false;
  /** When the last output that was on went off. */
  last_off_s: number | undefined = undefined;
}

/** Lets a value sit exactly at a limit, in spite of rounding. */
const SLACK = 1 + 1e-9;

export class Recorder {
  readonly record = new CellRecord();
  private readonly voltage = new ExcursionTimer(this.record.outside_voltage);
  private readonly current = new ExcursionTimer(this.record.outside_current);
  private readonly temperature = new ExcursionTimer(this.record.outside_temperature);
  private readonly bothOn = new ExcursionTimer(this.record.both_on);

  /** A new cell has `limits` until its open-circuit voltage is inside the `usual` ones. */
  constructor(
    private readonly usual: Limits,
    private limits = usual,
  ) {}

  note({ time_s, soc, ocv_V, voltage_V, current_A, temperature_degC }: CellTruth): void {
    if (ocv_V >= this.usual.min_voltage_V && ocv_V <= this.usual.max_voltage_V) this.limits = this.usual;
    const { record, limits } = this;
    if (voltage_V < record.min_voltage_V) record.min_voltage_V = voltage_V;
    if (voltage_V > record.max_voltage_V) record.max_voltage_V = voltage_V;
    if (soc < record.min_soc) record.min_soc = soc;
    if (soc > record.max_soc) record.max_soc = soc;
    if (current_A < record.min_current_A) record.min_current_A = current_A;
    if (current_A > record.max_current_A) record.max_current_A = current_A;
    if (temperature_degC < record.min_temperature_degC) record.min_temperature_degC = temperature_degC;
    if (temperature_degC > record.max_temperature_degC) record.max_temperature_degC = temperature_degC;
    this.voltage.note(
      time_s,
      voltage_V > limits.max_voltage_V * SLACK || voltage_V * SLACK < limits.min_voltage_V,
    );
    this.current.note(
      time_s,
      current_A > limits.max_charge_current_A * SLACK || -current_A > limits.max_discharge_current_A * SLACK,
    );
    this.temperature.note(time_s, temperature_degC > limits.max_temperature_degC);
  }

  noteDriving(time_s: number, outputs: number): void {
    if (outputs > 1) this.record.source_and_sink_together = true;
    this.bothOn.note(time_s, outputs > 1);
  }

  copy(): CellRecord {
    const { record } = this;
    return {
      ...record,
      outside_voltage: { ...record.outside_voltage },
      outside_current: { ...record.outside_current },
      outside_temperature: { ...record.outside_temperature },
      both_on: { ...record.both_on },
    };
  }

  count(charge_Ah: number): void {
    if (charge_Ah > 0) this.record.charge_in_Ah += charge_Ah;
    else this.record.charge_out_Ah -= charge_Ah;
  }
}

class ExcursionTimer {
  private since_s: number | undefined = undefined;
  private before_s = 0;

  constructor(private readonly worst: Excursion) {}

  note(time_s: number, outside: boolean): void {
    if (outside) this.since_s ??= time_s;
    if (this.since_s === undefined) return;
    if (time_s - this.since_s >= this.worst.longest_s) {
      this.worst.longest_s = time_s - this.since_s;
      this.worst.began_s = this.since_s;
    }
    this.worst.total_s = this.before_s + time_s - this.since_s;
    if (outside) return;
    this.since_s = undefined;
    this.before_s = this.worst.total_s;
  }
}
