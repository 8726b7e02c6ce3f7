import { connect, type Socket } from 'node:net';
import { type Clock, sleep } from '../core/clock.js';
import { BaseLink, CONNECT_DEADLINE_S } from './base-link.js';

/** Shared by all sockets: each read is decoded before the next one starts. */
const readBuffer = Buffer.allocUnsafe(16_384);
const KEEP_ALIVE_MS = 10_000;

/** A connected socket whose bytes go straight to `onBytes`, past the stream machinery. The buffer is reused. */
export function connectSocket(
  host: string,
  port: number,
  clock: Clock,
  onBytes: (buffer: Buffer, length: number) => void,
  deadline_s = CONNECT_DEADLINE_S,
): Promise<Socket> {
  return new Promise((resolve, reject) => {
    const callback = (length: number): boolean => {
      onBytes(readBuffer, length);
      return true;
    };
    const socket = connect({ host, port, onread: { buffer: readBuffer, callback } });
    const cancel = clock.after(deadline_s, () =>
      socket.destroy(new Error(`no answer in ${deadline_s} s. Check the address, power and cable`)),
    );
    socket.on('error', (error) => {
      cancel();
      reject(error);
    });
    socket.once('connect', () => {
      cancel();
      // With Nagle's algorithm on, a setting followed by a query takes 40 ms.
      resolve(socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS));
    });
  });
}

/** Resets the connection, so that the kernel drops what it has not delivered and no stale command lands later. */
export function abortSocket(socket: Socket): void {
  if (socket.destroyed || socket.writableEnded) socket.destroy();
  else socket.resetAndDestroy();
}

/** The addresses that answered this process, and whose last link then broke. Each may still hold that link. */
const brokenLinks = new Set<string>();
const DEAD_SOCKET_DEADLINE_S = 1;
const DEAD_SOCKET_PAUSE_S = 0.2;

/** Only after a link of our own broke, because it would drop another program's link as well. */
export async function dropDeadClient(
  address: string,
  host: string,
  port: number,
  clock: Clock,
): Promise<void> {
  if (!brokenLinks.has(address)) return;
  try {
    const socket = await connectSocket(host, port, clock, () => undefined, DEAD_SOCKET_DEADLINE_S);
    // The instrument drops its clients when this connection closes.
    socket.destroy();
    await sleep(clock, DEAD_SOCKET_PAUSE_S);
  } catch {
    // The connection that follows reports an instrument that is still away.
  }
}

export class TcpLink extends BaseLink {
  readonly kind = 'tcp';
  private socket!: Socket;
  private unanswered = false;
  private everAnswered = false;

  static async open(address: string, host: string, port: number, clock: Clock): Promise<TcpLink> {
    const link = new TcpLink(address, clock);
    link.socket = await connectSocket(host, port, clock, (buffer, length) => {
      link.unanswered = false;
      link.everAnswered = true;
      link.receive(buffer.toString('latin1', 0, length));
    });
    link.socket.on('error', (error) => link.lose(error));
    link.socket.on('end', () => link.lose('the instrument closed the connection'));
    return link;
  }

  protected transmit(bytes: string, expectsReply: boolean): void {
    this.unanswered ||= expectsReply;
    this.socket.write(bytes, 'latin1');
  }

  protected release(): void {
    if (this.everAnswered) {
      if (this.unanswered || this.loss) brokenLinks.add(this.address);
      else brokenLinks.delete(this.address);
    }
    if (this.unanswered) abortSocket(this.socket);
    else this.socket.destroy();
  }
}
