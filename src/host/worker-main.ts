// The process that drives the instruments. The host starts it, and it never outlives the host for long.
import { Station } from '../bench/station.js';
import type { Ending } from '../run/ending.js';
import { untilWritten } from '../store/disk-thread.js';
import { type Lock, tryLock } from '../store/lock.js';
import { openAlerts } from './alerting.js';
import { realRig } from './drivers.js';
import { exitAfterWrites } from './exit.js';
import { type Job, type Listener, onStop } from './job.js';
import { machinesInThread } from './plug-ins.js';
import { serveJobs } from './remote-jobs.js';
import { connectPeer } from './rpc.js';
import { haltOnSignals } from './signals.js';
import { Transcripts } from './transcripts.js';
import { Worker } from './worker.js';
import { BEAT_S, type FromWorker, type ToWorker } from './worker-process.js';

const MOST_UNSENT_MESSAGES = 1000;
const LAST_LINES_S = 5;

const transcripts = new Transcripts();
const hostGone = new Promise<void>((resolve) => process.once('disconnect', resolve));
let worker: Worker | undefined;
let unsent = 0;

/** Holds each folder's writer lock, so that the run counts as alive until it is off, even if the host dies. */
async function run(job: Job, listener: Listener, signal: AbortSignal): Promise<Ending[]> {
  const locks = new Map<string, Lock | undefined>();
  const unheard: Ending[] = [];
  const onEnded = (ending: Ending): void => {
    locks.get(ending.channel)?.release();
    if (process.connected) listener.onEnded?.(ending);
    else unheard.push(ending);
  };
  const closeTranscripts = transcripts.open(job);
  try {
    // Only a killed worker that is stuck in a file call can still have one, and it will write nothing more.
    for (const { channel, locks: keys } of job.cells)
      locks.set(channel, keys && (await tryLock(keys.writer)));
    return await worker!.run(job, { ...listener, onEnded }, signal);
  } finally {
    closeTranscripts();
    // A task has no run whose ending would wait for the disk, and its command names the transcript at once.
    if (job.task && job.trace) await untilWritten(job.cells[0]!.folder, LAST_LINES_S);
    for (const lock of locks.values()) lock?.release();
    if (unheard.length > 0) await sendAlerts(job, unheard);
  }
}

/** The host sends the alerts, unless it has died. */
async function sendAlerts(job: Job, endings: Ending[]): Promise<void> {
  const alerts = openAlerts(job, {});
  for (const ending of endings) alerts.listener.onEnded?.(ending);
  await alerts.close();
}

const isBehind = (): boolean => unsent > MOST_UNSENT_MESSAGES;
const jobs = serveJobs(run, (): FromWorker => host, isBehind);
const ours: ToWorker = {
  run: (id, job) => jobs.run(id, job).finally(exitIfDone),
  onStop: jobs.onStop,
  onReleased: (folder) => worker?.onReleased(folder),
  onBench(bench) {
    // With the host gone, a link is opened only to switch off.
    const station = new Station(realRig(transcripts), bench, (...args) =>
      Promise.race([host.lock(...args), hostGone]),
    );
    worker = new Worker(station, machinesInThread);
  },
};
const { remote: host, receive } = connectPeer<FromWorker>(ours, (message) => {
  if (!process.connected) return;
  unsent++;
  process.send!(message, () => unsent--);
});

function exitIfDone(): void {
  if (!process.connected && jobs.count === 0) void exitAfterWrites();
}

for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);
onStop(haltOnSignals().signal, (stop) => jobs.stopAll(stop));
setInterval(() => worker?.publisher.stuck || isBehind() || host.onBeat(), BEAT_S * 1000);
process.on('message', receive);
void hostGone.then(() => {
  jobs.stopAll({ status: 'interrupted', reason: "The bench's host died." });
  exitIfDone();
});
exitIfDone();
