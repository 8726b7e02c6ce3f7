import type { Reading } from '../../src/core/instrument.js';
import type { EmulatedOutput, EmulatedTiming, Regulation, Trip } from '../emulator.js';
import type { WrongReading } from '../wrong-reading.js';
import { EXACT } from './instrument-errors.js';
import { Response } from './response.js';
import { Sampler } from './sampler.js';

/** The circuit that an output is wired to. */
export interface Wiring {
  readonly leadOff: boolean;
  readonly shunt_ohm: number;
  readonly senseOff: boolean;
  /** Solves the circuit again if a setting has changed. */
  follow(): void;
  noise_V(): number;
}

/** Turns a true value into a reading, which a fault can then change. */
export type Sensor = (value: number) => number;

const NO_READING: Reading = { voltage_V: 0, current_A: 0 };

/** The settings that an emulator writes, as they are at power-on. */
class Settings {
  on = false;
  regulation: Regulation = 'supply';
  voltage_V = 0;
  current_A = 0;
  sink_current_A: number | undefined = undefined;
  rated_current_A = 0;
  remote_sense = false;
  reads_while_off = true;
  dropout_V = -Infinity;
  dropout_latched = false;
  off_current_A = 0;
  over_voltage_V = Infinity;
  under_voltage_V = -Infinity;
  over_current_A = Infinity;
  over_current_delay_s = 0;
  sink_over_current_A: number | undefined = undefined;
  off_at_s = Infinity;
  tripped: Trip | undefined = undefined;
}

/** One output of a supply, a load or a source-measure unit. Current is positive out of it. */
export class PowerStage extends Settings implements EmulatedOutput {
  wiring: Wiring | undefined = undefined;
  errors = EXACT;
  readonly sampler: Sampler<Reading>;
  /** A fault: the current is this multiple of its setting. */
  currentFactor = 1;
  wrongVoltage: WrongReading | undefined = undefined;
  wrongCurrent: WrongReading | undefined = undefined;
  /** The solution: its current, and whether a voltage decided it. */
  flow_A = 0;
  holding = false;
  private sensed_V = 0;
  private droppedOut = false;
  private started = false;
  private overCurrentTrips_s = Infinity;
  private readonly response: Response;
  private readonly lastSettings = new Float64Array(12);
  private lastRegulation = this.regulation;

  constructor(
    timing: Required<EmulatedTiming>,
    phase: number,
    private readonly voltageSensor: Sensor,
    private readonly currentSensor: Sensor,
  ) {
    super();
    this.response = new Response(timing);
    this.sampler = new Sampler(
      timing,
      phase,
      () =>
        this.on || this.reads_while_off ? { voltage_V: this.sensed_V, current_A: this.flow_A } : NO_READING,
      (truth) => (truth === NO_READING ? truth : this.withErrors(truth)),
    );
  }

  reset(): this {
    this.switchOff();
    return Object.assign(this, new Settings());
  }

  measure(): Reading {
    this.settle();
    const { voltage_V, current_A } = this.sampler.read();
    let reading = { voltage_V: this.voltageSensor(voltage_V), current_A: this.currentSensor(current_A) };
    if (this.wrongVoltage?.over === false) reading = this.wrongVoltage.spoil(reading);
    if (this.wrongCurrent?.over === false && this.driving) reading = this.wrongCurrent.spoil(reading);
    return reading;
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

  private get lead_ohm(): number {
    return this.errors.lead_ohm + (this.wiring?.shunt_ohm ?? 0);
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

  /** For a trip, a timer or the panel. The emulator's next "on" must then count as a change. */
  switchOff(): void {
    this.on = this.started = false;
    this.response.stop();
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

  /** Brings what depends on time up to date. */
  moveTo(time_s: number): void {
    this.expire(time_s);
    this.response.follow(time_s, this.on, this);
  }

  /** When it next changes by itself. */
  nextChange_s(time_s: number): number {
    return Math.min(this.off_at_s, this.overCurrentTrips_s, this.response.nextChange_s(time_s));
  }

  /** Sets `flow_A` for a cell of that EMF and resistance. `instant` also decides whether Von lets a load draw. */
  solve(emf_V: number, cell_ohm: number, instant: boolean, time_s: number): void {
    const loop_ohm = cell_ohm + this.lead_ohm;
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
    this.flow_A *= this.response.share(time_s);
    if (!this.isLoad) return;
    const shorted_A = Math.min(0, -emf_V / loop_ohm);
    if (this.flow_A < shorted_A) {
      this.flow_A = shorted_A;
      this.holding = true;
    }
    if (instant) {
      const von_V = this.actual_V(this.dropout_V);
      this.started ||= seen_V >= von_V;
      this.droppedOut = this.dropout_latched ? !this.started : seen_V + this.flow_A * seen_ohm < von_V;
    }
    if (this.droppedOut) this.flow_A = 0;
  }

  /** Takes in the solved voltage at the cell. Returns whether a protection then tripped. */
  protect(cell_V: number, time_s: number): boolean {
    const terminals_V = this.open ? this.openCircuit_V() : cell_V + this.flow_A * this.lead_ohm;
    this.sensed_V = this.blind ? 0 : this.remote_sense && this.wiring ? cell_V : terminals_V;
    const trip_A = this.flow_A < 0 ? (this.sink_over_current_A ?? this.over_current_A) : this.over_current_A;
    const overCurrent = this.on && Math.abs(this.flow_A) > trip_A;
    this.overCurrentTrips_s = overCurrent
      ? Math.min(this.overCurrentTrips_s, time_s + this.over_current_delay_s)
      : Infinity;
    if (!this.on) return false;
    // A load's under-voltage stop is its cut-off, so it errs as a voltage setting does.
    const lowest_V = this.isLoad ? this.actual_V(this.under_voltage_V) : this.under_voltage_V;
    if ((this.blind ? terminals_V : this.sensed_V) > this.over_voltage_V) this.trip('over_voltage');
    else if (this.sensed_V < lowest_V) this.trip('under_voltage');
    else if (time_s >= this.overCurrentTrips_s) this.trip('over_current');
    return !this.on;
  }

  private keep(slot: number, value: number): number {
    if (this.lastSettings[slot] === value) return 0;
    this.lastSettings[slot] = value;
    return 1;
  }

  private settle(): void {
    if (this.wiring) return this.wiring.follow();
    this.response.follow(0, false, this);
    do this.solve(0, 1, true, 0);
    while (this.protect(0, 0));
  }

  private withErrors({ voltage_V, current_A }: Reading): Reading {
    const { errors } = this;
    return {
      voltage_V: voltage_V + (this.wiring?.noise_V() ?? 0) + errors.read_V(voltage_V),
      current_A: current_A + (this.isLoad ? -errors.read_A(-current_A) : errors.read_A(current_A)),
    };
  }

  private regulate(emf_V: number, ohm: number): void {
    const level_V = this.actual_V(this.response.voltage_V);
    const set_A = this.actual_A(this.response.current_A);
    const toLevel_A = (level_V - emf_V) / ohm;
    let least_A = 0;
    let most_A = 0;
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
    const size_A = Math.max(0, Math.abs(setting_A) + this.errors.set_A(Math.abs(setting_A)));
    return Math.sign(setting_A) * size_A * this.currentFactor;
  }

  private actual_V(setting_V: number): number {
    return setting_V === -Infinity ? setting_V : setting_V + this.errors.set_V(setting_V);
  }

  /** The voltage that it puts on leads that carry no current. */
  openCircuit_V(): number {
    if (!this.on || this.isLoad) return 0;
    const level_V = this.actual_V(this.response.voltage_V);
    return this.regulation === 'current_source' ? Math.sign(this.current_A) * level_V : level_V;
  }
}
