import type { AlertsConfig } from '../core/bench.js';
import type { RunEvent } from '../core/run-event.js';
import type { LiveState } from '../core/run-record.js';
import type { Ending } from '../run/cell-run.js';
import type { Job } from './job.js';

export const BEAT_S = 0.5;

export interface Order {
  job: Job;
  /** For the case that the supervisor dies. */
  alerts?: AlertsConfig;
}

export type ToWorker =
  ({ type: 'job' } & Order) | { type: 'halt'; status: 'stopped' | 'interrupted'; reason: string };

export type FromWorker =
  | { type: 'beat' }
  | { type: 'under_way' }
  | { type: 'event'; event: RunEvent; cell: string }
  | { type: 'live'; live: LiveState; cell: string }
  | { type: 'ended'; ending: Ending }
  | { type: 'refused'; message: string }
  | { type: 'done' };
