// The host's process. The first command on a bench starts it, and it ends when its last cell and command have gone.
import { createServer, type Socket } from 'node:net';
import { VERSION } from '../core/package-info.js';
import type { Ending } from '../run/ending.js';
import { tryLock } from '../store/lock.js';
import { analyseApart } from './analyse-apart.js';
import { loadDrivers, realRig } from './drivers.js';
import { exitAfterWrites } from './exit.js';
import { Host } from './host.js';
import { newSocketPath, peerOn, type ToHost } from './host-socket.js';
import { type Job, type Listener, onStop, type Stop } from './job.js';
import { type JobClient, serveJobs } from './remote-jobs.js';
import { haltOnSignals } from './signals.js';
import { Transcripts } from './transcripts.js';
import { workerProcess } from './worker-process.js';

const COMMAND_DIED: Stop = { status: 'interrupted', reason: 'The command that ran the test was killed.' };

/** An onlooker that has been paused reads nothing, and its backlog must not grow for days. */
const LONGEST_BACKLOG_BYTES = 1 << 20;

const { signal } = haltOnSignals();
const socketPath = newSocketPath();
const contact = { host: socketPath.path, version: VERSION };
const transcripts = new Transcripts();
const server = createServer(serve);
let host: Host | undefined;
/** Open sockets, jobs, and the command that started this process. */
let users = 1;

async function run(job: Job, listener: Listener, stop: AbortSignal): Promise<Ending[]> {
  // If the worker dies, switching off must not wait for a plug-in's file.
  await loadDrivers(
    job.bench,
    job.cells.map(({ channel }) => channel),
  );
  host ??= new Host(realRig(transcripts), job.bench, workerProcess(job.bench), contact);
  const closeTranscripts = transcripts.open(job);
  return host.run(job, listener, stop).finally(closeTranscripts);
}

function serve(socket: Socket): void {
  users++;
  let hungUp = false;
  const jobs = serveJobs(
    run,
    (): JobClient => command,
    () => socket.writableLength > LONGEST_BACKLOG_BYTES,
  );
  const command = peerOn<JobClient>(socket, {
    hello: () => Promise.resolve(),
    onReleased: (folder) => host?.onReleased(folder),
    onHangUp: () => void (hungUp = true),
    onStop: jobs.onStop,
    async run(id, job) {
      users++;
      try {
        const endings = await jobs.run(id, job);
        // The command normally writes the results, but its console has closed.
        if (socket.destroyed && hungUp && !job.task)
          for (const { folder } of endings) await analyseApart(folder);
        return endings;
      } finally {
        leave();
      }
    },
  } satisfies ToHost);
  const forget = onStop(signal, (stop) => jobs.stopAll(stop));
  socket.on('close', () => {
    if (!hungUp) jobs.stopAll(COMMAND_DIED);
    if (jobs.count === 0) forget();
    leave();
  });
}

function leave(): void {
  if (--users > 0) return;
  lock?.release();
  server.close();
  socketPath.remove();
  void Promise.resolve(host?.close()).then(exitAfterWrites);
}

await new Promise<void>((listening) => server.listen(socketPath.path, listening));
const lock = await tryLock(process.argv[2]!, () => host?.reservations.describe() ?? contact);
// Without the lock, another host has come first, and the command joins that one.
if (process.connected) process.once('disconnect', leave).send!('ready', () => undefined);
else leave();
