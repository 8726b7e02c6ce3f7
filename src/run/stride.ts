import type { Foresight } from '../bench/rig.js';
import { PROBE_S } from '../bench/timing.js';
import type { Sample } from '../core/sample.js';
import type { Cell } from './cell.js';
import type { Leeway } from './leeway.js';

/** A stride covers this share of the time until the next end, limit or row. */
const SHARE_OF_WAY = 0.5;
/** This many polls before it are all taken, so that a step closes in on its end as it does in a full run. */
const LAST_POLLS = 3;
/** A step's first polls are all taken too, because its guards and watches need them as a baseline. */
const FIRST_POLLS = 5;
/** A stride is at most this many times the one before. */
const GROWTH = 3;
/** Bounds on the way, which keep the trapezoid rule for charge and energy good to 0.02 %. */
const LONGEST_WAY = { share_of_window: 0.05, share_of_current: 0.1, least_C_rate: 1e-4, temperature_K: 2 };
const NOISE_SIGMAS = 6;
/** A hold on slow instruments is steered by the noise that their last few hundred readings have shown. */
const LEARNING_POLLS = 300;

/**
 * Chooses which polls a fast dry run leaves out. The polls that it takes lie on the grid of the full run, so each
 * step ends at the same poll. It needs the simulator's foresight, which no real run has.
 */
export class Stride {
  /** The time of the polls that have been left out since the last reading. */
  leftOut_s = 0;
  private first: Sample | undefined = undefined;
  private before: Sample | undefined = undefined;
  private taken = 0;
  /** The last stride, in polls. One that a row has cut short does not lower it. */
  private reach = 1;

  constructor(
    private readonly cell: Pick<Cell, 'test' | 'channel' | 'recorder' | 'guards' | 'closingLimits'>,
    private readonly foresight: Foresight,
  ) {}

  beginStep(): void {
    this.first = this.before = undefined;
    this.taken = 0;
    this.reach = 1;
  }

  /** How many polls to leave out after this one, and `most` at most. `leeway` is what the running step allows. */
  leaveOut(sample: Sample, leeway: Leeway, poll_s: number, most: number): number {
    const { before } = this;
    this.first ??= sample;
    this.before = sample;
    if (++this.taken < FIRST_POLLS || leeway.time_s <= 0) return 0;
    this.narrow(leeway, sample);
    leeway.limitTime(((GROWTH * this.reach + LAST_POLLS) * poll_s) / SHARE_OF_WAY);
    const way_s = timeToUse_s(leeway, before!, sample);
    const steady_s =
      way_s > 0 ? this.foresight.cellSteady_s(this.cell.channel.name, leeway, way_s, poll_s) : 0;
    const wanted = Math.max(1, Math.round((SHARE_OF_WAY * steady_s) / poll_s) - LAST_POLLS);
    const polls = Math.max(0, Math.min(wanted - 1, most));
    this.reach = Math.min(wanted, Math.max(this.reach, polls + 1));
    this.leftOut_s = polls * poll_s;
    this.foresight.noteLeftOut(this.cell.channel.name, polls);
    return polls;
  }

  /** For each reading that counts. */
  noteReading(): void {
    this.leftOut_s = 0;
  }

  /** In one poll, since the step began. */
  private meanMove_V({ time_s, voltage_V }: Sample): number {
    const first = this.first!;
    return (Math.abs(voltage_V - first.voltage_V) * this.cell.test.poll_s) / (time_s - first.time_s);
  }

  private narrow(leeway: Leeway, sample: Sample): void {
    const { test, channel, recorder, guards, closingLimits } = this.cell;
    const { capacity_Ah, min_voltage_V, max_voltage_V } = test.cell;
    if (channel.driving && channel.refresh_s > PROBE_S)
      leeway.voltage_V -= LEARNING_POLLS * this.meanMove_V(sample);
    recorder.narrow(leeway, sample);
    guards.narrow(leeway);
    closingLimits.narrow(leeway);
    // The cell can be nearer than its reading shows.
    leeway.voltage_V -=
      channel.spec.voltmeter.accuracy.resolution + NOISE_SIGMAS * test.simulation.voltage_noise_V;

    const { share_of_window, share_of_current, least_C_rate, temperature_K } = LONGEST_WAY;
    leeway.limitVoltage(share_of_window * (max_voltage_V - min_voltage_V));
    leeway.limitCurrent(share_of_current * Math.abs(sample.current_A) + least_C_rate * capacity_Ah);
    leeway.limitTemperature(temperature_K);
    leeway.limitTime(channel.driving?.spec.watchdog_s ?? Infinity);
  }
}

/** How long the leeway lasts, if the readings go on moving as they did between these two. */
function timeToUse_s(leeway: Leeway, before: Sample, now: Sample): number {
  const lasts_s = (room: number, moved: number): number =>
    room > 0 ? ((now.time_s - before.time_s) * room) / Math.abs(moved) : 0;
  return Math.min(
    leeway.time_s,
    lasts_s(leeway.voltage_V, now.voltage_V - before.voltage_V),
    lasts_s(leeway.current_A, now.current_A - before.current_A),
    lasts_s(leeway.temperature_K, (now.surface_degC ?? 0) - (before.surface_degC ?? 0)),
  );
}
