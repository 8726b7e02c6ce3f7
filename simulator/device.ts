import { createHash } from 'node:crypto';
import type { InstrumentConfig } from '../src/core/bench.js';
import type { Clock } from '../src/core/clock.js';
import { LinkError } from '../src/core/errors.js';
import { EMULATED_SERIAL } from '../src/core/instrument.js';
import type { Link } from '../src/core/link.js';
import type { Simulation } from '../src/core/simulation.js';
import { ChamberUnit } from './chamber-unit.js';
import type { Emulator, EmulatorContext, EmulatorFactory } from './emulator.js';
import { InProcessLink } from './in-process-link.js';
import { type ChamberAir, ROOM_DEGC } from './physics/chamber.js';
import type { Circuit } from './physics/circuit.js';
import { drawErrors, EXACT, type InstrumentErrors } from './physics/instrument-errors.js';
import { PowerStage, type Sensor } from './physics/power-stage.js';
import { uniformStream } from './physics/random.js';
import { Sampler } from './physics/sampler.js';
import type { Timeline } from './timeline.js';
import type { WrongReading } from './wrong-reading.js';

const OVERFLOW = 9.9e37;

type Spoiler = (reply: string) => string;

/** One instrument on the simulated bench: its hardware, its emulator and its connections. */
export class Device implements EmulatorContext {
  readonly serial: string;
  readonly chamber: ChamberUnit;
  readonly stages = new Map<number, PowerStage>();
  /** The cells that its outputs or probes are wired to. */
  readonly circuits = new Set<Circuit>();
  /** The cells inside it, if it is a chamber. */
  readonly cellsInside: Circuit[] = [];
  voltageProbe: Circuit | undefined = undefined;
  /** The circuit whose shunt it is across. */
  shuntProbe: Circuit | undefined = undefined;
  temperatureProbe: Circuit | undefined = undefined;
  emulator: Emulator | undefined = undefined;

  // The state of its faults.
  unplugged = false;
  silent = false;
  frozen = false;
  overflowNext = false;
  overflowAll = false;
  readonly spoilNext: Spoiler[] = [];
  readonly spoilAll = new Set<Spoiler>();
  nextReplyDelay_s = 0;
  wrongVoltage: WrongReading | undefined = undefined;

  /** Its reading as a voltmeter. */
  readonly probeSampler: Sampler<number>;
  private probeErrors = EXACT;
  private readonly timing = { refresh_s: 0, start_delay_s: 0, setting_delay_s: 0 };
  private overflowed = false;
  /** When its last connection closed. */
  private closed_s = -Infinity;
  private readonly links = new Set<InProcessLink>();
  private readonly probeSensors = { voltage: this.sensor(), temperature: this.sensor() };

  constructor(
    readonly config: InstrumentConfig,
    private readonly factory: EmulatorFactory | undefined,
    air: ChamberAir,
    readonly clock: Clock,
    readonly timeline: Timeline,
    readonly timesMessages: boolean,
    private readonly simulation: Simulation,
  ) {
    this.probeSampler = new Sampler(
      this.timing,
      this.phaseOf('probe'),
      () => this.voltageProbe?.probe_V() ?? 0,
      (true_V) => true_V + (this.voltageProbe?.noise_V() ?? 0) + this.probeErrors.read_V(true_V),
    );
    const digest = createHash('sha256').update(config.name).digest();
    this.serial = `${EMULATED_SERIAL}${digest.readUInt32LE()}`;
    this.chamber = new ChamberUnit(
      air,
      this.sensor(false),
      () => timeline.time_s,
      () => this.cellsInside.forEach((circuit) => circuit.advance(timeline.time_s)),
    );
  }

  now_s(): number {
    return this.timeline.time_s;
  }

  output(number: number): PowerStage {
    let stage = this.stages.get(number);
    if (!stage) {
      stage = new PowerStage(this.timing, this.phaseOf(number), this.sensor(), this.sensor());
      this.stages.set(number, stage);
    }
    return stage;
  }

  probe_V(): number {
    const reading_V = this.probeSensors.voltage(
      this.shuntProbe ? this.shunt_V(this.shuntProbe) : this.probeSampler.read(),
    );
    return this.wrongVoltage?.apply(reading_V) ?? reading_V;
  }

  probe_degC(): number {
    return this.probeSensors.temperature(this.temperatureProbe?.cell.temperature_degC ?? ROOM_DEGC);
  }

  powerOn(): void {
    this.emulator = this.factory?.(this);
    const [own, asked] = [this.emulator?.timing, this.config.emulation];
    this.timing.refresh_s = asked?.refresh_s ?? own?.refresh_s ?? 0;
    this.timing.start_delay_s = asked?.start_delay_s ?? own?.start_delay_s ?? 0;
    this.timing.setting_delay_s = own?.setting_delay_s ?? 0;
    this.probeErrors = this.errorsOf('probe');
    for (const [number, stage] of this.stages) stage.errors = this.errorsOf(number);
  }

  powerOff(): void {
    this.emulator = undefined;
    for (const stage of this.stages.values()) stage.reset();
    this.chamber.change({ running: false, setpoint_degC: ROOM_DEGC });
    this.dropLinks();
  }

  reachable(): boolean {
    this.timeline.catchUp();
    return !this.unplugged && this.emulator !== undefined;
  }

  connect(): Link {
    if (!this.reachable()) throw new LinkError(`${this.config.name} cannot be reached.`);
    if (this.clock.now_s() < this.closed_s + (this.emulator!.refuses_after_close_s ?? 0)) {
      throw new LinkError(`${this.config.name} refused the connection: its last one has only just closed.`);
    }
    const link = new InProcessLink(this, () => {
      if (this.links.delete(link)) this.closed_s = this.clock.now_s();
    });
    if (this.emulator!.oneClient && this.links.size > 0) {
      link.drop(`${this.config.name} closed the connection: it serves one client at a time.`);
    } else this.links.add(link);
    return link;
  }

  dropLinks(): void {
    for (const link of this.links) link.drop(`The link to ${this.config.name} was lost.`);
  }

  advance(): void {
    const { time_s } = this.timeline;
    for (const circuit of this.circuits) circuit.advance(time_s);
    for (const stage of this.stages.values()) stage.expire(time_s);
  }

  settle(): void {
    for (const circuit of this.circuits) circuit.settle();
  }

  exchange(message: string): string | undefined {
    this.advance();
    const reply = this.emulator?.handle(message);
    for (const circuit of this.circuits) circuit.follow();
    if (this.overflowed) this.overflowNext = this.overflowed = false;
    if (reply === undefined || this.spoilNext.length + this.spoilAll.size === 0) return reply;
    return (this.spoilNext.shift() ?? [...this.spoilAll].at(-1)!)(reply);
  }

  /** The shunt that is really there. Negative if the meter's leads are swapped. */
  get shunt_ohm(): number {
    return this.config.emulation?.shunt_ohm ?? this.config.shunt?.resistance_ohm ?? 0;
  }

  /** A data sheet gives an ammeter's errors in amps, for the shunt that the bench file states. */
  private shunt_V(circuit: Circuit): number {
    const stated_ohm = this.config.shunt?.resistance_ohm ?? 1;
    const shown_A = (circuit.leadCurrent_A * this.shunt_ohm) / stated_ohm;
    return (shown_A + this.probeErrors.read_A(shown_A)) * stated_ohm;
  }

  private errorsOf(part: string | number): InstrumentErrors {
    const { name, emulation = {} } = this.config;
    return drawErrors(this.simulation, this.emulator?.dataSheet, emulation, name, part);
  }

  private phaseOf(part: string | number): number {
    return uniformStream(this.simulation.seed, this.config.name, part, 'phase')();
  }

  private sensor(overflows = true): Sensor {
    const memory = { last: NaN };
    return (value) => {
      if (overflows && (this.overflowNext || this.overflowAll)) {
        this.overflowed = true;
        return OVERFLOW;
      }
      if (!this.frozen || Number.isNaN(memory.last)) memory.last = value;
      return memory.last;
    };
  }
}
