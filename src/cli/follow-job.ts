import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { EXIT } from '../core/errors.js';
import { commandOn } from '../core/format.js';
import type { Ending } from '../run/ending.js';
import { FILES } from '../store/files.js';
import { analyseApart } from '../host/analyse-apart.js';
import type { Discard } from '../host/new-job.js';
import { runOnHost } from '../host/run-on-host.js';
import { submit } from '../host/submit.js';
import { exitCodeOf, type Job } from '../host/job.js';
import { reportUnderWay } from './detach.js';
import { neverBlockOnTerminal, print, printJson, tell } from './output.js';
import { showProgress } from './progress.js';
import { keepHeapSmall } from './small-heap.js';

interface Options {
  out: string;
  signal: AbortSignal;
  json?: boolean;
  /** This process follows other jobs too. */
  shared?: boolean;
  discard?: Discard;
}

/** Cells that end together are analysed together, at the job's end. */
const EARLY_AFTER_MS = 10_000;

/** What `run` and `resume` share: gives a job to its host, shows its progress, and gives the exit code. */
export async function followJob(job: Job, options: Options): Promise<number> {
  const { out, signal, json, shared = false, discard } = options;
  const several = Object.keys(job.test.channels ?? {}).length > 1;
  const labels = new Map(
    job.cells.map(({ name, folder }) => [name, shared ? `${folder}: ` : several ? `${name}: ` : '']),
  );
  const progress = showProgress(labels, shared, job.dry_run);
  let early: Promise<unknown> = Promise.resolve();
  let left = job.cells.length;

  function onEnded(ending: Ending): void {
    progress.onEnded!(ending);
    // Report this cell now, since the job's other cells may run for days yet.
    if (--left > 0 && !signal.aborted)
      progress.say(`${labels.get(ending.name)}${describeEnding(ending, job)}`);
    if (job.dry_run || ending.refused || ending.stalled) return;
    const analyse = (): unknown => left > 0 && analyseApart(ending.folder);
    setTimeout(() => void (early = early.then(analyse)), EARLY_AFTER_MS).unref();
  }
  const onCtrlC = (): void => progress.say('Stopping. This ends once the outputs are confirmed off.');
  const onCtrlZ = (): void =>
    progress.say('A test cannot be paused. Ctrl-C stops it, and resume carries on.');
  if (!shared) process.on('SIGINT', onCtrlC).on('SIGTSTP', onCtrlZ);
  if (!job.dry_run) neverBlockOnTerminal();

  const listener = { ...progress, onUnderWay: () => reportUnderWay(out), onEnded };
  const host = job.dry_run ? (await import('../dry-run/dry-run.js')).runDry : runOnHost;
  const endings = await submit(job, host, listener, signal, discard).finally(() => {
    left = 0;
    process.off('SIGINT', onCtrlC).off('SIGTSTP', onCtrlZ);
    progress.close();
  });
  keepHeapSmall(false);
  await early;

  const code = exitCodeOf(endings);
  if (endings.length === 0) tell('Stopped before any current was driven.');
  else if (shared)
    for (const { folder } of endings.filter(({ stalled }) => !stalled)) await analyseApart(folder);
  else if (code !== EXIT.refused) await report(endings, { out, json, several });

  const unfinished = endings.filter(({ status }) => status !== 'finished');
  const words = unfinished.map((ending) => describeEnding(ending, job));
  if (!shared && words.length === job.cells.length && words.length > 1 && new Set(words).size === 1) {
    tell(`All ${words.length} cells: ${words[0]}`);
  } else for (const [index, { name }] of unfinished.entries()) tell(`${labels.get(name)}${words[index]}`);
  if (
    !shared &&
    unfinished.some(({ refused, stalled, folder }) => !refused && (stalled || existsSync(folder)))
  ) {
    const atLimit = unfinished.some(({ fault }) => fault === 'limit');
    const next = commandOn('resume', out);
    tell(
      atLimit
        ? `To carry on, once you have inspected the cell: ${next} --acknowledge`
        : `To carry on: ${next}`,
    );
  }
  return code;
}

async function report(
  endings: Ending[],
  { out, json, several }: { out: string; json?: boolean; several: boolean },
): Promise<void> {
  const { outcomesOf } = await import('../library/outcome.js');
  const outcomes = await outcomesOf(endings, (name, problem) => tell(`${name}: ${problem}`));
  const cells = outcomes.map(({ result, ...ending }) => ({ ...result, ...ending }));
  if (json) return printJson(several ? { cells } : cells[0]);
  const analysed = outcomes.flatMap(({ status, result }) => (result ? [{ ...result, status }] : []));
  if (analysed.length === 0) return;
  const { summarize, summarizeCells } = await import('./summary.js');
  print(
    `\n${several ? summarizeCells(analysed) : summarize(analysed[0]!, { plot: process.stdout.isTTY })}\n`,
  );
  tell(
    several ? `Each cell's data and ${FILES.report} are under ${out}` : `Report: ${join(out, FILES.report)}`,
  );
}

function describeEnding({ status, reason, refused, unconfirmed_outputs }: Ending, { resume }: Job): string {
  if (refused) return `${resume ? 'Not resumed' : 'Not started'}. ${reason}`;
  const outputs = unconfirmed_outputs.length > 0 ? '' : ' Outputs are confirmed off.';
  return `${status === 'failed' ? 'Failed: ' : ''}${reason ?? 'Finished.'}${outputs}`;
}
