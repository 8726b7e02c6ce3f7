import { isAbsolute } from 'node:path';
import type { AnyStateMachine } from 'xstate';
import { loadUserModule } from '../../drivers/user-module.js';
import type { CustomMachines } from '../../procedures/index.js';
import type { EmulatorFactory } from '../../simulator/emulator.js';
import type { Bench } from '../core/bench.js';
import { placeOf } from '../core/describe.js';
import { Refusal } from '../core/errors.js';
import type { PlanNode, Test } from '../core/test-plan.js';

/** The machines of a test's `custom` steps: from their files, or from those that a script gives by name. */
export async function loadMachines(
  test: Test,
  given: Record<string, AnyStateMachine> = {},
): Promise<CustomMachines> {
  const machines = new Map<string, AnyStateMachine>();
  async function visit(node: PlanNode): Promise<void> {
    if ('steps' in node) for (const inner of node.steps) await visit(inner);
    if (node.kind !== 'custom' || machines.has(node.machine)) return;
    const where = placeOf(test, node);
    const inFile = isAbsolute(node.machine);
    if (!inFile && !Object.hasOwn(given, node.machine)) {
      throw new Refusal(
        `${where}: there is no procedure "${node.machine}". The name of a file starts with "./"; ` +
          'a script passes its machines as `procedures`.',
      );
    }
    const machine = inFile ? (await loadUserModule(node.machine)).default : given[node.machine];
    if (typeof (machine as AnyStateMachine | undefined)?.getStateNodeById !== 'function') {
      throw new Refusal(
        `${where}: ${node.machine} must be an XState machine${inFile ? ', as its default export' : ''}.`,
      );
    }
    machines.set(node.machine, machine as AnyStateMachine);
  }
  for (const node of test.procedure) await visit(node);
  return machines;
}

/** By driver. */
export async function loadEmulators(bench: Bench): Promise<Record<string, EmulatorFactory>> {
  const emulators: Record<string, EmulatorFactory> = {};
  for (const { driver } of Object.values(bench.instruments).filter(({ driver }) => isAbsolute(driver))) {
    const { emulator } = await loadUserModule(driver);
    if (typeof emulator === 'function') emulators[driver] = emulator as EmulatorFactory;
  }
  return emulators;
}
