import { type AnyStateMachine, createMachine } from 'xstate';
import type { Step } from '../src/core/step.js';
import { playProfile, primitives, type ProcedureInput } from './primitives.js';

const ACTORS = { ...primitives, playProfile };

/** A procedure of one primitive, whose settings are the step. */
function singleStep(id: keyof typeof ACTORS): AnyStateMachine {
  return createMachine({
    id,
    types: { input: {} as ProcedureInput<Step>, context: {} as ProcedureInput<Step> },
    context: ({ input }) => input,
    initial: 'running',
    states: {
      running: { invoke: { src: ACTORS[id], input: ({ context }) => context.settings, onDone: 'done' } },
      done: { type: 'final' },
    },
  });
}

/** The machines of step sentences and of `set_temperature`. */
export const SINGLE_STEP: Record<Step['kind'], AnyStateMachine> = {
  current: singleStep('constantCurrent'),
  power: singleStep('constantPower'),
  voltage: singleStep('constantVoltage'),
  rest: singleStep('rest'),
  pulse: singleStep('pulse'),
  profile: singleStep('playProfile'),
  temperature: singleStep('setTemperature'),
};
