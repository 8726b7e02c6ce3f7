export const ROOM_DEGC = 25;

const FASTEST_K_PER_S = 3 / 60;
const CONTROL_LAG_S = 120;
const DRIFT_LAG_S = 1800;
/** Less than any chamber shows. */
const STEADY_K = 0.001;

/** The air in a chamber: a ramp at its fastest rate, then an exponential approach. It is solved in closed form. */
export class ChamberAir {
  private since_s = 0;
  private target_degC: number;
  private lag_s = CONTROL_LAG_S;

  constructor(
    private start_degC: number,
    private readonly speed: number,
  ) {
    this.target_degC = start_degC;
  }

  /** With no target, it drifts to the room. */
  steer(time_s: number, target_degC: number | undefined): void {
    this.start_degC = this.at(time_s);
    this.since_s = time_s;
    this.target_degC = target_degC ?? ROOM_DEGC;
    this.lag_s = target_degC === undefined ? DRIFT_LAG_S : CONTROL_LAG_S;
  }

  isSteady(time_s: number): boolean {
    return Math.abs(this.target_degC - this.at(time_s)) < STEADY_K;
  }

  at(time_s: number): number {
    const gap_K = this.target_degC - this.start_degC;
    if (gap_K === 0) return this.target_degC;
    const elapsed_s = (time_s - this.since_s) * this.speed;
    const ramp_s = Math.max(0, Math.abs(gap_K) / FASTEST_K_PER_S - this.lag_s);
    const ramped_K = Math.sign(gap_K) * FASTEST_K_PER_S * Math.min(elapsed_s, ramp_s);
    return this.target_degC - (gap_K - ramped_K) * Math.exp(-Math.max(0, elapsed_s - ramp_s) / this.lag_s);
  }
}
