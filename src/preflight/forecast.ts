import { type CustomMachines, runProcedure, soakOf } from '../../procedures/index.js';
import { adopts, PLAUSIBLE_CAPACITY, rerated } from '../core/adoption.js';
import { describeNode, placeOf } from '../core/describe.js';
import { CellpilotError, Refusal } from '../core/errors.js';
import type { Direction } from '../core/instrument.js';
import {
  MOST_STEPS_IN_A_PROCEDURE,
  type ProfileStep,
  type Step,
  type StepOutcome,
  type TemperatureStep,
} from '../core/step.js';
import { allNodes, type PlanNode, type Procedure, type Repeat, type Test } from '../core/test-plan.js';
import type { Progress } from '../store/checkpoint.js';
import { slowSwitching, type Switching } from './switching.js';
import { CellSketch } from './cell-sketch.js';
import { checkFinalTemperature, overshootWarning } from './limit-checks.js';
import { findOvercharge } from './overcharge.js';
import { predictFollowing, signWarning } from './profile-check.js';
import { withTolerance } from '../core/limits.js';
import { isLoop, isSwept, nodesAt, passesOf, soakBefore, soakFor, soakOfPass } from '../run/plan-cursor.js';
import { signOf } from '../run/setpoints.js';
import { checkStep, type StepContext, type Coarseness } from '../run/step-check.js';

/** A node as it went on its first visit. */
interface Estimate {
  duration_s: number;
  /** Of a loop that a voltage should end before its last pass. */
  passes?: number;
  /** Of a procedure. */
  steps: { step: Step; duration_s: number }[];
}

interface State {
  soc: number;
  /** A capacity test has re-rated the cell. */
  adopted: boolean;
  temperature_degC?: number;
  default_soak?: TemperatureStep;
  soaked?: TemperatureStep;
}

export interface ForecastOptions extends Pick<StepContext, 'bench' | 'temperature_degC'> {
  custom: CustomMachines;
  /** Left out: the cell is taken to be as full as the simulated one. */
  resting_V?: number;
  /** For a run that is under way, whose steps were checked when it began. */
  unchecked?: boolean;
  /** Awaited at each step, so that a long forecast holds up no other cell's polls. */
  pause?: () => Promise<void>;
}

const NEVER_SWEPT =
  'no step would run at its temperatures, because the steps set their own, and a set_temperature lasts to the end ' +
  'of the pass. To charge warm and discharge cold, give cccv_charge a temperature instead.';

const NO_CAPACITY =
  'this loop ends on its capacity, but none of its steps discharges to a voltage, so it may make all its passes. ' +
  'Add a capacity_test, or a discharge that ends at a voltage.';

class NeverEnds extends Error {}

function dischargesToVoltage(step: Step): boolean {
  if (step.kind !== 'current' && step.kind !== 'power') return step.kind === 'profile';
  return (step.kind === 'current' ? step.current_A : step.power_W) < 0 && step.until_voltage_V !== undefined;
}

/** Plays a test's own machines on a sketch of the cell: checks each step, and guesses how long it takes. */
export class Forecast {
  total_s = 0;
  readonly warnings = new Set<string>();
  /** Each temperature that a chamber is set to, the first one first. */
  readonly targets_degC = new Set<number>();
  /** For each profile, how closely the bench can follow it, where that is no cause for a warning. */
  readonly notes = new Set<string>();
  readonly estimates = new Map<PlanNode, Estimate>();
  private adopted = false;
  private readonly checkedProfiles = new Set<string>();
  private readonly sketch: CellSketch;
  /** The worst of each output. */
  private readonly coarsest = new Map<string, Coarseness>();
  private readonly slowest = new Map<string, Switching>();
  private temperatures: Pick<State, 'default_soak' | 'soaked'> = {};
  /** Nested loops meet a node in the same state again and again. */
  private readonly visits = new Map<PlanNode, Map<string, { duration_s: number; after: State }>>();

  private constructor(
    private readonly test: Test,
    private readonly options: ForecastOptions,
    /** What a capacity test is taken to find, as a share of the rated capacity. */
    private readonly measured = 1,
  ) {
    const sketch = (this.sketch = new CellSketch(test.cell, test.profiles));
    sketch.soc = options.resting_V === undefined ? test.simulation.soc : sketch.socAt(options.resting_V);
    sketch.temperature_degC = options.temperature_degC;
  }

  /** Throws a Refusal that names the line of the first step that cannot be run. */
  static async of(test: Test, options: ForecastOptions): Promise<Forecast> {
    const forecast = new Forecast(test, options);
    forecast.total_s = await forecast.visitAll(test.procedure, undefined);
    if (forecast.temperatures.soaked && !options.unchecked) checkFinalTemperature(test, options.bench);
    if (!options.unchecked) forecast.checkOvercharge();
    for (const { message } of [...forecast.coarsest.values(), ...forecast.slowest.values()])
      forecast.warnings.add(message);
    if (!options.unchecked && allNodes(test.procedure).some(adopts))
      for (const share of Object.values(PLAUSIBLE_CAPACITY))
        await Forecast.checkAdopting(test, options, share);
    return forecast;
  }

  private static async checkAdopting(test: Test, options: ForecastOptions, share: number): Promise<void> {
    try {
      await new Forecast(test, options, share).visitAll(test.procedure, undefined);
    } catch (error) {
      if (error instanceof Refusal)
        error.message += ` That is with an adopted capacity of ${Math.round(100 * share)} % of the rated one, which the capacity test may find.`;
      throw error;
    }
  }

  /** The sizes of the test's constant currents in one direction, smallest first. */
  constantCurrents_A(direction: Direction): number[] {
    return [...this.estimates.values()]
      .flatMap(({ steps }) => steps)
      .flatMap(({ step }) => (step.kind === 'current' ? signOf(direction) * step.current_A : []))
      .filter((current_A) => current_A > 0)
      .sort((a, b) => a - b);
  }

  left_s({ position, journal }: Progress, intoStep_s: number): number {
    const plan = this.test.procedure;
    const duration_s = (node: PlanNode): number => this.estimates.get(node)?.duration_s ?? 0;
    let list = plan;
    let left_s = 0;
    for (const [depth, node] of nodesAt(plan, position).entries()) {
      const { index, pass } = position[depth]!;
      for (const later of list.slice(index + 1)) left_s += duration_s(later);
      if (isLoop(node)) {
        left_s +=
          duration_s(node) *
          Math.max(0, 1 - (pass + 1) / (this.estimates.get(node)?.passes ?? passesOf(node)));
        list = node.steps;
        continue;
      }
      const [running, ...coming] = this.estimates.get(node)?.steps.slice(journal.length) ?? [];
      left_s += coming.reduce(
        (sum, step) => sum + step.duration_s,
        Math.max(0, (running?.duration_s ?? 0) - intoStep_s),
      );
    }
    return left_s;
  }

  private get state(): State {
    const { soc, temperature_degC } = this.sketch;
    return { soc, temperature_degC, adopted: this.adopted, ...this.temperatures };
  }

  private async visitAll(nodes: PlanNode[], sweeping: TemperatureStep | undefined): Promise<number> {
    let total_s = 0;
    for (const node of nodes) {
      const visits = this.visits.get(node) ?? new Map<string, { duration_s: number; after: State }>();
      this.visits.set(node, visits);
      const key = JSON.stringify([{ ...this.state, soc: this.sketch.soc.toFixed(2) }, sweeping]);
      let visit = visits.get(key);
      if (!visit) {
        const estimate = isLoop(node) ? await this.loop(node, sweeping) : await this.procedure(node);
        if (!this.estimates.has(node)) this.estimates.set(node, estimate);
        visits.set(key, (visit = { duration_s: estimate.duration_s, after: this.state }));
      }
      const { soc, temperature_degC, adopted, ...temperatures } = visit.after;
      this.adopted = adopted;
      Object.assign(this.sketch, { soc, temperature_degC });
      this.temperatures = temperatures;
      total_s += visit.duration_s;
    }
    return total_s;
  }

  private async loop(
    loop: Exclude<PlanNode, Procedure>,
    sweeping: TemperatureStep | undefined,
  ): Promise<Estimate> {
    let duration_s = 0;
    if (loop.kind === 'sweep') {
      if (!this.options.unchecked && !isSwept(loop)) throw this.located(loop, new Refusal(NEVER_SWEPT));
      for (let pass = 0; pass < passesOf(loop); pass++) {
        this.temperatures.default_soak = soakOfPass(loop, pass);
        try {
          this.check(this.temperatures.default_soak);
        } catch (error) {
          throw this.located(loop, error);
        }
        duration_s += await this.visitAll(loop.steps, this.temperatures.default_soak);
      }
      this.temperatures.default_soak = sweeping;
    } else {
      // The first pass starts from wherever the cell is. The second stands for all the others.
      const from = this.sketch.soc;
      duration_s = await this.visitAll(loop.steps, sweeping);
      if (!this.measuresCapacity(loop)) this.warnings.add(`${placeOf(this.test, loop)}: ${NO_CAPACITY}`);
      const end = this.voltageEnd(loop, from);
      const passes = end?.passes ?? loop.times;
      if (loop.times > 1) duration_s += (passes - 1) * (await this.visitAll(loop.steps, sweeping));
      if (end) this.sketch.soc = end.soc;
      return { duration_s, passes, steps: [] };
    }
    return { duration_s, steps: [] };
  }

  /** False for a loop that waits for a capacity which none of its steps is sure to give. */
  private measuresCapacity({ until, steps }: Repeat): boolean {
    if ((until?.capacity_below ?? until?.capacity_below_Ah ?? until?.capacity_stable) === undefined)
      return true;
    const nodes = allNodes(steps);
    if (nodes.some((node) => node.kind === 'repeat' && node.until?.voltage_below_V)) return true;
    return nodes.some((node) =>
      this.estimates.get(node)?.steps.some(({ step }) => dischargesToVoltage(step)),
    );
  }

  /** Where a loop meets its voltage, if each pass moves the cell as far as the first, which began at `from`. */
  private voltageEnd({ until, times }: Repeat, from: number): { passes: number; soc: number } | undefined {
    const moved = this.sketch.soc - from;
    const end_V = moved < 0 ? until?.voltage_below_V : until?.voltage_above_V;
    if (end_V === undefined || moved === 0) return undefined;
    const soc = this.sketch.socAt(end_V);
    const passes = Math.max(1, Math.ceil((soc - from) / moved));
    return passes <= times ? { passes, soc } : undefined;
  }

  private async procedure(node: Procedure & PlanNode): Promise<Estimate> {
    const { test, temperatures } = this;
    const adopted_Ah = this.adopted ? this.measured * test.cell.capacity_Ah : undefined;
    const { node: procedure, cell } = rerated(node, test.cell, adopted_Ah);
    const steps: Estimate['steps'] = [];
    let duration_s = 0;
    try {
      const soak = soakBefore(node, temperatures);
      if (soak) duration_s += this.step(soak).duration_s;
      await runProcedure(
        procedure,
        { cell, soaked: soakFor(node, temperatures), custom: this.options.custom },
        (step) => {
          if (steps.length === MOST_STEPS_IN_A_PROCEDURE) throw new NeverEnds();
          const outcome = this.step(step, node);
          steps.push({ step, duration_s: outcome.duration_s });
          duration_s += outcome.duration_s;
          return this.options.pause?.().then(() => outcome) ?? Promise.resolve(outcome);
        },
      );
    } catch (error) {
      const tooLong = `${placeOf(test, node)}: ${describeNode(node, cell)} takes over the limit of ${MOST_STEPS_IN_A_PROCEDURE} steps`;
      // A machine of the user's may be waiting for something that the sketch never does, such as ageing.
      if (error instanceof NeverEnds && node.kind === 'custom')
        this.warnings.add(`${tooLong} on a typical cell.`);
      else if (error instanceof NeverEnds) throw new Refusal(`${tooLong}. Make its steps larger.`);
      else throw this.located(node, error);
    }
    this.adopted ||= adopts(node);
    if (node.kind === 'set_temperature') temperatures.default_soak = soakOf(node);
    return { duration_s, steps };
  }

  private located(node: PlanNode, error: unknown): unknown {
    if (!(error instanceof CellpilotError)) return error;
    return new Refusal(
      `${placeOf(this.test, node)}: ${describeNode(node, this.test.cell)}: ${error.message}`,
    );
  }

  private step(step: Step, procedure?: Procedure): StepOutcome {
    this.check(step, procedure);
    if (step.kind === 'temperature') {
      this.temperatures.soaked = step;
      this.targets_degC.add(step.target_degC);
    }
    return this.sketch.run(step);
  }

  private check(step: Step, procedure?: Procedure): void {
    const { test, sketch, options, coarsest } = this;
    if (options.unchecked) return;
    const limits = withTolerance(test.limits, this.temperatures.soaked);
    const at = { test, limits, procedure, temperature_degC: sketch.temperature_degC, bench: options.bench };
    for (const found of checkStep(step, sketch.directionFor(step), at)) {
      if (found.share > (coarsest.get(found.output)?.share ?? 0)) coarsest.set(found.output, found);
    }
    const switching = options.bench && slowSwitching(step, options.bench.channel);
    if (switching && switching.share > (this.slowest.get(switching.output)?.share ?? 0))
      this.slowest.set(switching.output, switching);
    const warning = overshootWarning(step, test);
    if (warning) this.warnings.add(warning);
    if (step.kind === 'profile') this.checkProfile(step);
  }

  private checkOvercharge(): void {
    const found = findOvercharge(this.test, (node) =>
      this.estimates.get(node)!.steps.map(({ step }) => step),
    );
    if (!found) return;
    const refusal = this.located(found.node, new Refusal(found.message)) as Refusal;
    if (found.inOneStep) throw refusal;
    // A loop may be meant to run on at the window, where its steps pass nothing.
    this.warnings.add(refusal.message);
  }

  private checkProfile(step: ProfileStep): void {
    const { test, options, checkedProfiles } = this;
    const key = JSON.stringify(step);
    if (checkedProfiles.has(key)) return;
    checkedProfiles.add(key);
    const warning = signWarning(step, test);
    if (warning) this.warnings.add(warning);
    const following = options.bench && predictFollowing(step, test, options.bench.channel);
    if (following) (following.isPoor ? this.warnings : this.notes).add(following.message);
  }
}
