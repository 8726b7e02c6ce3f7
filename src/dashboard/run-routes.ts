import { constants } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { LRUCache } from 'lru-cache';
import { Refusal } from '../core/errors.js';
import { timelinePanels } from '../report/timeline.js';
import { FILES, folderNameFor } from '../store/files.js';
import { outlineSamples } from '../store/samples.js';
import { DIED } from '../store/status.js';
import { Background } from './background.js';
import { isActive, plainFile, type Catalog, type RunView } from './catalog.js';
import type { RunRef } from './jobs.js';
import { DOWNLOADS, runPage } from './run-page.js';
import { type Outcome, RUN_ACTIONS, type RunAction } from './updates.js';

/** `acknowledge` is for a resume, and `step` is the number of the step that a skip means. */
export type Control = (
  action: RunAction,
  folder: string,
  options: { acknowledge: boolean; step?: string },
) => Promise<Outcome>;

type Query = Record<string, string | string[] | undefined>;
type Results = { version: string; until_ms: number; markup: Promise<string> };

export const HTML = 'text/html; charset=utf-8';
/** The results of a running test are worked out again at most this often. */
const RESULTS_KEEP_MS = 30_000;
/** A file this long takes a moment to read, so its page first shows a few of its rows. */
const OUTLINE_FROM_BYTES = 4e6;
const OUTLINE_ROWS = 800;

/** Everything under /run. Each route names its run in the query's `dir`. */
export function addRunRoutes(
  app: FastifyInstance,
  catalog: Catalog,
  control: Control,
  hasGrid: boolean,
): void {
  // Two threads, so that an analysis does not hold up the live plots.
  const [plotting, analysing] = [new Background(), new Background()];
  const recentResults = new LRUCache<string, Results>({ max: 16 });
  for (const thread of [plotting, analysing]) app.addHook('onClose', () => thread.close());
  plotting.start();

  function route(
    method: 'GET' | 'POST',
    path: string,
    answer: (run: RunView, query: Query, reply: FastifyReply) => unknown,
  ): void {
    const handler = async (request: FastifyRequest, reply: FastifyReply): Promise<unknown> => {
      const query = request.query as Query;
      const run = await catalog.find(query.dir);
      return run ? answer(run, query, reply) : reply.code(404).send('There is no such run.');
    };
    app.route({ method, url: `/run${path}`, handler });
  }

  /** Results cover finished steps only, so they are kept until there is a new event. */
  function resultsOf(run: RunView): Promise<string> {
    const ref = refTo(run);
    const version = `${run.version} ${ref.record.status}`;
    const kept = recentResults.get(run.folder);
    if (kept?.version === version || (kept && isActive(run) && Date.now() < kept.until_ms))
      return kept.markup;
    // The wait starts when the work is done, so that a long analysis cannot pile up.
    const fresh = { version, until_ms: Infinity, markup: analysing.run('results', ref) };
    void fresh.markup
      .catch(() => (fresh.version = ''))
      .then(() => (fresh.until_ms = Date.now() + RESULTS_KEEP_MS));
    recentResults.set(run.folder, fresh);
    return fresh.markup;
  }

  route('GET', '', (run, _query, reply) => {
    reply.type(HTML);
    try {
      return runPage(run, hasGrid);
    } catch (error) {
      return runPage(catalog.unreadable(run, error), hasGrid);
    }
  });
  route('GET', '/history', (run, { cursor }) =>
    plotting.run('since', refTo(run), typeof cursor === 'string' ? cursor : '', run.sample),
  );
  route('GET', '/outline', ({ folder }) =>
    (plainFile(folder, FILES.samples)?.size ?? 0) > OUTLINE_FROM_BYTES
      ? timelinePanels(outlineSamples(folder, OUTLINE_ROWS), OUTLINE_ROWS)
      : [],
  );
  route('GET', '/detail', (run, query) =>
    plotting.run('between', refTo(run), Number(query.from_s), Number(query.to_s)),
  );
  route('GET', '/results', async (run) => ({ markup: await resultsOf(run) }));
  route('GET', '/report', async (run, _query, reply) => {
    const report = await analysing.run('report', refTo(run));
    // The report carries a stricter policy of its own, which admits its inline script.
    reply.type(HTML).header('content-security-policy', "frame-ancestors 'none'");
    return report;
  });
  for (const name of DOWNLOADS)
    route('GET', `/files/${name}`, (run, _query, reply) => download(run, name, reply));
  for (const action of RUN_ACTIONS) {
    route('POST', `/${action}`, async (run, query, reply) => {
      // Someone may have resumed the run since the page offered to release it.
      if (action === 'release' && isActive(run))
        return reply.code(409).send(`${run.name} is running, so it was not released. Stop it first.`);
      const options = { acknowledge: query.acknowledge === 'true', step: query.step?.toString() };
      const { ok, message } = await control(action, refTo(run).folder, options);
      return reply.code(ok ? 200 : 409).send(catalog.shorten(message));
    });
  }
}

/** Gives a dead run as interrupted, as `cellpilot analyze` does. Refuses a run that cannot be read. */
function refTo({ folder, record, state, reason }: RunView): RunRef {
  if (!record) throw new Refusal(reason);
  return { folder, record: state === 'dead' ? { ...record, status: 'interrupted', reason: DIED } : record };
}

async function download(run: RunView, name: string, reply: FastifyReply): Promise<unknown> {
  if (!plainFile(run.folder, name)) return reply.code(404).send(`This run has no ${name} yet.`);
  const file = await open(join(run.folder, name), constants.O_RDONLY | constants.O_NOFOLLOW);
  const saveAs = encodeURIComponent(`${folderNameFor(run.name)}-${name}`);
  return reply
    .type('application/octet-stream')
    .header('content-disposition', `attachment; filename*=UTF-8''${saveAs}`)
    .send(file.createReadStream());
}
