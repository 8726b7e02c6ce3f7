import type { RunEvent, StepStart } from '../core/run-event.js';
import { AT_VOLTAGE } from '../core/step.js';
import type { Findings } from './findings.js';
import type { CycleResult, Doubt, Rows } from './result.js';
import type { Part } from './run-steps.js';

// Which results a skip or an amendment has cut short. Such a result is doubtful too, so every export marks it.

type Times = Pick<Rows, 'start_s' | 'end_s'>;

/** A step that was skipped, or a discharge that began from a skipped charge. */
interface Cut extends Times {
  procedure_count: number;
  /** It moves charge: it is no rest, soak or pulse. */
  driven: boolean;
}

const CUT_SHORT = { doubtful: true, cut_short: true } as const;

/** Follows a run's events. */
export class Cuts {
  private readonly steps: Cut[] = [];
  /** When amendments took passes from a running loop. */
  private readonly shortenings_s: number[] = [];
  /** When each charge ended that began from a skipped discharge. Its cycle's capacity holds, but not its efficiency. */
  private readonly unbalanced: number[] = [];
  private running?: StepStart & { time_s: number };
  /** The direction of the last step that was skipped, until a step has taken the cell to a voltage. */
  private shortOf?: string;

  add(event: RunEvent): void {
    if (event.type === 'step_start') this.running = event;
    if (event.type === 'amend' && event.shortens_loop) this.shortenings_s.push(event.time_s);
    if (event.type !== 'step_end' || !this.running) return;
    const { step_type, procedure_count, time_s: start_s } = this.running;
    const [skipped, atVoltage] = [event.reason === 'skipped', AT_VOLTAGE.includes(event.reason)];
    const direction = /CHG|DCH/.exec(step_type)?.[0];
    const emptiesUnfilled = atVoltage && direction === 'DCH' && this.shortOf === 'CHG';
    if (atVoltage && direction === 'CHG' && this.shortOf === 'DCH') this.unbalanced.push(event.time_s);
    const driven = step_type !== 'REST' && step_type !== 'PULSE';
    if (skipped || emptiesUnfilled)
      this.steps.push({ start_s, end_s: event.time_s, procedure_count, driven });
    if (direction && (atVoltage || skipped)) this.shortOf = skipped ? direction : undefined;
  }

  /** A cycle that lasted from `from_s` to `to_s`, marked if one of its charges or discharges was cut short. */
  markCycle(cycle: CycleResult, from_s: number, to_s: number): CycleResult {
    const driven = this.steps.filter((cut) => cut.driven);
    const isCut = driven.some(({ start_s, end_s }) => end_s > from_s && start_s < to_s);
    if (!isCut && !this.unbalanced.some((time_s) => time_s > from_s && time_s <= to_s)) return cycle;
    return { ...cycle, ...(isCut && CUT_SHORT), coulombic_efficiency: null, energy_efficiency: null };
  }

  /** Marks the results that have rows. */
  mark(findings: Findings, parts: Part[], warnings: string[]): void {
    if (this.steps.length + this.shortenings_s.length === 0) return;
    const within = (result: Times): Cut[] => this.steps.filter((cut) => overlaps(cut, result));
    for (const step of findings.steps)
      if (step.ended_by === 'skipped' || within(step).length > 0) Object.assign(step, CUT_SHORT);
    for (const pulse of findings.resistance_tests)
      if (within(pulse).some(({ driven }) => !driven)) Object.assign(pulse, CUT_SHORT);

    const markTest = (name: string, test: Doubt, times: Times): void => {
      const first = parts.findLast(({ start }) => start.time_s <= times.start_s)?.start;
      // A test also rests on the charge, soak and rest that lead up to it, and on the holds that follow it.
      const bearsOnIt = ({ procedure_count, driven, start_s }: Cut): boolean =>
        procedure_count === first?.procedure_count && (driven || start_s < times.end_s);
      const shortened = this.shortenings_s.some((time_s) =>
        overlaps({ start_s: time_s, end_s: time_s }, times),
      );
      const isWritten = first?.role === undefined;
      if (within(times).length === 0 && !this.steps.some(bearsOnIt) && !(shortened && isWritten)) return;
      Object.assign(test, CUT_SHORT);
      warnings.push(`${name} was cut short, so it is doubtful, and its SOC with it.`);
    };
    for (const [index, test] of findings.ocv_tests.entries()) {
      const legs = [test.discharge, test.charge];
      const start_s = Math.min(...legs.map((leg) => leg.start_s));
      markTest(`OCV test ${index + 1}`, test, { start_s, end_s: Math.max(...legs.map((leg) => leg.end_s)) });
    }
    for (const test of findings.gitt_tests) markTest('A GITT test', test, test);
    for (const test of findings.hppc_tests) markTest('An HPPC test', test, test);
  }
}

/** Rows and events keep their times to the microsecond. */
const ROUNDING_S = 2e-6;

/** A step's last row can be at the very moment when the next begins. */
const overlaps = (cut: Times, result: Times): boolean =>
  cut.start_s + ROUNDING_S < result.end_s && cut.end_s + ROUNDING_S > result.start_s;
