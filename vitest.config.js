import { availableParallelism } from 'node:os';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { defineConfig } from 'vitest/config';

const root = import.meta.dirname;
const SOURCE_FOLDERS = ['src', 'drivers', 'procedures', 'simulator'];

/** Tests import what `npm run build` made, and Node loads it itself. Vite's loader is far slower. */
const built = {
  name: 'built',
  enforce: 'pre',
  resolveId(id, importer) {
    if (!id.startsWith('.') || !importer) return undefined;
    const path = relative(root, resolve(dirname(importer), id));
    return SOURCE_FOLDERS.includes(path.split(sep)[0]) ? join(root, 'dist', path) : undefined;
  },
};

/** These mock a module. */
const MOCKING = ['test/transport/replugged-adapter.test.ts'];
/** These take longest, so they start first. Some track async context, which slows every promise in their worker. */
const LONG = ['test/campaigns/**/*.test.ts', 'test/dashboard/live.test.ts'];
/** These wait in real time for two minutes, so `npm run test:processes` runs them apart from `npm test`. */
const PROCESSES = ['test/processes/*.test.ts'];

const shared = {
  // More workers than cores finish sooner, as some only wait.
  maxWorkers: availableParallelism() + 3,
  testTimeout: 120_000,
  hookTimeout: 120_000,
  // Reading extra certificates slows every start of Node, and no test uses TLS.
  // The tests' cells are kept out of the user's own list of cells in place.
  env: { NODE_EXTRA_CA_CERTS: '', XDG_STATE_HOME: join(root, 'dist', 'test-state') },
  server: { deps: { external: [/\/dist\//] } },
};

export default defineConfig({
  test: {
    projects: [
      { plugins: [built], test: { ...shared, name: 'long', include: LONG } },
      { plugins: [built], test: { ...shared, name: 'processes', include: PROCESSES } },
      { test: { ...shared, name: 'mocking', include: MOCKING } },
      {
        plugins: [built],
        // Files share a worker, so that modules are loaded and optimised once.
        test: {
          ...shared,
          name: 'rest',
          isolate: false,
          include: ['test/**/*.test.ts'],
          exclude: [...MOCKING, ...LONG, ...PROCESSES],
        },
      },
    ],
  },
});
