import { fork } from 'node:child_process';
import { resolve } from 'node:path';
import { packageFile } from '../core/package-info.js';

/** Writes a run's results from a process of its own, so that this one stays free to stop a cell. */
export function analyseApart(folder: string): Promise<unknown> {
  return new Promise((done) =>
    fork(packageFile('dist/src/cli/main.js'), ['analyze', resolve(folder)], {
      stdio: 'ignore',
      ...{ windowsHide: true },
    })
      .on('exit', done)
      .on('error', done),
  );
}
