import type { CellReading } from '../../bench/channel.js';
import { type Direction, type Setpoint, worstError } from '../../core/instrument.js';
import { Schedule } from '../../core/profile.js';
import type { EndReason, ProfileStep, Tracking } from '../../core/step.js';
import { noTracking, Tracker } from '../../core/tracking.js';
import type { ActiveStep, CurrentRange } from '../../store/checkpoint.js';
import type { Cell } from '../cell.js';
import { type Level, levelAfter, restUntil, timeToRead_s } from '../profile-levels.js';
import { likelyResistance_ohm } from '../resistance.js';
import {
  backstop_V,
  currentError_A,
  directionOf,
  nearer_V,
  signOf,
  tripsFor,
  windowEnd_V,
} from '../setpoints.js';
import { peakCurrents_A } from '../step-check.js';
import type { Controller, Verdict } from './controller.js';
import { CurrentWatch, restsBeyond } from './current-watch.js';

/** Too long for any instrument's timer. Arming a timer breaks the current, so a profile does without. */
const UNTIMED_S = 365 * 86_400;
/** The current for a power is corrected once it is this far off. */
const POWER_DEADBAND = 0.001;
/** The earliest that a level is sent, to make up for the time that its commands take. */
const LONGEST_LEAD_S = 0.25;
/** How often the tracking error so far goes into the checkpoint. */
const SAVE_EVERY_S = 600;
const SLACK_S = 1e-6;

/**
 * Plays a profile by the step's elapsed time, so lateness never adds up and a resume finds its place. The window
 * ends it in the direction that it mainly flows in. In the other, as when braking on a full cell, the window only
 * holds the current back.
 */
export class ProfilePlayer implements Controller {
  readonly type = 'PROFILE';
  readonly possibleCurrent: CurrentRange = { min_A: 0, max_A: 0 };
  private readonly schedule: Schedule;
  private readonly tracker: Tracker;
  private readonly peak_A: Record<Direction, number> = { charge: 0, discharge: 0 };
  private readonly end_V: number;
  private readonly atEnd: EndReason;
  private readonly watch: CurrentWatch;
  private level: Level;
  /** The output has changed, and no reading has shown that yet. */
  private unread = true;
  /** The window holds the present level back. */
  private limited = false;
  /** What the last reading showed, in the profile's unit. */
  private flowing = 0;
  private lead_s = 0;
  private saved_s: number;

  /** `left_s` is what remains of the step's duration. */
  constructor(
    private readonly cell: Cell,
    private readonly step: ProfileStep,
    private readonly active: ActiveStep,
    private readonly left_s: number,
  ) {
    const { test, channel } = cell;
    const from_s = Math.max(0, step.duration_s - left_s);
    this.schedule = new Schedule(step, test.profiles);
    this.tracker = new Tracker(this.schedule, from_s, (active.tracking ??= noTracking()));
    this.level = restUntil(from_s);
    this.saved_s = from_s;
    this.watch = new CurrentWatch(cell);
    this.end_V = step.until_voltage_V ?? windowEnd_V(test, this.schedule.direction);
    this.atEnd = step.until_voltage_V === undefined ? 'window' : 'voltage';
    for (const signed_A of peakCurrents_A(step, test)) {
      const direction = directionOf(signed_A);
      const peak_A = (this.peak_A[direction] = Math.abs(signed_A));
      const most_A = peak_A + currentError_A(channel.spec[direction]!.spec, peak_A);
      this.possibleCurrent[signed_A > 0 ? 'max_A' : 'min_A'] = signOf(direction) * most_A;
    }
  }

  get tracking(): Tracking | undefined {
    return this.tracker.result;
  }

  async begin(): Promise<Verdict> {
    const { cell } = this;
    if (await restsBeyond(cell, this.schedule.direction, this.end_V)) return this.atEnd;
    if (this.left_s <= 0) return cell.sampler.pollAtRest().then(() => 'time');
    this.level = levelAfter(this.level, this.level.until_s, this.schedule, cell.channel.spec);
    await this.setLevel();
    return undefined;
  }

  judge(reading: CellReading): Verdict | Promise<Verdict> {
    const { channel, recorder } = this.cell;
    const { voltage_V, current_A } = reading;
    if (this.unread) recorder.recordLatest();
    this.unread = false;
    this.flowing = this.schedule.unit === 'W' ? current_A * voltage_V : current_A;
    const state = channel.driving && this.isMeasurable() ? this.watch.assess(reading) : 'steady';
    if (channel.driving) this.limited = state !== 'steady';
    this.tracker.follow(this.elapsed_s(), this.flowing, this.limited);
    if (!channel.driving) return undefined;
    if (state === 'collapsed') return this.afterCollapse(current_A);

    const { direction, current_A: set_A } = channel.driving.setpoint;
    const sign = signOf(direction);
    if (direction !== this.schedule.direction)
      return this.isAtEdge(direction, voltage_V) && state === 'steady' ? this.holdBack() : undefined;
    // An output that tapers at its voltage has reached the end if the missing current would take the cell there.
    const missing_A = state === 'tapering' ? set_A - sign * current_A : 0;
    const short_V = sign * (this.end_V - voltage_V);
    return short_V <= missing_A * likelyResistance_ohm(this.cell) ? this.atEnd : undefined;
  }

  async explainOff(): Promise<Verdict> {
    const { channel } = this.cell;
    if (channel.driving!.spec.at_voltage_limit !== 'cuts_off') await channel.checkSwitches();
    return this.afterCollapse(0);
  }

  due_s(): number {
    if (this.unread) return this.cell.ledger.now_s();
    const { next_s, until_s } = this.level;
    return until_s + SLACK_S >= this.step.duration_s ? Infinity : this.active.origin_s + next_s - this.lead_s;
  }

  async advance(): Promise<void> {
    const { channel, checkpoint, ledger, outputs, recorder } = this.cell;
    if (this.unread) return;
    if (ledger.now_s() + SLACK_S < this.due_s()) return this.correctPower();
    const [before, now_s] = [this.level, this.elapsed_s()];
    recorder.recordLatest();
    this.level = levelAfter(before, now_s, this.schedule, channel.spec);
    if (now_s - this.saved_s >= SAVE_EVERY_S) {
      this.saved_s = now_s;
      checkpoint.saveSoon();
    }
    if (this.level.value === before.value) return;
    const [earlier, wasLimited] = [channel.lastSwitch, this.limited];
    await this.setLevel();
    const { lastSwitch } = channel;
    if (lastSwitch && lastSwitch !== earlier) {
      const ended_s = this.elapsed_s(ledger.timeOf(lastSwitch.ended_s));
      this.tracker.follow(ended_s, this.flowing, wasLimited);
      this.tracker.follow(this.elapsed_s(ledger.timeOf(lastSwitch.began_s)), 0);
      this.lead_s = Math.min(LONGEST_LEAD_S, Math.max(0, this.lead_s + (ended_s - before.next_s) / 2));
    }
    await outputs.settle();
  }

  private elapsed_s(time_s = this.cell.ledger.now_s()): number {
    return time_s - this.active.origin_s;
  }

  private async setLevel(): Promise<void> {
    const { test, channel, outputs, sampler } = this.cell;
    const { value } = this.level;
    const direction = directionOf(value);
    this.unread = true;
    this.limited =
      value !== 0 &&
      direction !== this.schedule.direction &&
      this.isAtEdge(direction, sampler.last.voltage_V);
    if (value === 0 || this.limited) return outputs.rest();
    const setpoint = this.setpoint();
    const { resolution } = channel.spec[direction]!.spec.set_current(setpoint.current_A);
    if (setpoint.current_A < resolution) return outputs.rest();
    this.watch.expectNewLevel();
    const most_A = Math.max(this.peak_A.charge, this.peak_A.discharge);
    const trips = tripsFor(
      test,
      channel.spec.charge?.name === channel.spec.discharge?.name ? most_A : this.peak_A[direction],
      UNTIMED_S,
    );
    await outputs.drive(setpoint, trips);
  }

  /** For a power, the current allows for the step in voltage that it will cause. */
  private setpoint(): Setpoint {
    const { value } = this.level;
    const { last } = this.cell.sampler;
    const direction = directionOf(value);
    let signed_A = value;
    if (this.schedule.unit === 'W') {
      const resistance_ohm = likelyResistance_ohm(this.cell);
      const emf_V = last.voltage_V - last.current_A * resistance_ohm;
      signed_A = (2 * value) / (emf_V + Math.sqrt(Math.max(0, emf_V ** 2 + 4 * resistance_ohm * value)));
    }
    const current_A = Math.min(Math.abs(signed_A), this.peak_A[direction]);
    return { direction, current_A, voltage_V: this.voltageSetting_V(direction) };
  }

  /** An output that regulates is set inside the window, because a peak can take the cell there between two polls. */
  private voltageSetting_V(direction: Direction): number {
    const { test, channel } = this.cell;
    const { spec } = channel.spec[direction]!;
    const edge_V = windowEnd_V(test, direction);
    const isMain = direction === this.schedule.direction;
    const past_V = backstop_V(test, channel.spec, direction, isMain ? this.end_V : edge_V);
    // With no sense wires, the leads' drop would end the profile far too early.
    if (spec.at_voltage_limit !== 'regulates' || (isMain && !spec.remote_sense)) return past_V;
    return nearer_V(direction, past_V, edge_V - signOf(direction) * worstError(spec.set_voltage, edge_V));
  }

  private async correctPower(): Promise<void> {
    const { channel, ledger, outputs } = this.cell;
    if (this.schedule.unit !== 'W' || !channel.driving || this.limited) return;
    const end_s = Math.min(this.due_s(), this.active.origin_s + this.step.duration_s);
    if (ledger.now_s() + 2 * timeToRead_s(channel.spec, this.level.value) > end_s) return;
    const { setpoint, spec } = channel.driving;
    const current_A = Math.min(
      Math.abs(this.level.value) / this.cell.sampler.last.voltage_V,
      this.peak_A[setpoint.direction],
    );
    const least_A = Math.max(POWER_DEADBAND * current_A, spec.set_current(current_A).resolution);
    if (Math.abs(current_A - setpoint.current_A) <= least_A) return;
    await outputs.adjust({ ...setpoint, current_A });
    await outputs.settle();
  }

  private isAtEdge(direction: Direction, voltage_V: number): boolean {
    return signOf(direction) * (voltage_V - windowEnd_V(this.cell.test, direction)) >= 0;
  }

  /** A current within the instrument's own error can read as none, which must not pass for a lead that is off. */
  private isMeasurable(): boolean {
    const { spec, setpoint } = this.cell.channel.driving!;
    return setpoint.current_A > 2 * currentError_A(spec, setpoint.current_A);
  }

  /** Throws unless the instrument's own voltage limit stopped the current. */
  private async afterCollapse(current_A: number): Promise<Verdict> {
    const { direction } = this.cell.channel.driving!.setpoint;
    await this.watch.explainCollapse(current_A);
    return direction === this.schedule.direction ? 'instrument_limit' : this.holdBack();
  }

  /** Rests until the next level. */
  private async holdBack(): Promise<Verdict> {
    const { outputs } = this.cell;
    this.limited = this.unread = true;
    await outputs.rest();
    await outputs.settle();
    return undefined;
  }
}
