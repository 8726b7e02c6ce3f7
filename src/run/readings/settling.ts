import type { CellReading, Switch } from '../../bench/channel.js';
import { LATEST_START_S, PROBE_S, SLOWEST_REFRESH_S } from '../../bench/timing.js';
import { formatDuration } from '../../core/format.js';
import { type Reading, worstError } from '../../core/instrument.js';
import type { Cell } from '../cell.js';
import { currentTolerance_A, nearness_V, signOf } from '../setpoints.js';

/** A voltage that has made this share of its expected step was read after the switch. */
export const SHARE_OF_STEP = 0.3;

/**
 * Tells a reading from before a switch by what it shows, since an instrument can be slower than its driver says.
 * Once the slowest instrument would have shown the switch, every reading counts.
 */
export class Settling {
  /** The voltage step for each amp, as the last switch showed it. */
  step_ohm: number;
  private seen: Switch | undefined = undefined;
  private currentDue_s = -Infinity;
  private voltageDue_s = -Infinity;
  /** When a reading first showed the new current. */
  private arrived_s: number | undefined = undefined;
  private waited = false;
  private shown = true;

  constructor(private readonly cell: Pick<Cell, 'channel' | 'clock' | 'outputs' | 'recorder' | 'test'>) {
    this.step_ohm = cell.test.cell.resistance_ohm;
  }

  /** Whether every reading counts now. */
  get isOver(): boolean {
    const { channel, clock } = this.cell;
    if (!channel.lastSwitch) return true;
    if (channel.lastSwitch !== this.seen) return false;
    // An output that went off and on again can show its old current first, and then none.
    return this.shown && !(this.seen?.restarted && clock.now_s() < this.currentDue_s);
  }

  /** `before` is the last reading that counted. `pastLimit` is for this one. */
  isStale(reading: CellReading, before: Reading, pastLimit: boolean): boolean {
    const { channel, clock } = this.cell;
    if (channel.lastSwitch !== this.seen) this.begin(channel.lastSwitch!);
    const now_s = clock.now_s();
    if (pastLimit && this.flows(reading)) return false;
    if (!this.showsCurrent(reading)) {
      this.waited ||= now_s >= channel.settled_s;
      if (now_s < this.currentDue_s) return true;
    } else if (this.arrived_s === undefined) this.noteArrival(now_s, reading);
    if (this.shown) return false;

    const [step_A, step_V] = [reading.current_A - before.current_A, reading.voltage_V - before.voltage_V];
    const least_V = SHARE_OF_STEP * this.step_ohm * Math.abs(step_A);
    const visible = least_V > channel.spec.voltmeter.accuracy.resolution + 1e-4;
    if (now_s < this.voltageDue_s && (pastLimit || (visible && Math.sign(step_A) * step_V < least_V)))
      return true;
    const largest_A = Math.max(Math.abs(reading.current_A), Math.abs(before.current_A));
    if (Math.abs(step_A) > largest_A / 4 && !pastLimit) this.learn(step_V / step_A, visible);
    this.shown = true;
    return false;
  }

  private begin(change: Switch): void {
    const { channel } = this.cell;
    const { start_delay_s = 0, settle_s = 0 } = channel.driving?.spec ?? {};
    const unknownDelay_s = change.switchedOn ? Math.max(0, LATEST_START_S - start_delay_s) : 0;
    const lag_s = Math.max(SLOWEST_REFRESH_S, channel.refresh_s) + settle_s + PROBE_S;
    this.seen = change;
    this.currentDue_s = Math.max(channel.settled_s, change.began_s + unknownDelay_s + lag_s);
    this.voltageDue_s = change.began_s + lag_s;
    this.arrived_s = undefined;
    this.waited = this.shown = false;
  }

  /** A voltage step that should be too small to see can be noise, so it may raise `step_ohm` but not lower it. */
  private learn(step_ohm: number, visible: boolean): void {
    this.step_ohm = Math.max(step_ohm, visible ? 0 : this.step_ohm);
  }

  private flows({ current_A }: Reading): boolean {
    const { driving } = this.cell.channel;
    if (!driving) return false;
    return Math.abs(current_A) > worstError(driving.spec.read_current(driving.setpoint.current_A), current_A);
  }

  private isAtSetting({ current_A }: Reading): boolean {
    const { spec, setpoint } = this.cell.channel.driving!;
    const off_A = Math.abs(setpoint.current_A - signOf(setpoint.direction) * current_A);
    return off_A <= currentTolerance_A(spec, setpoint.current_A);
  }

  /** The current is the one that was set, or the output passes less because it is at its voltage. */
  private showsCurrent(reading: CellReading): boolean {
    const { driving } = this.cell.channel;
    if (!driving || this.isAtSetting(reading)) return true;
    const { spec, setpoint } = driving;
    const held = Math.abs(setpoint.voltage_V - reading.output_V) <= nearness_V(spec, reading.output_V);
    const less = Math.abs(reading.current_A) < setpoint.current_A;
    return spec.at_voltage_limit === 'regulates' && held && less && this.flows(reading);
  }

  private noteArrival(now_s: number, reading: Reading): void {
    const { channel, outputs, recorder } = this.cell;
    const { began_s, switchedOn } = this.seen!;
    this.arrived_s = now_s;
    if (!this.waited) return;
    this.voltageDue_s = now_s + SLOWEST_REFRESH_S;
    if (!switchedOn) return;
    const { name, spec } = channel.driving!;
    outputs.postponeStart(Math.max(0, now_s - (spec.refresh_s + PROBE_S) / 2 - began_s), now_s - began_s);
    // No warning for an output that is at its voltage setting: the cell, and not a late start, held the current back.
    if (!this.isAtSetting(reading)) return;
    recorder.warnOnce(
      `late ${name}`,
      `${name} showed its current ${formatDuration(now_s - began_s + (spec.start_delay_s ?? 0))} after it was ` +
        'switched on, which is later than its timing says. The charge at each start is an estimate. ' +
        '"cellpilot check --exercise" measures the timing for the bench file.',
    );
  }
}
