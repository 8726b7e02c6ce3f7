import type { CellReading } from '../../../bench/channel.js';
import { SLOWEST_REFRESH_S } from '../../../bench/timing.js';
import { Fault } from '../../../core/errors.js';
import { formatDuration, formatQuantity } from '../../../core/format.js';
import type { Direction } from '../../../core/instrument.js';
import { clamp } from '../../../core/numbers.js';
import type { StepType, VoltageStep } from '../../../core/step.js';
import type { CurrentRange } from '../../../store/checkpoint.js';
import type { Cell } from '../../cell.js';
import type { TimeLimit } from '../../guards/guard.js';
import { distance, type Leeway } from '../../leeway.js';
import { gaugeResistance, shownResistance_ohm } from '../../resistance.js';
import {
  currentError_A,
  currentTolerance_A,
  directionOf,
  opposite,
  signOf,
  tripsFor,
} from '../../setpoints.js';
import { type Controller, LONGEST_WAIT_S, type Verdict } from '../controller.js';
import { restsBeyond, staysWrong } from '../current-watch.js';
import { amps, Cutoff } from './cutoff.js';
import { Deviation } from './deviation.js';
import { OpenPathWatch } from './open-path.js';
import { Pace } from './pace.js';
import { type HoldPoll, type Regulator, regulatorFor } from './regulators.js';
import { isOneWay, type Side, type Sides, sidesOf } from './sides.js';

/** The cell must be this far from the target, beyond noise, before an output that is off goes on. */
const HYSTERESIS_V = 0.001;
/** The first rise in current is this share of the fitting one. Even a resistance that was shown grows within seconds. */
const CAUTION = { stated: 0.3, shown: 0.7 };
const LATE_READING_S = 0.5;
/** A drop this large from the step before can turn the current round as it relaxes. */
const RELAXING_V = 0.01;
/** A hold that ends this far from its target is worth a warning. */
const MISSED_V = 0.005;
/** A smaller miss gets a warning too if the output was at its limit, since the user can change that. */
const HELD_BACK_V = 0.002;

const typeOf = (direction: Direction): StepType => (direction === 'charge' ? 'CV_CHG' : 'CV_DCH');

const UNTIMED_HOLD: TimeLimit = {
  longest_s: LONGEST_WAIT_S,
  explain: ({ current_A }) =>
    `The hold still passes ${amps(current_A)} after ${formatDuration(LONGEST_WAIT_S)}. ` +
    'The cell leaks, or the cut-off is below what the instrument can read. For a longer hold, give it a time.',
};

const WITHOUT_CUTOFF: TimeLimit = {
  longest_s: LONGEST_WAIT_S,
  explain: () =>
    `The hold has not reached its end after ${formatDuration(LONGEST_WAIT_S)}, and may never do so at this voltage. ` +
    'Give it a time or a current too, as in "or C/50".',
};

/** Constant voltage. The source or the sink drives, or neither does while the cell needs nothing. */
export class Hold implements Controller {
  readonly type: StepType;
  readonly possibleCurrent: CurrentRange;
  readonly timeLimit: TimeLimit | undefined;
  private readonly sides: Sides;
  private readonly deviation: Deviation;
  private readonly pace: Pace;
  private readonly began_s: number;
  private readonly cutoff: Cutoff | undefined;
  /** The side that drives, or drove last. */
  private side: Side;
  private regulator!: Regulator;
  private path!: OpenPathWatch;
  private resistance_ohm: number;
  /** The last reading that was judged, and when. */
  private last: { voltage_V: number; current_A: number; time_s: number; set_A?: number };
  /** The output could do no more at that reading. */
  private atBackstop = false;
  /** The cell has been at the target since the output went on. */
  private reached = false;
  /** The current that was read before the last trim. */
  private trimmedAt_A = NaN;
  /** The most that a load can draw without meeting its own cut-off, once it has met it. */
  private cutLimit_A: number | undefined = undefined;

  /** `left_s` is what remains of the step's duration. */
  constructor(
    private readonly cell: Cell,
    private readonly step: VoltageStep,
    direction: Direction,
    private readonly left_s: number,
  ) {
    const { channel, ledger, sampler } = cell;
    this.sides = sidesOf(cell, step, direction);
    this.side = this.sides[direction]!;
    const most_A = (side?: Side): number =>
      side ? side.limit_A + currentError_A(side.spec, side.limit_A) : 0;
    this.possibleCurrent = { min_A: -most_A(this.sides.discharge) || 0, max_A: most_A(this.sides.charge) };
    const untimed = step.until_current_A === undefined ? WITHOUT_CUTOFF : UNTIMED_HOLD;
    this.timeLimit = left_s === Infinity ? untimed : undefined;
    this.deviation = new Deviation(cell);
    this.pace = new Pace(cell);
    this.began_s = ledger.now_s();
    this.resistance_ohm = shownResistance_ohm(cell);
    this.last = { ...sampler.last, time_s: -Infinity };
    if (!channel.driving) this.side = this.sideFor(sampler.trusted_V) ?? this.side;
    this.type = typeOf(this.side.direction);
    const against_V = -signOf(this.side.direction) * ledger.lingering_A * this.resistance_ohm;
    const mayPassZero = this.sides[opposite(direction)] !== undefined && against_V > RELAXING_V;
    this.cutoff =
      step.until_current_A === undefined ? undefined : new Cutoff(step.until_current_A, mayPassZero);
  }

  async begin(): Promise<Verdict> {
    const { cell, side, step } = this;
    if (this.left_s <= 0) return cell.sampler.pollAtRest().then(() => 'time');
    // A source-measure unit that went straight on to a lower float would discharge the cell.
    const movesFloat = step.one_way && Math.abs(cell.sampler.trusted_V - step.voltage_V) > MISSED_V;
    const goesOn = cell.channel.continues(side.direction) && !movesFloat;
    const isPast = !goesOn && (await restsBeyond(cell, side.direction, step.voltage_V));
    // A cell that has crossed the target in a gap, and not by much, has tapered on the way.
    const fitting_A = Math.abs(cell.sampler.last.voltage_V - step.voltage_V) / this.resistance_ohm;
    const needsNoTurn = isOneWay(step) || fitting_A < (this.cutoff?.finalAt_A(0) ?? 0);
    if (isPast && needsNoTurn && this.cutoff) return 'current';
    const first = isPast ? this.sideFor(cell.sampler.last.voltage_V) : side;
    if (first) await this.start(first);
    else this.pace.restart();
    return undefined;
  }

  /** A source-measure unit turns the current round by itself. */
  typeOf({ current_A }: CellReading): StepType {
    const flows = this.cell.channel.driving && Math.abs(current_A) > this.path.zero_A / 3 + 1e-9;
    return typeOf(flows ? directionOf(current_A) : this.side.direction);
  }

  due_s(): number {
    const { channel, ledger, test } = this.cell;
    if (this.pace.interval_s >= test.poll_s) return Infinity;
    return Math.max(ledger.counted_s + this.pace.interval_s, ledger.timeOf(channel.settled_s));
  }

  judge(reading: CellReading, fresh: boolean): Verdict | Promise<Verdict> {
    const { channel, ledger } = this.cell;
    // An instrument can be slower than its driver says, and then repeats its last sample.
    const repeats =
      reading.voltage_V === this.last.voltage_V && ledger.counted_s - this.last.time_s < SLOWEST_REFRESH_S;
    const isSameSample =
      repeats && (reading.current_A === this.last.current_A || !this.regulator?.isAnalogue);
    if (!fresh || isSameSample || this.missesTrim(reading)) return undefined;
    this.deviation.add(signOf(this.side.direction) * (this.step.voltage_V - reading.voltage_V));
    return channel.driving ? this.judgeDriven(reading) : this.judgeAtRest(reading);
  }

  narrow(leeway: Leeway, { voltage_V, current_A }: CellReading): void {
    const { cell, cutoff, deviation, regulator, side, step } = this;
    if (cutoff?.isClose) return leeway.needEveryPoll();
    if (!cell.channel.driving) return leeway.limitVoltage(this.toStart_V(voltage_V));
    if (!regulator.isAnalogue) return leeway.needEveryPoll();
    const isLimited = Math.abs(current_A) > side.limit_A - currentTolerance_A(side.spec, side.limit_A);
    const off_V = Math.abs(deviation.latest_V);
    leeway.limitVoltage(isLimited ? off_V : Math.max(deviation.rounding_V, regulator.deadband_V) - off_V);
    leeway.limitCurrent(distance(Math.abs(current_A), step.until_current_A) - this.path.zero_A);
  }

  explainOff(): Promise<Verdict> {
    return this.afterStop({ ...this.cell.sampler.last, current_A: 0 });
  }

  /** Says what is missing, if the instruments could not do as the step asks. */
  finish(): void {
    const { cell, side, step, last } = this;
    const short_V = signOf(side.direction) * (step.voltage_V - last.voltage_V);
    const miss = this.cutoff?.miss;
    const off = formatQuantity(Math.abs(short_V), 'V', 2);
    const name = `The hold at ${formatQuantity(step.voltage_V, 'V')}`;
    const warn = (text: string): void => cell.recorder.warnOnce(name, `${name} ended ${text}`);
    if (this.atBackstop && short_V > (miss ? 0 : HELD_BACK_V)) {
      warn(
        `with the cell ${off} short${miss ? `, ${miss}` : ''}. ${side.name} was at the furthest voltage setting ` +
          'that is safe. Sense wires, thicker leads, a finer instrument or a wider limit get it further.',
      );
    } else if (miss) {
      warn(`${miss}. ${side.name} is too slow or too coarse to follow this cell's current more closely.`);
    } else if (
      !isOneWay(step) &&
      !this.sides[opposite(side.direction)] &&
      -short_V > MISSED_V + this.deviation.clear_V
    ) {
      warn(`with the cell ${off} past it. The channel or the limits allow no current the other way.`);
    }
  }

  /** A trim changes the current, so a reading that repeats the one before it is older, whatever a faster meter shows. */
  private missesTrim({ current_A }: CellReading): boolean {
    const { channel, clock } = this.cell;
    const mayBeOlder = clock.now_s() < channel.adjusted_s + SLOWEST_REFRESH_S;
    return mayBeOlder && current_A === this.trimmedAt_A;
  }

  /** A slow output that is steered by its current can still show an earlier, lower setting. */
  private missesRise(read_A: number, set_A: number): boolean {
    const { channel, clock } = this.cell;
    const mayBeOlder = clock.now_s() < channel.adjusted_s + SLOWEST_REFRESH_S;
    const isLess = read_A < set_A - currentTolerance_A(this.side.spec, set_A);
    return mayBeOlder && isLess && !this.regulator.isAnalogue && !this.atBackstop;
  }

  private judgeDriven(reading: CellReading): Verdict | Promise<Verdict> {
    const { channel, ledger, outputs } = this.cell;
    const { deviation, pace, regulator, path } = this;
    const poll = this.takeIn(reading);
    this.checkLimit(poll);
    const flow = path.assess(poll);
    if (flow === 'stopped') return this.afterStop(reading);
    if (flow === 'unsure') return void pace.hurry();
    this.reached ||= deviation.mean_V <= 0;
    this.atBackstop = regulator.isAtBackstop(poll) || poll.setpoint.current_A === this.cutLimit_A;

    if (this.hasTapered(poll)) return channel.checkSwitches().then(() => 'current');
    if (this.cutoff?.isPending && poll.cutoff_A !== undefined) return void pace.hurry();
    const next = regulator.next(poll);
    if (this.hasCrossed(poll, next?.current_A)) return this.turn();
    if (!next) return undefined;
    deviation.reset();
    // The jump that follows is counted from the next reading.
    if (regulator.isAnalogue) {
      pace.hurry();
      this.trimmedAt_A = reading.current_A;
    }
    const tapers = next.voltage_V === poll.setpoint.voltage_V && next.current_A < poll.setpoint.current_A;
    return outputs.adjust(next).then(() => void (tapers && ledger.noteTaper()));
  }

  private judgeAtRest({ voltage_V }: CellReading): Verdict | Promise<Verdict> {
    const { cell, deviation, resistance_ohm } = this;
    this.last = { voltage_V, current_A: 0, time_s: cell.ledger.counted_s };
    this.pace.follow({ current_A: 0, deviation, resistance_ohm }, Infinity, false);
    const side = this.sideFor(voltage_V);
    if (!side) return this.cutoff?.isMet(this.time_s, 0, 0, 0) ? 'current' : undefined;
    return this.start(side).then(() => undefined);
  }

  /** Takes in a reading under current. */
  private takeIn(reading: CellReading): HoldPoll {
    const { cell, deviation, pace, last } = this;
    const { setpoint } = cell.channel.driving!;
    const current_A = signOf(setpoint.direction) * reading.current_A;
    if (last.set_A === undefined) {
      gaugeResistance(cell, last, Math.abs(reading.current_A));
      this.resistance_ohm = shownResistance_ohm(cell);
      const least_A = setpoint.current_A - currentTolerance_A(this.side.spec, setpoint.current_A);
      // An output that holds the voltage goes straight to the current that it reads, unless that reading is late.
      const isLate = cell.clock.now_s() > cell.channel.settled_s + LATE_READING_S;
      if (current_A < least_A && (isLate || !this.regulator.isAnalogue))
        cell.outputs.noteShortStart(reading.current_A);
    } else if (last.set_A !== setpoint.current_A) this.raiseResistance(reading);
    this.last = {
      voltage_V: reading.voltage_V,
      current_A: reading.current_A,
      time_s: cell.ledger.counted_s,
      set_A: setpoint.current_A,
    };
    const { resistance_ohm } = this;
    const rise_A = Math.abs(reading.current_A) - Math.abs(last.current_A);
    const moved_V = signOf(setpoint.direction) * (reading.voltage_V - last.voltage_V);
    const wasRaised = setpoint.current_A > (last.set_A ?? Infinity);
    const polarising_V = wasRaised
      ? Math.max(0, moved_V - rise_A * resistance_ohm - deviation.unseen_V / 4)
      : 0;
    const { spec, limit_A } = this.side;
    const follows = this.regulator.isAnalogue && current_A < limit_A - currentTolerance_A(spec, limit_A);
    // A source-measure unit reads a small current more finely than its limit.
    const { offset, resolution } = spec.read_current(Math.abs(current_A));
    const zero_A = Math.max(offset + resolution, this.path.zero_A / 4);
    pace.follow({ current_A, deviation, resistance_ohm }, zero_A / 3, follows);
    const cutoff_A = this.cutoff?.finalAt_A(this.time_s);
    return {
      reading,
      setpoint,
      current_A,
      deviation,
      resistance_ohm,
      polarising_V,
      cutoff_A,
      interval_s: pace.interval_s,
    };
  }

  /** A resistance that is taken too low would make the current swing. The cell's drift can pass for it in a small rise. */
  private raiseResistance({ voltage_V, current_A }: CellReading): void {
    const step_V = voltage_V - this.last.voltage_V;
    const step_A = current_A - this.last.current_A;
    const rise_A = Math.abs(current_A) - Math.abs(this.last.current_A);
    const isClear = Math.abs(step_V) > 3 * this.deviation.clear_V && Math.abs(step_A) > this.path.zero_A / 2;
    if (!isClear || (rise_A > 0 && rise_A < Math.abs(current_A) / 4)) return;
    this.resistance_ohm = clamp(step_V / step_A, this.resistance_ohm, 4 * this.resistance_ohm);
  }

  private checkLimit({ current_A }: HoldPoll): void {
    const { name, spec, limit_A } = this.side;
    const most_A = Math.max(limit_A, this.cutLimit_A === undefined ? 0 : this.step.current_limit_A);
    if (!staysWrong(this.cell, current_A > most_A + currentTolerance_A(spec, most_A))) return;
    throw new Fault(
      'instrument',
      `${name} passes ${formatQuantity(current_A, 'A', 4)}, but is limited to ${formatQuantity(limit_A, 'A', 4)}.`,
    );
  }

  private hasTapered({ current_A, deviation, resistance_ohm, setpoint }: HoldPoll): boolean {
    const { cutoff, path, regulator, step } = this;
    if (!cutoff) return false;
    // A cell that takes nothing because it is well past the target needs the other side.
    const other = this.sides[opposite(this.side.direction)];
    const turn_V = other ? this.hysteresis_V(this.side) + this.hysteresis_V(other) : Infinity;
    if (Math.abs(current_A) <= path.zero_A && -deviation.mean_V > turn_V) return false;
    const read_A = isOneWay(step) ? current_A : Math.abs(current_A);
    const size_A = this.missesRise(read_A, setpoint.current_A) ? setpoint.current_A : read_A;
    // No setting brings the cell closer than one of its steps.
    const step_V = regulator.isAnalogue
      ? regulator.deadband_V
      : this.side.spec.set_current(setpoint.current_A).resolution * resistance_ohm;
    const doubt_V = this.reached ? -deviation.doubt_V : deviation.doubt_V;
    const short_V = Math.max(0, deviation.mean_V + doubt_V - Math.max(deviation.rounding_V, step_V));
    const isSpent = this.atBackstop && current_A <= step.until_current_A! / 10 + path.zero_A;
    // What the cell takes at the target is better seen after a trim than worked out from its resistance.
    const needsTrim = this.mayTrimUp && (short_V > deviation.clear_V || this.isReversed(current_A));
    const missing_A = needsTrim ? Infinity : isSpent ? 0 : short_V / resistance_ohm;
    return cutoff.isMet(this.time_s, size_A, missing_A, path.zero_A);
  }

  /** Whether the output's own error may be keeping the cell short, and a trim could mend that. */
  private get mayTrimUp(): boolean {
    const { deviation, regulator } = this;
    const isShort = deviation.mean_V > Math.max(deviation.rounding_V, regulator.deadband_V);
    return regulator.isAnalogue && !this.atBackstop && isShort;
  }

  private isReversed(current_A: number): boolean {
    return current_A < -this.path.zero_A - 1e-6 * this.side.limit_A;
  }

  private get time_s(): number {
    return this.cell.ledger.counted_s - this.began_s;
  }

  /** Whether this side has nothing left to give, or is driving the cell the other way. */
  private hasCrossed({ current_A, deviation }: HoldPoll, next_A: number | undefined): boolean {
    const { regulator, path, side } = this;
    if (!regulator.isAnalogue) return next_A === 0;
    const isReversed = this.isReversed(current_A);
    // An output that holds the voltage either way may go on as it is, if its limit suits the other side too.
    const other = this.sides[opposite(side.direction)];
    if (isReversed && other?.name === side.name && other.limit_A >= side.limit_A) return false;
    if (isReversed) return !this.mayTrimUp && deviation.mean_V <= regulator.deadband_V + deviation.clear_V;
    return current_A <= path.zero_A && -deviation.mean_V > this.hysteresis_V(side);
  }

  private async turn(): Promise<Verdict> {
    const other = this.sides[opposite(this.side.direction)];
    // One output for both sides needs no break.
    if (this.regulator.isAnalogue && other?.name === this.side.name)
      return this.start(other).then(() => undefined);
    await this.cell.outputs.rest();
    this.deviation.reset();
    this.pace.restart();
    return undefined;
  }

  private async afterStop(reading: Pick<CellReading, 'voltage_V' | 'current_A'>): Promise<Verdict> {
    const { cell, side, path } = this;
    const { current_A: set_A } = cell.channel.driving!.setpoint;
    await path.explain(reading, this.deviation.clear_V);
    if (side.spec.at_voltage_limit !== 'regulates') {
      const { resolution } = side.spec.set_current(set_A);
      side.limit_A = this.cutLimit_A = resolution * Math.ceil(set_A / 2 / resolution);
      if (set_A / 2 < Math.max(resolution, (this.step.until_current_A ?? 0) / 4)) {
        this.atBackstop = true;
        this.last = { ...cell.sampler.last, time_s: cell.ledger.counted_s };
        return 'instrument_limit';
      }
    }
    await this.start(side, path);
    return undefined;
  }

  /** The side that would bring a resting cell to the target, if the cell is far enough off to need it. */
  private sideFor(rested_V: number): Side | undefined {
    const off_V = this.step.voltage_V - rested_V;
    const side = this.sides[directionOf(off_V)];
    // The side that drove last may have left the cell a little past the target.
    const left_V = side !== this.side && this.regulator ? this.hysteresis_V(this.side) : 0;
    return side && Math.abs(off_V) > this.hysteresis_V(side) + left_V ? side : undefined;
  }

  /** How far a resting cell can move before a side starts. */
  private toStart_V(rested_V: number): number {
    const toStart_V = (side?: Side): number =>
      side ? this.hysteresis_V(side) - signOf(side.direction) * (this.step.voltage_V - rested_V) : Infinity;
    return Math.min(toStart_V(this.sides.charge), toStart_V(this.sides.discharge));
  }

  /** The least that a side can do must not take the cell so far past that the other side starts. */
  private hysteresis_V({ spec, limit_A }: Side): number {
    const { resolution, offset } = spec.set_current(limit_A);
    const byCurrent_V = (resolution + offset) * this.resistance_ohm;
    const least_V =
      spec.at_voltage_limit === 'regulates'
        ? Math.min(byCurrent_V, spec.set_voltage.resolution)
        : byCurrent_V;
    return HYSTERESIS_V + this.deviation.clear_V + least_V;
  }

  /** How far a cell on a steep knee goes on before the first reading, at the pace of the last two. */
  private driftAhead_V(sign: number): number {
    const { previous, latest } = this.cell.recorder;
    if (!previous || !latest || previous.step !== latest.step) return 0;
    const moved_V = sign * (latest.voltage_V - previous.voltage_V) - this.deviation.unseen_V;
    return Math.max(0, moved_V) * Math.min(1, this.pace.shortest_s / (latest.time_s - previous.time_s));
  }

  private async start(side: Side, path = new OpenPathWatch(this.cell, side)): Promise<void> {
    const { cell, resistance_ohm } = this;
    const { channel, closingLimits, ledger, outputs, progress, sampler, test } = cell;
    const sign = signOf(side.direction);
    const flowing_A = sign * ledger.current_A;
    const fitting_A = flowing_A + (sign * (side.target_V - sampler.last.voltage_V)) / resistance_ohm;
    const caution = progress.resistance_ratio === undefined ? CAUTION.stated : CAUTION.shown;
    const from_A = Math.max(0, flowing_A);
    const drift_A = channel.continues(side.direction) ? this.driftAhead_V(sign) / resistance_ohm : 0;
    const first_A = Math.min(fitting_A - drift_A, from_A + caution * (fitting_A - from_A));
    const left_s = this.left_s === Infinity ? LONGEST_WAIT_S : this.left_s - (ledger.now_s() - this.began_s);
    closingLimits.expect([side.direction], sampler.trusted_V);
    if (side !== this.side || !this.regulator?.isAnalogue) this.regulator = regulatorFor(cell, side);
    this.side = side;
    this.path = path;
    this.last = { ...sampler.last, time_s: -Infinity };
    this.reached = channel.continues(side.direction) && fitting_A <= flowing_A;
    this.atBackstop = false;
    this.deviation.reset();
    await outputs.drive(this.regulator.first(first_A), tripsFor(test, side.limit_A, Math.max(0, left_s)));
    this.pace.restart();
  }
}
