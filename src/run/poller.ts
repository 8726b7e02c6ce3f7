import { type Clock, withDeadline } from '../core/clock.js';
import { Fault, LinkError } from '../core/errors.js';
import { formatDuration, formatQuantity } from '../core/format.js';
import type { Reading, Setpoint, Trips } from '../core/instrument.js';
import type { Sample } from '../core/sample.js';
import type { StepType, TemperatureStep } from '../core/step.js';
import type { Limits, Test } from '../core/test-plan.js';
import type { Checkpoint, Exposure, Finding, Progress } from '../store/checkpoint.js';
import type { RunWriter } from '../store/run-writer.js';
import type { CellReading, Channel } from '../bench/channel.js';
import { FrozenWatch } from './guards/frozen-watch.js';
import { Ledger } from './ledger.js';
import { checkLimits, withTolerance } from './guards/limits.js';
import { type Observer, Recorder } from './recorder.js';
import { currentError_A, signOf } from './setpoints.js';
import type { SharedChamber } from '../bench/shared-chamber.js';
import { Sleeper } from '../bench/sleeper.js';
import { AgreementWatch, ToleranceWatch } from './guards/watches.js';

/** Ends a run that nothing is wrong with. */
export class Halt extends Error {
  constructor(
    readonly status: 'stopped' | 'interrupted',
    reason: string,
  ) {
    super(reason);
  }
}

export const NO_EXPOSURE: Exposure = { min_A: 0, max_A: 0 };
/** In rated capacities: no cell takes or gives this much in one direction. */
export const CHARGE_BUDGET = 1.5;
/** A poll that is this late makes a gap. An instrument that several cells share can take seconds to be free. */
export const LATEST_POLL_S = 10;
const SLOWEST_SWITCH_S = 60;
const SLOW_DISK_S = 1;
export const CLOCK_STEP_S = 2;

export type SavedState = Omit<Checkpoint, 'format'>;

/** One cell on its channel. Every switch and every reading goes through here, to be counted and checked. */
export class Poller {
  readonly test: Test;
  readonly clock: Clock;
  readonly ledger: Ledger;
  readonly recorder: Recorder;
  readonly progress: Progress;
  readonly frozen: FrozenWatch;
  exposure: Exposure;
  finding: Finding | undefined;
  /** The last voltage that gave no cause for doubt. */
  trusted_V: number;
  lastReading: Reading & Pick<CellReading, 'surface_degC'>;
  /** The last reading before the output was started. */
  beforeDrive: Reading;
  /** The running soak's. They outlast a short gap, but not the process. */
  soakTimes: { granted_s?: number; arrived_s?: number } = {};
  step_type: StepType = 'REST';
  waiting_for: string | undefined = undefined;
  /** From a lost link or a stall until it has been accounted for. */
  inGap = false;
  /** Gaps since the last good poll. */
  gapsInARow = 0;
  private halted: Halt | Fault | undefined = undefined;
  private error_A = 0;
  private wallLead_s: number;
  private widened: {
    limits: Limits;
    target?: TemperatureStep;
    soaked?: TemperatureStep;
    soaking?: TemperatureStep;
  };
  private readonly sleeper: Sleeper;
  private readonly agreement = new AgreementWatch();
  private readonly tolerance: ToleranceWatch;

  constructor(
    readonly channel: Channel,
    readonly chamber: SharedChamber | undefined,
    writer: RunWriter,
    saved: SavedState,
    now_s: number,
    observer: Observer,
  ) {
    this.test = writer.record.test;
    this.clock = channel.station.rig.clock;
    this.ledger = new Ledger(this.clock, saved, now_s);
    this.recorder = new Recorder(writer, this.clock, this.ledger, observer);
    this.progress = saved.progress;
    this.exposure = saved.exposure;
    this.finding = saved.finding;
    this.trusted_V = saved.reading.voltage_V;
    this.lastReading = this.beforeDrive = saved.reading;
    this.wallLead_s = this.clock.unix_s() - now_s;
    this.widened = { limits: this.test.limits };
    this.sleeper = new Sleeper(this.clock);
    this.frozen = new FrozenWatch(this.test.cell.capacity_Ah, this.recorder);
    this.tolerance = new ToleranceWatch(this.recorder);
  }

  /** The test's limits, with room for the chamber's tolerance. */
  get limits(): Limits {
    const target = this.chamber?.target;
    const { soaked, soaking } = this.progress;
    const { widened } = this;
    if (target !== widened.target || soaked !== widened.soaked || soaking !== widened.soaking) {
      this.widened = {
        limits: withTolerance(this.test.limits, target, soaked, soaking),
        target,
        soaked,
        soaking,
      };
    }
    return this.widened.limits;
  }

  halt(halt: Halt | Fault): void {
    this.halted ??= halt;
    this.sleeper.wake();
  }

  checkHalt(): void {
    if (this.halted) throw this.halted;
  }

  /** Cut short by a halt, so `checkHalt` must follow. */
  wait(duration_s: number): Promise<void> {
    return this.sleeper.sleep(this.halted ? 0 : duration_s);
  }

  async drive(setpoint: Setpoint, trips: Trips): Promise<void> {
    this.checkHalt();
    if (this.chamber?.trouble) throw this.chamber.trouble;
    const { channel, ledger, progress } = this;
    const { direction, current_A } = setpoint;
    if (progress.stroke?.direction !== direction) {
      // After a crash, the step has already passed charge that no checkpoint put in its stroke.
      progress.stroke = { direction, origin_Ah: progress.active?.origin_Ah ?? ledger.net_Ah };
    }
    this.beforeDrive = this.lastReading;
    const [began_s, unbroken] = [ledger.now_s(), channel.continues(direction)];
    await channel.drive(setpoint, trips);
    this.error_A = currentError_A(channel.driving!.spec, current_A);
    this.noteSwitch(began_s, unbroken, signOf(direction) * current_A);
  }

  async rest(): Promise<void> {
    const began_s = this.ledger.now_s();
    await this.channel.rest();
    this.noteSwitch(began_s, false, 0);
  }

  /** Waits until a reading shows the last switch. */
  async settle(): Promise<void> {
    await this.wait(this.channel.settled_s - this.clock.now_s());
    this.checkHalt();
  }

  async pollAtRest(): Promise<Sample> {
    await this.rest();
    await this.settle();
    return this.accept(await this.channel.read());
  }

  /** Counts a reading and checks it. It becomes a row only if the caller records it. */
  accept(reading: CellReading): Sample {
    const { ledger, channel, chamber, progress, recorder } = this;
    const time_s = ledger.now_s();
    this.checkUnbroken(time_s - ledger.counted_s, this.test.poll_s + LATEST_POLL_S);
    ledger.count(time_s, reading);
    const { counters } = ledger;
    const sample: Sample = {
      time_s,
      unix_s: this.clock.unix_s(),
      voltage_V: reading.voltage_V,
      current_A: reading.current_A,
      cycle: progress.cycle,
      step: progress.step,
      step_type: this.step_type,
      charged_Ah: counters.charged_Ah,
      discharged_Ah: counters.discharged_Ah,
      charged_Wh: counters.charged_Wh,
      discharged_Wh: counters.discharged_Wh,
      ambient_degC: chamber?.trouble instanceof LinkError ? undefined : chamber?.temperature_degC,
      surface_degC: reading.surface_degC,
    };
    recorder.hold(sample);
    this.lastReading = reading;
    checkLimits(this.limits, sample, channel.spec.voltmeter.name, this.error_A);
    if (chamber) {
      if (chamber.trouble) throw chamber.trouble;
      this.tolerance.check(chamber, progress.unsoaked ? undefined : progress.soaked, time_s);
    }
    if (channel.driving) this.checkBudget();
    this.agreement.check(channel, sample, reading.output_V);
    this.frozen.check(channel, sample, reading.output_V);
    if (Math.abs(sample.unix_s - time_s - this.wallLead_s) > CLOCK_STEP_S) this.noteClockStep(sample);
    return sample;
  }

  /** No poll happens meanwhile, so a slow disk puts the cell at rest. */
  async saveWhileWatching(): Promise<void> {
    const saving = this.save();
    if (!this.channel.driving) return saving;
    const slow = new Error('The disk is slow.');
    try {
      await withDeadline(this.clock, SLOW_DISK_S, saving, () => slow);
    } catch (error) {
      if (error !== slow) throw error;
      await this.rest().finally(() => saving);
    }
  }

  save(): Promise<void> {
    const { ledger, progress, exposure, finding } = this;
    return this.recorder.writer.saveCheckpoint({
      time_s: ledger.counted_s,
      unix_s: this.clock.unix_s() - (ledger.now_s() - ledger.counted_s),
      counters: ledger.counters,
      reading: { voltage_V: this.trusted_V, current_A: ledger.current_A },
      load: ledger.load,
      progress,
      exposure,
      finding,
    });
  }

  private noteSwitch(began_s: number, unbroken: boolean, set_A: number): void {
    const { ledger } = this;
    const now_s = ledger.now_s();
    if (ledger.current_A !== 0) this.checkUnbroken(began_s - ledger.counted_s, LATEST_POLL_S);
    this.checkUnbroken(now_s - began_s, SLOWEST_SWITCH_S);
    ledger.noteSwitch(unbroken ? now_s : began_s, now_s, set_A);
  }

  /** A stall is handled as a lost link is: the cell was not watched. */
  private checkUnbroken(unwatched_s: number, most_s: number): void {
    if (unwatched_s <= most_s) return;
    throw new LinkError(`The computer was suspended or stalled for ${formatDuration(unwatched_s)}.`);
  }

  private checkBudget(): void {
    const { direction, origin_Ah } = this.progress.stroke!;
    const passed_Ah = Math.abs(this.ledger.net_Ah - origin_Ah);
    if (passed_Ah <= CHARGE_BUDGET * this.test.cell.capacity_Ah) return;
    throw new Fault(
      'limit',
      `The ${direction} has passed ${formatQuantity(passed_Ah, 'Ah', 3)}, which is ${CHARGE_BUDGET} times the ` +
        "cell's capacity. The cell leaks, the leads are on another cell, or the capacity in the test file is too low.",
    );
  }

  private noteClockStep({ unix_s, time_s }: Sample): void {
    const step_s = unix_s - time_s - this.wallLead_s;
    this.wallLead_s += step_s;
    // A resume measures its gap from the last row's wall-clock time.
    this.recorder.recordLatest();
    this.recorder.event({
      type: 'warning',
      message:
        `The computer's clock was set ${step_s > 0 ? 'forward' : 'back'} by ${formatDuration(Math.abs(step_s))}. ` +
        'Unix Time jumps there; Test Time does not.',
    });
  }
}
