import type { ChannelConfig, OutputRef } from '../core/bench.js';
import { sleep } from '../core/clock.js';
import { Fault, InstrumentError } from '../core/errors.js';
import type {
  Accuracy,
  Direction,
  Output,
  OutputSpec,
  Reading,
  Setpoint,
  Thermometer,
  Trips,
  Voltmeter,
} from '../core/instrument.js';
import { settingProblem } from '../core/limits.js';
import type { Limits } from '../core/test-plan.js';
import { ChannelAmmeter } from './ammeter.js';
import { AbandonedCall } from './deadlines.js';
import type { Station } from './station.js';
import { nameOfOutput, offInTime, outputsOf } from './switch-off.js';
import { PROBE_S, SLOWEST_REFRESH_S } from './timing.js';

export interface Port {
  name: string;
  spec: OutputSpec;
  /** What a calibration leaves of the offset in `spec.read_current`. Guards keep to the data sheet. */
  current_uncertainty_A?: number;
}

/** What a channel can do, once its instruments have told their models. */
export interface ChannelSpec {
  charge?: Port;
  discharge?: Port;
  reads_cell_temperature?: boolean;
  /** An ammeter's shunt, which adds to the resistance of the power leads. */
  shunt_ohm?: number;
  voltmeter: { name: string; accuracy: Accuracy; refresh_s: number };
}

export interface CellReading extends Reading {
  /** What the driving output itself reads. At rest, the same as `voltage_V`. */
  output_V: number;
  surface_degC?: number;
}

/** The driving output is off, and names no trip. Some loads do that at their cut-off. */
export class FoundOff extends Fault {}

/** When the current last changed, in the time of `Clock.now_s`. */
export interface Switch {
  /** The old current ended, and the new one began or will begin. */
  ended_s: number;
  began_s: number;
  switchedOn: boolean;
  /** The output that was driving went off and on again. */
  restarted: boolean;
}

/** Two readings of a resting cell agree within this share of its highest voltage. */
const AGREEING_SHARE = 0.005;

type LivePort = Port & { output: Output };

/** Joins a source, a sink and meters into a cell that can be driven. One instrument reads every voltage. */
export class Channel {
  spec!: ChannelSpec;
  /** Undefined at rest. */
  driving: (Port & { setpoint: Setpoint }) | undefined = undefined;
  /** From when a reading shows the last change. */
  settled_s = 0;
  lastSwitch: Switch | undefined = undefined;
  /** When the last new level that needed no switch had settled. */
  adjusted_s = -Infinity;
  /** How often `drive` has got as far as a command that lets a new current flow, or may have. */
  starts = 0;
  readonly config: ChannelConfig;
  ammeter: ChannelAmmeter | undefined = undefined;
  private ports: LivePort[] = [];
  private active: LivePort | undefined = undefined;
  /** The output that reads the voltage, if no meter does. */
  private reader: LivePort | undefined = undefined;
  private meter: Voltmeter | undefined = undefined;
  private thermometer: Thermometer | undefined = undefined;

  constructor(
    readonly station: Station,
    readonly name: string,
    /** A new cell's are wider at first. */
    public limits: Limits,
  ) {
    this.config = station.bench.channels[name]!;
  }

  /** Connects, sets every instrument up and leaves the cell at rest. */
  async setUp(): Promise<void> {
    const { config, station } = this;
    this.active = this.driving = this.lastSwitch = undefined;
    this.ports = [];
    for (const ref of outputsOf(config)) this.ports.push(await this.prepare(ref));
    if (config.ammeter !== undefined) await this.prepareAmmeter(config.ammeter);
    if (config.meter !== undefined) {
      const connection = station.connection(config.meter);
      await connection.use(({ voltmeter }) =>
        (this.meter = voltmeter ?? connection.lacks('meter')).prepare(this.limits.max_voltage_V),
      );
    }
    if (config.thermometer !== undefined) {
      const connection = station.connection(config.thermometer);
      await connection.use(({ thermometer }) =>
        (this.thermometer = thermometer ?? connection.lacks('thermometer')).prepare(),
      );
    }
    this.spec = {
      charge: this.portFor('charge'),
      discharge: this.portFor('discharge'),
      reads_cell_temperature: this.thermometer !== undefined,
      shunt_ohm: this.ammeter?.shunt_ohm,
      voltmeter: this.chooseVoltmeter(),
    };
    await this.reader?.output.rest(this.limits.max_voltage_V);
    this.changed(this.reader);
  }

  /** Whether a step in this direction takes over from the running one with no break. */
  continues(direction: Direction): boolean {
    return this.active !== undefined && this.active === this.portFor(direction);
  }

  /** Breaks before it makes: the other output is read back as off before this one goes on. */
  async drive(setpoint: Setpoint, trips: Trips): Promise<void> {
    const port = this.portFor(setpoint.direction)!;
    this.checkSetting(port, setpoint, trips);
    const { active } = this;
    let ended_s: number | undefined;
    for (const other of this.ports.filter((each) => each !== port)) {
      const off_s = await this.idle(other);
      if (other === active) ended_s = off_s;
    }
    const asked_s = this.now_s();
    try {
      await port.output.start(setpoint, trips);
    } catch (error) {
      const times = error instanceof AbandonedCall ? undefined : port.output.switchTimes?.();
      if (!times || (times.on_s ?? times.changed_s) !== undefined) this.starts++;
      throw error;
    }
    this.starts++;
    const times = port.output.switchTimes?.();
    const switchedOn = active !== port || times?.on_s !== undefined;
    const began_s = switchedOn
      ? (times?.on_s ?? this.now_s()) + (port.spec.start_delay_s ?? 0)
      : this.levelActed_s(port);
    ended_s ??= times?.off_s ?? (switchedOn ? asked_s : began_s);
    this.lastSwitch = { ended_s, began_s, switchedOn, restarted: switchedOn && active === port };
    this.active = port;
    this.driving = { name: port.name, spec: port.spec, setpoint };
    this.changed(port, began_s);
  }

  /** Gives the moment at which the new level acted. */
  async adjust(setpoint: Setpoint): Promise<number> {
    const port = this.active!;
    this.checkSetting(port, setpoint);
    await port.output.adjust(setpoint);
    this.driving!.setpoint = setpoint;
    this.adjusted_s = this.now_s() + port.spec.settle_s;
    this.changed(port);
    return this.levelActed_s(port);
  }

  async rest(): Promise<void> {
    const { active } = this;
    if (!active) return;
    const off_s = await this.idle(active);
    this.lastSwitch = { ended_s: off_s, began_s: off_s, switchedOn: false, restarted: false };
    this.active = this.driving = undefined;
    this.changed(active);
  }

  /** The longest that one of the instruments in use repeats a reading. */
  get refresh_s(): number {
    return Math.max(this.active?.spec.refresh_s ?? 0, this.spec.voltmeter.refresh_s);
  }

  /**
   * The first reading after `setUp`, which no earlier one vouches for. It counts once two in a row agree. A voltage
   * that does not `fit`, or is past a limit, may be an old or a wrong sample, and so is read until it must be new.
   */
  async readAfterSetUp(fits: (voltage_V: number) => boolean = () => true): Promise<CellReading> {
    const { clock } = this.station.rig;
    const { min_voltage_V, max_voltage_V } = this.limits;
    await sleep(clock, this.settled_s - clock.now_s());
    const until_s = clock.now_s() + SLOWEST_REFRESH_S;
    for (let before = await this.read(); ; await sleep(clock, PROBE_S)) {
      const late = clock.now_s() > until_s;
      const reading = await this.read();
      const { voltage_V } = reading;
      const agrees = Math.abs(voltage_V - before.voltage_V) <= AGREEING_SHARE * max_voltage_V;
      const isInside = voltage_V >= min_voltage_V && voltage_V <= max_voltage_V;
      if (late || (agrees && isInside && fits(voltage_V))) return reading;
      before = reading;
    }
  }

  /** At rest the current is given as 0 and not measured: `checkSwitches` confirms that no output is driving. */
  read(withTemperature = true): Promise<CellReading> {
    const { active, reader } = this;
    const thermometer = withTemperature ? this.thermometer : undefined;
    if (reader && !thermometer && (!active || active === reader)) {
      return reader.output.read().then(active ? asDriven : asRested);
    }
    const own = active?.output.read();
    const voltage =
      this.meter?.read_V() ?? (active === reader ? own! : reader!.output.read()).then(voltageOf);
    return Promise.all([own, voltage, thermometer?.read_degC()]).then(
      ([output, voltage_V, surface_degC]) => ({
        voltage_V,
        current_A: output?.current_A ?? 0,
        output_V: output?.voltage_V ?? voltage_V,
        surface_degC,
      }),
    );
  }

  /** Asks each output whether it is still as it was left. */
  async checkSwitches(): Promise<void> {
    for (const port of this.ports) {
      const { state, tripped } = await port.output.status();
      if ((state === 'driving') === (port === this.active)) continue;
      const seen = tripped
        ? `has tripped (${tripped})`
        : state === 'driving'
          ? 'is on, but cellpilot left it off. Was it switched on at its panel?'
          : 'is off, but cellpilot left it on. It tripped, restarted or was switched off at its panel';
      const Kind = port === this.active && !tripped ? FoundOff : Fault;
      throw new Kind('instrument', `${port.name} ${seen}${seen.endsWith('?') ? '' : '.'}`);
    }
  }

  /** Every setting passes here, whichever step or command it came from. */
  private checkSetting({ name, spec }: Port, setpoint: Setpoint, trips?: Trips): void {
    const problem = settingProblem(this.limits, setpoint, spec.directions.length > 1, trips);
    if (problem) throw new Fault('procedure', `A setting was not sent to ${name}: ${problem}.`);
  }

  private prepare(ref: OutputRef): Promise<LivePort> {
    const connection = this.station.connection(ref.instrument);
    const name = nameOfOutput(ref);
    return connection.use(async ({ outputs }) => {
      const output = outputs?.[ref.output - 1] ?? connection.lacks(`output ${ref.output}`);
      for (const [role, direction] of ROLES) {
        const wired = this.config[role] && nameOfOutput(this.config[role]) === name;
        if (wired && !output.spec.directions.includes(direction)) connection.lacks(role);
      }
      await output.prepare();
      const current_uncertainty_A = connection.config.calibration?.current_uncertainty_A;
      return { name, spec: output.spec, output, current_uncertainty_A };
    });
  }

  /** From here on, each port's current and its accuracy are the ammeter's. */
  private async prepareAmmeter(name: string): Promise<void> {
    const connection = this.station.connection(name);
    const ammeter = await connection.use(async ({ ammeter: meter = connection.lacks('ammeter') }) => {
      await meter.prepare();
      return new ChannelAmmeter(name, meter, connection.config.shunt!.resistance_ohm);
    });
    this.ammeter = ammeter;
    this.ports = this.ports.map((port) => {
      const output = ammeter.readsFor(port.output);
      const current_uncertainty_A = connection.config.calibration?.current_uncertainty_A;
      return { ...port, output, spec: output.spec, current_uncertainty_A };
    });
  }

  private portFor(direction: Direction): LivePort | undefined {
    const ref = direction === 'charge' ? this.config.source : this.config.sink;
    return ref && this.ports.find(({ name }) => name === nameOfOutput(ref));
  }

  /** Prefers a meter, then an output with sense wires, then one that can read while it is off, as a load can. */
  private chooseVoltmeter(): ChannelSpec['voltmeter'] {
    const { meter, config } = this;
    if (meter) return { name: config.meter!, accuracy: meter.accuracy, refresh_s: meter.refresh_s };
    const merit = ({ spec }: Port): number => 2 * +spec.remote_sense + +(spec.directions.length === 1);
    const [best] = this.ports.filter(({ spec }) => spec.reads_at_rest).sort((a, b) => merit(b) - merit(a));
    if (!best) {
      throw new InstrumentError(
        `Nothing can read the cell at rest: ${this.ports.map(({ name }) => name).join(' and ')} ` +
          'gives no voltage while off. Add a meter or a load to the channel.',
      );
    }
    this.reader = best;
    return { name: best.name, accuracy: best.spec.read_voltage, refresh_s: best.spec.refresh_s };
  }

  /** Gives the moment at which the output went off. */
  private async idle(port: LivePort): Promise<number> {
    const asked_s = this.now_s();
    const work = port === this.reader ? port.output.rest(this.limits.max_voltage_V) : port.output.off();
    await offInTime(this.station.rig.clock, port.name, work);
    return port.output.switchTimes?.().off_s ?? asked_s;
  }

  /** Never later than now, because the next reading may come at once. */
  private levelActed_s({ output, spec }: LivePort): number {
    const sent_s = output.switchTimes?.().changed_s ?? Infinity;
    return Math.min(this.now_s(), sent_s + (spec.setting_delay_s ?? 0));
  }

  private changed(port: Port | undefined, flows_s = -Infinity): void {
    const refresh_s = Math.max(port?.spec.refresh_s ?? 0, this.spec.voltmeter.refresh_s);
    this.settled_s = Math.max(this.now_s(), flows_s) + (port?.spec.settle_s ?? 0) + refresh_s;
  }

  private now_s(): number {
    return this.station.rig.clock.now_s();
  }
}

const ROLES = [
  ['source', 'charge'],
  ['sink', 'discharge'],
] as const;

const voltageOf = ({ voltage_V }: Reading): number => voltage_V;
const asDriven = ({ voltage_V, current_A }: Reading): CellReading => ({
  voltage_V,
  current_A,
  output_V: voltage_V,
  surface_degC: undefined,
});
const asRested = ({ voltage_V }: Reading): CellReading => asDriven({ voltage_V, current_A: 0 });
