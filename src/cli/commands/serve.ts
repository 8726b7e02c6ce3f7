import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import { EXIT, Refusal, whyUnwritable } from '../../core/errors.js';
import { isFolder } from '../../core/is-folder.js';
import { packageFile } from '../../core/package-info.js';
import { hostNameOf } from '../../dashboard/access.js';
import type { BenchControl } from '../../dashboard/bench-control.js';
import type { Control } from '../../dashboard/run-routes.js';
import { startDashboard } from '../../dashboard/server.js';
import { isRun } from '../../store/record.js';
import { print, tell } from '../output.js';

const MIN_TOKEN_LENGTH = 16;

interface Options {
  port: string;
  host: string;
  allowHost?: string[];
  bench?: string;
  tests?: string;
}

export default async function serve(folder: string, options: Options): Promise<number> {
  if (!/^\d{1,5}$/.test(options.port) || Number(options.port) > 65_535) {
    throw new Refusal(`--port takes a number from 0 to 65535, not "${options.port}".`);
  }
  const host = isIP(options.host) ? options.host : nameIn('--host', options.host);
  const allowedHosts = (options.allowHost ?? []).map((name) => nameIn('--allow-host', name));
  const { CELLPILOT_TOKEN, ...environment } = process.env;
  const given = CELLPILOT_TOKEN?.trim();
  if (given && (given.length < MIN_TOKEN_LENGTH || /[^!-~]/.test(given))) {
    throw new Refusal(
      `CELLPILOT_TOKEN needs at least ${MIN_TOKEN_LENGTH} ASCII characters and no spaces. Unset it to have one made.`,
    );
  }
  const token = given || randomBytes(18).toString('base64url');

  const bench = await benchOf(folder, options, environment);
  if (!isFolder(folder)) {
    throw new Refusal(`${folder} is not a folder. Name the one that holds your runs, such as runs.`);
  }
  const control = commandLine(environment);
  const dashboard = await startDashboard({
    folder,
    host,
    port: Number(options.port),
    allowedHosts,
    token,
    control,
    bench,
  });
  const shownHost = host === '0.0.0.0' || host === '::' ? hostname() : isIP(host) === 6 ? `[${host}]` : host;
  const url = `http://${shownHost}:${dashboard.port}/`;
  const needs = dashboard.readingNeedsToken ? 'Every page needs' : 'Every button needs';
  print(url);
  tell(`Serving the runs under ${folder}. Ctrl-C ends the dashboard, and no test.`);
  tell(
    given
      ? `${needs} the token in CELLPILOT_TOKEN.`
      : `${needs} this token: ${token}\nThis link signs a browser in: ${url}#token=${token}`,
  );
  await new Promise((resolve) => process.once('SIGINT', resolve).once('SIGTERM', resolve));
  await dashboard.close();
  return EXIT.done;
}

function nameIn(flag: string, text: string): string {
  const name = /:\d+$/.test(text) ? undefined : hostNameOf(text);
  if (!name)
    throw new Refusal(`${flag} takes a bare name or address, such as bench3.lab.example, not "${text}".`);
  return name;
}

/** With `--bench` and `--tests`. The runs folder is made if need be, since a new bench has had no run yet. */
async function benchOf(
  runs: string,
  { bench, tests }: Options,
  env: NodeJS.ProcessEnv,
): Promise<BenchControl | undefined> {
  if (bench === undefined && tests === undefined) return undefined;
  if (bench === undefined) throw new Refusal('--tests needs the bench: add --bench BENCH.');
  if (tests === undefined)
    throw new Refusal('--bench needs the folder of your test files: add --tests FOLDER.');
  if (!isFolder(tests))
    throw new Refusal(`--tests: ${tests} is not a folder. Name the one that holds your test files.`);
  if (isRun(runs))
    throw new Refusal(`${runs} is one run. Name the folder that new runs go in, such as runs.`);
  const control = (await import('../serve-bench.js')).benchControl({ runs, bench, tests }, env);
  try {
    mkdirSync(runs, { recursive: true });
  } catch (error) {
    throw new Refusal(`Cannot create ${runs}: ${whyUnwritable(error)}.`);
  }
  return control;
}

/** Each button runs its command, in a process of its own. */
function commandLine(env: NodeJS.ProcessEnv): Control {
  return (action, folder, { acknowledge, step }) =>
    new Promise((resolve) => {
      const command = {
        stop: ['stop'],
        release: ['stop', '--release'],
        confirm: ['confirm'],
        skip: ['skip', ...(step === undefined ? [] : [`--step=${step}`])],
        resume: ['resume', '--detach', ...(acknowledge ? ['--acknowledge'] : [])],
      }[action];
      const args = [packageFile('dist/src/cli/main.js'), ...command, folder];
      execFile(process.execPath, args, { env, windowsHide: true }, (error, stdout, stderr) => {
        // A detached resume prints commands to type next, which a page has no use for.
        const answer = action === 'resume' && !error ? `Running in ${folder}.` : stdout;
        const message = `${stderr}${answer}`.trim() || (error?.message ?? 'Done.');
        tell(`${action} ${folder}: ${message}`);
        resolve({ ok: !error, message });
      });
    });
}
