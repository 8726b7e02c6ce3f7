import { referenceOcv_V } from '../../src/core/reference-curve.js';
import type { Series } from '../../src/core/sample.js';

const CAPACITY_AH = 3;
export const WINDOW_V = [2.886, 4.1917] as const;

const DEFAULTS = {
  ambient_degC: 25,
  soc: 0.99,
  /** At 25 °C. */
  r0_ohm: 0.02,
  pairs: [
    { r_ohm: 0.008, tau_s: 3 },
    { r_ohm: 0.015, tau_s: 40 },
  ],
  /** With this, the first pair follows Butler and Volmer, so its resistance falls as the current rises. */
  butlerVolmer: false,
  heating_K_per_W: 0,
};

export const coldFactor = (degC: number) => Math.exp(3500 * (1 / (degC + 273.15) - 1 / 298.15));

/** A cell on an exact cycler. It shares no code with the circuit that is fitted to it. */
export class PulsedCell {
  /** Time, voltage, current and temperature. */
  readonly rows: [number, number, number, number][] = [];
  private readonly cell;
  private readonly pairs_V;
  private time_s = 0;
  private degC;

  constructor(cell: Partial<typeof DEFAULTS> = {}) {
    this.cell = { ...DEFAULTS, ...cell };
    this.pairs_V = this.cell.pairs.map(() => 0);
    this.degC = this.cell.ambient_degC;
    this.drive(0, 10, 5);
  }

  /** Constant current for a time, or until the voltage leaves the window. False if it did. */
  drive(current_A: number, duration_s: number, period_s: number) {
    for (let row = 0; row < Math.round(duration_s / period_s); row++) {
      const voltage_V = this.pass(current_A, period_s);
      this.rows.push([this.time_s, voltage_V, current_A, this.degC]);
      if (current_A > 0 ? voltage_V > WINDOW_V[1] : current_A < 0 && voltage_V < WINDOW_V[0]) return false;
    }
    return true;
  }

  /** Pulses of 1C and 5C out, each with a smaller one in, then a step at C/3 to the next level. */
  hppc(levels = 10) {
    for (let level = 0; level < levels; level++) {
      for (const current_A of [3, 15]) {
        this.drive(-current_A, 10, 0.25);
        this.drive(0, 40, 0.5);
        this.drive(current_A / 3, 10, 0.25);
        this.drive(0, 20, 0.5);
        this.drive(0, 580, 20);
      }
      if (!this.drive(-1, 960, 5)) break;
      this.drive(0, 1800, 10);
    }
    return this;
  }

  /** Uneven steps that average about 1C out, down to an SOC. */
  driveCycle(toSoc = 0.25) {
    for (let k = 0; this.cell.soc > toSoc; k++) this.drive(-2.5 + 5 * Math.sin(k * k), 2 + (k % 7), 0.5);
    return this;
  }

  series(): Series {
    const column = (k: number) => Float64Array.from(this.rows, (row) => row[k]!);
    return { time_s: column(0), voltage_V: column(1), current_A: column(2), surface_degC: column(3) };
  }

  csv() {
    const header = 'Test Time / s,Voltage / V,Current / A,Surface Temperature T1 / degC';
    return `${header}\n${this.rows.map((row) => row.map((value) => value.toFixed(5)).join()).join('\n')}\n`;
  }

  private pass(current_A: number, step_s: number) {
    const { cell, pairs_V } = this;
    const factor = coldFactor(this.degC);
    let drop_V = current_A * cell.r0_ohm * factor;
    cell.pairs.forEach(({ r_ohm, tau_s }, k) => {
      const linear_V = current_A * r_ohm * factor;
      const settled_V = cell.butlerVolmer && k === 0 ? 0.05 * Math.asinh(linear_V / 0.05) : linear_V;
      drop_V += pairs_V[k] = settled_V + (pairs_V[k]! - settled_V) * Math.exp(-step_s / tau_s);
    });
    const settled_degC = cell.ambient_degC + cell.heating_K_per_W * Math.abs(current_A * drop_V);
    this.degC = settled_degC + (this.degC - settled_degC) * Math.exp(-step_s / 200);
    cell.soc += (current_A * step_s) / 3600 / CAPACITY_AH;
    this.time_s += step_s;
    return referenceOcv_V(cell.soc) + drop_V;
  }
}

/** What no circuit of two pairs can match: three pairs, kinetics that depend on the current, and self-heating. */
export const REALISTIC = {
  pairs: [
    { r_ohm: 0.008, tau_s: 0.7 },
    { r_ohm: 0.012, tau_s: 25 },
    { r_ohm: 0.008, tau_s: 300 },
  ],
  butlerVolmer: true,
  heating_K_per_W: 4,
};
