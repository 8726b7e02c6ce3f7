import { assign, setup } from 'xstate';
import type { Gitt } from '../src/core/test-plan.js';
import { cccvCharge, precharge } from './cccv-charge.js';
import { endedInsideWindow, primitives, type ProcedureInput, type ProcedureMachine } from './primitives.js';

type Input = ProcedureInput<Gitt>;
/** `atEnd`: the last pulse was cut short by the cell's window. */
type Context = Input & { sign: 1 | -1; atEnd: boolean };

export const gitt: ProcedureMachine<Input> = setup({
  types: { input: {} as Input, context: {} as Context },
  actors: { ...primitives, cccvCharge },
  guards: {
    'inside the window': ({ context }) => !context.atEnd,
    'empty, and going back up': ({ context }) => context.sign < 0 && context.settings.direction === 'both',
  },
}).createMachine({
  id: 'gitt',
  context: ({ input }) => ({ ...input, sign: -1, atEnd: false }),
  initial: 'filling',
  states: {
    filling: {
      invoke: {
        src: 'cccvCharge',
        input: ({ context }) =>
          precharge(context, context.settings.precharge_current_A, context.settings.cutoff_A),
        onDone: 'resting',
      },
    },
    resting: {
      invoke: {
        src: 'rest',
        input: ({ context }) => ({ duration_s: context.settings.rest_s, role: 'gitt_rest' }),
        onDone: [
          { guard: 'inside the window', target: 'pulsing' },
          { guard: 'empty, and going back up', target: 'pulsing', actions: assign({ sign: 1 }) },
          { target: 'done' },
        ],
      },
    },
    pulsing: {
      invoke: {
        src: 'constantCurrent',
        input: ({ context: { settings, sign } }) => ({
          current_A: sign * settings.current_A,
          duration_s: settings.pulse_s,
          role: 'gitt_pulse',
        }),
        onDone: {
          target: 'resting',
          actions: assign({ atEnd: ({ event }) => !endedInsideWindow(event.output) }),
        },
      },
    },
    done: { type: 'final' },
  },
});
