import type { CellReading } from '../../bench/channel.js';
import { type Direction, type Setpoint, worstError } from '../../core/instrument.js';
import { Schedule } from '../../core/profile.js';
import type { EndReason, ProfileStep, Tracking } from '../../core/step.js';
import { noTracking, Tracker } from '../../core/tracking.js';
import type { ActiveStep, CurrentRange } from '../../store/checkpoint.js';
import type { Cell } from '../cell.js';
import { distance, type Leeway } from '../leeway.js';
import { type Level, Levels } from '../profile-levels.js';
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
import { Approach } from './approach.js';
import type { Controller, Verdict } from './controller.js';
import { CurrentWatch, restsBeyond } from './current-watch.js';
import { WindowWatch } from './window-watch.js';

/** Too long for any instrument's timer. Arming a timer breaks the current, so a profile does without. */
const UNTIMED_S = 365 * 86_400;
/** The current for a power is corrected once it is this far off. */
const POWER_DEADBAND = 0.001;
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
  private readonly levels: Levels;
  private readonly tracker: Tracker;
  private readonly peak_A: Record<Direction, number> = { charge: 0, discharge: 0 };
  private readonly end_V: number;
  private readonly atEnd: EndReason;
  private readonly watch: CurrentWatch;
  private readonly window: WindowWatch;
  private level: Level;
  /** The output has changed, and no reading has shown that yet. */
  private unread = true;
  /** The window holds the present level back. */
  private limited = false;
  /** What the last reading showed, in the profile's unit. */
  private flowing = 0;
  /** The output gives only part of the present level, until a reading has shown the cell's resistance. */
  private probing = false;
  private approach: Approach | undefined = undefined;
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
    this.levels = new Levels(this.schedule, channel.spec);
    this.level = this.levels.first(from_s);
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
    this.window = new WindowWatch(cell, Math.max(this.peak_A.charge, this.peak_A.discharge));
  }

  get tracking(): Tracking | undefined {
    return this.tracker.result;
  }

  async begin(): Promise<Verdict> {
    const { cell } = this;
    if (await restsBeyond(cell, this.schedule.direction, this.end_V)) return this.atEnd;
    if (this.left_s <= 0) return cell.sampler.pollAtRest().then(() => 'time');
    const verdict = await this.setLevel();
    if (verdict) await cell.sampler.pollAtRest();
    return verdict;
  }

  judge(reading: CellReading): Verdict | Promise<Verdict> {
    const { channel } = this.cell;
    const { voltage_V, current_A } = reading;
    if (this.unread) this.cell.recorder.recordLatest();
    this.unread = false;
    this.window.follow(reading);
    this.flowing = this.schedule.unit === 'W' ? current_A * voltage_V : current_A;
    const state = channel.driving && this.isMeasurable() ? this.watch.assess(reading) : 'steady';
    if (channel.driving) this.limited = state !== 'steady';
    this.tracker.follow(this.elapsed_s(), this.flowing, this.limited);
    if (!channel.driving) return undefined;
    if (state === 'collapsed') return this.afterCollapse(current_A);

    const { direction, current_A: set_A } = channel.driving.setpoint;
    const sign = signOf(direction);
    this.approach!.follow(reading);
    const leaving = state === 'steady' && this.window.isLeaving(channel.driving.setpoint);
    if (direction !== this.schedule.direction) return leaving ? this.holdBack() : undefined;
    if (leaving) return this.atEnd;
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
    const { channel, ledger } = this.cell;
    if (this.unread) return ledger.now_s();
    const levelDue_s = this.levelDue_s();
    const near_s = (channel.driving && !this.limited && this.approach?.due_s) || Infinity;
    // A poll just before the next level would make that level late.
    return near_s + this.levels.change_s < levelDue_s ? near_s : levelDue_s;
  }

  private levelDue_s(): number {
    const { next_s, until_s } = this.level;
    const { value } = this.schedule.at(until_s);
    // A current that could not be read before the step's end would flow past that end.
    const needed_s = value === 0 ? SLACK_S : this.levels.timeToRead_s(value);
    return until_s + needed_s > this.step.duration_s ? Infinity : this.active.origin_s + next_s;
  }

  narrow(leeway: Leeway, { voltage_V, output_V }: CellReading): void {
    const { channel, test } = this.cell;
    if (!channel.driving) return;
    if (this.limited || this.schedule.unit === 'W') return leeway.needEveryPoll();
    const { setpoint } = channel.driving;
    leeway.limitVoltage(distance(voltage_V, this.end_V));
    leeway.limitVoltage(distance(voltage_V, windowEnd_V(test, setpoint.direction)));
    leeway.limitVoltage(distance(output_V, setpoint.voltage_V));
  }

  async advance(): Promise<Verdict> {
    const { checkpoint, ledger, recorder } = this.cell;
    if (this.unread) return undefined;
    if (ledger.now_s() + SLACK_S < this.levelDue_s())
      return this.probing ? this.changeLevel() : this.correctPower();
    const [before, now_s] = [this.level, this.elapsed_s()];
    recorder.recordLatest();
    if (now_s - this.saved_s >= SAVE_EVERY_S) {
      this.saved_s = now_s;
      checkpoint.saveSoon();
    }
    this.level = this.levels.after(before, now_s);
    const { value } = this.level;
    return value === before.value && !this.probing ? undefined : this.changeLevel(before);
  }

  /** Sets the level, and waits until it can be read. `before` is left out for a level that follows its own probe. */
  private async changeLevel(before?: Level): Promise<Verdict> {
    const { channel, ledger, outputs } = this.cell;
    const [earlier, wasLimited] = [channel.lastSwitch, this.limited];
    const verdict = await this.setLevel();
    if (verdict) return verdict;
    const { lastSwitch } = channel;
    if (lastSwitch && lastSwitch !== earlier) {
      const began_s = this.elapsed_s(ledger.timeOf(lastSwitch.began_s));
      this.tracker.follow(this.elapsed_s(ledger.timeOf(lastSwitch.ended_s)), this.flowing, wasLimited);
      this.tracker.follow(began_s, 0);
      if (before) this.levels.noteDelay(before.value, this.level.value, began_s - before.next_s);
    }
    await outputs.settle();
    return undefined;
  }

  private elapsed_s(time_s = this.cell.ledger.now_s()): number {
    return time_s - this.active.origin_s;
  }

  /** Gives a reason, and leaves the outputs alone, if the level would take the cell out of its window. */
  private async setLevel(): Promise<Verdict> {
    const { test, channel, outputs } = this.cell;
    const asked = this.level.value === 0 ? undefined : this.setpoint();
    const current_A = asked ? this.window.allowed_A(asked) : 0;
    const refused = asked !== undefined && current_A === 0;
    if (refused && asked.direction === this.schedule.direction) return this.atEnd;
    this.limited = refused;
    this.probing = !refused && current_A < (asked?.current_A ?? 0);
    this.unread = true;
    this.window.expectChange();
    const spec = asked && channel.spec[asked.direction]!.spec;
    if (!asked || !spec || current_A < spec.set_current(current_A).resolution) {
      await outputs.rest();
      return undefined;
    }
    this.watch.expectNewLevel();
    this.approach = new Approach(this.cell, this.endFor_V(asked.direction));
    const most_A = Math.max(...spec.directions.map((each) => this.peak_A[each]));
    await outputs.drive({ ...asked, current_A }, tripsFor(test, most_A, UNTIMED_S));
    return undefined;
  }

  private endFor_V(direction: Direction): number {
    return direction === this.schedule.direction ? this.end_V : windowEnd_V(this.cell.test, direction);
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
    const past_V = backstop_V(test, channel.spec, direction, this.endFor_V(direction));
    // With no sense wires, the leads' drop would end the profile far too early.
    if (spec.at_voltage_limit !== 'regulates' || (isMain && !spec.remote_sense)) return past_V;
    return nearer_V(direction, past_V, edge_V - signOf(direction) * worstError(spec.set_voltage, edge_V));
  }

  private async correctPower(): Promise<undefined> {
    const { channel, ledger, outputs } = this.cell;
    if (this.schedule.unit !== 'W' || !channel.driving || this.limited) return;
    const end_s = Math.min(this.levelDue_s(), this.active.origin_s + this.step.duration_s);
    if (ledger.now_s() + 2 * this.levels.timeToRead_s(this.level.value) > end_s) return;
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
    this.probing = false;
    this.window.expectChange();
    await outputs.rest();
    await outputs.settle();
    return undefined;
  }
}
