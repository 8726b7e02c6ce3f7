import { type CustomMachines, perform, soakOf } from '../../procedures/index.js';
import { describeNode, placeOf } from '../core/describe.js';
import { CellpilotError, Refusal } from '../core/errors.js';
import {
  MOST_STEPS_IN_A_PROCEDURE,
  type Step,
  type StepOutcome,
  type TemperatureStep,
} from '../core/step.js';
import type { PlanNode, Procedure, Test } from '../core/test-plan.js';
import type { Progress } from '../store/checkpoint.js';
import { CellSketch } from './cell-sketch.js';
import { withTolerance } from '../run/guards/limits.js';
import { isLoop, isSwept, nodesAt, passesOf, soakBefore, soakFor, soakOfPass } from '../run/plan-cursor.js';
import { checkStep, type Circumstances, type Coarseness } from '../run/step-check.js';

/** A node as it went on its first visit. */
interface Estimate {
  duration_s: number;
  /** Of a procedure. */
  steps: { step: Step; duration_s: number }[];
}

interface State {
  soc: number;
  temperature_degC?: number;
  default_soak?: TemperatureStep;
  soaked?: TemperatureStep;
}

export interface Outset extends Pick<Circumstances, 'bench' | 'temperature_degC'> {
  custom: CustomMachines;
  /** Left out: the cell is taken to be as full as the simulated one. */
  resting_V?: number;
  /** For a run that is under way, whose steps were checked when it began. */
  unchecked?: boolean;
}

const NEVER_SWEPT =
  'no step would run at its temperatures, because the steps set their own, and a set_temperature lasts to the end ' +
  'of the pass. To charge warm and discharge cold, give cccv_charge a temperature instead.';

class NeverEnds extends Error {}

/** Plays a test's own machines on a sketch of the cell: checks each step, and guesses how long it takes. */
export class Forecast {
  total_s = 0;
  readonly warnings = new Set<string>();
  readonly estimates = new Map<PlanNode, Estimate>();
  private readonly sketch: CellSketch;
  /** The worst of each output. */
  private readonly coarsest = new Map<string, Coarseness>();
  private temperatures: Pick<State, 'default_soak' | 'soaked'> = {};
  /** Nested loops meet a node in the same state again and again. */
  private readonly visits = new Map<PlanNode, Map<string, { duration_s: number; after: State }>>();

  private constructor(
    private readonly test: Test,
    private readonly outset: Outset,
  ) {
    const sketch = (this.sketch = new CellSketch(test.cell));
    sketch.soc = outset.resting_V === undefined ? test.simulation.soc : sketch.socAt(outset.resting_V);
    sketch.temperature_degC = outset.temperature_degC;
  }

  /** Throws a Refusal that names the line of the first step that cannot be run. */
  static async of(test: Test, outset: Outset): Promise<Forecast> {
    const forecast = new Forecast(test, outset);
    forecast.total_s = await forecast.visitAll(test.procedure, undefined);
    for (const { message } of forecast.coarsest.values()) forecast.warnings.add(message);
    return forecast;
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
        left_s += duration_s(node) * (1 - (pass + 1) / passesOf(node));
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
    return { soc, temperature_degC, ...this.temperatures };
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
      const { soc, temperature_degC, ...temperatures } = visit.after;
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
      if (!this.outset.unchecked && !isSwept(loop)) throw this.located(loop, new Refusal(NEVER_SWEPT));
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
      duration_s = await this.visitAll(loop.steps, sweeping);
      if (loop.times > 1) duration_s += (loop.times - 1) * (await this.visitAll(loop.steps, sweeping));
    }
    return { duration_s, steps: [] };
  }

  private async procedure(node: Procedure & PlanNode): Promise<Estimate> {
    const { test, temperatures } = this;
    const { cell } = test;
    const steps: Estimate['steps'] = [];
    let duration_s = 0;
    try {
      const soak = soakBefore(node, temperatures);
      if (soak) duration_s += this.step(soak).duration_s;
      await perform(
        node,
        { cell, soaked: soakFor(node, temperatures), custom: this.outset.custom },
        (step) => {
          if (steps.length === MOST_STEPS_IN_A_PROCEDURE) throw new NeverEnds();
          const outcome = this.step(step, node);
          steps.push({ step, duration_s: outcome.duration_s });
          duration_s += outcome.duration_s;
          return Promise.resolve(outcome);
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
    if (step.kind === 'temperature') this.temperatures.soaked = step;
    return this.sketch.run(step);
  }

  private check(step: Step, procedure?: Procedure): void {
    const { test, sketch, outset, coarsest } = this;
    if (outset.unchecked) return;
    const limits = withTolerance(test.limits, this.temperatures.soaked);
    const at = { test, limits, procedure, temperature_degC: sketch.temperature_degC, bench: outset.bench };
    for (const found of checkStep(step, sketch.directionFor(step), at)) {
      if (found.share > (coarsest.get(found.output)?.share ?? 0)) coarsest.set(found.output, found);
    }
  }
}
