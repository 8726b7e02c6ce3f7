import type { Sample } from '../../core/sample.js';
import type { EndReason, Ends, Step } from '../../core/step.js';
import type { PlanNode } from '../../core/test-plan.js';
import type { ActiveStep } from '../../store/checkpoint.js';
import type { Cell } from '../cell.js';
import { distance, type Leeway } from '../leeway.js';
import { loopVoltages, type LoopVoltages } from '../loop-ends.js';
import { isSkipped } from '../skip.js';
import { DriftWatch, PeakWatch } from './voltage-trends.js';

/** A step has moved its charge or energy once it is this near. The poll that is timed for it can fall just short. */
const NEAR_SHARE = 1e-5;
const SOONEST_POLL_S = 0.01;
/** A temperature is read again after this long before it ends a step. */
const CONFIRM_S = 1;
/** A room that nothing measures. */
const ROOM_DEGC = { min: 18, max: 28 };
/** A fall of this share of the one that ends the step shows that the peak has been passed. */
const PAST_PEAK_SHARE = 0.25;

/**
 * Judges the ends that any kind of step can have, and the voltages that end the loops around it. A new one is made
 * after each gap: what must outlast a gap is kept in the active step.
 */
export class StepEnds {
  private readonly ends: Ends;
  private readonly isPolled: boolean;
  private loops?: { plan: PlanNode[]; voltages: LoopVoltages };
  private readonly peak?: { watch: PeakWatch; fall_V: number };
  private readonly drift?: DriftWatch;
  private atTemperature_s: number | undefined = undefined;

  constructor(
    private readonly cell: Cell,
    private readonly step: Step,
    private readonly active: ActiveStep,
  ) {
    const isPolled = step.kind !== 'pulse' && step.kind !== 'temperature';
    this.isPolled = isPolled;
    const ends: Ends = (this.ends = isPolled ? step : {});
    const { resolution } = cell.channel.spec.voltmeter.accuracy;
    if (ends.until_peak_drop_V !== undefined) {
      // Less than a whole step of the voltmeter is only a reading that flickers between two.
      const fall_V = Math.max(ends.until_peak_drop_V, 0.9 * resolution);
      this.peak = { watch: new PeakWatch(fall_V, active.peak_V), fall_V };
    }
    if (ends.until_drift_V_per_h !== undefined)
      this.drift = new DriftWatch(ends.until_drift_V_per_h, resolution);
  }

  /** Takes each reading that is believed. */
  judge(sample: Sample): EndReason | undefined {
    const { time_s, voltage_V, current_A } = sample;
    if (current_A <= 0 && voltage_V <= this.loop.below_V) return 'loop';
    if (current_A >= 0 && voltage_V >= this.loop.above_V) return 'loop';
    if (this.isAtTemperature(sample)) return 'temperature';
    if (this.hasPeaked(sample)) return 'peak';
    if (this.drift?.add(time_s, voltage_V)) return 'settled';
    return this.amountMoved();
  }

  /** The end on charge or energy that has been met, if any. It needs no reading, so a step can ask before it begins. */
  amountMoved(): EndReason | undefined {
    if (this.left_Ah() <= 0) return 'charge';
    return this.left_Wh() <= 0 ? 'energy' : undefined;
  }

  /** A soak judges this itself, since it must still reach its temperature. */
  skipped(): EndReason | undefined {
    const { progress } = this.cell;
    return this.step.kind !== 'temperature' && isSkipped(progress, progress.journal.length)
      ? 'skipped'
      : undefined;
  }

  /** The test time at which an end needs a poll of its own, or Infinity. */
  due_s(): number {
    const { ledger, sampler } = this.cell;
    if (this.atTemperature_s !== undefined) return this.atTemperature_s + CONFIRM_S;
    const left_Ah = Math.min(this.left_Ah(), this.left_Wh() / sampler.trusted_V) * (1 + NEAR_SHARE);
    return ledger.counted_s + Math.max(SOONEST_POLL_S, (3600 * left_Ah) / Math.abs(ledger.current_A));
  }

  /** Narrows the leeway to what is left until `judge` would end the step. `due_s` covers the ends that have a time. */
  narrow(leeway: Leeway, { voltage_V, current_A, surface_degC }: Sample): void {
    // A peak and a drift are judged from all the readings.
    if (this.peak || this.drift) leeway.needEveryPoll();
    if (current_A <= 0) leeway.limitVoltage(voltage_V - this.loop.below_V);
    if (current_A >= 0) leeway.limitVoltage(this.loop.above_V - voltage_V);
    leeway.limitTemperature(distance(surface_degC, this.ends.until_temperature_degC));
  }

  /** An amendment can change them in the middle of a step. */
  private get loop(): LoopVoltages {
    const { test, progress } = this.cell;
    if (this.loops?.plan !== test.procedure)
      this.loops = {
        plan: test.procedure,
        voltages: loopVoltages(test.procedure, this.isPolled ? progress.position : []),
      };
    return this.loops.voltages;
  }

  private left_Ah(): number {
    const { until_charge_Ah } = this.ends;
    if (until_charge_Ah === undefined) return Infinity;
    return left(until_charge_Ah, this.cell.ledger.net_Ah - this.active.origin_Ah, this.active.uncounted_Ah);
  }

  private left_Wh(): number {
    const { until_energy_Wh } = this.ends;
    if (until_energy_Wh === undefined) return Infinity;
    const { ledger, sampler } = this.cell;
    const uncounted_Wh = this.active.uncounted_Ah?.map((charge_Ah) => charge_Ah * sampler.trusted_V);
    return left(until_energy_Wh, ledger.net_Wh - this.active.origin_Wh!, uncounted_Wh);
  }

  private isAtTemperature({ time_s, surface_degC }: Sample): boolean {
    const end_degC = this.ends.until_temperature_degC;
    if (end_degC === undefined || surface_degC === undefined) return false;
    const cools = this.step.kind === 'rest' && this.coolsTo(end_degC, surface_degC);
    const isThere = cools ? surface_degC <= end_degC : surface_degC >= end_degC;
    this.atTemperature_s = isThere ? (this.atTemperature_s ?? time_s) : undefined;
    return time_s > (this.atTemperature_s ?? Infinity);
  }

  /**
   * Whether the rest waits for the cell to cool.
   * The ambient decides, or else, if that is near `end_degC`, the cell's own temperature.
   */
  private coolsTo(end_degC: number, now_degC: number): boolean {
    const { active, cell } = this;
    if (active.cools === undefined) {
      const around_degC = cell.progress.soaked?.target_degC ?? cell.chamber?.temperature_degC;
      const { min, max } =
        around_degC === undefined ? ROOM_DEGC : { min: around_degC - 1, max: around_degC + 1 };
      active.cools = end_degC > max || (end_degC >= min && now_degC > end_degC);
      cell.checkpoint.saveSoon();
    }
    return active.cools;
  }

  private hasPeaked({ time_s, voltage_V }: Sample): boolean {
    const { peak, active } = this;
    const fall_V = peak?.watch.add(time_s, voltage_V);
    if (!peak || fall_V === undefined) return false;
    // Only a peak that has been passed outlasts a gap: a cell that has rested starts lower anyway.
    if (fall_V >= PAST_PEAK_SHARE * peak.fall_V && active.peak_V !== peak.watch.peak_V) {
      active.peak_V = peak.watch.peak_V;
      this.cell.checkpoint.saveSoon();
    }
    return fall_V >= peak.fall_V * (1 - NEAR_SHARE);
  }
}

/** What may have flowed in a gap counts as moved, so that nothing is delivered twice. */
function left(wanted: number, counted: number, uncounted = [0]): number {
  return wanted * (1 - NEAR_SHARE) - Math.max(...uncounted.map((bound) => Math.abs(counted + bound)));
}
