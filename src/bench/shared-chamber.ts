import { MANUAL_CHAMBER } from '../core/bench.js';
import { Fault, LinkError, messageOf } from '../core/errors.js';
import { formatTemperature } from '../core/format.js';
import type { Chamber } from '../core/instrument.js';
import { chamberProblem, parkingTarget } from '../core/limits.js';
import type { TemperatureStep } from '../core/step.js';
import type { Test } from '../core/test-plan.js';
import { Sleeper } from './sleeper.js';
import type { Station } from './station.js';

const USUAL_INTERVAL_S = 10;
const RETRY_S = 1;

/** A chamber and the cells in it. It is read on its own schedule, so a slow controller delays no poll. */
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
  /** Each cell, with what it is waiting at rest for. `order` counts that cell's soaks. */
  private readonly members = new Map<object, { soak: TemperatureStep; order: number } | undefined>();
  private applied: { chamber: Chamber; target_degC: number } | undefined = undefined;
  private readonly sleeper: Sleeper;
  private watching: Promise<void> | undefined = undefined;

  constructor(
    private readonly station: Station,
    readonly name: string,
    private readonly test: Test,
  ) {
    this.manual = station.bench.instruments[name]!.driver === MANUAL_CHAMBER;
    this.sleeper = new Sleeper(station.rig.clock);
  }

  /** Sets the target where it is new, or the link is, and takes a reading. */
  async refresh(): Promise<void> {
    if (this.manual) return;
    const connection = this.station.connection(this.name);
    const { temperature_degC, alarm } = await connection.use(async (instrument) => {
      const chamber = instrument.chamber ?? connection.lacks('chamber');
      const target_degC = this.target?.target_degC;
      const isSet = this.applied?.chamber === chamber && this.applied.target_degC === target_degC;
      if (target_degC !== undefined && !isSet) {
        const problem = chamberProblem(this.test.limits, target_degC);
        if (problem) throw new Fault('chamber', `Chamber ${this.name} was not set: ${problem}.`);
        await chamber.set(target_degC);
        this.applied = { chamber, target_degC };
      }
      this.range_degC = chamber.range_degC;
      return chamber.read();
    });
    this.temperature_degC = temperature_degC;
    if (alarm) throw new Fault('chamber', `Chamber ${this.name} is in alarm: ${alarm}.`);
  }

  join(cell: object): void {
    this.members.set(cell, undefined);
    if (!this.manual) this.watching ??= this.watch();
  }

  /** Whether the chamber is going to this temperature. It changes only when every cell in it has asked. */
  ask(cell: object, soak: TemperatureStep, order: number): boolean {
    if (this.target?.target_degC !== soak.target_degC) {
      if (!this.members.get(cell)) this.members.set(cell, { soak, order });
      this.serve();
    }
    const granted = this.target?.target_degC === soak.target_degC;
    if (granted) this.members.set(cell, undefined);
    return granted;
  }

  isAt({ target_degC, tolerance_degC }: TemperatureStep): boolean {
    if (this.manual) return this.confirmed;
    return Math.abs((this.temperature_degC ?? NaN) - target_degC) <= tolerance_degC;
  }

  /** After a short gap: takes a soak up again, unless that would change the temperature. */
  rejoin(soak: TemperatureStep): boolean {
    if (!this.target && (this.manual || this.isAt(soak))) {
      this.target = soak;
      this.confirmed = true;
      this.sleeper.wake();
    }
    return this.target?.target_degC === soak.target_degC && this.isAt(soak);
  }

  /** Ends the run of every cell in it. */
  fail(message: string): Fault {
    return (this.trouble = new Fault('chamber', message));
  }

  /** The last cell to leave parks a chamber that the test has set. Gives what a person has to do about it. */
  async leave(cell: object, hasSoaked: boolean): Promise<string | undefined> {
    this.members.delete(cell);
    if (this.members.size > 0) return undefined;
    this.sleeper.wake();
    await this.watching;
    const isThere = this.confirmed && this.target?.target_degC === this.test.final_temperature_degC;
    if (this.manual && isThere) return undefined;
    return this.target || hasSoaked ? park(this.station, this.name, this.test) : undefined;
  }

  private serve(): void {
    let first: { soak: TemperatureStep; order: number } | undefined;
    for (const request of this.members.values()) {
      // A cell that was granted its wish, and has not yet noticed, is not waiting.
      if (!request || request.soak.target_degC === this.target?.target_degC) return;
      if (!first || request.order < first.order) first = request;
    }
    const target = (this.target = first!.soak);
    this.confirmed = false;
    this.sleeper.wake();
    if (!this.manual) return;
    void this.station.rig.actAsPerson?.(this.name, target.target_degC).then(() => {
      if (this.target === target) this.confirmed = true;
    });
  }

  private async watch(): Promise<void> {
    const { poll_s } = this.test;
    const interval_s = Math.max(poll_s, Math.min(USUAL_INTERVAL_S, 10 * poll_s));
    while (this.members.size > 0 && !(this.trouble instanceof Fault)) {
      const { target } = this;
      try {
        await this.refresh();
        if (this.trouble instanceof LinkError) this.trouble = undefined;
      } catch (error) {
        if (error instanceof LinkError) this.trouble ??= error;
        else this.fail(messageOf(error));
      }
      if (this.members.size > 0 && (this.trouble || target === this.target)) {
        await this.sleeper.sleep(this.trouble ? Math.min(RETRY_S, interval_s) : interval_s);
      }
    }
  }
}

/** Sets a chamber to the test's final temperature. Gives what a person has to do, if it cannot. */
export async function park(station: Station, name: string, test: Test): Promise<string | undefined> {
  const { target_degC, warning } = parkingTarget(test);
  if (target_degC === undefined) return warning;
  const byHand = [warning, `Set chamber ${name} to ${formatTemperature(target_degC)} by hand.`]
    .join(' ')
    .trim();
  if (station.bench.instruments[name]!.driver === MANUAL_CHAMBER) return byHand;
  try {
    await station.connection(name).use(async ({ chamber }) => chamber?.set(target_degC));
    return warning;
  } catch (error) {
    return `${byHand} ${messageOf(error)}`;
  }
}
