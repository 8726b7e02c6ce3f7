import type { CellReading } from '../../bench/channel.js';
import { SLOWEST_REFRESH_S } from '../../bench/timing.js';
import { type Setpoint, worstError } from '../../core/instrument.js';
import type { Cell } from '../cell.js';
import { signOf } from '../setpoints.js';

/** Moves smaller than these are never doubted. */
const LEAST_JUMP = { voltage_V: 0.005, share_of_current: 0.03, temperature_K: 3 };
/** A move is a jump if it is this many times the recent ones. */
const PACES = 3;
const PACE_MEMORY = 0.8;
/** How many readings the estimate of noise remembers. */
const NOISE_READINGS = 32;
/** For this many readings, noise is taken to be at least this share of the voltmeter's offset error. */
const LIKELY_NOISE = { readings: 8, share: 0.05 };
/** Two readings can differ by this many standard deviations. */
const NOISE_SIGMAS = 7;

export type Quantity = 'voltage_V' | 'current_A' | 'surface_degC';
type Values = Pick<CellReading, Quantity>;

/** Knows how far a reading can plausibly be from the one before it. */
export class Screen {
  private seenNoise_V = 0;
  private noiseCount = 0;
  private lastMove_V = NaN;
  private sampled_s = -Infinity;
  private pace_V = 0;
  private pace_A = 0;
  private setpoint: Setpoint | undefined = undefined;
  private offset_A = 0;

  constructor(private readonly cell: Pick<Cell, 'channel' | 'stride' | 'clock'>) {}

  /** The standard deviation of the voltmeter's noise. Its data sheet stands in until the run has shown it. */
  get noise_V(): number {
    const likely_V = LIKELY_NOISE.share * this.cell.channel.spec.voltmeter.accuracy.offset;
    return Math.max(this.seenNoise_V, this.noiseCount < LIKELY_NOISE.readings ? likely_V : 0);
  }

  /** The quantity that has jumped, if one has. `step_ohm` is how the voltage follows the current. */
  jumpIn(reading: Values, before: Values, step_ohm: number): Quantity | undefined {
    if (this.spansPolls) return undefined;
    const { driving, spec } = this.cell.channel;
    const step_A = reading.current_A - before.current_A;
    const room_A = LEAST_JUMP.share_of_current * Math.abs(reading.current_A) + PACES * this.pace_A;
    if (driving && Math.abs(step_A) > room_A + this.offset_A) {
      const { setpoint } = driving;
      const off_A = Math.abs(reading.current_A - signOf(setpoint.direction) * setpoint.current_A);
      if (off_A > room_A + 2 * this.offsetOf(setpoint)) return 'current_A';
    }
    const step_V = step_A * step_ohm;
    const unseen_V = 3 * spec.voltmeter.accuracy.resolution + NOISE_SIGMAS * this.noise_V;
    const room_V = LEAST_JUMP.voltage_V + unseen_V + PACES * this.pace_V;
    if (Math.abs(reading.voltage_V - before.voltage_V - step_V) > room_V + Math.abs(step_V) / 2)
      return 'voltage_V';
    return Math.abs(reading.surface_degC! - before.surface_degC!) > LEAST_JUMP.temperature_K
      ? 'surface_degC'
      : undefined;
  }

  /** Takes in a reading that counts. */
  follow(reading: Values, before: Values): void {
    const setpoint = this.cell.channel.driving?.setpoint;
    if (this.spansPolls || setpoint !== this.setpoint) {
      this.setpoint = setpoint;
      this.offset_A = setpoint ? this.offsetOf(setpoint) / 2 : 0;
      this.pace_A = 0;
      this.lastMove_V = NaN;
      return;
    }
    const move_V = reading.voltage_V - before.voltage_V;
    this.pace_V = nextPace(this.pace_V, Math.abs(move_V), LEAST_JUMP.voltage_V);
    const least_A = LEAST_JUMP.share_of_current * Math.abs(reading.current_A);
    this.pace_A = nextPace(this.pace_A, Math.abs(reading.current_A - before.current_A), least_A);
    this.followNoise(move_V);
  }

  /** The mean size of the difference between two moves is twice the noise. */
  private followNoise(move_V: number): void {
    const { lastMove_V } = this;
    const now_s = this.cell.clock.now_s();
    // A slow instrument repeats its sample.
    if (move_V === 0 && now_s - this.sampled_s < SLOWEST_REFRESH_S) return;
    this.sampled_s = now_s;
    this.lastMove_V = move_V;
    const bend_V = Math.abs(move_V - lastMove_V) / 2;
    const drifts = move_V * lastMove_V > 0 && bend_V > this.noise_V;
    if (Number.isNaN(bend_V) || drifts) return;
    this.noiseCount = Math.min(this.noiseCount + 1, NOISE_READINGS);
    this.seenNoise_V += (Math.min(bend_V, 3 * this.noise_V + 0.001) - this.seenNoise_V) / this.noiseCount;
  }

  /** A move over polls that a fast dry run has left out is no jump, and says nothing of pace or noise. */
  private get spansPolls(): boolean {
    return (this.cell.stride?.leftOut_s ?? 0) > 0;
  }

  private offsetOf({ current_A }: Setpoint): number {
    const accuracy = this.cell.channel.driving!.spec.read_current(current_A);
    return worstError(accuracy, 0) + 2 * accuracy.resolution;
  }
}

/** One large move can raise the expected pace only by a bounded amount. A repeated reading leaves it as it is. */
function nextPace(pace: number, move: number, least: number): number {
  return move === 0 ? pace : Math.max(PACE_MEMORY * pace, Math.min(move, least + PACES * pace));
}
