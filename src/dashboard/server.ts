import type { AddressInfo } from 'node:net';
import compress from '@fastify/compress';
import { fastify, type FastifyError, type FastifyInstance } from 'fastify';
import { codeOf, messageOf, Refusal } from '../core/errors.js';
import { bundled } from '../report/page.js';
import { Access, type AccessOptions } from './access.js';
import type { BenchControl } from './bench-control.js';
import { addBenchRoutes } from './bench-routes.js';
import { Catalog } from './catalog.js';
import { signInPage } from './layout.js';
import { METRICS_TYPE, metricsOf } from './metrics.js';
import { overviewPage } from './overview.js';
import { addRunRoutes, HTML, type Control } from './run-routes.js';

export interface DashboardOptions extends AccessOptions {
  folder: string;
  /** 0 takes a free one. */
  port: number;
  /** Carries out the buttons of a run. The dashboard itself only reads. */
  control: Control;
  /** Adds the grid of channels. */
  bench?: BenchControl;
}

export interface Dashboard {
  port: number;
  readingNeedsToken: boolean;
  close(): Promise<void>;
}

const HEADERS = {
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  'x-content-type-options': 'nosniff',
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'same-origin',
  'cache-control': 'no-store',
};
const ASSETS = { 'dashboard.js': 'text/javascript', 'dashboard.css': 'text/css' } as const;
const TOO_LARGE = 'This is too much text. If it is metadata, shorten it: a value holds 1000 characters.';
const PAGES = ['/', '/runs', '/start', '/run', '/run/report'];

export async function startDashboard(options: DashboardOptions): Promise<Dashboard> {
  const catalog = new Catalog(options.folder);
  const access = new Access(options);
  const app = fastify({ forceCloseConnections: true, bodyLimit: 1024 });
  guard(app, access);
  // A phone fetches a page every two seconds. Requests are never unpacked.
  await app.register(compress, {
    encodings: ['gzip'],
    zlibOptions: { level: 3 },
    globalDecompression: false,
  });
  app.setNotFoundHandler((_request, reply) => reply.code(404).send('There is no such page.'));
  app.setErrorHandler((error: FastifyError, _request, reply) =>
    reply
      .code(error instanceof Refusal ? 422 : (error.statusCode ?? 500))
      .type('text/plain; charset=utf-8')
      .send(error.statusCode === 413 ? TOO_LARGE : catalog.shorten(error.message)),
  );

  for (const name of Object.keys(ASSETS) as (keyof typeof ASSETS)[]) {
    const text = bundled(name);
    app.get(`/assets/${name}`, (_request, reply) => reply.type(`${ASSETS[name]}; charset=utf-8`).send(text));
  }
  const { bench, control } = options;
  const hasGrid = bench !== undefined;
  if (bench) addBenchRoutes(app, catalog, bench);
  for (const path of hasGrid ? ['/runs'] : ['/', '/runs'])
    app.get(path, async (_request, reply) =>
      reply.type(HTML).send(overviewPage(await catalog.list(), hasGrid)),
    );
  app.get('/metrics', async (_request, reply) =>
    reply.type(METRICS_TYPE).send(await metricsOf(await catalog.list())),
  );
  app.post('/sign-in', (request, reply) =>
    reply.header('set-cookie', access.readingCookie(request.headers)).code(204).send(),
  );
  addRunRoutes(app, catalog, control, hasGrid);

  try {
    await app.listen({ host: options.host, port: options.port });
  } catch (error) {
    await app.close();
    throw new Refusal(
      codeOf(error) === 'EADDRINUSE'
        ? `Port ${options.port} is in use, perhaps by another dashboard. Choose another with --port.`
        : `Cannot listen on ${options.host}, port ${options.port}: ${messageOf(error)}. Check --host and --port.`,
    );
  }
  // Reads each run now, so that the first visitor does not wait for that.
  void catalog
    .list()
    .then(overviewPage)
    .catch(() => undefined);
  const { port } = app.server.address() as AddressInfo;
  return { port, readingNeedsToken: access.readingNeedsToken, close: () => app.close() };
}

function guard(app: FastifyInstance, access: Access): void {
  app.addHook('onRequest', async ({ headers, method, routeOptions: { url = '' } }, reply) => {
    reply.headers(HEADERS);
    const forbidden = access.whyForbidden(headers);
    if (forbidden) return reply.code(403).send(forbidden);
    const reading = method === 'GET' || method === 'HEAD';
    if (reading ? url.startsWith('/assets/') || access.mayRead(headers) : access.mayChange(headers)) return;
    reply.code(401).header('www-authenticate', 'Bearer');
    if (reading && PAGES.includes(url)) return reply.type(HTML).send(signInPage());
    return reply.send(headers.authorization ? 'That is not the token.' : 'This needs the token.');
  });
}
