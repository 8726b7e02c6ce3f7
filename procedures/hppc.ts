import { assign, setup } from 'xstate';
import type { StepOutcome } from '../src/core/step.js';
import type { Hppc } from '../src/core/test-plan.js';
import { cccvCharge, precharge } from './cccv-charge.js';
import { endedInsideWindow, primitives, type ProcedureInput, type ProcedureMachine } from './primitives.js';

type Input = ProcedureInput<Hppc>;
type Context = Input & {
  /** Which SOC level this is, and which pair of pulses at it, both from 0. */
  level: number;
  pair: number;
  /** The net charge of this level's pulses, which the move makes up for. */
  pulsed_Ah: number;
  /** How far the pulses of earlier levels took the cell past the next one. */
  overshot_Ah: number;
};

const ROWS_PER_PULSE = 20;

function pairOf({ settings, pair }: Context): NonNullable<Hppc['more_pulses']>[number] {
  const { discharge_pulse_A, charge_pulse_A, rest_s, more_pulses } = settings;
  return more_pulses?.[pair - 1] ?? { discharge_A: discharge_pulse_A, charge_A: charge_pulse_A, rest_s };
}

/** The charge to take out to reach the next level. Negative if the pulses have taken more already. */
function toNextLevel_Ah({ cell, settings, level, pulsed_Ah, overshot_Ah }: Context): number {
  const { soc_levels, soc_step } = settings;
  if (!soc_levels) return soc_step * cell.capacity_Ah + pulsed_Ah;
  return ((soc_levels[level] ?? 1) - soc_levels[level + 1]!) * cell.capacity_Ah + pulsed_Ah - overshot_Ah;
}

const chargePulse_s = ({ charge_pulse_s, pulse_s }: Hppc): number => charge_pulse_s ?? pulse_s;

export const hppc: ProcedureMachine<Input> = setup({
  types: { input: {} as Input, context: {} as Context },
  actors: { ...primitives, cccvCharge },
  guards: {
    'inside the window': (_, outcome: StepOutcome) => endedInsideWindow(outcome),
    'first level below full': ({ context }) => (context.settings.soc_levels?.[0] ?? 1) < 1,
    'another pair': ({ context }) => context.pair < (context.settings.more_pulses?.length ?? 0),
    'last level': ({ context }) => context.level + 1 === context.settings.soc_levels?.length,
  },
}).createMachine({
  id: 'hppc',
  context: ({ input }) => ({ ...input, level: 0, pair: 0, pulsed_Ah: 0, overshot_Ah: 0 }),
  initial: 'filling',
  states: {
    filling: {
      invoke: {
        src: 'cccvCharge',
        input: ({ context }) =>
          precharge(context, context.settings.precharge_current_A, context.settings.cutoff_A),
        onDone: [
          { guard: 'first level below full', target: 'moving', actions: assign({ level: -1 }) },
          { target: 'resting' },
        ],
      },
    },
    resting: {
      invoke: {
        src: 'rest',
        input: ({ context }) => ({ duration_s: pairOf(context).rest_s, role: 'hppc_rest' }),
        onDone: 'dischargePulse',
      },
    },
    dischargePulse: {
      invoke: {
        src: 'constantCurrent',
        input: ({ context }) => ({
          current_A: -pairOf(context).discharge_A,
          duration_s: context.settings.pulse_s,
          period_s: context.settings.pulse_s / ROWS_PER_PULSE,
          role: 'hppc_discharge_pulse',
        }),
        onDone: {
          target: 'recovering',
          actions: assign({ pulsed_Ah: ({ context, event }) => context.pulsed_Ah + event.output.charge_Ah }),
        },
      },
    },
    recovering: {
      invoke: {
        src: 'rest',
        input: ({ context: { settings } }) => ({
          duration_s: settings.recovery_s,
          period_s: (2 * settings.pulse_s) / ROWS_PER_PULSE,
          role: 'hppc_recovery',
        }),
        onDone: 'chargePulse',
      },
    },
    chargePulse: {
      invoke: {
        src: 'constantCurrent',
        input: ({ context }) => ({
          current_A: pairOf(context).charge_A,
          duration_s: chargePulse_s(context.settings),
          period_s: chargePulse_s(context.settings) / ROWS_PER_PULSE,
          role: 'hppc_charge_pulse',
        }),
        onDone: {
          target: 'pulsed',
          actions: assign({ pulsed_Ah: ({ context, event }) => context.pulsed_Ah + event.output.charge_Ah }),
        },
      },
    },
    pulsed: {
      always: [
        {
          guard: 'another pair',
          target: 'resting',
          actions: assign({ pair: ({ context }) => context.pair + 1 }),
        },
        { guard: 'last level', target: 'done' },
        { target: 'moving' },
      ],
    },
    moving: {
      invoke: {
        src: 'constantCurrent',
        input: ({ context }) => ({
          current_A: -context.settings.current_A,
          duration_s: (3600 * Math.max(0, toNextLevel_Ah(context))) / context.settings.current_A,
          role: 'hppc_move',
        }),
        onDone: [
          {
            guard: { type: 'inside the window', params: ({ event }) => event.output },
            target: 'resting',
            actions: assign(({ context }) => ({
              level: context.level + 1,
              pair: 0,
              pulsed_Ah: 0,
              overshot_Ah: Math.max(0, -toNextLevel_Ah(context)),
            })),
          },
          { target: 'done' },
        ],
      },
    },
    done: { type: 'final' },
  },
});
