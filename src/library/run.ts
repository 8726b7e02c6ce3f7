import type { AnyStateMachine } from 'xstate';
import { z } from 'zod';
import type { Bench } from '../core/bench.js';
import { EXIT, messageOf, Refusal } from '../core/errors.js';
import type { RunEvent } from '../core/run-event.js';
import type { Sample } from '../core/sample.js';
import type { Test } from '../core/test-plan.js';
import { requireRuns } from '../store/record.js';
import { runInThisProcess } from '../host/in-process.js';
import { exitCodeOf, type Job } from '../host/job.js';
import { type Discard, newJob } from '../host/new-job.js';
import { alertsOf, resumeJob, storedRuns } from '../host/resume-job.js';
import { submit } from '../host/submit.js';
import { checkOptions, FOLDER, MACHINES, type Rule } from './arguments.js';
import { type CellOutcome, outcomesOf } from './outcome.js';

interface CommonOptions {
  /** Aborting stops the run with its outputs off. The promise then resolves, with the status `stopped`. */
  signal?: AbortSignal;
  /** Called for each recorded row and each event. They run between polls, so keep them short. */
  onSample?: (sample: Sample, cell: string) => unknown;
  onEvent?: (event: RunEvent, cell: string) => unknown;
  /** The machines of `custom` steps, by the name that their `machine` gives. */
  procedures?: Record<string, AnyStateMachine>;
}

export interface RunOptions extends CommonOptions {
  /** With `dryRun` too, this bench's instruments are emulated. One of the two is needed. */
  bench?: Bench;
  dryRun?: boolean;
  /** With `dryRun` only: leaves out the polls at which nothing can happen. */
  fast?: boolean;
  /** Left out: a new folder under runs/. */
  out?: string;
}

export interface ResumeOptions extends CommonOptions {
  /** Needed after a safety limit, and for a cell whose voltage has moved implausibly. */
  acknowledge?: boolean;
  /** Only for its alert URLs, where those were written in it and not named by a variable. */
  bench?: Bench;
}

export interface RunOutcome {
  folder: string;
  /** What the command would exit with: 0 done, 1 failed, 3 an output not confirmed off, 4 stopped. */
  exitCode: number;
  cells: CellOutcome[];
}

/** Runs a test in this process, with no supervisor. Rejects with a `Refusal` only before any current is driven. */
export async function run(test: Test, options: RunOptions = {}): Promise<RunOutcome> {
  if (!Array.isArray(test?.written_limits)) throw new Refusal('run takes a test from loadTest or buildTest.');
  checkOptions(options, { dryRun: FLAG, fast: FLAG, out: FOLDER, ...COMMON_RULES });
  const { bench, dryRun = false, fast, out } = options;
  if (fast && !dryRun) throw new Refusal('fast needs dryRun: true. A real run never leaves out a poll.');
  if (!bench && !dryRun) throw new Refusal('Give a bench to drive instruments, or dryRun: true to simulate.');
  const made = newJob({ test, bench, dry_run: dryRun, fast, out });
  return runJob(made.job, made.out, options, made.discard);
}

/** Carries on with the run, or the group of runs, in a folder. */
export async function resume(folder: string, options: ResumeOptions = {}): Promise<RunOutcome> {
  if (typeof folder !== 'string') throw new Refusal('resume takes the path of a folder, as a string.');
  checkOptions(options, { acknowledge: FLAG, ...COMMON_RULES });
  const runs = storedRuns(requireRuns(folder));
  const { job } = await resumeJob(folder, runs, options.acknowledge ?? false);
  const alerts = options.bench?.alerts ?? (job.dry_run ? undefined : alertsOf(job));
  return runJob({ ...job, alerts }, folder, options);
}

const FLAG = z.boolean().describe('true or false');
const LISTENER = z.function().describe('a function');
const COMMON_RULES: Record<keyof (RunOptions | ResumeOptions), Rule> = {
  bench: z.object({ reconnect_for_s: z.number() }).describe('from loadBench or buildBench'),
  signal: z.instanceof(AbortSignal).describe('an AbortSignal'),
  onSample: LISTENER,
  onEvent: LISTENER,
  procedures: MACHINES,
};

async function runJob(
  job: Job,
  folder: string,
  options: CommonOptions,
  discard?: Discard,
): Promise<RunOutcome> {
  const { signal, procedures } = options;
  const listener = {
    onSample: harmless('onSample', options.onSample),
    onEvent: harmless('onEvent', options.onEvent),
  };
  const host = job.dry_run ? (await import('../dry-run/dry-run.js')).runDry : runInThisProcess;
  const endings = await submit({ ...job, procedures }, host, listener, signal, discard);
  const exitCode = exitCodeOf(endings);
  if (exitCode === EXIT.refused) throw new Refusal(endings.map(({ reason }) => reason).join('\n'));
  return { folder, exitCode, cells: await outcomesOf(endings) };
}

/** A listener's mistake must not end a week's test, nor, as an unhandled rejection, the process that watches the cell. */
function harmless<T>(name: string, listener?: (what: T, cell: string) => unknown): typeof listener {
  if (!listener) return undefined;
  let warned = false;
  const warn = (error: unknown): void => {
    if (!warned) process.emitWarning(`${name} failed, and the run goes on: ${messageOf(error)}`);
    warned = true;
  };
  return (what, cell) => {
    try {
      const returned = listener(what, cell);
      if (returned instanceof Promise) returned.catch(warn);
    } catch (error) {
      warn(error);
    }
  };
}
