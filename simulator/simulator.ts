import { type Bench, type InstrumentConfig, MANUAL_CHAMBER, type OutputRef } from '../src/core/bench.js';
import type { Clock } from '../src/core/clock.js';
import { Refusal } from '../src/core/errors.js';
import { startingLimits } from '../src/core/new-cell.js';
import type { Link } from '../src/core/link.js';
import { COMPUTER_FAULTS, type ScriptedFault } from '../src/core/simulation.js';
import type { Test } from '../src/core/test-plan.js';
import { Device } from './device.js';
import type { Emulator, EmulatorFactory } from './emulator.js';
import { EMULATORS } from './emulators/index.js';
import { FaultPlayer } from './fault-player.js';
import { named, own } from './lookup.js';
import { CellModel } from './physics/cell.js';
import { ChamberAir, ROOM_DEGC } from './physics/chamber.js';
import { Circuit } from './physics/circuit.js';
import { normalStream } from './physics/random.js';
import { type CellRecord, type CellTruth, Recorder } from './physics/record.js';
import { Timeline } from './timeline.js';

export { resistanceFactor } from './physics/cell.js';
export { ocvCurve } from './physics/ocv-curve.js';
export type { CellRecord, CellTruth };

export interface SimulatorOptions {
  clock: Clock;
  test: Pick<Test, 'cell' | 'limits' | 'simulation' | 'own_figures'>;
  bench: Pick<Bench, 'instruments' | 'channels'>;
  /** The channels that hold a cell. */
  channels: readonly string[];
  /** Cells and chambers move this many times faster than the clock. Timers and faults keep to the clock. */
  speed?: number;
  /** Its links are carried over real ports, so emulators drop no message for coming too soon. */
  served?: boolean;
  /** Plug-ins, by driver. */
  emulators?: Readonly<Record<string, EmulatorFactory>>;
  resume?: {
    elapsed_s: number;
    /** By channel. */
    net_charge_Ah: Readonly<Record<string, number>>;
    /** By channel: the charge that has gone in and out, which has faded the cell. */
    passed_Ah?: Readonly<Record<string, number>>;
    /** By chamber, which is then found running at that temperature. */
    temperature_degC?: Readonly<Record<string, number>>;
  };
  /** Hears of each output switch and each step of the physics, once the simulator has caught up with it. */
  observe?: (
    channel: string,
    cause: 'switch' | 'sample',
    truth: CellTruth,
    record: Readonly<CellRecord>,
  ) => void;
}

/** A copy, as of the moment it was asked for. */
export interface SimulatedCell extends CellTruth {
  /** This cell's own values, after variation. The resistance is at 25 °C. */
  capacity_Ah: number;
  resistance_ohm: number;
  /** False where the channel has no such output. */
  source_on: boolean;
  sink_on: boolean;
  record: CellRecord;
}

/** A bench with its cells. It keeps no timer: it catches up with the clock when it is touched. */
export class Simulator {
  private readonly timeline: Timeline;
  private readonly devices = new Map<string, Device>();
  private readonly circuits = new Map<string, Circuit>();
  private readonly faults: FaultPlayer;

  constructor(private readonly options: SimulatorOptions) {
    const { clock, test, bench, channels, resume } = options;
    this.timeline = new Timeline(clock, resume?.elapsed_s ?? 0);
    for (const [name, config] of Object.entries(bench.instruments))
      this.devices.set(name, this.build(config));
    for (const channel of channels) this.circuits.set(channel, this.wire(channel));
    for (const device of this.devices.values()) device.settle();
    this.faults = new FaultPlayer(this.timeline, this.devices, this.circuits, bench.channels);
    for (const fault of test.simulation.faults) {
      if (!isComputerFault(fault) && fault.at_s >= this.timeline.time_s) this.faults.schedule(fault);
    }
  }

  /** Throws a LinkError while the instrument is unplugged or rebooting. */
  connect(instrument: string): Link {
    return named(this.devices, 'instrument', instrument).connect();
  }

  /** Ends the instrument's connections, as its dead-socket port does. */
  dropClients(instrument: string): void {
    named(this.devices, 'instrument', instrument).dropLinks();
  }

  /** Whether `connect` would work now. */
  reachable(instrument: string): boolean {
    return named(this.devices, 'instrument', instrument).reachable();
  }

  cell(channel: string): SimulatedCell {
    const circuit = named(this.circuits, 'channel', channel);
    this.timeline.catchUp();
    circuit.advance(this.timeline.time_s);
    const { capacity_Ah, resistance_ohm } = circuit.cell;
    const { source, sink } = this.options.bench.channels[channel]!;
    const isOn = (wired?: OutputRef): boolean =>
      wired !== undefined && this.devices.get(wired.instrument)!.output(wired.output).on;
    return {
      ...circuit.truth,
      capacity_Ah,
      resistance_ohm,
      source_on: isOn(source),
      sink_on: isOn(sink),
      record: circuit.recorder.copy(),
    };
  }

  /** From the start of the simulation. */
  now_s(): number {
    this.timeline.catchUp();
    return this.timeline.time_s;
  }

  /** Whether a fault other than a leak has begun that has not yet ended, or never will. */
  get hasLastingFault(): boolean {
    return this.faults.isAnyActive;
  }

  /** See `Circuit.foresee`. */
  cellSteady_s(
    channel: string,
    room: { voltage_V: number; current_A: number },
    most_s: number,
    poll_s: number,
  ): number {
    return named(this.circuits, 'channel', channel).foresee(room, most_s, poll_s);
  }

  /** Uses up the noise of this many readings, by each output that measures when it is asked. */
  discardReadings(channel: string, readings: number): void {
    for (const { on, sampler } of named(this.circuits, 'channel', channel).stages) {
      if (on && !sampler.holds) for (let left = readings; left > 0; left--) sampler.read();
    }
  }

  isChamberSteady(name: string): boolean {
    return named(this.devices, 'instrument', name).chamber.air.isSteady(this.now_s());
  }

  /** Plays a fault at its `at_s`, or at once if that is past or left out. */
  inject(fault: Omit<ScriptedFault, 'at_s'> & { at_s?: number }): void {
    this.timeline.catchUp();
    this.faults.schedule({ ...fault, at_s: Math.max(fault.at_s ?? 0, this.timeline.time_s) });
    this.timeline.catchUp();
  }

  /** Does what a person would do at the panel. */
  setManualChamber(name: string, target_degC: number): void {
    this.timeline.catchUp();
    named(this.devices, 'instrument', name).chamber.change({ setpoint_degC: target_degC, running: true });
  }

  /** The port and baud rate that an instrument has from the factory. */
  linkDefaults(instrument: string): NonNullable<Emulator['link']> {
    return named(this.devices, 'instrument', instrument).emulator?.link ?? {};
  }

  private build(config: InstrumentConfig): Device {
    const { clock, test, emulators, resume, served, speed = 1 } = this.options;
    const factory = own(emulators, config.driver) ?? own(EMULATORS, config.driver);
    if (!factory && config.driver !== MANUAL_CHAMBER) {
      throw new Refusal(
        `Instrument ${config.name}: the driver ${config.driver} has no emulator, so it cannot be simulated. ` +
          'A plug-in driver exports one as `emulator`.',
      );
    }
    const left_degC = own(resume?.temperature_degC, config.name);
    const device = new Device(
      config,
      factory,
      new ChamberAir(left_degC ?? ROOM_DEGC, speed),
      clock,
      this.timeline,
      !served,
      test.simulation,
    );
    if (left_degC !== undefined) device.chamber.change({ setpoint_degC: left_degC, running: true });
    device.powerOn();
    return device;
  }

  private wire(channel: string): Circuit {
    const { bench, resume, observe, speed = 1 } = this.options;
    const test = { ...this.options.test, ...own(this.options.test.own_figures, channel) };
    const { time_s } = this.timeline;
    const roles = named(new Map(Object.entries(bench.channels)), 'channel', channel);
    const deviceOf = (name: string): Device => named(this.devices, 'instrument', name);
    const housing = roles.chamber === undefined ? undefined : deviceOf(roles.chamber);
    const air = housing?.chamber.air;

    const cell = new CellModel(test, channel, air?.at(time_s) ?? ROOM_DEGC);
    if (test.simulation.fade) cell.age(own(resume?.passed_Ah, channel) ?? 0);
    cell.restAt(cell.soc + (own(resume?.net_charge_Ah, channel) ?? 0) / cell.capacity_Ah);
    const { seed, voltage_noise_V } = test.simulation;
    const normal = normalStream(seed, channel, 'noise', time_s);
    const noise_V = (): number => voltage_noise_V && voltage_noise_V * normal();
    const recorder = new Recorder(test.limits, startingLimits(test));
    const circuit = new Circuit(cell, recorder, air, noise_V, speed, time_s);
    circuit.observer = observe && ((cause, truth) => observe(channel, cause, truth, recorder.record));

    housing?.cellsInside.push(circuit);
    for (const output of [roles.source, roles.sink]) {
      if (output) circuit.attach(deviceOf(output.instrument).output(output.output));
    }
    if (roles.meter !== undefined) {
      deviceOf(roles.meter).voltageProbe = circuit;
      circuit.watch(deviceOf(roles.meter).probeSampler);
    }
    if (roles.ammeter !== undefined) {
      const ammeter = deviceOf(roles.ammeter);
      ammeter.shuntProbe = circuit;
      ammeter.circuits.add(circuit);
      circuit.shunt_ohm = Math.abs(ammeter.shunt_ohm);
    }
    if (roles.thermometer !== undefined) deviceOf(roles.thermometer).temperatureProbe = circuit;
    for (const name of [roles.source?.instrument, roles.sink?.instrument, roles.meter, roles.thermometer]) {
      if (name !== undefined) deviceOf(name).circuits.add(circuit);
    }
    return circuit;
  }
}

export function createSimulator(options: SimulatorOptions): Simulator {
  return new Simulator(options);
}

export function isComputerFault(fault: Pick<ScriptedFault, 'kind'>): boolean {
  return (COMPUTER_FAULTS as readonly string[]).includes(fault.kind);
}

/** The bench of a dry run that names none: an ideal source-measure unit for each cell, and one chamber. */
export function idealBench(channels: readonly string[], withThermometers = false): Bench {
  const smuOf = (channel: string): string => (channels.length > 1 ? `smu-${channel}` : 'smu');
  const thermometerOf = (channel: string): string => smuOf(channel).replace('smu', 'thermometer');
  const configs = [
    ...(withThermometers ? channels : []).map((channel) => ({
      name: thermometerOf(channel),
      driver: 'keysight-34461a',
      address: '',
    })),
    ...channels.map((channel) => ({ name: smuOf(channel), driver: 'ideal-smu', address: '' })),
    { name: 'chamber', driver: 'watlow-f4t', address: '' },
  ];
  return {
    instruments: Object.fromEntries(configs.map((config) => [config.name, config])),
    channels: Object.fromEntries(
      channels.map((channel) => {
        const smu = { instrument: smuOf(channel), output: 1 };
        const probe = withThermometers && { thermometer: thermometerOf(channel) };
        return [channel, { source: smu, sink: smu, ...probe, chamber: 'chamber', accept_unprotected: false }];
      }),
    ),
    reconnect_for_s: 600,
  };
}
