import { setup } from 'xstate';
import type { Direction } from '../src/core/instrument.js';
import type { StepOutcome, StepRole } from '../src/core/step.js';
import { DEFAULT_TOLERANCE_DEGC, type OcvTest } from '../src/core/test-plan.js';
import { cccvCharge, precharge } from './cccv-charge.js';
import { primitives, type ProcedureInput, type ProcedureMachine } from './primitives.js';
import { resistanceTest } from './resistance-test.js';

type Input = ProcedureInput<OcvTest>;
type Args = { context: Input };

const testTemperature_degC = (input: Input) => input.settings.temperature_degC ?? input.temperature_degC;

const holdTemperature_degC = (input: Input) => input.settings.hold_temperature_degC;

const differ = (a_degC?: number, b_degC?: number) =>
  a_degC !== undefined && b_degC !== undefined && Math.abs(a_degC - b_degC) > DEFAULT_TOLERANCE_DEGC / 2;

const soakAt =
  (target_degC: (input: Input) => number | undefined) =>
  ({ context }: Args) => ({
    target_degC: target_degC(context)!,
    tolerance_degC: DEFAULT_TOLERANCE_DEGC,
    soak_s: context.settings.soak_s,
    period_s: context.settings.period_s,
  });

const rest = ({ context: { settings } }: Args) => ({
  duration_s: settings.rest_s,
  period_s: settings.period_s,
});

const slowly =
  (sign: 1 | -1, role: StepRole) =>
  ({ context: { cell, settings } }: Args) => ({
    current_A: sign * settings.current_A,
    until_voltage_V: sign > 0 ? cell.max_voltage_V : cell.min_voltage_V,
    period_s: settings.period_s,
    role,
  });

/** At the steep end of a curve, a hold is over in a minute. */
const HOLD_PERIOD_S = 5;

const holdAt =
  (direction: Direction, role: StepRole) =>
  ({ context: { cell, settings } }: Args) => ({
    voltage_V: direction === 'charge' ? cell.max_voltage_V : cell.min_voltage_V,
    direction,
    current_limit_A: settings.current_A,
    until_current_A: settings.end_holds_A,
    period_s: Math.min(settings.period_s, HOLD_PERIOD_S),
    role,
  });

const pulse =
  (role: StepRole) =>
  ({ context: { cell, settings } }: Args) => ({
    cell,
    settings: { profile: 'full' as const, current_A: settings.pulse_current_A, cycles: 1, role },
  });

/** A leg that was skipped is far from its end, where a hold would only carry it on. */
const ifSkipped = (target: string) =>
  ({
    guard: { type: 'skipped', params: ({ event }: { event: { output: StepOutcome } }) => event.output },
    target,
  }) as const;

/**
 * The low-rate OCV test of Pillai, Nguyen and Balasingam (arXiv 2306.16547, Algorithm 2). With `end_holds`, the
 * precharge and each leg end in a hold, which finds the true end of the curve.
 */
export const ocvTest: ProcedureMachine<Input> = setup({
  types: { input: {} as Input, context: {} as Input },
  actors: { ...primitives, cccvCharge, resistanceTest },
  guards: {
    'temperature given': ({ context: { settings } }) =>
      (settings.precharge_temperature_degC ?? settings.temperature_degC) !== undefined,
    skipped: (_, outcome: StepOutcome) => outcome.reason === 'skipped',
    'slow precharge': ({ context }) => context.settings.precharge === 'cc',
    'precharged at another temperature': ({ context }) =>
      differ(context.settings.precharge_temperature_degC, testTemperature_degC(context)),
    'end holds': ({ context }) => context.settings.end_holds_A !== undefined,
    'holds at another temperature': ({ context }) =>
      differ(holdTemperature_degC(context), testTemperature_degC(context)),
    'away from room temperature': ({ context }) =>
      differ(context.settings.room_temperature_degC, testTemperature_degC(context)),
  },
}).createMachine({
  id: 'ocv_test',
  context: ({ input }) => input,
  initial: 'starting',
  states: {
    starting: { always: [{ guard: 'temperature given', target: 'soaking' }, { target: 'soaked' }] },
    soaking: {
      invoke: {
        src: 'setTemperature',
        input: soakAt(({ settings }) => settings.precharge_temperature_degC ?? settings.temperature_degC),
        onDone: 'soaked',
      },
    },
    soaked: { always: [{ guard: 'slow precharge', target: 'fillingSlowly' }, { target: 'filling' }] },
    filling: {
      invoke: {
        src: 'cccvCharge',
        input: ({ context, context: { settings } }) =>
          precharge(context, settings.precharge_current_A, settings.end_holds_A ?? settings.current_A),
        onDone: 'full',
      },
    },
    fillingSlowly: {
      invoke: {
        src: 'constantCurrent',
        input: slowly(1, 'precharge'),
        onDone: [ifSkipped('full'), { guard: 'end holds', target: 'toppingUp' }, { target: 'full' }],
      },
    },
    toppingUp: { invoke: { src: 'constantVoltage', input: holdAt('charge', 'precharge'), onDone: 'full' } },
    full: {
      always: [{ guard: 'precharged at another temperature', target: 'soakingAgain' }, { target: 'resting' }],
    },
    soakingAgain: {
      invoke: { src: 'setTemperature', input: soakAt(testTemperature_degC), onDone: 'resting' },
    },
    resting: { invoke: { src: 'rest', input: rest, onDone: 'discharging' } },
    discharging: {
      invoke: {
        src: 'constantCurrent',
        input: slowly(-1, 'ocv_discharge'),
        onDone: [
          ifSkipped('charging'),
          { guard: 'holds at another temperature', target: 'soakingToEmpty' },
          { guard: 'end holds', target: 'holdingEmpty' },
          { target: 'charging' },
        ],
      },
    },
    soakingToEmpty: {
      invoke: { src: 'setTemperature', input: soakAt(holdTemperature_degC), onDone: 'emptying' },
    },
    emptying: { invoke: { src: 'constantCurrent', input: slowly(-1, 'ocv_hold'), onDone: 'holdingEmpty' } },
    holdingEmpty: {
      invoke: {
        src: 'constantVoltage',
        input: holdAt('discharge', 'ocv_hold'),
        onDone: [
          { guard: 'holds at another temperature', target: 'soakingToCharge' },
          { target: 'charging' },
        ],
      },
    },
    soakingToCharge: {
      invoke: { src: 'setTemperature', input: soakAt(testTemperature_degC), onDone: 'charging' },
    },
    charging: {
      invoke: {
        src: 'constantCurrent',
        input: slowly(1, 'ocv_charge'),
        onDone: [
          ifSkipped('restingAgain'),
          { guard: 'holds at another temperature', target: 'soakingToRefill' },
          { guard: 'end holds', target: 'holdingFull' },
          { target: 'restingAgain' },
        ],
      },
    },
    soakingToRefill: {
      invoke: { src: 'setTemperature', input: soakAt(holdTemperature_degC), onDone: 'refilling' },
    },
    refilling: { invoke: { src: 'constantCurrent', input: slowly(1, 'ocv_hold'), onDone: 'holdingFull' } },
    holdingFull: {
      invoke: {
        src: 'constantVoltage',
        input: holdAt('charge', 'ocv_hold'),
        onDone: [
          { guard: 'holds at another temperature', target: 'soakingToPulse' },
          { target: 'restingAgain' },
        ],
      },
    },
    soakingToPulse: {
      invoke: { src: 'setTemperature', input: soakAt(testTemperature_degC), onDone: 'restingAgain' },
    },
    restingAgain: { invoke: { src: 'rest', input: rest, onDone: 'pulsing' } },
    pulsing: {
      invoke: {
        src: 'resistanceTest',
        input: pulse('ocv_pulse'),
        onDone: [{ guard: 'away from room temperature', target: 'soakingAtRoom' }, { target: 'done' }],
      },
    },
    soakingAtRoom: {
      invoke: {
        src: 'setTemperature',
        input: soakAt(({ settings }) => settings.room_temperature_degC),
        onDone: 'pulsingAtRoom',
      },
    },
    pulsingAtRoom: { invoke: { src: 'resistanceTest', input: pulse('room_pulse'), onDone: 'done' } },
    done: { type: 'final' },
  },
});
