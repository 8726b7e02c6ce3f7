import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { isAbsolute } from 'node:path';
import type { AnyStateMachine } from 'xstate';
import { loadUserModule } from '../../drivers/user-module.js';
import type { CustomMachine, CustomMachines } from '../../procedures/index.js';
import { runMachine } from '../../procedures/run-machine.js';
import type { EmulatorFactory } from '../../simulator/emulator.js';
import type { Bench } from '../core/bench.js';
import { placeOf } from '../core/describe.js';
import { messageOf, Refusal } from '../core/errors.js';
import type { PlanNode, Test } from '../core/test-plan.js';
import type { Job } from './job.js';
import { MachineThread } from './machine-thread.js';

/** A job's own machines. */
export interface Machines {
  custom: CustomMachines;
  digests?: Record<string, string>;
  close?(): void;
}

/** Loads the machine that a file exports. */
type FileLoader = (path: string) => Promise<CustomMachine>;

const inThisThread =
  (machine: AnyStateMachine): CustomMachine =>
  (input, runStep) =>
    runMachine(machine, input, runStep);
const isMachine = (value: unknown): value is AnyStateMachine =>
  typeof (value as AnyStateMachine | undefined)?.getStateNodeById === 'function';

export async function loadMachineFile(path: string): Promise<CustomMachine> {
  const machine = (await loadUserModule(path)).default;
  if (isMachine(machine)) return inThisThread(machine);
  throw new Refusal(`${path} must be an XState machine, as its default export.`);
}

/** The machines of a test's `custom` steps: from their files, or from those that a script gives by name. */
export async function loadMachines(
  test: Test,
  given: Record<string, AnyStateMachine> = {},
  loadFile: FileLoader = loadMachineFile,
): Promise<CustomMachines> {
  const machines = new Map<string, CustomMachine>();

  async function load(name: string): Promise<CustomMachine> {
    if (isAbsolute(name)) return loadFile(name);
    if (!Object.hasOwn(given, name)) {
      throw new Refusal(
        `there is no procedure "${name}". The name of a file starts with "./"; a script passes its machines as \`procedures\`.`,
      );
    }
    if (isMachine(given[name])) return inThisThread(given[name]);
    throw new Refusal(`${name} must be an XState machine.`);
  }

  async function visit(node: PlanNode): Promise<void> {
    if ('steps' in node) for (const inner of node.steps) await visit(inner);
    if (node.kind !== 'custom' || machines.has(node.machine)) return;
    try {
      machines.set(node.machine, await load(node.machine));
    } catch (error) {
      throw new Refusal(`${placeOf(test, node)}: ${messageOf(error)}`);
    }
  }
  for (const node of test.procedure) await visit(node);
  return machines;
}

/** Runs the machines that are in files on a thread of the job's own, so that none can hold up a neighbour's polls. */
export async function machinesInThread({ test, procedures }: Job): Promise<Machines> {
  const thread = new MachineThread();
  try {
    const custom = await loadMachines(test, procedures, (path) => thread.load(path));
    return { custom, digests: await digestsOf(custom), close: () => thread.close() };
  } catch (error) {
    thread.close();
    throw error;
  }
}

/** By path. */
export async function digestsOf(custom: CustomMachines): Promise<Machines['digests']> {
  const digests: Record<string, string> = {};
  for (const path of [...custom.keys()].filter((name) => isAbsolute(name))) {
    // An editor or a checkout that changes only the line ends has not changed the machine.
    const text = (await readFile(path, 'utf8')).replaceAll('\r\n', '\n');
    digests[path] = createHash('sha256').update(text).digest('hex');
  }
  return Object.keys(digests).length > 0 ? digests : undefined;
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
