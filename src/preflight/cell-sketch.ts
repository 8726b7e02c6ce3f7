import { socOf } from '../core/error-budget.js';
import type { Direction } from '../core/instrument.js';
import { Schedule } from '../core/profile.js';
import { stretchedReferenceCurve } from '../core/reference-curve.js';
import type {
  CurrentStep,
  EndReason,
  Ends,
  PowerStep,
  ProfileStep,
  Step,
  StepOutcome,
  VoltageStep,
} from '../core/step.js';
import type { Cell, Test } from '../core/test-plan.js';
import { directionOf, signOf } from '../run/setpoints.js';

const USUAL_RAMP_K_PER_S = 2 / 60;
const USUAL_PULSE_SAMPLE_S = 0.1;
const USUAL_RELAXATION_S = 3600;
const HOLD_SLICES = 100;

/** A typical lithium-ion curve on the cell's window, with its resistance: enough to guess how long a step takes. */
export class CellSketch {
  soc = 0.5;
  temperature_degC: number | undefined = undefined;
  private readonly ocv_V: (soc: number) => number;

  constructor(
    private readonly cell: Cell,
    private readonly profiles?: Test['profiles'],
  ) {
    this.ocv_V = stretchedReferenceCurve(cell.min_voltage_V, cell.max_voltage_V);
  }

  socAt(ocv_V: number): number {
    return socOf(this.ocv_V, ocv_V);
  }

  directionFor(step: Step): Direction {
    return step.kind === 'voltage'
      ? (step.direction ?? directionOf(step.voltage_V - this.ocv_V(this.soc)))
      : 'charge';
  }

  run(step: Step): StepOutcome {
    const from = this.soc;
    const [reason, duration_s, current_A = 0] = this.play(step);
    const voltage_V = this.ocv_V(this.soc) + current_A * this.cell.resistance_ohm;
    return { reason, duration_s, charge_Ah: (this.soc - from) * this.cell.capacity_Ah, voltage_V, current_A };
  }

  private play(step: Step): [reason: StepOutcome['reason'], duration_s: number, current_A?: number] {
    switch (step.kind) {
      case 'rest':
        if (step.duration_s !== undefined) return ['time', step.duration_s];
        if (step.until_drift_V_per_h) return ['settled', USUAL_RELAXATION_S];
        return [step.until_voltage_V ? 'voltage' : 'temperature', USUAL_RELAXATION_S];
      case 'pulse':
        return ['sampled', step.currents_A.length * step.samples * USUAL_PULSE_SAMPLE_S];
      case 'temperature': {
        const ramp_s = Math.abs(step.target_degC - (this.temperature_degC ?? 25)) / USUAL_RAMP_K_PER_S;
        this.temperature_degC = step.target_degC;
        return ['soaked', ramp_s + step.soak_s];
      }
      case 'voltage':
        return this.hold(step);
      default:
        return this.drive(step);
    }
  }

  private drive(step: CurrentStep | PowerStep | ProfileStep): ReturnType<CellSketch['play']> {
    const { cell } = this;
    const current_A = this.meanCurrent_A(step);
    if (current_A === 0) return ['time', step.duration_s!];
    const end_V = step.until_voltage_V ?? (current_A > 0 ? cell.max_voltage_V : cell.min_voltage_V);
    const socPerSecond = current_A / cell.capacity_Ah / 3600;
    const toEnd_s = Math.max(
      0,
      (this.socAt(end_V - current_A * cell.resistance_ohm) - this.soc) / socPerSecond,
    );
    const ends: [EndReason, number][] = [
      [step.until_peak_drop_V ? 'peak' : step.until_voltage_V === undefined ? 'window' : 'voltage', toEnd_s],
      ['time', step.duration_s ?? Infinity],
      ['charge', (3600 * this.mostCharge_Ah(step)) / Math.abs(current_A)],
    ];
    const [reason, duration_s] = ends.reduce((first, end) => (end[1] < first[1] ? end : first));
    this.soc += duration_s * socPerSecond;
    return [reason, duration_s, current_A];
  }

  private meanCurrent_A(step: CurrentStep | PowerStep | ProfileStep): number {
    if (step.kind !== 'profile')
      return step.kind === 'current' ? step.current_A : step.power_W / this.ocv_V(0.5);
    const { mean, unit } = new Schedule(step, this.profiles);
    return unit === 'W' ? mean / this.ocv_V(0.5) : mean;
  }

  private mostCharge_Ah({ until_charge_Ah = Infinity, until_energy_Wh = Infinity }: Ends): number {
    return Math.min(until_charge_Ah, until_energy_Wh / this.ocv_V(0.5));
  }

  private hold(step: VoltageStep): ReturnType<CellSketch['play']> {
    const { capacity_Ah, resistance_ohm } = this.cell;
    const sign = signOf(this.directionFor(step));
    const { duration_s = Infinity, until_current_A = step.current_limit_A / 1000 } = step;
    const toTaper = sign * (this.socAt(step.voltage_V - sign * until_current_A * resistance_ohm) - this.soc);
    const slice = Math.min(Math.max(0, toTaper), this.mostCharge_Ah(step) / capacity_Ah) / HOLD_SLICES;
    let elapsed_s = 0;
    for (let done = 0; done < HOLD_SLICES && elapsed_s < duration_s; done++) {
      const free_A = Math.abs(step.voltage_V - this.ocv_V(this.soc)) / resistance_ohm || 0;
      elapsed_s +=
        (3600 * slice * capacity_Ah) / Math.max(until_current_A, Math.min(step.current_limit_A, free_A));
      this.soc += sign * slice;
    }
    const byTime = elapsed_s >= duration_s || (step.until_current_A === undefined && duration_s < Infinity);
    return byTime
      ? ['time', duration_s, sign * until_current_A]
      : ['current', elapsed_s, sign * until_current_A];
  }
}
