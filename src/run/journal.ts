// The journal holds the running procedure's finished steps. A resume replays them to its machine.
import { Fault } from '../core/errors.js';
import type { Step, StepOutcome } from '../core/step.js';
import type { Procedure } from '../core/test-plan.js';
import { nodesAt } from './plan-cursor.js';
import type { Cell } from './cell.js';

export const MACHINE_CHANGED =
  'The procedure no longer takes the steps that it took before the resume. Put its machine back as it was.';

export function runningProcedure({ test, progress }: Cell): Procedure {
  return nodesAt(test.procedure, progress.position).at(-1) as Procedure;
}

/** What the journal keeps of a step's input. Only a custom machine can change between two processes. */
export function askedFor(cell: Cell, step: Step): string | undefined {
  return runningProcedure(cell).kind === 'custom' ? JSON.stringify(step) : undefined;
}

/** The outcome of a step that was finished before a resume. Throws if the machine now asks for another step. */
export function recall(cell: Cell, step: Step, index: number): StepOutcome | undefined {
  const { journal, active } = cell.progress;
  const done = journal[index];
  const asked = (done ?? active)?.asked;
  if ((done && done.kind !== step.kind) || (asked && asked !== askedFor(cell, step)))
    throw new Fault('procedure', MACHINE_CHANGED);
  return done?.outcome;
}
