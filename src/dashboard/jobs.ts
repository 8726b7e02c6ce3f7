// The entry point of a `Background` thread.
import { parentPort } from 'node:worker_threads';
import { LRUCache } from 'lru-cache';
import { analyzeRun } from '../analysis/analyze-run.js';
import { RunLog } from '../analysis/run-log.js';
import { messageOf } from '../core/errors.js';
import type { RunRecord } from '../core/run-record.js';
import type { Sample } from '../core/sample.js';
import { answer } from '../report/answer.js';
import { html } from '../report/html.js';
import { renderReport, type ReportInput } from '../report/index.js';
import { GrowingRun } from './growing-run.js';
import { historyBetween, historySince } from './history.js';

export interface RunRef {
  folder: string;
  record: RunRecord;
}

const runs = new LRUCache<string, GrowingRun>({ max: 8, memoMethod: (folder) => new GrowingRun(folder) });

function read({ folder, record }: RunRef): GrowingRun {
  return runs.memo(folder).catchUp(record.started_unix_s);
}

function examine(ref: RunRef): ReportInput {
  const run = read(ref);
  const data = { record: ref.record, events: run.events, series: run.series() };
  return { ...data, result: analyzeRun({ ...data, log: new RunLog(run.events) }) };
}

const jobs = {
  since: (run: RunRef, cursor: string, latest?: Sample) => historySince(read(run), cursor, latest),
  between: (run: RunRef, from_s: number, to_s: number) => historyBetween(read(run), from_s, to_s),
  results: (run: RunRef) => {
    const { result, record } = examine(run);
    return html`${answer(result, record)}`.markup;
  },
  report: (run: RunRef) => renderReport(examine(run)),
};

export type Jobs = typeof jobs;
export type JobReply = { value: unknown } | { problem: string };

parentPort?.on('message', ({ name, args }: { name: keyof Jobs; args: unknown[] }) => {
  let reply: JobReply;
  try {
    reply = { value: Reflect.apply(jobs[name], undefined, args) };
  } catch (error) {
    reply = { problem: messageOf(error) };
  }
  parentPort?.postMessage(reply);
});
