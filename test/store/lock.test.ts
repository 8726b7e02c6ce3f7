import { createHash, randomUUID } from 'node:crypto';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { packageFile } from '../../src/core/package-info.js';
import { folderKey, holderOf, isLocked, tryLock } from '../../src/store/lock.js';
import { announces, scratchFolder, start, until } from '../support/processes.js';

/** A Node of another major version. `.ci/run` installs one. */
const OTHER_NODE = process.env.OTHER_NODE;
const LOCK_MODULE = pathToFileURL(packageFile('dist/src/store/lock.js')).href;

/** How release 0.1 takes a lock on Linux. */
const asReleased = (key: string) => `
  const name = '\\0cellpilot-${createHash('sha256').update(key).digest('hex').slice(0, 32)}';
  const server = (await import('node:net')).createServer((socket) => socket.on('error', () => {}).end('{}'));
  const held = await new Promise((resolve) => server.on('error', () => resolve(false)).listen(name, () => resolve(true)));`;
const asNow = (key: string) => `const held = await (await import('${LOCK_MODULE}')).tryLock('${key}');`;

async function contender(node: string, program: string) {
  const tell = `console.error(held ? 'tried: held' : 'tried: refused'); setInterval(() => {}, 1000);`;
  const process = start(node, ['--input-type=module', '-e', `${program}\n${tell}`]);
  expect(await announces(process, 'tried'), process.output.stderr).toBe(true);
  return { ...process, held: process.output.stderr.includes('held') };
}

const NODES: [string, string | undefined][] = [
  ['this Node', process.execPath],
  ['another Node', OTHER_NODE],
];

describe.each(NODES)('a lock and a process under %s', (_, node) => {
  const skip = process.platform !== 'linux' || (!node && !process.env.CI);

  test.skipIf(skip).each([
    ['this release', asNow],
    ['release 0.1', asReleased],
  ])('one that %s holds is seen, and is free once its holder dies', async (_, program) => {
    const key = randomUUID();
    const holder = await contender(node!, program(key));
    expect([holder.held, await isLocked(key), await tryLock(key)]).toEqual([true, true, undefined]);
    holder.child.kill('SIGKILL');
    await until(async () => !(await isLocked(key)));
    const lock = await tryLock(key);
    expect(lock).toBeDefined();
    lock!.release();
  });

  test.skipIf(skip)('one that is held here is refused there', async () => {
    const key = randomUUID();
    const lock = await tryLock(key, () => ({ folders: ['here'] }));
    expect((await contender(node!, asNow(key))).held).toBe(false);
    expect(await holderOf(key)).toEqual({ pid: process.pid, folders: ['here'] });
    lock!.release();
  });

  test.skipIf(skip)('release 0.1 is refused a lock that is held under the same Node', async () => {
    const key = randomUUID();
    expect((await contender(node!, asNow(key))).held).toBe(true);
    expect((await contender(node!, asReleased(key))).held).toBe(false);
  });
});

test('a folder has one key, however it is reached', () => {
  const [folder, link] = [scratchFolder(), join(scratchFolder(), 'link')];
  symlinkSync(folder, link, 'junction');
  expect(folderKey(`${link}/./`, 'owner')).toBe(folderKey(folder, 'owner'));
});
