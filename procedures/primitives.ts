import { fromPromise, type PromiseActorLogic, type StateMachine } from 'xstate';
import type { Step, StepOutcome } from '../src/core/step.js';
import type { Cell } from '../src/core/test-plan.js';

/** What every procedure machine is started with. */
export interface ProcedureInput<Settings = Record<string, unknown>> {
  cell: Cell;
  settings: Settings;
  /** The temperature that the chamber has soaked at, if the test has set one. */
  temperature_degC?: number;
}

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- as in XState's own AnyStateMachine
type _ = any;
/** A state machine of which only the input is typed. */
export type ProcedureMachine<Input> = StateMachine<_, _, _, _, _, _, _, _, _, Input, _, _, _, _>;

export type StepRunner = (step: Step) => Promise<StepOutcome>;

/** Where an actor system keeps its runner. A registered symbol, so that a second copy of this module finds it. */
export const STEP_RUNNER = Symbol.for('cellpilot.stepRunner');

type Primitive<Kind extends Step['kind']> = PromiseActorLogic<
  StepOutcome,
  Omit<Extract<Step, { kind: Kind }>, 'kind'>
>;

function primitive<Kind extends Step['kind']>(kind: Kind): Primitive<Kind> {
  return fromPromise(({ input, system }) => {
    const runStep = Reflect.get(system, STEP_RUNNER) as StepRunner;
    return runStep({ ...input, kind } as Step);
  });
}

/** A timed step that the cell's window did not end. */
export const endedInsideWindow = ({ reason }: StepOutcome): boolean =>
  reason === 'time' || reason === 'skipped';

/** The actors that a procedure invokes. Each runs one step, and gives its `StepOutcome`. */
export const primitives = {
  constantCurrent: primitive('current'),
  constantPower: primitive('power'),
  constantVoltage: primitive('voltage'),
  rest: primitive('rest'),
  pulse: primitive('pulse'),
  setTemperature: primitive('temperature'),
};
