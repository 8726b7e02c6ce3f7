// The local socket through which commands join a host.
import { createHash, randomUUID } from 'node:crypto';
import { lstatSync, mkdtempSync, readdirSync, rm, rmSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import type { Bench } from '../core/bench.js';
import { codeOf } from '../core/errors.js';
import type { JobServer } from './remote-jobs.js';
import { connectPeer, type Message } from './rpc.js';

export interface ToHost extends JobServer {
  /** Answered only by a host that will stay for as long as the socket is open. */
  hello(): Promise<void>;
  /** The command's console has closed, so its end will not mean that its cells should stop. */
  onHangUp(): void;
  onReleased(folder: string): void;
}

const IS_WINDOWS = process.platform === 'win32';

/** The key of the lock that a bench's host holds, whatever the order of the file. Of two hosts that start at once, one gets it. */
export function hostKey({ instruments, channels }: Bench): string {
  const text = JSON.stringify([instruments, channels], (_, value: unknown) =>
    value?.constructor === Object
      ? Object.entries(value)
          .filter(([, part]) => part !== undefined)
          .sort(([a], [b]) => (a < b ? -1 : 1))
      : value,
  );
  return `host ${createHash('sha256').update(text).digest('hex')}`;
}

/**
 * In a new folder that only this user can enter. The folder is under /tmp, which every shell of the user sees
 * under one short name. By default, Windows lets only the owner and administrators write to a pipe.
 */
export function newSocketPath(): { path: string; remove(): void } {
  if (IS_WINDOWS) return { path: `\\\\.\\pipe\\cellpilot-${randomUUID()}`, remove: () => undefined };
  removeLeftovers();
  const folder = mkdtempSync('/tmp/cellpilot-host-');
  return { path: join(folder, 'socket'), remove: () => rmSync(folder, { recursive: true, force: true }) };
}

/** A host that was killed has left its folder behind, with a socket on which nobody listens. */
function removeLeftovers(): void {
  for (const name of readdirSync('/tmp').filter((each) => each.startsWith('cellpilot-host-'))) {
    const path = join('/tmp', name, 'socket');
    if (isOthersSocket(path)) continue;
    const socket = connect(path, () => socket.destroy()).on('error', (error) => {
      if (codeOf(error) === 'ECONNREFUSED') rm(dirname(path), { recursive: true }, () => undefined);
    });
  }
}

/** A job holds alert URLs, so it is sent to no socket of another user. */
export function isOthersSocket(path: string): boolean {
  const folder = IS_WINDOWS ? undefined : lstatSync(dirname(path), { throwIfNoEntry: false });
  return folder !== undefined && folder.uid !== process.getuid!();
}

/** One JSON message to a line. A line that is no message ends the connection. */
export function peerOn<Theirs extends object>(socket: Socket, ours: object): Theirs {
  const { remote, receive } = connectPeer<Theirs>(ours, (message) => {
    if (socket.writable) socket.write(`${JSON.stringify(message)}\n`);
  });
  createInterface({ input: socket })
    .on('error', () => undefined)
    .on('line', (line) => {
      try {
        receive(JSON.parse(line) as Message);
      } catch {
        socket.destroy();
      }
    });
  socket.on('error', () => undefined);
  return remote;
}
