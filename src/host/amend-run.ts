import { randomUUID } from 'node:crypto';
import { Refusal } from '../core/errors.js';
import { commandOn } from '../core/format.js';
import type { Amendment, RunRecord, StoredRun } from '../core/run-record.js';
import { type Test, testFor } from '../core/test-plan.js';
import type { PreflightReport } from '../preflight/report.js';
import { amendedRecord, amendedTest } from '../run/amendment.js';
import type { AmendRequest } from '../run/changes.js';
import { readCheckpoint } from '../store/checkpoint.js';
import { readEvents, readLatestEvents } from '../store/events.js';
import { readRecord, writeRecord } from '../store/record.js';
import { clearRequest } from '../store/requests.js';
import { readSamples } from '../store/samples.js';
import { isAlive } from '../store/status.js';
import { askRun, changeRun, noAnswer, unlessLive } from './change-run.js';
import type { Job, RunJob } from './job.js';
import { placed } from './new-job.js';
import { jobOf } from './resume-job.js';
import { submit } from './submit.js';

export interface AmendOutcome {
  message: string;
  /** Of the amended test's pre-flight. */
  warnings: string[];
}

/** What pre-flights the amendment of a run that is not live. */
interface Checker extends Pick<Job, 'procedures'> {
  hostFor(record: RunRecord): Promise<RunJob>;
}

/** Long enough for a worker to be replaced, and for a slow machine file to load. */
const ANSWERED_WITHIN_S = 60;
const FIRST_ROWS_BYTES = 4096;

/** Replaces what a run has not begun with that of another test, or throws a Refusal and changes nothing. */
export function amendRun(folder: string, given: Test, checker: Checker): Promise<AmendOutcome> {
  return changeRun(folder, async ({ folder, record: { bench, channel } }) => {
    const test = testFor(placed(given, bench, { channel }), channel);
    for (;;) {
      const outcome =
        (await unlessLive(folder, (run) => amendStored(run, test, checker))) ??
        (await amendLive(folder, test));
      if (outcome) return outcome;
    }
  });
}

/** Undefined if the run ended before it answered. */
async function amendLive(folder: string, test: Test): Promise<AmendOutcome | undefined> {
  const id = randomUUID();
  const { offset } = readLatestEvents(folder);
  const request: AmendRequest = { id, test, start: startOf(folder) };
  const answered = await askRun(folder, 'amend', request, ANSWERED_WITHIN_S);
  const made = readRecord(folder).amendments?.find((amendment) => amendment.id === id);
  if (made) return outcomeOf(made);
  for (const event of readEvents(folder, offset).events)
    if (event.type === 'amend_refused' && event.id === id) throw new Refusal(event.message);
  if (!answered || (await isAlive(folder))) throw noAnswer(folder);
  return undefined;
}

async function amendStored(
  { folder, record }: StoredRun,
  wanted: Test,
  checker: Checker,
): Promise<AmendOutcome> {
  // Pre-flight would switch the outputs off, and a resume could then no longer tell what flowed in the gap.
  if (record.status === 'running' || record.unconfirmed_outputs.length > 0)
    throw new Refusal(
      `The outputs of ${folder} are not confirmed off. Resume the run, or first stop it with: ${commandOn('stop', folder)}`,
    );
  const { position } = readCheckpoint(folder).progress;
  const test = amendedTest(record.test, wanted, position);
  const { warnings, expected_duration_s } = await preflightOf(
    { folder, record: { ...record, test } },
    checker,
  );
  const found = { id: randomUUID(), unix_s: Date.now() / 1000, warnings, total_s: expected_duration_s };
  const amended = { ...record, ...amendedRecord(record, test, position, found) };
  // An older request that the run never answered would replace this amendment at the next resume.
  clearRequest(folder, 'amend');
  writeRecord(folder, amended);
  const { message } = amended.amendments!.at(-1)!;
  return { message: `${message} Carry on with: ${commandOn('resume', folder)}`, warnings };
}

async function preflightOf(run: StoredRun, checker: Checker): Promise<PreflightReport> {
  const stored = jobOf([run], undefined);
  const cells = stored.cells.map((cell) => ({ ...cell, folder: '' }));
  const job: Job = { ...stored, cells, task: 'check', procedures: checker.procedures };
  let report: PreflightReport | undefined;
  const [ending] = await submit(job, await checker.hostFor(run.record), {
    onPreflight: (found) => (report = found),
  });
  if (!report) throw new Refusal(ending?.reason ?? 'Pre-flight was stopped, so nothing was changed.');
  return report;
}

function startOf(folder: string): AmendRequest['start'] {
  const { voltage_V, surface_degC, ambient_degC } = readSamples(folder, 0, FIRST_ROWS_BYTES).series;
  const temperature_degC = [surface_degC?.[0], ambient_degC?.[0]].find(Number.isFinite);
  return { resting_V: voltage_V[0], temperature_degC };
}

const outcomeOf = ({ message, warnings }: Amendment): AmendOutcome => ({ message, warnings });
