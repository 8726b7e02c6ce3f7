import { type AnyStateMachine, createActor } from 'xstate';
import { Fault, messageOf } from '../src/core/errors.js';
import type { Step, StepOutcome } from '../src/core/step.js';
import { primitives, type ProcedureInput, STEP_RUNNER, type StepRunner } from './primitives.js';

/** A machine takes three or four promise jobs to go from one step to the next. */
const JOBS_TO_REACT = 50;

const MOST_TRANSITIONS = 1000;

/** A loop with no step in it would hang the process that watches the cell. */
function limitTransitions(machine: AnyStateMachine): void {
  machine.options = { ...machine.options, maxIterations: MOST_TRANSITIONS };
  for (const inner of Object.values(machine.implementations.actors))
    if ('implementations' in inner) limitTransitions(inner as AnyStateMachine);
}

/** A timer would not survive a resume, and could leave a step that is still driving the cell. */
const noTimers = {
  setTimeout(): never {
    throw new Error('it uses a timer ("after" or a delay). Invoke a rest, or give the step a duration_s');
  },
  clearTimeout: (): void => undefined,
};

/**
 * Runs a machine's steps one at a time. A step that fails ends the procedure here, where no machine can catch
 * it. The machine sees nothing but outcomes, so giving it the same ones again brings it to the same state.
 */
export async function runMachine(
  machine: AnyStateMachine,
  input: ProcedureInput<unknown>,
  runStep: StepRunner,
): Promise<void> {
  const asked: { step: Step; answer(outcome: StepOutcome): void }[] = [];
  const broken = (why: string): Fault => new Fault('procedure', `Procedure "${machine.id}" failed: ${why}.`);
  limitTransitions(machine);
  const actor = createActor(machine, { input: structuredClone(input), clock: noTimers });
  const ask: StepRunner = (step) => new Promise((answer) => asked.push({ step, answer }));
  Reflect.set(actor.system, STEP_RUNNER, ask);
  actor.subscribe({ error: () => undefined });
  actor.start();
  try {
    for (;;) {
      const state = (): { status: string; error: unknown; value: unknown } => actor.getSnapshot();
      for (let job = 0; job < JOBS_TO_REACT && !asked.length && state().status === 'active'; job++) {
        await Promise.resolve();
      }
      if (state().status === 'done') return;
      if (state().status === 'error') throw broken(messageOf(state().error).replace(/\.$/, ''));
      const next = asked.pop();
      if (!next) {
        throw broken(
          `in state ${JSON.stringify(state().value)} it neither begins a step nor ends. ` +
            `Each state must invoke a primitive: ${Object.keys(primitives).join(', ')}`,
        );
      }
      if (asked.length) throw broken('it begins two steps at once');
      next.answer({ ...(await runStep(next.step)) });
    }
  } finally {
    actor.stop();
  }
}
