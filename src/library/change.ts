import { Refusal } from '../core/errors.js';
import { type SkipOptions, type SkipOutcome, skipStep } from '../host/skip-step.js';
import { checkOptions } from './arguments.js';

/** Ends the running step of the run in a folder, whichever process runs it. */
export async function skip(folder: string, options: SkipOptions = {}): Promise<SkipOutcome> {
  if (typeof folder !== 'string') throw new Refusal('skip takes the path of a folder, as a string.');
  checkOptions(options, {
    step: ['the number of a step', (value) => Number.isInteger(value) && Number(value) > 0],
  });
  return skipStep(folder, options);
}
