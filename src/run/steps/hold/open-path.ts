import { type CellReading, FoundOff } from '../../../bench/channel.js';
import { type Reading, type Setpoint, worstError } from '../../../core/instrument.js';
import type { Cell } from '../../cell.js';
import { highResistance_ohm } from '../../resistance.js';
import { currentError_A, disagreement_V, nearness_V, signOf, usualLeads_ohm } from '../../setpoints.js';
import { noCurrent } from '../current-watch.js';
import type { HoldPoll } from './regulators.js';
import type { Side } from './sides.js';

/** Under this share of what it was at the reading before, the current has stopped. */
const STOPPED = 0.05;
/** The share of its drop that a cell can lose in the moment between two readings. */
const RELAXATION = 0.15;

/** Tells a current that has tapered away from one whose path has opened. */
export class OpenPathWatch {
  /** The last reading with current since the output was switched on, and what was set for it. */
  private loaded?: { reading: CellReading; setpoint: Setpoint };
  private before_A: number;
  private starved = 0;
  private explained = false;
  /** The net charge when a load came within its errors of its cut-off. */
  private nearCutOff_Ah: number | undefined = undefined;

  /** To be made before the output is switched. */
  constructor(
    private readonly cell: Cell,
    private readonly side: Side,
  ) {
    this.before_A = Math.abs(cell.ledger.current_A);
  }

  /** How far a reading of no current can be from 0. */
  get zero_A(): number {
    const accuracy = this.side.spec.read_current(this.side.limit_A);
    return worstError(accuracy, 0) + accuracy.resolution;
  }

  /** `unsure` needs another reading, and `stopped` a call of `explain`. */
  assess({ reading, setpoint, current_A, deviation }: HoldPoll): 'fine' | 'unsure' | 'stopped' {
    const { spec, direction, target_V } = this.side;
    const { zero_A } = this;
    const expected_A = Math.min(this.before_A, setpoint.current_A);
    const isDue = setpoint.current_A > currentError_A(spec, setpoint.current_A) + 2 * zero_A;
    if (!isDue || Math.abs(current_A) > Math.max(zero_A, STOPPED * expected_A)) {
      this.loaded = { reading, setpoint };
      const isNear = reading.output_V - setpoint.voltage_V <= nearness_V(spec, reading.output_V);
      if (isNear) this.nearCutOff_Ah ??= this.cell.ledger.net_Ah;
      this.before_A = Math.abs(current_A);
      this.starved = 0;
      this.explained = false;
      return 'fine';
    }
    if (spec.at_voltage_limit !== 'regulates') return 'stopped';
    const apart_V = disagreement_V(this.cell.channel.spec, spec, target_V) + this.unseen_V(deviation.clear_V);
    const isStarved = signOf(direction) * (setpoint.voltage_V - reading.voltage_V) > apart_V;
    this.starved = isStarved ? this.starved + 1 : 0;
    if (this.starved > 1) return 'stopped';
    if (isStarved) return 'unsure';
    const isSudden = !this.loaded || expected_A > 2 * zero_A + Math.abs(current_A);
    return isSudden && !this.explained ? 'stopped' : 'fine';
  }

  /** Returns, with the cell at rest, only if the cell or the output's own cut-off stopped the current. */
  async explain(reading: Reading, clear_V: number): Promise<void> {
    const { channel, recorder, sampler } = this.cell;
    const { name, spec } = this.side;
    const { setpoint } = channel.driving!;
    const regulates = spec.at_voltage_limit === 'regulates';
    recorder.recordLastTwo();
    // Some loads switch their input off at the cut-off.
    const switches = await channel.checkSwitches().catch((error: Error) => error);
    if (switches && (regulates || !(switches instanceof FoundOff))) throw switches;
    const { voltage_V } = await sampler.pollAtRest();
    const isHealthy = regulates
      ? this.starved === 0 && this.staysAtRest(reading, setpoint, voltage_V, clear_V)
      : this.wasNearCutOff(setpoint, voltage_V);
    if (!isHealthy) throw switches ?? noCurrent(name, setpoint, reading.current_A, voltage_V);
    if (!regulates) this.doubtFlicker();
    this.explained = true;
    this.loaded = undefined;
  }

  /** At its cut-off a load can flicker, and pass less than it reads. */
  private doubtFlicker(): void {
    const { ledger, outputs } = this.cell;
    if (this.nearCutOff_Ah !== undefined)
      outputs.noteUncounted(0, 3600 * (this.nearCutOff_Ah - ledger.net_Ah));
    this.nearCutOff_Ah = undefined;
  }

  /** A cell that took no current keeps its voltage when the output goes off. Behind an open path it is lower. */
  private staysAtRest(reading: Reading, setpoint: Setpoint, rested_V: number, clear_V: number): boolean {
    const sign = signOf(setpoint.direction);
    const loaded = this.loaded?.setpoint.voltage_V === setpoint.voltage_V ? this.loaded.reading : reading;
    const drop_V = Math.max(sign * (reading.voltage_V - rested_V), sign * (loaded.voltage_V - rested_V));
    const relaxed_A = RELAXATION * this.before_A + Math.abs(reading.current_A);
    return drop_V <= this.unseen_V(clear_V) + relaxed_A * highResistance_ohm(this.cell);
  }

  private wasNearCutOff(setpoint: Setpoint, rested_V: number): boolean {
    const { spec } = this.side;
    const { loaded } = this;
    const loop_ohm =
      highResistance_ohm(this.cell) + (spec.remote_sense ? 0 : usualLeads_ohm(this.cell.channel.spec));
    const added_A = Math.max(0, setpoint.current_A - (loaded?.setpoint.current_A ?? 0));
    const from_V = Math.min(rested_V, loaded?.reading.output_V ?? Infinity);
    return from_V - setpoint.voltage_V <= 2 * nearness_V(spec, from_V) + added_A * loop_ohm;
  }

  /** The voltage that noise, and a current too small to read, can account for. */
  private unseen_V(clear_V: number): number {
    return 1.5 * clear_V + this.zero_A * highResistance_ohm(this.cell);
  }
}
