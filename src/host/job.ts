import type { AnyStateMachine } from 'xstate';
import type { Bench } from '../core/bench.js';
import { EXIT } from '../core/errors.js';
import type { LiveState } from '../core/run-record.js';
import type { Test } from '../core/test-plan.js';
import type { Ending } from '../run/cell-run.js';
import type { Observer } from '../run/recorder.js';

/** What one process is asked to run. It is plain JSON, so a supervisor can send it to its worker. */
export interface Job {
  test: Test;
  /** With no secret in it. */
  bench: Bench;
  bench_file?: string;
  dry_run: boolean;
  cells: { name: string; channel: string; folder: string }[];
  trace?: boolean;
  /** Left out for a new run. */
  resume?: {
    /** Left out: whatever ended each run. */
    cause?: string;
    /** Nobody is at the keyboard: lost links are waited for, and a tripped protection ends the run. */
    unattended: boolean;
    acknowledged?: boolean;
  };
}

export interface Listener extends Observer {
  /** Pre-flight is over and at least one cell is running. */
  onUnderWay?(): void;
  onLive?(live: LiveState, cell: string): void;
  onEnded?(ending: Ending): void;
}

export interface JobOptions {
  /** A reason that is a `Halt` is used as it is. Any other stops the run. */
  signal?: AbortSignal;
  procedures?: Record<string, AnyStateMachine>;
}

export const MOST_RESTARTS = 5;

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
