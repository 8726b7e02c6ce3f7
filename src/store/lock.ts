import { createHash } from 'node:crypto';
import { readFileSync, realpathSync, rmSync } from 'node:fs';
import { connect, createServer, type Server } from 'node:net';
import { codeOf } from '../core/errors.js';

// A lock is a local socket that its holder listens on. The system frees it the moment that the holder dies,
// and keeps it while the holder is merely stopped or asleep. A lock file with a time stamp can do neither.

export interface Lock {
  release(): void;
}

/** What a holder tells those who ask. */
export interface Holder {
  pid: number;
  folders: string[];
  /** The socket of a bench host, through which other runs can join it. */
  host?: string;
  /** The version of cellpilot that the host runs. */
  version?: string;
  /** Every channel that is taken on that host's bench. */
  cells?: { channel: string; name: string; folder: string }[];
}

const ANSWER_WITHIN_MS = 1000;
const LEAVES_A_FILE = process.platform !== 'linux' && process.platform !== 'win32';

const ABSTRACT_NAME_BYTES = 108;

const nameFor = (key: string): string =>
  `cellpilot-${createHash('sha256').update(key).digest('hex').slice(0, 32)}`;

/** Node 20 pads an abstract socket's name with NULs and later versions do not, so it is padded here for all. */
function socketFor(key: string): string {
  if (LEAVES_A_FILE) return `/tmp/${nameFor(key)}.sock`;
  if (process.platform === 'win32') return `\\\\.\\pipe\\${nameFor(key)}`;
  return `\0${nameFor(key)}`.padEnd(ABSTRACT_NAME_BYTES, '\0');
}

/** Where release 0.1 listens under Node 22 and later. Node 20 cannot reach that name, but Linux lists it. */
const unpaddedSocketFor = (key: string): string | undefined =>
  process.platform === 'linux' ? `\0${nameFor(key)}` : undefined;

function isListedUnpadded(key: string): boolean {
  try {
    return readFileSync('/proc/net/unix', 'latin1').includes(`@${nameFor(key)}\n`);
  } catch {
    return false;
  }
}

/**
 * The owner is the host, and the writer its worker. A run is alive while either holds on.
 * The changer is a `skip` or an `amend`.
 * Only the native call gives a folder's own letter case on Windows and macOS.
 */
export function folderKey(folder: string, as: 'owner' | 'writer' | 'changer'): string {
  return `${as} ${realpathSync.native(folder)}`;
}

export interface FolderKeys {
  owner: string;
  writer: string;
}

export function folderKeys(folder: string): FolderKeys {
  return { owner: folderKey(folder, 'owner'), writer: folderKey(folder, 'writer') };
}

/** Undefined if the run is alive. A worker whose host died may still be switching off. */
export async function tryOwnFolder({ owner, writer }: FolderKeys): Promise<Lock | undefined> {
  return (await isLocked(writer)) ? undefined : tryLock(owner);
}

/** Undefined if another process holds it. `tell` is called each time that someone asks who does. */
export async function tryLock(key: string, tell = (): Partial<Holder> => ({})): Promise<Lock | undefined> {
  if (LEAVES_A_FILE && !(await isLocked(key))) rmSync(socketFor(key), { force: true });
  const answer = (): string => JSON.stringify({ pid: process.pid, folders: [], ...tell() } satisfies Holder);
  const server = await listen(socketFor(key), answer);
  if (!server) return undefined;
  const unpadded = unpaddedSocketFor(key);
  const alias = unpadded && (await listen(unpadded, answer));
  // Under Node 20 both names are one, so a second name that is taken may be our own first.
  if (unpadded && !alias && isListedUnpadded(key)) return void server.close();
  return {
    release() {
      if (alias) alias.close();
      server.close();
    },
  };
}

/** Undefined if the name is taken. */
function listen(path: string, answer: () => string): Promise<Server | undefined> {
  const server = createServer((socket) =>
    socket
      .on('error', () => undefined)
      .end(answer())
      .unref(),
  ).unref();
  return new Promise((resolve, reject) => {
    server.on('error', (error) => (codeOf(error) === 'EADDRINUSE' ? resolve(undefined) : reject(error)));
    server.listen(path, () => resolve(server));
  });
}

export function isLocked(key: string): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(socketFor(key), () => {
      socket.destroy();
      resolve(true);
    });
    socket.on('error', (error) =>
      resolve(!['ECONNREFUSED', 'ENOENT'].includes(codeOf(error) ?? '') || isListedUnpadded(key)),
    );
  });
}

/** Undefined if nobody holds the lock, or the holder does not answer. */
export async function holderOf(key: string): Promise<Holder | undefined> {
  const unpadded = unpaddedSocketFor(key);
  return (await ask(socketFor(key))) ?? (unpadded ? ask(unpadded) : undefined);
}

async function ask(path: string): Promise<Holder | undefined> {
  const socket = connect({ path, signal: AbortSignal.timeout(ANSWER_WITHIN_MS) });
  try {
    return JSON.parse((await socket.setEncoding('utf8').toArray()).join('')) as Holder;
  } catch {
    return undefined;
  }
}
