import { fork } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import type { LockInstrument } from '../bench/connection.js';
import type { Bench } from '../core/bench.js';
import { messageOf } from '../core/errors.js';
import { packageFile } from '../core/package-info.js';
import { type JobClient, type JobServer, sendJobs } from './remote-jobs.js';
import { connectPeer, type Message } from './rpc.js';
import type { StartWorker } from './host.js';

export const BEAT_S = 0.5;
const HUNG_AFTER_S = 6;
/** Loading, pre-flight and plug-ins can keep a slow computer busy for seconds, before any current flows. */
const SLOWEST_START_S = 60;
/** A process that is stuck in a file call cannot die, and nothing waits for it for longer than this. */
const SLOWEST_EXIT_MS = 2000;

/** What a worker can ask of its host. */
export interface FromWorker extends JobClient {
  onBeat(): void;
  lock: LockInstrument;
}

export interface ToWorker extends JobServer {
  onBench(bench: Bench): void;
  onReleased(folder: string): void;
}

/** Runs cells in a child process, and kills it if it stops beating. */
export const workerProcess =
  (bench: Bench): StartWorker =>
  (lock, onDeath) => {
    // A process group of its own keeps signals that are meant for the host from it.
    const child = fork(packageFile('dist/src/host/worker-main.js'), {
      detached: true,
      stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
      // Left to itself, V8 keeps twice the heap that hundreds of cells need.
      execArgv: ['--max-semi-space-size=2', '--optimize-for-size'],
      ...{ windowsHide: true },
    });
    const exited = new Promise((resolve) => child.once('exit', resolve));
    let errors = '';
    child.stderr?.on('data', (text) => (errors = `${errors}${text}`.slice(-4000)));
    let over = false;
    const die = (cause: string): void => {
      if (over) return;
      over = true;
      clearInterval(watch);
      child.kill('SIGKILL');
      onDeath(cause);
    };

    // Ticks are counted, not seconds, so that a suspend of both processes does not look like a hang.
    let patience_s = SLOWEST_START_S;
    let silentTicks = 0;
    const watch = setInterval(() => {
      if (++silentTicks >= patience_s / BEAT_S) die('The worker hung, and was ended.');
    }, BEAT_S * 1000);

    const jobs = sendJobs((): JobServer => peer.remote);
    const ours: FromWorker = {
      onBeat: () => void (silentTicks = 0),
      lock,
      onNotice(id, notice, ...args) {
        const mayDrive = notice === 'onUnderWay' || notice === 'onEvent';
        if (mayDrive && patience_s !== HUNG_AFTER_S) [patience_s, silentTicks] = [HUNG_AFTER_S, 0];
        jobs.onNotice(id, notice, ...args);
      },
    };
    const peer = connectPeer<ToWorker>(ours, (message) => child.send(message, () => undefined));
    child.on('message', (message: Message) => over || peer.receive(message));
    child.on('error', (error) => child.pid === undefined && die(`The worker died (${messageOf(error)}).`));
    // Its last messages can arrive after its exit, and a child of its own could keep "close" from ever coming.
    child.on('exit', (code, killedBy) => {
      const how = (): string => /^\w*Error.*/m.exec(errors)?.[0] ?? killedBy ?? `exit code ${code}`;
      setTimeout(() => die(`The worker died (${how()}).`), child.connected ? 100 : 0);
    });
    peer.remote.onBench(bench);

    return {
      run: jobs.run,
      onReleased: (folder) => peer.remote.onReleased(folder),
      async close() {
        over = true;
        clearInterval(watch);
        if (child.connected) child.disconnect();
        await Promise.race([exited, sleep(SLOWEST_EXIT_MS, undefined, { ref: false })]);
      },
    };
  };
