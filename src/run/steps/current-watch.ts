import { Fault } from '../../core/errors.js';
import { formatDuration, formatQuantity } from '../../core/format.js';
import { type Direction, type Reading, type Setpoint } from '../../core/instrument.js';
import { type CellReading, FoundOff } from '../../bench/channel.js';
import type { Cell } from '../cell.js';
import { gaugeResistance, highResistance_ohm, shownResistance_ohm } from '../resistance.js';
import {
  currentTolerance_A,
  disagreement_V,
  nearness_V,
  NOISE_V,
  signOf,
  usualLeads_ohm,
} from '../setpoints.js';
import { POLLS_TO_BELIEVE } from '../guards/guard.js';

/** Under this share of its setting, the current has stopped. */
const COLLAPSED = 0.1;
/** A voltage that has made this share of its expected step shows that a current has begun. */
const SHARE_OF_STEP = 0.25;

/** Whether the cell, at rest, is at or past a voltage. It is put at rest only if the last poll leaves doubt. */
export async function restsBeyond(cell: Cell, direction: Direction, end_V: number): Promise<boolean> {
  const sign = signOf(direction);
  const against_A = Math.max(0, -sign * cell.ledger.current_A);
  if (sign * (end_V - cell.sampler.trusted_V) > against_A * highResistance_ohm(cell)) return false;
  return sign * (end_V - (await cell.sampler.pollAtRest()).voltage_V) <= 0;
}

/** Takes each driven poll. The count outlasts steps, since a short step has too few polls to be believed. */
export function staysWrong({ progress }: Cell, isWrong: boolean): boolean {
  const polls = isWrong ? (progress.wrong_currents ?? 0) + 1 : 0;
  progress.wrong_currents = polls % POLLS_TO_BELIEVE || undefined;
  return polls === POLLS_TO_BELIEVE;
}

/** Follows an output that was set to a constant current, and tells why the current is something else. */
export class CurrentWatch {
  private lows = 0;
  private isFirst = true;
  /** The output's errors hide this level's current, and only the cell's voltage has shown it. */
  private isHidden: boolean | undefined = undefined;
  private setpoint: Setpoint | undefined = undefined;
  private tolerance_A = 0;
  /** The output's own voltage at the last poll with current, and how far that had moved in one poll. */
  private loaded_V = NaN;
  private pace_V = 0;
  /** At the last poll, the output was at its own voltage setting. */
  private atVoltage = false;
  private before: Reading;
  /** The test time of the last poll with current, or of the last before this level. */
  private loaded_s = 0;

  /** To be made before the first reading at the new current. */
  constructor(private readonly cell: Cell) {
    this.before = cell.sampler.last;
    this.loaded_s = cell.ledger.counted_s;
  }

  /** For a step that changes its current. A current that stays wrong is still counted across the change. */
  expectNewLevel(): void {
    this.before = this.cell.sampler.last;
    this.loaded_s = this.cell.ledger.counted_s;
    this.loaded_V = NaN;
    this.pace_V = 0;
    this.isHidden = undefined;
  }

  assess({ current_A, voltage_V, output_V }: CellReading): 'steady' | 'tapering' | 'collapsed' {
    const { name, spec, setpoint } = this.cell.channel.driving!;
    if (setpoint !== this.setpoint) this.tolerance_A = currentTolerance_A(spec, setpoint.current_A);
    this.setpoint = setpoint;
    const sign = signOf(setpoint.direction);
    const short_A = setpoint.current_A - sign * current_A;
    this.atVoltage = sign * (setpoint.voltage_V - output_V) <= nearness_V(spec, output_V);
    const share = (sign * current_A) / setpoint.current_A;
    this.isHidden ??= share < 3 * COLLAPSED && this.hasStepped(voltage_V, sign * setpoint.current_A);
    const isExcused = this.isHidden && short_A <= this.tolerance_A && !this.atVoltage;
    this.lows = share < COLLAPSED && !isExcused ? this.lows + 1 : 0;
    if (this.isFirst && short_A > this.tolerance_A) this.cell.outputs.noteShortStart(current_A);
    this.isFirst = false;
    // A current within the instrument's error of nothing can read as nothing now and then.
    if (this.lows > 0)
      return short_A > this.tolerance_A || this.lows >= POLLS_TO_BELIEVE ? 'collapsed' : 'steady';
    if (Number.isNaN(this.loaded_V)) gaugeResistance(this.cell, this.before, setpoint.current_A);
    this.pace_V = Math.abs(output_V - this.loaded_V) || 0;
    this.loaded_V = output_V;
    const tapering = short_A > this.tolerance_A && this.atVoltage;
    const isWrong = !tapering && Math.abs(short_A) > this.tolerance_A;
    if (isWrong) this.doubtCharge(current_A);
    this.loaded_s = this.cell.ledger.counted_s;
    if (!staysWrong(this.cell, isWrong)) return tapering ? 'tapering' : 'steady';
    throw new Fault(
      'instrument',
      `${name} passes ${formatQuantity(Math.abs(current_A), 'A', 4)}, but is set to ` +
        `${formatQuantity(setpoint.current_A, 'A', 4)}. Check its leads, its range and its calibration.`,
    );
  }

  /**
   * Returns, with the cell at rest, only if the instrument's own ceiling or cut-off stopped the current, or
   * the cell rests past `end_V`. It can get there between two readings of a slow instrument.
   */
  async explainCollapse(current_A: number, end_V?: number): Promise<void> {
    const { cell } = this;
    const { channel } = cell;
    const driving = channel.driving!;
    const { name, spec, setpoint } = driving;
    const sign = signOf(setpoint.direction);
    const loop_ohm = highResistance_ohm(cell) + (spec.remote_sense ? 0 : usualLeads_ohm(channel.spec));
    const regulates = spec.at_voltage_limit === 'regulates';
    const wasClosingIn =
      sign * (setpoint.voltage_V - this.loaded_V) <=
      nearness_V(spec, setpoint.voltage_V) + 0.03 + 4 * this.pace_V;
    const cutOff = !regulates && wasClosingIn;
    const hadCurrent = !Number.isNaN(this.loaded_V);
    const unsure_s = cell.ledger.counted_s - this.loaded_s + spec.refresh_s;
    cell.recorder.recordLastTwo();
    // Some loads switch their input off at the cut-off.
    const switches = await channel.checkSwitches().catch((error: Error) => error);
    if (switches && (regulates || !(switches instanceof FoundOff))) throw switches;

    const { voltage_V } = await cell.sampler.pollAtRest();
    // A steep knee can take the cell to a load's cut-off between two readings. At rest it is then its own drop above that.
    // A load that has switched itself off has most likely met that cut-off, whatever resistance was stated.
    const allowance = switches ? 2 : 1;
    const hasFlowed = !regulates && hadCurrent;
    const drop_V = hasFlowed
      ? setpoint.current_A * shownResistance_ohm(cell)
      : (regulates ? Math.abs(current_A) : setpoint.current_A) * loop_ohm;
    const reach_V = disagreement_V(channel.spec, spec, voltage_V) + 2 * NOISE_V + allowance * drop_V;
    if (cutOff || sign * (setpoint.voltage_V - voltage_V) <= reach_V) return;
    if (end_V !== undefined && sign * (voltage_V - end_V) >= 0) return;
    if (switches) throw switches;
    // A reading that froze before this level began looks the same as a lead that is off.
    if (!hadCurrent && !this.atVoltage) this.doubtCharge(current_A, driving);
    else if (hadCurrent) this.doubtStop(driving, unsure_s);
    throw noCurrent(name, setpoint, current_A, voltage_V);
  }

  private hasStepped(voltage_V: number, set_A: number): boolean {
    const { before, cell } = this;
    const step_A = set_A - before.current_A;
    const least_V = SHARE_OF_STEP * Math.abs(step_A) * shownResistance_ohm(cell);
    const { resolution } = cell.channel.spec.voltmeter.accuracy;
    return Math.sign(step_A) * (voltage_V - before.voltage_V) > Math.max(least_V, resolution);
  }

  /** A slow instrument can show a current that has stopped for several polls. */
  private doubtStop({ name, setpoint }: { name: string; setpoint: Setpoint }, unsure_s: number): void {
    const { guards, progress, test } = this.cell;
    if (unsure_s <= 2 * test.poll_s) return;
    const unsure_Ah = (setpoint.current_A * unsure_s) / 3600;
    const cause = `${name}'s current stopped at some time in ${formatDuration(unsure_s)}.`;
    guards.report({
      type: 'gap',
      step: progress.step,
      from_s: this.loaded_s,
      cause,
      charge: { known: false, min_Ah: -unsure_Ah, max_Ah: unsure_Ah },
      message: `${cause} The charge of that time is an estimate.`,
    });
  }

  /** Either the output or its reading is wrong, so the charge around this poll lies between the two currents. */
  private doubtCharge(read_A: number, { name, setpoint } = this.cell.channel.driving!): void {
    const { guards, ledger, progress, test } = this.cell;
    const set_A = signOf(setpoint.direction) * setpoint.current_A;
    const missed_Ah = ((set_A - read_A) * (ledger.counted_s - this.loaded_s + test.poll_s)) / 3600;
    const cause = `${name} read ${formatQuantity(read_A, 'A', 4)} while it was set to ${formatQuantity(set_A, 'A', 4)}.`;
    guards.report({
      type: 'gap',
      step: progress.step,
      from_s: this.loaded_s,
      cause,
      charge: { known: false, min_Ah: Math.min(0, missed_Ah), max_Ah: Math.max(0, missed_Ah) },
      message: `${cause} The reading is counted, but is in doubt.`,
    });
  }
}

export function noCurrent(name: string, setpoint: Setpoint, current_A: number, cell_V: number): Fault {
  return new Fault(
    'wiring',
    `${name} passes ${formatQuantity(Math.abs(current_A), 'A', 3)} of the ${formatQuantity(setpoint.current_A, 'A', 4)} ` +
      `that it is set to, with the cell at ${formatQuantity(cell_V, 'V')}. A lead is off, or the cell's own protection has opened.`,
  );
}
