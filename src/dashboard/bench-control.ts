// What the grid needs of a bench. `serve` provides it, so the dashboard itself opens no instrument.
import type { Cell } from '../core/test-plan.js';

export interface BenchControl {
  /** The bench file's absolute path. */
  file: string;
  channels(): Promise<BenchChannel[]>;
  /** The test files that may be started: their paths under the tests folder, with forward slashes. */
  tests(): string[];
  /** Drives no current. Rejects with a `Refusal`, as `start` does. */
  preflight(order: CellOrder): Promise<Preflight>;
  /** Resolves once the run is under way. `digest` is that of the pre-flight which the person read. */
  start(order: CellOrder, digest: string): Promise<void>;
}

export interface BenchChannel {
  channel: string;
  /** Its instruments, by their names in the bench file. */
  instruments: string[];
  state: 'free' | 'busy' | 'blocked';
  /** The cell and its run directory. On a free channel, those of an unfinished run that is not released. */
  name?: string;
  folder?: string;
  /** The process that blocks it. Left out if the bench's host does not answer. */
  pid?: number;
}

/** One cell to test on one channel. Figures that are left out come from the test file. */
export interface CellOrder {
  channel: string;
  test: string;
  figures: { name: string; capacity?: string; active_mass?: string; metadata?: Record<string, string> };
}

export interface PreflightStep {
  description: string;
  duration_s: number;
  steps?: PreflightStep[];
}

export interface Preflight {
  /** Of the test and the bench as they were checked. */
  digest: string;
  cell: Cell;
  metadata?: Record<string, string>;
  voltmeter: string;
  voltage_V: number;
  temperature_degC: number | null;
  expected_duration_s: number;
  steps: PreflightStep[];
  limits: { name: string; value: string; note: string }[];
  /** The instruments, their protection and their accuracy, a line each. */
  channelFacts: string[];
  warnings: string[];
}
