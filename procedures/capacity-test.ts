import { assign, setup } from 'xstate';
import type { StepOutcome } from '../src/core/step.js';
import type { CapacityTest } from '../src/core/test-plan.js';
import { cccvCharge, precharge } from './cccv-charge.js';
import { primitives, type ProcedureInput, type ProcedureMachine } from './primitives.js';

type Input = ProcedureInput<CapacityTest>;
type Context = Input & { tries: number };

const MOST_TRIES = 3;

/** Its last step is the discharge whose charge is the capacity. */
export const capacityTest: ProcedureMachine<Input> = setup({
  types: { input: {} as Input, context: {} as Context },
  actors: { ...primitives, cccvCharge },
  guards: {
    'doubtful, and to be adopted': ({ context }, outcome: StepOutcome) =>
      !!outcome.doubtful &&
      outcome.reason !== 'skipped' &&
      context.settings.adopt &&
      context.tries < MOST_TRIES,
  },
}).createMachine({
  id: 'capacity_test',
  context: ({ input }) => ({ ...input, tries: 0 }),
  initial: 'filling',
  states: {
    filling: {
      entry: assign({ tries: ({ context }) => context.tries + 1 }),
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
        input: ({ context }) => ({ duration_s: context.settings.rest_s }),
        onDone: 'discharging',
      },
    },
    discharging: {
      invoke: {
        src: 'constantCurrent',
        input: ({ context: { cell, settings } }) => ({
          current_A: -settings.current_A,
          until_voltage_V: cell.min_voltage_V,
          role: 'capacity_discharge',
        }),
        onDone: [
          {
            guard: { type: 'doubtful, and to be adopted', params: ({ event }) => event.output },
            target: 'filling',
          },
          { target: 'done' },
        ],
      },
    },
    done: { type: 'final' },
  },
});
