import type { Emulation } from '../../src/core/bench.js';
import type { Reading } from '../../src/core/instrument.js';
import type { EmulatedOutput, Regulation, Trip } from '../emulator.js';

/** What is at the far end of an output's wires. */
export interface Wiring {
  readonly leadOff: boolean;
  readonly senseOff: boolean;
  /** Solves the circuit again if a setting has changed. */
  follow(): void;
  noise_V(): number;
}

/** Stands between a true value and its reading, so that a fault can spoil it. */
export type Sensor = (value: number) => number;

/** One output of a supply, a load or a source-measure unit. Current is positive out of it. */
export class PowerStage implements EmulatedOutput {
  on = false;
  regulation: Regulation = 'supply';
  voltage_V = 0;
  current_A = 0;
  sink_current_A: number | undefined = undefined;
  rated_current_A = 0;
  remote_sense = false;
  dropout_V = -Infinity;
  dropout_latched = false;
  off_current_A = 0;
  over_voltage_V = Infinity;
  under_voltage_V = -Infinity;
  over_current_A = Infinity;
  sink_over_current_A: number | undefined = undefined;
  off_at_s = Infinity;
  tripped: Trip | undefined = undefined;

  wiring: Wiring | undefined = undefined;
  /** A fault: the current is this multiple of its setting. */
  currentFactor = 1;
  /** The solution: its current, and whether a voltage decided it. */
  flow_A = 0;
  holding = false;
  private sensed_V = 0;
  private droppedOut = false;
  private started = false;
  private readonly lastSettings = new Float64Array(12);
  private lastRegulation = this.regulation;
  private readonly errors: Required<Omit<Emulation, 'fahrenheit' | 'refresh_s' | 'start_delay_s'>>;

  constructor(
    emulation: Emulation = {},
    private readonly voltageSensor: Sensor,
    private readonly currentSensor: Sensor,
  ) {
    this.errors = {
      voltage_setting_error_V: emulation.voltage_setting_error_V ?? 0,
      current_setting_error_A: emulation.current_setting_error_A ?? 0,
      voltage_reading_error_V: emulation.voltage_reading_error_V ?? 0,
      current_reading_error_A: emulation.current_reading_error_A ?? 0,
      lead_resistance_ohm: emulation.lead_resistance_ohm ?? 0,
    };
  }

  reset(): this {
    const { wiring, currentFactor } = this;
    const fresh = new PowerStage(this.errors, this.voltageSensor, this.currentSensor);
    fresh.lastSettings.fill(NaN);
    return Object.assign(this, fresh, { wiring, currentFactor });
  }

  measure(): Reading {
    this.settle();
    const { errors } = this;
    const noise_V = this.wiring?.noise_V() ?? 0;
    const error_A = this.isLoad ? -errors.current_reading_error_A : errors.current_reading_error_A;
    return {
      voltage_V: this.voltageSensor(this.sensed_V + noise_V + errors.voltage_reading_error_V),
      current_A: this.currentSensor(this.flow_A + error_A),
    };
  }

  inConstantCurrent(): boolean {
    this.settle();
    return this.on && !this.holding;
  }

  /** On, and not a source-measure unit that rests at 0 A. */
  get driving(): boolean {
    return this.on && (this.regulation !== 'current_source' || this.current_A !== 0);
  }

  get isLoad(): boolean {
    return this.regulation === 'current_load' || this.regulation === 'voltage_load';
  }

  private get open(): boolean {
    return this.wiring?.leadOff ?? true;
  }

  private get blind(): boolean {
    return this.remote_sense && this.wiring?.senseOff === true;
  }

  /** Whether a setting differs from the last call. A poll changes none, and then needs no new solution. */
  takeChanges(): boolean {
    const sameRegulation = this.regulation === this.lastRegulation;
    this.lastRegulation = this.regulation;
    const changes =
      this.keep(0, (this.on ? 1 : 0) + (this.remote_sense ? 2 : 0) + (this.dropout_latched ? 4 : 0)) +
      this.keep(1, this.voltage_V) +
      this.keep(2, this.current_A) +
      this.keep(3, this.sink_current_A ?? -1) +
      this.keep(4, this.rated_current_A) +
      this.keep(5, this.dropout_V) +
      this.keep(6, this.off_current_A) +
      this.keep(7, this.over_voltage_V) +
      this.keep(8, this.under_voltage_V) +
      this.keep(9, this.over_current_A) +
      this.keep(10, this.sink_over_current_A ?? -1) +
      this.keep(11, this.off_at_s);
    return changes > 0 || !sameRegulation;
  }

  /** By anything but the emulator, for which switching it on again must count as a change. */
  switchOff(): void {
    this.on = false;
    this.lastSettings.fill(NaN);
  }

  trip(cause: Trip): void {
    this.switchOff();
    this.tripped = cause;
  }

  /** A timer that runs out while the output is off just lapses. */
  expire(time_s: number): void {
    if (time_s < this.off_at_s) return;
    this.off_at_s = Infinity;
    if (this.on) this.trip('timer');
  }

  /** Sets `flow_A` for a cell of that EMF and resistance. `instant` also decides whether Von lets a load draw. */
  solve(emf_V: number, cell_ohm: number, instant: boolean): void {
    const loop_ohm = cell_ohm + this.errors.lead_resistance_ohm;
    if (!this.on || this.open) {
      const most_A = this.open ? 0 : this.off_current_A;
      this.flow_A = most_A && Math.max(-most_A, Math.min(most_A, -emf_V / loop_ohm));
      this.holding = this.on || (most_A > 0 && Math.abs(this.flow_A) < most_A);
      this.started = false;
      return;
    }
    // With a sense wire off, it sees 0 V whatever it does.
    const seen_V = this.blind ? 0 : emf_V;
    const seen_ohm = this.blind ? 1e-12 : this.remote_sense ? cell_ohm : loop_ohm;
    this.regulate(seen_V, seen_ohm);
    if (!this.isLoad) return;
    const shorted_A = Math.min(0, -emf_V / loop_ohm);
    if (this.flow_A < shorted_A) [this.flow_A, this.holding] = [shorted_A, true];
    if (instant) {
      const von_V = this.dropout_V + this.errors.voltage_setting_error_V;
      this.started ||= seen_V >= von_V;
      this.droppedOut = this.dropout_latched ? !this.started : seen_V + this.flow_A * seen_ohm < von_V;
    }
    if (this.droppedOut) this.flow_A = 0;
  }

  /** Takes in the solved voltage at the cell. Returns whether a protection then tripped. */
  protect(cell_V: number): boolean {
    const terminals_V = this.open
      ? this.openCircuit_V()
      : cell_V + this.flow_A * this.errors.lead_resistance_ohm;
    this.sensed_V = this.blind ? 0 : this.remote_sense && this.wiring ? cell_V : terminals_V;
    if (!this.on) return false;
    const trip_A = this.flow_A < 0 ? (this.sink_over_current_A ?? this.over_current_A) : this.over_current_A;
    if ((this.blind ? terminals_V : this.sensed_V) > this.over_voltage_V) this.trip('over_voltage');
    else if (this.sensed_V < this.under_voltage_V) this.trip('under_voltage');
    else if (Math.abs(this.flow_A) > trip_A) this.trip('over_current');
    return !this.on;
  }

  private keep(slot: number, value: number): number {
    if (this.lastSettings[slot] === value) return 0;
    this.lastSettings[slot] = value;
    return 1;
  }

  private settle(): void {
    if (this.wiring) return this.wiring.follow();
    do this.solve(0, 1, true);
    while (this.protect(0));
  }

  private regulate(emf_V: number, ohm: number): void {
    const level_V = this.voltage_V + this.errors.voltage_setting_error_V;
    const set_A = this.actual_A(this.current_A);
    const toLevel_A = (level_V - emf_V) / ohm;
    let [least_A, most_A] = [0, 0];
    switch (this.regulation) {
      case 'supply':
        most_A = set_A;
        break;
      case 'current_load':
        least_A = most_A = -set_A;
        break;
      case 'voltage_load':
        least_A = -set_A;
        break;
      case 'voltage_source':
        least_A = this.sink_current_A === undefined ? -set_A : -this.actual_A(this.sink_current_A);
        most_A = set_A;
        break;
      case 'current_source':
        least_A = Math.max(-this.rated_current_A, Math.min(set_A, toLevel_A));
        most_A = least_A = Math.max(least_A, Math.min(this.rated_current_A, (-level_V - emf_V) / ohm));
    }
    this.flow_A = Math.max(least_A, Math.min(most_A, toLevel_A));
    this.holding =
      this.regulation === 'current_source'
        ? this.flow_A !== set_A
        : this.flow_A === toLevel_A || this.flow_A === 0;
  }

  private actual_A(setting_A: number): number {
    const size_A = Math.max(0, Math.abs(setting_A) + this.errors.current_setting_error_A);
    return Math.sign(setting_A) * size_A * this.currentFactor;
  }

  private openCircuit_V(): number {
    if (!this.on || this.isLoad) return 0;
    const level_V = this.voltage_V + this.errors.voltage_setting_error_V;
    return this.regulation === 'current_source' ? Math.sign(this.current_A) * level_V : level_V;
  }
}
