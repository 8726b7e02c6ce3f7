import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { type Clock, sleep } from '../src/core/clock.js';
import { LinkError } from '../src/core/errors.js';
import type { Link } from '../src/core/link.js';
import { SerialLink } from '../src/transport/serial.js';
import { serveVxi11, type Vxi11Devices } from './vxi11-server.js';

/** A socket or a serial port on which emulators are served. Both methods may be called in any state. */
export interface Port {
  open(): Promise<void>;
  close(): Promise<void> | void;
}

/** A client that sends and never reads is cut off with this much waiting for it. */
const MOST_UNREAD_BYTES = 4 * 2 ** 20;
/** An instrument that takes one client must see the old connection close before the new one arrives. */
const ACCEPT_DELAY_S = 0.002;

/** Returns false if the work failed because the instrument is unplugged or rebooting. */
function unlessAway(work: () => void): boolean {
  try {
    work();
    return true;
  } catch (error) {
    if (error instanceof LinkError) return false;
    throw error;
  }
}

export function tcpPort(host: string, port: number, connect: () => Link, clock: Clock): Port {
  const sockets = new Set<Socket>();
  let server: Server | undefined;
  const reset = (socket: Socket): void =>
    void (socket.destroyed || socket.writableEnded ? socket.destroy() : socket.resetAndDestroy());

  function join(socket: Socket): void {
    const link = connect();
    const release = (): void => void link.close();
    socket.on('end', release).on('close', release);
    socket.on('data', (data) => unlessAway(() => link.send(data.toString('latin1'), true)));
    link.listen({
      onClose: () => reset(socket),
      onData: (bytes) =>
        socket.writableLength > MOST_UNREAD_BYTES ? reset(socket) : void socket.write(bytes, 'latin1'),
    });
  }

  async function accept(socket: Socket): Promise<void> {
    sockets.add(socket.on('error', () => undefined).on('close', () => sockets.delete(socket)));
    await sleep(clock, ACCEPT_DELAY_S);
    await nextTurn();
    if (!socket.destroyed && unlessAway(() => join(socket))) socket.resume();
    else reset(socket);
  }

  return {
    async open() {
      if (server) return;
      const fresh = createServer({ noDelay: true, pauseOnConnect: true }, (socket) => void accept(socket));
      await once(fresh.listen(port, host), 'listening');
      server = fresh.on('error', () => undefined);
    },
    close() {
      server?.close();
      server = undefined;
      sockets.forEach(reset);
    },
  };
}

/** A port that carries no data. The end of each connection to it calls `dropClients`. */
export function deadSocketPort(host: string, port: number, dropClients: () => void, clock: Clock): Port {
  const connect = (): Link => ({
    kind: 'in-process',
    send: () => undefined,
    listen: () => undefined,
    close: () => Promise.resolve(dropClients()),
  });
  return tcpPort(host, port, connect, clock);
}

/** A serial line has no connection to lose, so it stays open while its instrument is away. */
export function serialPort(path: string, baudRate: number, connect: () => Link, clock: Clock): Port {
  let line: Link | undefined;
  let link: Link | undefined;

  function pass(bytes: string): void {
    if (!link) {
      link = connect();
      link.listen({
        onClose: () => (link = undefined),
        onData: (reply) => unlessAway(() => line?.send(reply, false)),
      });
    }
    link?.send(bytes, true);
  }

  return {
    async open() {
      if (line) return;
      line = await SerialLink.open(path, { path, baudRate, lines: false }, clock);
      line.listen({ onClose: () => (line = undefined), onData: (bytes) => unlessAway(() => pass(bytes)) });
    },
    async close() {
      await Promise.all([link?.close(), line?.close()]);
      line = link = undefined;
    },
  };
}

export function vxi11Port(host: string, port: number, devices: Vxi11Devices, clock: Clock): Port {
  let server: { close(): void } | undefined;
  return {
    open: async () => void (server ??= await serveVxi11(host, port, devices, clock)),
    close() {
      server?.close();
      server = undefined;
    },
  };
}
