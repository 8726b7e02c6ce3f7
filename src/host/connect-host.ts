import { type ChildProcess, fork } from 'node:child_process';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Refusal } from '../core/errors.js';
import { packageFile, VERSION } from '../core/package-info.js';
import { type Holder, holderOf } from '../store/lock.js';
import { hostKey, isOthersSocket, peerOn, type ToHost } from './host-socket.js';
import type { Job, RunJob } from './job.js';
import type { Placement } from './placements.js';
import { sendJobs } from './remote-jobs.js';

/** A host may be just ending, or too busy to answer at once. */
const MOST_TRIES = 20;
const PAUSE_MS = 100;

/** A command's connection to a host, for one job. */
export interface HostConnection {
  /** Never settles if the host dies. */
  run: RunJob;
  closed: Promise<undefined>;
  close(): void;
}

/** The host that has one of the job's instruments, or else the one for its bench. */
export async function findHost({ bench, addressKeys = {} }: Job): Promise<Holder | undefined> {
  const own = await holderOf(hostKey(bench));
  return own ?? (await Promise.all(Object.values(addressKeys).map(holderOf))).find((holder) => holder?.host);
}

/** Connects to the bench's host, and starts that process if there is none. */
export async function connectToHost(job: Job): Promise<HostConnection> {
  for (let tries = 0; tries < MOST_TRIES; tries++) {
    const connection = await reachHost(job);
    if (connection) return connection;
    await sleep(PAUSE_MS);
  }
  throw new Refusal(
    'The process that holds this bench does not answer. See who has it with: cellpilot status --bench',
  );
}

/** Lets the hosts that are running on a cell's bench or chamber know that it has been taken out. */
export async function tellReleased({ host_key, chamber_key = host_key, folder }: Placement): Promise<void> {
  for (const key of new Set([host_key, chamber_key])) {
    const { host, version } = (await holderOf(key)) ?? {};
    if (!host || version !== VERSION || isOthersSocket(host)) continue;
    const socket = connect(host);
    peerOn<ToHost>(socket, {}).onReleased(folder);
    await new Promise((closed) => socket.end().once('close', closed));
  }
}

/** By host key. After a reboot, one command brings back hundreds of jobs, and starts one process for them all. */
const starting = new Map<string, Promise<unknown>>();

/** Undefined if the host has gone meanwhile, or does not answer. */
async function reachHost(job: Job): Promise<HostConnection | undefined> {
  const key = hostKey(job.bench);
  await starting.get(key);
  const running = await findHost(job);
  if (running) return open(running);
  if (starting.has(key)) return reachHost(job);
  const joining = startHost(key).then(async (child) => {
    try {
      const holder = await findHost(job);
      return holder && (await open(holder));
    } finally {
      if (child.connected) child.disconnect();
    }
  });
  starting.set(
    key,
    joining.catch(() => undefined).finally(() => starting.delete(key)),
  );
  return joining;
}

/** The host waits for this process to join it, until `disconnect` is called. */
function startHost(key: string): Promise<ChildProcess> {
  // With no terminal and a process group of its own, it outlives this command and its console.
  const child = fork(packageFile('dist/src/host/host-main.js'), [key], {
    detached: true,
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    // It only passes messages on, so a small heap saves memory and costs no time.
    execArgv: ['--max-semi-space-size=1', '--optimize-for-size'],
    // glibc would keep freed memory in an arena for each thread. The worker inherits this.
    env: { MALLOC_ARENA_MAX: '1', ...process.env },
    ...{ windowsHide: true },
  });
  return new Promise<ChildProcess>((resolve, reject) => {
    const fail = (why: unknown): void =>
      reject(new Refusal(`The bench's host did not start: ${String(why)}.`));
    child.once('message', () => resolve(child));
    child.once('exit', (code, killedBy) => fail(killedBy ?? `exit code ${code}`)).on('error', fail);
  }).finally(() => child.unref());
}

/** Undefined if the host has gone meanwhile. */
async function open({ host, version, pid }: Holder): Promise<HostConnection | undefined> {
  if (version !== VERSION) {
    throw new Refusal(
      `This bench is in use by cellpilot ${version} (process ${pid}), and this is version ${VERSION}. ` +
        'Use that version, or wait for its tests to end.',
    );
  }
  if (isOthersSocket(host!)) {
    throw new Refusal(
      `This bench is in use by another user (process ${pid}). Only that user can add a cell to it.`,
    );
  }
  const socket = connect(host!);
  const closed = new Promise<undefined>((resolve) => socket.once('close', () => resolve(undefined)));
  const jobs = sendJobs((): ToHost => remote);
  const remote = peerOn<ToHost>(socket, { onNotice: jobs.onNotice });
  if (!(await Promise.race([remote.hello().then(() => true), closed]))) return undefined;
  // Windows ends a process soon after its console has closed.
  const onHangUp = (): void => remote.onHangUp();
  process.setMaxListeners(0).on('SIGHUP', onHangUp);
  const close = (): void => {
    process.off('SIGHUP', onHangUp);
    socket.destroy();
  };
  return { run: jobs.run, closed, close };
}
