// `npm run test:install`. It takes minutes and needs the registry, so `npm test` leaves it to CI.
import { execFile } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { packageFile } from '../../src/core/package-info.js';

const INSTALL_MS = 900_000;
const STALE = 'dist/src/left-by-an-old-build.js';
const PACKED =
  /^(LICENSE|README\.md|package\.json|(config|docs|schemas)\/.+|dist\/browser\/.+|dist\/(src|drivers|procedures|simulator)\/.+\.(js|d\.ts))$/;

const HPPC_TEST = `
cell: { capacity: 4 Ah, min_voltage: 2.886 V, max_voltage: 4.1917 V, resistance: 50 mOhm }
procedure:
  - hppc: { soc_step: 20 %, rest: 15 min }
simulation: { model: 2-rc, soc: 99 % }
`;

const PROGRAM = `
import { analyze, buildTest, run, type RunOutcome } from 'cellpilot';
import { scpiDriver, type Driver } from 'cellpilot/driver';

const test = buildTest({
  cell: { capacity: '4 Ah', min_voltage: '2.886 V', max_voltage: '4.1917 V', resistance: '50 mOhm' },
  procedure: [{ resistance_test: { profile: 'mid', current: '1 A' } }],
});
const outcome: RunOutcome = await run(test, { dryRun: true, out: 'from-code' });
const r0_ohm: number | undefined = outcome.cells[0]?.result?.resistance_tests[0]?.r0_ohm;
console.log(JSON.stringify({ r0_ohm, analysed: await analyze(outcome.folder) }));

export function misuses(): void {
  // @ts-expect-error
  void run(test, { dryRun: 'yes' });
  // @ts-expect-error
  const driver: Driver = scpiDriver({ name: 1 });
}
`;

// npm hands its scripts the settings of this checkout, which a user's shell does not have.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_local_prefix)/.test(name)),
);

async function exec(cwd: string, command: string, ...args: string[]) {
  try {
    return (await promisify(execFile)(command, args, { cwd, env, timeout: INSTALL_MS })).stdout;
  } catch (error) {
    const { message, stdout } = error as Error & { stdout: string };
    throw new Error(`${message}\n${stdout}`, { cause: error });
  }
}

describe('installed outside the checkout', () => {
  let scratch: string;
  let copy: string;

  // Packing builds afresh, so it works on a copy: other tests are running from this checkout's build.
  beforeAll(async () => {
    scratch = mkdtempSync(join(tmpdir(), 'cellpilot-test-'));
    copy = join(scratch, 'repository');
    const listed = await exec(
      packageFile('.'),
      'git',
      'ls-files',
      '-z',
      '--cached',
      '--others',
      '--exclude-standard',
    );
    for (const file of listed.split('\0').filter((file) => file && existsSync(packageFile(file)))) {
      cpSync(packageFile(file), join(copy, file));
    }
    const settings = ['user.name=test', 'user.email=test@localhost', 'commit.gpgsign=false'].flatMap(
      (each) => ['-c', each],
    );
    for (const args of [['init'], ['add', '.'], ['commit', '-m', 'Copy']])
      await exec(copy, 'git', ...settings, ...args);
  });
  afterAll(() => rmSync(scratch, { recursive: true, force: true }));

  async function tarball() {
    symlinkSync(packageFile('node_modules'), join(copy, 'node_modules'));
    cpSync(packageFile('eslint.config.js'), join(copy, STALE));
    await exec(copy, 'npm', 'pack', '--pack-destination', scratch);
    return join(
      scratch,
      readdirSync(scratch).find((name) => name.endsWith('.tgz'))!,
    );
  }

  describe.each([
    ['npm pack', tarball],
    ['a git URL', () => `git+${pathToFileURL(copy).href}`],
  ])('from %s', (origin, specifier) => {
    let project: string;
    const installed = (path = '') => join(project, 'node_modules/cellpilot', path);
    const cellpilot = (...args: string[]) =>
      exec(project, join(project, 'node_modules/.bin/cellpilot'), ...args);

    beforeAll(async () => {
      project = join(scratch, `project from ${origin}`);
      mkdirSync(project);
      writeFileSync(join(project, 'package.json'), '{ "private": true, "type": "module" }');
      await exec(project, 'npm', 'install', '--prefer-offline', await specifier());
    }, INSTALL_MS);

    test('it holds only what users need', () => {
      const files = readdirSync(installed(), { recursive: true, encoding: 'utf8' }).filter(
        (path) => !path.startsWith('node_modules') && /\.\w+$|^LICENSE/.test(path),
      );
      expect(files.filter((path) => !PACKED.test(path) || path === STALE)).toEqual([]);
      expect(files).toEqual(
        expect.arrayContaining(['LICENSE', 'schemas/test.schema.json', 'docs/test-files.md']),
      );
    });

    test('it runs init, a dry run and analyze', async () => {
      await cellpilot('init');
      const ran = JSON.parse(await cellpilot('run', 'test.yaml', '--dry-run', '--out', 'run', '--json'));
      expect(ran.status).toBe('finished');
      expect(ran.ocv_tests).toHaveLength(1);
      const analysed = JSON.parse(await cellpilot('analyze', 'run', '--out', 'again', '--json'));
      expect(analysed.ocv_tests).toEqual(ran.ocv_tests);
      expect(readFileSync(join(project, 'again/report.html'), 'utf8')).toContain('uPlot');
    });

    test('it fits a model to an hppc dry run, and exports it', async () => {
      writeFileSync(join(project, 'hppc.yaml'), HPPC_TEST);
      await cellpilot('run', 'hppc.yaml', '--dry-run', '--out', 'pulses');
      const { tables } = JSON.parse(await cellpilot('fit', 'pulses', '--out', 'model', '--json'));
      expect(tables[0].pairs).toHaveLength(2);
      expect(tables[0].r0_ohm[1]).toBeCloseTo(0.03, 2);
      expect(readFileSync(join(project, 'model/model.html'), 'utf8')).toContain('uPlot');
      expect(await cellpilot('export', 'model', '--format', 'pybamm-thevenin')).toContain('PAIRS = 2');
    });

    test('a TypeScript program imports it with types', async () => {
      writeFileSync(join(project, 'program.ts'), PROGRAM);
      const flags = [
        '--strict',
        '--module',
        'nodenext',
        '--target',
        'es2023',
        '--types',
        'node',
        '--typeRoots',
        packageFile('node_modules/@types'),
      ];
      await exec(
        project,
        process.execPath,
        packageFile('node_modules/typescript/bin/tsc'),
        ...flags,
        'program.ts',
      );
      const { r0_ohm, analysed } = JSON.parse(await exec(project, process.execPath, 'program.js'));
      expect(r0_ohm).toBeCloseTo(0.05, 3);
      expect(analysed.resistance_tests[0].r0_ohm).toBe(r0_ohm);
    });

    test('the plug-in example passes the contract suite', async () => {
      for (const file of ['acme-ps30.mjs', 'acme-ps30.test.mjs'])
        cpSync(installed(`config/plug-in/${file}`), join(project, file));
      const report = await exec(
        project,
        process.execPath,
        '--test',
        '--test-reporter=tap',
        'acme-ps30.test.mjs',
      );
      expect(Number(/^# pass (\d+)/m.exec(report)?.[1])).toBeGreaterThan(5);
      expect(report).toMatch(/^# fail 0$/m);
    });
  });
});
