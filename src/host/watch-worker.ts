import { fork } from 'node:child_process';
import { messageOf } from '../core/errors.js';
import { packageFile } from '../core/package-info.js';
import type { Halt } from '../run/halt.js';
import type { Listener } from './job.js';
import { BEAT_S, type FromWorker, type Order, type ToWorker } from './messages.js';

const HUNG_AFTER_S = 6;
/** A worker that is still loading has driven nothing. */
const SLOWEST_START_S = 60;

/** Why a worker left its job undone. */
export interface Mishap {
  /** A sentence. */
  cause: string;
  /** It did not die, and another would refuse too. */
  refused?: boolean;
}

/** Starts a worker, and resolves once it has exited. One that stops beating is killed. */
export function runWorker(
  order: Order,
  listener: Listener,
  signal?: AbortSignal,
): Promise<Mishap | undefined> {
  // A process group of its own keeps the terminal's signals from it.
  const worker = fork(packageFile('dist/src/host/worker.js'), {
    detached: true,
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
    execArgv: ['--max-semi-space-size=8'],
    ...{ windowsHide: true },
  });
  let mishap: Mishap | undefined;
  let done = false;
  let lastWords = '';
  worker.stderr?.on('data', (text) => (lastWords = `${lastWords}${text}`.slice(-4000)));
  const tell = (message: ToWorker): void => void worker.send(message, () => undefined);
  const halt = (): void => {
    const { status, message } = signal!.reason as Halt;
    tell({ type: 'halt', status, reason: message });
  };

  // Ticks are counted, not seconds, so that a suspend of both processes does not look like a hang.
  let patience_s = SLOWEST_START_S;
  let ticksLeft = patience_s / BEAT_S;
  let ordered = false;
  const watch = setInterval(() => {
    if (--ticksLeft > 0) return;
    mishap ??= { cause: 'The worker hung, and was ended.' };
    worker.kill('SIGKILL');
  }, BEAT_S * 1000);

  worker.on('message', (message: FromWorker) => {
    if (!ordered) {
      ordered = true;
      tell({ type: 'job', ...order });
      if (signal?.aborted) halt();
      signal?.addEventListener('abort', halt);
    }
    // Pre-flight and plug-ins can keep a slow computer busy for seconds, before any current flows.
    const isDriving = message.type === 'under_way' || message.type === 'event';
    if (isDriving) patience_s = HUNG_AFTER_S;
    if (message.type === 'beat' || isDriving) ticksLeft = patience_s / BEAT_S;
    if (message.type === 'under_way') listener.onUnderWay?.();
    else if (message.type === 'event') listener.onEvent?.(message.event, message.cell);
    else if (message.type === 'live') listener.onLive?.(message.live, message.cell);
    else if (message.type === 'ended') listener.onEnded?.(message.ending);
    else if (message.type === 'refused') mishap = { cause: message.message, refused: true };
    else if (message.type === 'done') done = true;
  });

  return new Promise((resolve) => {
    const end = (how: string): void => {
      clearInterval(watch);
      signal?.removeEventListener('abort', halt);
      const error = /^\w*Error.*/m.exec(lastWords)?.[0];
      resolve(done ? undefined : (mishap ?? { cause: `The worker died (${error ?? how}).` }));
    };
    worker.on('error', (error) => worker.pid === undefined && end(messageOf(error)));
    // Its last messages can arrive after its exit, and a child of its own could keep "close" from ever coming.
    worker.on('exit', (code, killedBy) => {
      const finish = (): void => end(killedBy ?? `exit code ${code}`);
      if (worker.connected) setTimeout(finish, 100);
      else setImmediate(finish);
    });
  });
}
