// Loaded into the command, the host and the worker. Notes when each reading is asked for, and the process's own usage.
import { writeFileSync } from 'node:fs';
import { Socket } from 'node:net';
import { basename, join } from 'node:path';
import { performance } from 'node:perf_hooks';
import { setInterval } from 'node:timers';
import { isMainThread } from 'node:worker_threads';

const now_ms = () => performance.timeOrigin + performance.now();
const polls_ms = new Map();
const usage = [];

const { write } = Socket.prototype;
Socket.prototype.write = function (bytes, ...rest) {
  if (typeof bytes === 'string' && bytes.startsWith(':READ?')) {
    if (!polls_ms.has(this)) polls_ms.set(this, []);
    polls_ms.get(this).push(now_ms());
  }
  return write.call(this, bytes, ...rest);
};

if (isMainThread)
  setInterval(() => {
    const { user, system } = process.cpuUsage();
    usage.push({ at_ms: now_ms(), cpu_ms: (user + system) / 1000, rss_MB: process.memoryUsage.rss() / 1e6 });
  }, 1000).unref();

if (isMainThread)
  process.on('exit', () =>
    writeFileSync(
      join(process.env.PROBE_FOLDER, `${basename(process.argv[1], '.js')}.probe.json`),
      JSON.stringify({ polls_ms: [...polls_ms.values()], usage }),
    ),
  );
