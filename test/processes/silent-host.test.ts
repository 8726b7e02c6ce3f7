import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { listChannels } from '../../src/host/channels.js';
import { hostKey } from '../../src/host/host-socket.js';
import { loadBench } from '../../src/plan/bench-file.js';
import { tryLock } from '../../src/store/lock.js';

test('no channel is free while the host does not answer', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'silent-host-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const file = join(folder, 'bench.json');
  const instruments = { smu: { driver: 'keithley-2450', address: 'tcp://127.0.0.1:1' } };
  writeFileSync(file, JSON.stringify({ instruments, channels: { ch1: { source: 'smu', sink: 'smu' } } }));
  const bench = loadBench(file);

  // Like a frozen host, this holder keeps its lock and says nothing, but nobody has to wait for that.
  const lock = await tryLock(hostKey(bench), () => ({ folders: [], toJSON: () => undefined }));
  const whileSilent = await listChannels(bench);
  lock!.release();
  expect(whileSilent).toEqual([{ channel: 'ch1', state: 'blocked' }]);
  expect(await listChannels(bench)).toMatchObject([{ state: 'free' }]);
});
