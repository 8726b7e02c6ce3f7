import type { AnyStateMachine } from 'xstate';
import type { Step, TemperatureStep } from '../src/core/step.js';
import type { Cell, Procedure, SetTemperature } from '../src/core/test-plan.js';
import { capacityTest } from './capacity-test.js';
import { cccvCharge } from './cccv-charge.js';
import { gitt } from './gitt.js';
import { hppc } from './hppc.js';
import { ocvTest } from './ocv-test.js';
import type { ProcedureInput, StepRunner } from './primitives.js';
import { resistanceTest } from './resistance-test.js';
import { runMachine } from './run-machine.js';

type BuiltIn = Exclude<Procedure['kind'], 'sentence' | 'profile' | 'set_temperature' | 'custom'>;

export const MACHINES: Record<BuiltIn, AnyStateMachine> = {
  ocv_test: ocvTest,
  cccv_charge: cccvCharge,
  resistance_test: resistanceTest,
  gitt,
  hppc,
  capacity_test: capacityTest,
};

/** The user's machines, by what `custom.machine` says. */
export type CustomMachines = ReadonlyMap<string, CustomMachine>;

/** Runs a user's machine to its end, in this thread or in another. */
export type CustomMachine = (input: ProcedureInput<unknown>, runStep: StepRunner) => Promise<void>;

export function soakOf({ target_degC, tolerance_degC, soak_s }: SetTemperature): TemperatureStep {
  return { kind: 'temperature', target_degC, tolerance_degC, soak_s };
}

/** Runs one procedure of a test. `soaked` is the soak that the cell has had. */
export function runProcedure(
  procedure: Procedure,
  { cell, soaked, custom }: { cell: Cell; soaked?: TemperatureStep; custom: CustomMachines },
  runStep: StepRunner,
): Promise<void> {
  const inputOf = (settings: unknown): ProcedureInput<unknown> => ({
    cell,
    settings,
    temperature_degC: soaked?.target_degC,
  });
  const start = (machine: AnyStateMachine, settings: unknown): Promise<void> =>
    runMachine(machine, inputOf(settings), runStep);
  const runOne = async (step: Step): Promise<void> => void (await runStep({ ...step }));
  switch (procedure.kind) {
    case 'sentence':
    case 'profile':
      return runOne(procedure.step);
    case 'set_temperature':
      return runOne(soakOf(procedure));
    case 'custom':
      return custom.get(procedure.machine)!(inputOf(procedure.settings), runStep);
    case 'ocv_test': {
      // After a precharge at another temperature, the test soaks for as long as the sweep asks.
      const least_s = procedure.temperature_degC === undefined ? (soaked?.soak_s ?? 0) : 0;
      return start(ocvTest, { ...procedure, soak_s: Math.max(procedure.soak_s, least_s) });
    }
    default:
      return start(MACHINES[procedure.kind], procedure);
  }
}
