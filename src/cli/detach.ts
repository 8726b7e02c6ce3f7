import { type ChildProcess, fork } from 'node:child_process';
import { EXIT } from '../core/errors.js';
import { commandOn } from '../core/format.js';
import { print, printJson } from './output.js';

const MARK = 'CELLPILOT_DETACHED';

/** Whether this process is the one that `detach` started. Its own children are not. */
export const isDetached = process.env[MARK] === '1' && process.send !== undefined;
delete process.env[MARK];

/** Starts a module in a process that has no terminal, and so can outlive this one. */
export function forkDetached(module: string, args: string[], env = process.env): ChildProcess {
  return fork(module, args, {
    detached: true,
    stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
    env: { ...env, [MARK]: '1' },
    ...{ windowsHide: true },
  });
}

/** Closes every tie to a detached process, which runs on. */
export function letGo(child: ChildProcess): void {
  for (const stream of [child.stdout, child.stderr]) stream!.destroy();
  if (child.connected) child.disconnect();
  child.unref();
}

/** Runs the same command detached, and waits until its run is under way or refused. */
export function detach(json: boolean | undefined): Promise<number> {
  const child = forkDetached(process.argv[1]!, process.argv.slice(2));
  child.stdout!.pipe(process.stdout);
  child.stderr!.pipe(process.stderr);
  const passOn = (): void => void child.kill('SIGINT');
  process.on('SIGINT', passOn);
  return new Promise<number>((resolve) => {
    child.on('close', (code) => resolve(code ?? EXIT.failed));
    child.on('message', ({ out }: { out: string }) => {
      if (json) printJson({ status: 'running', out, pid: child.pid });
      else
        print(
          `Running in ${out}, as process ${child.pid}.\n  ${commandOn('status', out)}\n  ${commandOn('stop', out)}`,
        );
      letGo(child);
      resolve(EXIT.done);
    });
  }).finally(() => process.off('SIGINT', passOn));
}

export function reportUnderWay(out: string): void {
  if (isDetached && process.connected) process.send!({ out }, () => undefined);
}
