import { randomUUID } from 'node:crypto';
import type { FastifyInstance } from 'fastify';
import { LRUCache } from 'lru-cache';
import { Refusal } from '../core/errors.js';
import type { BenchChannel, BenchControl, CellOrder } from './bench-control.js';
import { type Catalog, isAlarming, type RunView } from './catalog.js';
import { readOrder } from './cell-order.js';
import { type ChannelView, gridPage, unreadableBenchPage } from './grid-page.js';
import { HTML } from './run-routes.js';
import { preflightSummary, startPage } from './start-page.js';
import type { PreflightAnswer } from './updates.js';

/** An older pre-flight may be of a cell that has since been swapped. */
const PREFLIGHT_LASTS_MS = 15 * 60_000;
const LARGEST_FORM_BYTES = 128_000;

interface Checked {
  order: CellOrder;
  digest: string;
  started?: Promise<void>;
}

/** The grid of channels at /, and starting a cell under /start. */
export function addBenchRoutes(app: FastifyInstance, catalog: Catalog, bench: BenchControl): void {
  const checked = new LRUCache<string, Checked>({ max: 1000, ttl: PREFLIGHT_LASTS_MS });

  async function viewOf(channel: BenchChannel, runs: RunView[]): Promise<ChannelView> {
    if (channel.folder) return { ...channel, ...(await catalog.locate(channel.folder)) };
    const last = runs.findLast(
      ({ record }) => record?.bench_file === bench.file && record.channel === channel.channel,
    );
    // A run can finish or be released with an output that is not confirmed off.
    if (last && isAlarming(last) && channel.state === 'free')
      return { ...channel, name: last.name, run: last, served: true };
    return { ...channel, last };
  }

  app.get('/', async (_request, reply) => {
    reply.type(HTML);
    try {
      const [channels, all] = await Promise.all([bench.channels(), catalog.list()]);
      const runs = all
        .filter(({ record }) => record && !record.dry_run)
        .sort((a, b) => a.record!.started_unix_s - b.record!.started_unix_s);
      return gridPage(bench.file, await Promise.all(channels.map((channel) => viewOf(channel, runs))));
    } catch (error) {
      if (error instanceof Refusal) return unreadableBenchPage(error.message);
      throw error;
    }
  });

  app.get<{ Querystring: { channel?: unknown } }>('/start', async ({ query }, reply) => {
    const channel = (await bench.channels()).find(({ channel }) => channel === query.channel);
    if (!channel) return reply.code(404).send('The bench has no such channel.');
    return reply.type(HTML).send(startPage(channel, bench.tests()));
  });

  app.post('/start/preflight', { bodyLimit: LARGEST_FORM_BYTES }, async ({ body }) => {
    const order = readOrder(body);
    const preflight = await bench.preflight(order);
    const ticket = randomUUID();
    checked.set(ticket, { order, digest: preflight.digest });
    return { ticket, markup: preflightSummary(order, preflight).markup } satisfies PreflightAnswer;
  });

  app.post<{ Querystring: { ticket?: unknown } }>('/start', async ({ query }) => {
    const entry = checked.get(String(query.ticket));
    if (!entry) throw new Refusal('This pre-flight is too old, so nothing was started. Run it again.');
    // A repeated request gets the first one's answer. Of two people's requests, the bench's host refuses the later.
    await (entry.started ??= bench.start(entry.order, entry.digest));
    return `${entry.order.figures.name} has started on ${entry.order.channel}.`;
  });
}
