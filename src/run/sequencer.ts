import { type CustomMachines, runProcedure } from '../../procedures/index.js';
import type { StepRunner } from '../../procedures/primitives.js';
import { adopts, rerated } from '../core/adoption.js';
import { Fault } from '../core/errors.js';
import { MOST_STEPS_IN_A_PROCEDURE, type Step, type StepOutcome } from '../core/step.js';
import type { Procedure } from '../core/test-plan.js';
import { adoptCapacity } from './adopt.js';
import { askedFor, MACHINE_CHANGED, recall, runningProcedure } from './journal.js';
import { exitAtCapacity, type LoopExit } from './loop-ends.js';
import { advance, nodesAt, soakBefore, soakFor } from './plan-cursor.js';
import type { Cell } from './cell.js';
import { LoopOver, StepExecutor } from './step-executor.js';

/** Takes a cell through its test's plan, procedure by procedure, from where its progress has got to. */
export class Sequencer {
  readonly steps: StepExecutor;

  constructor(
    private readonly cell: Cell,
    private readonly parts: { custom: CustomMachines },
  ) {
    this.steps = new StepExecutor(cell);
  }

  async runToEnd(): Promise<void> {
    const { progress, test } = this.cell;
    while (progress.position.length > 0) {
      const atVoltage = await this.runCurrentProcedure();
      const atCapacity = exitAtCapacity(progress, test.procedure, atVoltage?.depth);
      // Where two loops end at once, leaving the outer one leaves both.
      const exit = atCapacity && atCapacity.depth < (atVoltage?.depth ?? Infinity) ? atCapacity : atVoltage;
      if (exit) this.announceExit(exit);
      advance(progress, test.procedure, exit?.depth);
    }
  }

  /** Gives the loop whose voltage cut the procedure short, if one did. */
  private async runCurrentProcedure(): Promise<LoopExit | undefined> {
    const { progress } = this.cell;
    try {
      const first = progress.entered ? undefined : soakBefore(this.procedure, progress);
      if (first) await this.steps.runThroughGaps(first, undefined);
      progress.entered ??= { soaked: soakFor(this.procedure, progress) };
      let index = 0;
      await this.askForSteps((step) => this.recallOrRun(step, index++));
    } catch (error) {
      if (error instanceof LoopOver) return error.exit;
      throw error;
    }
    if (adopts(this.procedure)) adoptCapacity(this.cell);
    return undefined;
  }

  private askForSteps(runStep: StepRunner): Promise<void> {
    const { progress, test } = this.cell;
    const { node, cell } = rerated(this.procedure, test.cell, progress.adopted_Ah);
    return runProcedure(node, { cell, soaked: progress.entered!.soaked, custom: this.parts.custom }, runStep);
  }

  private announceExit({ depth, reason, message }: LoopExit): void {
    const { progress, test, recorder } = this.cell;
    const passes = progress.position[depth]!.pass + 1;
    const { line } = nodesAt(test.procedure, progress.position)[depth]!;
    const loop = line ? `The loop on line ${line}` : 'The loop';
    recorder.event({
      type: 'loop_end',
      reason,
      passes,
      line,
      message: `${message} ${loop} ends in pass ${passes}.`,
    });
  }

  /** Replays the journal to a custom machine, and throws if it asks for other steps now. Nothing is driven. */
  async checkReplay(): Promise<void> {
    const { progress } = this.cell;
    if (!progress.entered || this.procedure.kind !== 'custom') return;
    const caughtUp = new Error('The journal has been replayed.');
    let index = 0;
    const replay = (step: Step): Promise<StepOutcome> =>
      Promise.resolve().then(() => recall(this.cell, step, index++) ?? Promise.reject(caughtUp));
    try {
      await this.askForSteps(replay);
    } catch (error) {
      if (error === caughtUp) return;
      throw error;
    }
    if (index < progress.journal.length || progress.active) throw new Fault('procedure', MACHINE_CHANGED);
  }

  private get procedure(): Procedure {
    return runningProcedure(this.cell);
  }

  private async recallOrRun(step: Step, index: number): Promise<StepOutcome> {
    const { journal } = this.cell.progress;
    const done = recall(this.cell, step, index);
    if (done) return done;
    if (index === MOST_STEPS_IN_A_PROCEDURE) {
      throw new Fault(
        'procedure',
        `The procedure is over the limit of ${index} steps. Put it inside a repeat.`,
      );
    }
    const outcome = await this.steps.runThroughGaps(step, index);
    journal.push({ kind: step.kind, outcome, asked: askedFor(this.cell, step) });
    return outcome;
  }
}
