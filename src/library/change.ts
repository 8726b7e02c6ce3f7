import type { AnyStateMachine } from 'xstate';
import { z } from 'zod';
import { Refusal } from '../core/errors.js';
import type { Test } from '../core/test-plan.js';
import { type AmendOutcome, amendRun } from '../host/amend-run.js';
import { runInThisProcess } from '../host/in-process.js';
import { type SkipOptions, type SkipOutcome, skipStep } from '../host/skip-step.js';
import { checkOptions, MACHINES } from './arguments.js';

/** Ends the running step of the run in a folder, whichever process runs it. */
export async function skip(folder: string, options: SkipOptions = {}): Promise<SkipOutcome> {
  if (typeof folder !== 'string') throw new Refusal('skip takes the path of a folder, as a string.');
  checkOptions(options, { step: z.int().positive().describe('the number of a step') });
  return skipStep(folder, options);
}

export interface AmendOptions {
  /** For a run that is not running, as for `resume`. A running one uses those that it was given. */
  procedures?: Record<string, AnyStateMachine>;
}

/** Replaces the steps that a run has not begun with those of `test`. A `Refusal` leaves the run as it was. */
export async function amend(folder: string, test: Test, options: AmendOptions = {}): Promise<AmendOutcome> {
  if (typeof folder !== 'string' || !Array.isArray(test?.written_limits))
    throw new Refusal('amend takes the path of a folder, and a test from loadTest or buildTest.');
  checkOptions(options, { procedures: MACHINES });
  return amendRun(folder, test, {
    procedures: options.procedures,
    hostFor: async ({ dry_run }) =>
      dry_run ? (await import('../dry-run/dry-run.js')).runDry : runInThisProcess,
  });
}
