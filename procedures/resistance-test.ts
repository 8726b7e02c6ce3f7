import { setup } from 'xstate';
import type { PulseProfile } from '../src/core/step.js';
import { primitives, type ProcedureInput, type ProcedureMachine } from './primitives.js';

type Input = ProcedureInput<{ profile: PulseProfile; current_A: number; cycles: number; role?: string }>;

const SAMPLES_AT_EACH_CURRENT = 4;

/** All pulses are one step, so a test that a gap interrupts starts over. */
function pulsing(first: number, second: number) {
  return {
    invoke: {
      src: 'pulse',
      input: ({ context: { settings } }: { context: Input }) => ({
        profile: settings.profile,
        currents_A: Array.from({ length: settings.cycles }).flatMap(() =>
          [first, second].map((sign) => sign * settings.current_A),
        ),
        samples: SAMPLES_AT_EACH_CURRENT,
        role: settings.role,
      }),
      onDone: 'done',
    },
  } as const;
}

export const resistanceTest: ProcedureMachine<Input> = setup({
  types: { input: {} as Input, context: {} as Input },
  actors: primitives,
  guards: {
    full: ({ context }) => context.settings.profile === 'full',
    empty: ({ context }) => context.settings.profile === 'empty',
  },
}).createMachine({
  id: 'resistance_test',
  context: ({ input }) => input,
  initial: 'choosing',
  states: {
    choosing: {
      always: [
        { guard: 'full', target: 'dischargeThenRest' },
        { guard: 'empty', target: 'chargeThenRest' },
        { target: 'chargeThenDischarge' },
      ],
    },
    dischargeThenRest: pulsing(-1, 0),
    chargeThenRest: pulsing(1, 0),
    chargeThenDischarge: pulsing(1, -1),
    done: { type: 'final' },
  },
});
