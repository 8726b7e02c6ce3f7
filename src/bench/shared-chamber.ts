import { MANUAL_CHAMBER } from '../core/bench.js';
import { Fault, LinkError, messageOf } from '../core/errors.js';
import { commandOn, formatDuration, formatTemperature } from '../core/format.js';
import type { Chamber } from '../core/instrument.js';
import { parkingTarget } from '../core/limits.js';
import type { Test } from '../core/test-plan.js';
import type { TemperatureStep } from '../core/step.js';
import type { Occupant } from './occupants.js';
import { Sleeper } from './sleeper.js';
import type { Station } from './station.js';

/** An occupant whose test is running, or about to. */
export interface Member extends Occupant {
  /** The same for cells that were started together. */
  group: object;
  test: Test;
  /** Every temperature that its test may still set. Known once it has passed pre-flight. */
  targets_degC?: () => number[];
  /** About how long it will be until it ends, or asks for a temperature other than this. Known once it runs. */
  keeps_s?: (target_degC: number | undefined) => number;
}

interface Request {
  member: Member;
  soak: TemperatureStep;
  /** Counts that cell's soaks. */
  order: number;
}

interface Wait {
  /** For whom, and about how long. */
  text: string;
  wait_s: number;
}

const USUAL_INTERVAL_S = 10;
/** A reading this far from the last is taken again, so that one wrong reply fails no run. */
const DOUBTED_JUMP_K = 3;
const RETRY_S = 1;
const LONGEST_UNREAD_S = 3600;
const ESTIMATE_LASTS_S = 60;
const MOST_NAMES = 3;

/**
 * A chamber and the cells in it. Its target changes only while every running cell is at rest and asking for another,
 * and then one of those requests is always granted or refused, so no set of tests can deadlock.
 * It is read on its own schedule, so a slow controller delays no poll.
 */
export class SharedChamber {
  readonly manual: boolean;
  range_degC: Chamber['range_degC'] = undefined;
  /** Always undefined for a manual chamber. */
  temperature_degC: number | undefined = undefined;
  target: TemperatureStep | undefined = undefined;
  /** A person has said that a manual chamber is at its target. */
  confirmed = false;
  /** What each cell in it throws at its next poll. A LinkError passes when the link is back. */
  trouble: Fault | LinkError | undefined = undefined;
  /** By channel. */
  readonly members = new Map<string, Member>();
  /** Set when the last member leaves, after which this object is not used again. */
  parking: Promise<string | undefined> | undefined = undefined;
  /** By channel, the oldest first. */
  private readonly requests = new Map<string, Request>();
  /** The last cell to leave among those that set a temperature. */
  private lastSetter: Member | undefined = undefined;
  private applied: { chamber: Chamber; target_degC: number } | undefined = undefined;
  private estimate: { wait?: Wait; until_s: number } | undefined = undefined;
  private readonly sleeper: Sleeper;
  private watching: Promise<void> | undefined = undefined;

  /** `stopped` gives the occupants that are not members. `earlierParking` may still be setting the chamber. */
  constructor(
    private readonly station: Station,
    readonly name: string,
    private readonly stopped: () => Occupant[],
    private readonly earlierParking?: Promise<unknown>,
  ) {
    this.manual = station.bench.instruments[name]!.driver === MANUAL_CHAMBER;
    this.sleeper = new Sleeper(station.rig.clock);
  }

  /** Sets the target where it is new, or the link is, and takes a reading. */
  async refresh(): Promise<void> {
    if (this.manual) return;
    if (this.earlierParking) await this.earlierParking;
    const connection = this.station.connection(this.name);
    const { temperature_degC, alarm } = await connection.use(async (instrument) => {
      const chamber = instrument.chamber ?? connection.lacks('chamber');
      const target_degC = this.target?.target_degC;
      const isSet = this.applied?.chamber === chamber && this.applied.target_degC === target_degC;
      const objection = target_degC === undefined || isSet ? undefined : this.objectionTo(target_degC);
      // A cell that is still joining is about to be refused for its limit. The target is set once it has gone.
      if (objection && ![...this.members.values()].some(({ keeps_s }) => !keeps_s))
        throw new Fault('chamber', `The chamber was not set: ${objection}`);
      if (target_degC !== undefined && !isSet && !objection) {
        await chamber.set(target_degC);
        this.applied = { chamber, target_degC };
      }
      this.range_degC = chamber.range_degC;
      const reading = await chamber.read();
      const jump_K = Math.abs(reading.temperature_degC - (this.temperature_degC ?? reading.temperature_degC));
      return jump_K > DOUBTED_JUMP_K && !reading.alarm ? chamber.read() : reading;
    });
    this.temperature_degC = temperature_degC;
    if (alarm) throw new Fault('chamber', `Chamber ${this.name} is in alarm: ${alarm}.`);
  }

  /** From here on, the target does not change unless this cell asks too. */
  join(member: Member): void {
    this.members.set(member.channel, member);
    this.estimate = undefined;
  }

  /** Reads the chamber for as long as it has members. */
  watch(): void {
    if (!this.manual) this.watching ??= this.readUntilEmpty();
  }

  /** Whether the chamber is going to this temperature. Throws a Fault if an occupant's limit forbids it. */
  ask(channel: string, soak: TemperatureStep, order: number): boolean {
    // The chamber has not been set and is there already, so setting it disturbs nobody.
    if (!this.target && !this.manual && this.isAt(soak) && !this.objectionTo(soak.target_degC))
      this.setTarget(soak);
    if (!this.isGoingTo(soak)) {
      if (!this.requests.has(channel)) this.estimate = undefined;
      this.requests.set(channel, { member: this.members.get(channel)!, soak, order });
      this.serve(channel);
    }
    if (!this.isGoingTo(soak)) return false;
    this.requests.delete(channel);
    return true;
  }

  /** For a cell whose `ask` has not been granted: whom it waits for, and about how long. */
  describeWait({ target_degC }: TemperatureStep): string {
    return `Needs chamber ${this.name} at ${formatTemperature(target_degC)}, and waits for ${this.queue()?.text ?? 'its turn'}.`;
  }

  /** About how long a cell has yet to wait for its temperature. Zero if it is not waiting. */
  wait_s(channel: string): number {
    return this.requests.has(channel) ? (this.queue()?.wait_s ?? 0) : 0;
  }

  /** The members that are keeping the chamber where it is, and for how long. Undefined if there are none. */
  awaited(outside?: object): Wait | undefined {
    const busy = [...this.members.values()].filter(
      ({ channel, group }) => group !== outside && !this.requests.has(channel),
    );
    if (busy.length === 0) return undefined;
    const wait_s = Math.max(...busy.map((member) => member.keeps_s?.(this.target?.target_degC) ?? 0));
    const names = busy.slice(0, MOST_NAMES).map(({ name, channel }) => `${name} on ${channel}`);
    const more = busy.length > MOST_NAMES ? ` and ${busy.length - MOST_NAMES} more` : '';
    const about = formatDuration(60 * Math.max(1, Math.round(wait_s / 60)));
    return { text: `${names.join(', ')}${more}: about ${about}`, wait_s };
  }

  /** Why the chamber may not be set to this, if some occupant's limit forbids it. */
  objectionTo(target_degC: number, others: Occupant[] = []): string | undefined {
    const stopped = this.stopped().filter(({ channel }) => !this.members.has(channel));
    const tooHot = ({ max_temperature_degC }: Occupant): boolean => target_degC > max_temperature_degC;
    const occupant = [...others, ...this.members.values(), ...stopped].find(tooHot);
    if (!occupant) return undefined;
    const { name, channel, folder, max_temperature_degC } = occupant;
    const advice = stopped.includes(occupant)
      ? ` Its run is stopped. If the cell has been taken out, say so with: ${commandOn('stop', folder)} --release`
      : '';
    return (
      `${formatTemperature(target_degC)} is above the max_temperature of ${name} on ${channel} in chamber ${this.name}, ` +
      `which is ${formatTemperature(max_temperature_degC)}.${advice}`
    );
  }

  isAt({ target_degC, tolerance_degC }: TemperatureStep): boolean {
    if (this.manual) return this.confirmed;
    return Math.abs((this.temperature_degC ?? NaN) - target_degC) <= tolerance_degC;
  }

  /** After a short gap: takes a soak up again, unless that would change the temperature. */
  rejoin(soak: TemperatureStep): boolean {
    if (!this.target && (this.manual || this.isAt(soak)) && !this.objectionTo(soak.target_degC)) {
      this.target = soak;
      this.confirmed = true;
      this.sleeper.wake();
    }
    return this.isGoingTo(soak) && this.isAt(soak);
  }

  /** The last cell to leave parks a chamber that any of them has set. Gives what a person has to do about it. */
  async leave(channel: string, hasSoaked: boolean): Promise<string | undefined> {
    const member = this.members.get(channel);
    if (!member) return undefined;
    if (hasSoaked) this.lastSetter = member;
    this.members.delete(channel);
    this.requests.delete(channel);
    this.estimate = undefined;
    if (this.members.size > 0) return undefined;
    this.sleeper.wake();
    return (this.parking = this.park(member));
  }

  /** `awaited` walks every member's plan, so its answer is kept for a while. */
  private queue(): Wait | undefined {
    const now_s = this.station.rig.clock.now_s();
    if (!this.estimate || now_s > this.estimate.until_s)
      this.estimate = { wait: this.awaited(), until_s: now_s + ESTIMATE_LASTS_S };
    return this.estimate.wait;
  }

  private isGoingTo({ target_degC }: TemperatureStep): boolean {
    return this.target?.target_degC === target_degC;
  }

  /** The oldest request chooses the test that goes next. Within a test, the cell that is furthest behind goes first. */
  private serve(asking: string): void {
    if (this.requests.size < this.members.size) return;
    const requests = [...this.requests.values()];
    // A cell whose request is already the target will go on at its next poll.
    if (requests.some(({ soak }) => this.isGoingTo(soak))) return;
    const { soak, member } = requests
      .filter(({ member }) => member.group === requests[0]!.member.group)
      .reduce((first, request) => (request.order < first.order ? request : first));
    const objection = this.objectionTo(soak.target_degC);
    if (!objection) return this.setTarget(soak);
    if (member.channel === asking) throw new Fault('chamber', `The chamber was not set: ${objection}`);
  }

  private setTarget(soak: TemperatureStep): void {
    this.target = soak;
    this.confirmed = false;
    this.estimate = undefined;
    this.sleeper.wake();
    if (!this.manual) return;
    void this.station.rig.actAsPerson?.(this.name, soak.target_degC).then(() => {
      if (this.target === soak) this.confirmed = true;
    });
  }

  private async readUntilEmpty(): Promise<void> {
    while (this.members.size > 0 && !(this.trouble instanceof Fault)) {
      const { target } = this;
      try {
        await this.refresh();
        if (this.trouble instanceof LinkError) this.trouble = undefined;
      } catch (error) {
        if (error instanceof LinkError) this.trouble ??= error;
        else this.trouble = new Fault('chamber', messageOf(error));
      }
      if (this.members.size === 0 || (!this.trouble && target !== this.target)) continue;
      await this.sleeper.sleep(this.untilNextReading_s());
    }
  }

  private untilNextReading_s(): number {
    const intervals_s = [...this.members.values()].map(({ test: { poll_s } }) =>
      Math.max(poll_s, Math.min(USUAL_INTERVAL_S, 10 * poll_s)),
    );
    const interval_s = Math.min(...intervals_s);
    if (this.trouble) return Math.min(RETRY_S, interval_s);
    // A fast dry run leaves out the readings of a chamber that stands still.
    const steady_s = this.station.rig.foresight?.chamberSteady_s(this.name) ?? 0;
    return interval_s * Math.max(1, Math.floor(Math.min(steady_s, LONGEST_UNREAD_S) / interval_s) - 1);
  }

  private async park(last: Member): Promise<string | undefined> {
    await this.watching;
    const setter = this.lastSetter ?? (this.target && last);
    if (!setter) return undefined;
    const { target_degC: final_degC, warning } = parkingTarget(setter.test);
    if (final_degC === undefined) return warning;
    if (this.manual && this.confirmed && this.target?.target_degC === final_degC) return warning;
    const objection = this.objectionTo(final_degC, [setter, last]);
    if (objection) return `Chamber ${this.name} was not set to its final temperature: ${objection}`;
    const byHand =
      `${warning ?? ''} Set chamber ${this.name} to ${formatTemperature(final_degC)} by hand.`.trim();
    if (this.manual) return byHand;
    try {
      await this.station.connection(this.name).use(async ({ chamber }) => chamber?.set(final_degC));
      return warning;
    } catch (error) {
      return `${byHand} ${messageOf(error)}`;
    }
  }
}
