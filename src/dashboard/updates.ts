// What the pages ask the server for. The browser's code imports these types too.
import type { Figure, Panel } from '../report/figure.js';

export interface HistoryUpdate {
  /** Sent back with the next request, to get only what is new. */
  cursor: string;
  /** Whether `panels` continues the lines already sent, or replaces them. */
  append: boolean;
  panels: Panel[];
  /** The latest poll, where it is newer than the last row. */
  tip: Panel[];
  /** Left out while there is no new event. */
  events?: Pick<Figure, 'steps' | 'gaps'> & { markup: string };
}

export interface PreflightAnswer {
  /** Starts the test that was checked, once. */
  ticket: string;
  markup: string;
}

export const RUN_ACTIONS = ['stop', 'resume', 'confirm', 'skip', 'release'] as const;
export type RunAction = (typeof RUN_ACTIONS)[number];

export interface Outcome {
  ok: boolean;
  message: string;
}
