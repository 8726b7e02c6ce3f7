import { EMULATED_SERIAL } from '../core/instrument.js';
import { VERSION } from '../core/package-info.js';
import { RUN_FORMAT, type RunRecord } from '../core/run-record.js';
import type { Inspected } from '../preflight/preflight.js';
import { type Job, type JobCell, testOf } from './job.js';

/** The run.json of a cell that has passed pre-flight. */
export function newRecord(job: Job, cell: JobCell, inspected: Inspected, started_unix_s: number): RunRecord {
  const { dry_run, bench, bench_file } = job;
  const { channel, instruments, forecast } = inspected;
  const emulated = Object.values(instruments).some(({ serial }) => serial.startsWith(EMULATED_SERIAL));
  return {
    format: RUN_FORMAT,
    status: 'running',
    reason: null,
    unconfirmed_outputs: [],
    simulated: dry_run || emulated,
    software_version: VERSION,
    name: cell.name,
    dry_run,
    fast: dry_run && job.fast ? true : undefined,
    bench_file,
    started_unix_s,
    channel: cell.channel,
    expected_duration_s: Math.round(forecast.total_s),
    test: testOf(job, cell),
    bench,
    instruments,
    voltmeter: channel.spec.voltmeter.name,
  };
}
