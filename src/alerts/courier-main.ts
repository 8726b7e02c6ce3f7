/* The courier process: tasks come in on stdin and reports go out on stdout, one JSON line each. */
import { createInterface } from 'node:readline';
import { realClock } from '../core/clock.js';
import { attempt } from './attempt.js';
import type { CourierTask, Report } from './courier.js';
import { Outbox } from './outbox.js';

const OUTLIVES_RUN_S = 30 * 60;

process.stdout.on('error', () => undefined);
const report = (line: Report): void => void process.stdout.write(`${JSON.stringify(line)}\n`);
const outbox = new Outbox(attempt, report, realClock);

createInterface({ input: process.stdin })
  .on('error', () => undefined)
  .on('line', (line) => {
    // A run that is killed as it writes leaves half a line.
    if (!line.endsWith('\t')) return;
    const task = JSON.parse(line) as CourierTask;
    if ('id' in task) outbox.add(task);
    else
      void attempt({ url: task.heartbeat }).then((failure) => report({ heartbeat: failure?.reason ?? null }));
  });

// With an empty outbox, nothing is left to keep the process alive.
process.stdin.on('close', () => setTimeout(() => process.exit(1), OUTLIVES_RUN_S * 1000).unref());
