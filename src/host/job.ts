import type { AnyStateMachine } from 'xstate';
import type { Occupant } from '../bench/occupants.js';
import type { AlertsConfig, Bench } from '../core/bench.js';
import { EXIT } from '../core/errors.js';
import type { Identity } from '../core/instrument.js';
import type { RunEvent } from '../core/run-event.js';
import type { LiveState } from '../core/run-record.js';
import type { Sample } from '../core/sample.js';
import { type Test, testFor } from '../core/test-plan.js';
import type { Cause, Ending } from '../run/ending.js';
import type { PreflightReport } from '../preflight/report.js';
import type { FolderKeys } from '../store/lock.js';
import type { TaskName } from './tasks.js';

export interface JobCell {
  name: string;
  channel: string;
  /** For a task, only the place of its transcript. */
  folder: string;
  /** A stored run's own. Left out: the job's test, with this channel's figures. */
  test?: Test;
  /** The keys of its folder's locks. Finding them takes a file call, so the command does it. */
  locks?: FolderKeys;
}

/** How a run is ended from outside. */
export interface Stop {
  status: 'stopped' | 'interrupted';
  reason: string;
}

export const STOPPED_BY_USER: Stop = { status: 'stopped', reason: 'The user stopped the run.' };

/** What one command asks of a host: cells to start, to resume or to end, or a short task on free channels. */
export interface Job {
  test: Test;
  /** With no secret in it. */
  bench: Bench;
  bench_file?: string;
  dry_run: boolean;
  /** For a dry run: it leaves out the polls at which nothing can happen. */
  fast?: boolean;
  cells: JobCell[];
  trace?: boolean;
  /** Left out for a new run. */
  resume?: {
    /** Left out: whatever ended each run. */
    cause?: string;
    /** Nobody is at the keyboard: lost links are waited for, and a tripped protection ends the run. */
    unattended: boolean;
    acknowledged?: boolean;
  };
  /** For runs that no process has in hand: switches them off, and ends them so. */
  end?: Cause;
  /** Done after pre-flight, in place of the test. */
  task?: TaskName;
  /** By instrument: the units that stored runs began with. */
  identities?: Record<string, Identity>;
  /** By instrument: the key of its address's lock. A dry run locks none. */
  addressKeys?: Record<string, string>;
  /** The cells that unfinished runs have left in the bench's chambers. */
  occupants?: Occupant[];
  /** With its URLs, which the host's own environment may not have. */
  alerts?: AlertsConfig;
  /** The command's process. */
  pid?: number;
  /** Machines by name. All else in a job is plain JSON, but these reach only a host in this process. */
  procedures?: Record<string, AnyStateMachine>;
}

/** What a command hears of its job. */
export interface Listener {
  /** A new cell or a task has passed pre-flight. No current has flowed yet. */
  onPreflight?(report: PreflightReport): void;
  /** Every cell has begun or been refused, and at least one is running. */
  onUnderWay?(): void;
  /** Only from a host in this process. */
  onSample?(sample: Sample, cell: string): void;
  onEvent?(event: RunEvent, cell: string): void;
  onLive?(live: LiveState, cell: string): void;
  onTaskResult?(result: unknown, channel: string): void;
  onEnded?(ending: Ending): void;
}

/** What a job's listener can be told across processes. */
export const NOTICES = ['onPreflight', 'onUnderWay', 'onEvent', 'onLive', 'onTaskResult', 'onEnded'] as const;

/** A host, in this process or another. It gives no endings for a job that was stopped in pre-flight. */
export type RunJob = (job: Job, listener: Listener, signal?: AbortSignal) => Promise<Ending[]>;

export const testOf = (job: Job, cell: JobCell): Test => cell.test ?? testFor(job.test, cell.channel);

/** Undefined for a cell that is in no chamber. */
export function occupantOf(job: Job, cell: JobCell): Occupant | undefined {
  const { channel, name, folder } = cell;
  const { chamber } = job.bench.channels[channel]!;
  const { max_temperature_degC } = testOf(job, cell).limits;
  return chamber === undefined ? undefined : { chamber, channel, name, folder, max_temperature_degC };
}

/** A signal that was aborted with no `Stop` of its own stops the run. */
export function stopOf(signal: AbortSignal): Stop {
  return (signal.reason as Partial<Stop> | null)?.status === 'interrupted'
    ? (signal.reason as Stop)
    : STOPPED_BY_USER;
}

/** Calls back now if the signal has been aborted, or else when it is. Gives a function that cancels the call. */
export function onStop(signal: AbortSignal | undefined, callback: (stop: Stop) => void): () => void {
  const aborted = (): void => callback(stopOf(signal!));
  if (signal?.aborted) aborted();
  else signal?.addEventListener('abort', aborted, { once: true });
  return () => signal?.removeEventListener('abort', aborted);
}

/** The worst: an output that is not confirmed off, then a failure, then a stop. */
export function exitCodeOf(endings: Ending[]): number {
  if (endings.some(({ unconfirmed_outputs }) => unconfirmed_outputs.length > 0))
    return EXIT.outputUnconfirmed;
  if (endings.length > 0 && endings.every(({ refused }) => refused)) return EXIT.refused;
  if (endings.some(({ status, refused }) => status === 'failed' || refused)) return EXIT.failed;
  return endings.length > 0 && endings.every(({ status }) => status === 'finished')
    ? EXIT.done
    : EXIT.stopped;
}
