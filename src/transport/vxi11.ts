import type { Clock } from '../core/clock.js';
import { LinkError } from '../core/errors.js';
import type { Address } from './address.js';
import { causeOf, CONNECT_DEADLINE_S, MessageLink } from './base-link.js';
import { RpcClient, RpcNotAccepted } from './rpc-client.js';
import type { XdrField, XdrReader } from './xdr.js';

const PORTMAPPER = { number: 100_000, version: 2 };
const CORE_CHANNEL = { number: 0x0607af, version: 1 };
const GET_PORT = 3;
const OVER_TCP = 6;
const [CREATE_LINK, DEVICE_WRITE, DEVICE_READ, DEVICE_CLEAR, DESTROY_LINK] = [10, 11, 12, 15, 23];
const END_FLAG = 8;
const ENDED_BY_TERMINATOR_OR_END = 2 | 4;

/** Short, because a GPIB gateway serves no other instrument meanwhile, and a switch-off may be waiting. */
const READ_TIMEOUT_MS = 3000;
const WRITE_TIMEOUT_MS = 5000;
/** Leaves room for other clients' calls ahead of ours. */
const CALL_DEADLINE_S = 16;
const IO_TIMEOUT = 15;
const LONGEST_REPLY = 65_536;
const DEVICE_ERRORS: Record<number, string> = {
  3: 'the device is not accessible. Check its name, such as inst0 or gpib0,24',
  4: 'the instrument no longer knows this link',
  9: 'the instrument has no link free. Close other programs that use it',
  11: 'another program has locked the instrument',
  15: 'the instrument did not answer in time',
  17: 'the instrument reports an I/O error',
  23: 'the instrument aborted the call',
};

function checkDeviceError(error: number): void {
  if (error !== 0) throw new LinkError(DEVICE_ERRORS[error] ?? `VXI-11 error ${error}`);
}

async function findCorePort(host: string, portmapperPort: number, clock: Clock): Promise<number> {
  let portmapper;
  try {
    portmapper = await RpcClient.connect(host, portmapperPort, PORTMAPPER, clock);
    const wanted = [CORE_CHANNEL.number, CORE_CHANNEL.version, OVER_TCP, 0];
    const port = (await portmapper.call(GET_PORT, wanted, CONNECT_DEADLINE_S)).word();
    if (port === 0 || port > 65_535) throw new LinkError('it knows no VXI-11 service');
    return port;
  } catch (error) {
    throw new LinkError(`at the portmapper on port ${portmapperPort}, ${causeOf(error)}`);
  } finally {
    portmapper?.end();
  }
}

export class Vxi11Link extends MessageLink {
  readonly kind = 'vxi11';
  private rpc!: RpcClient;
  private id = 0;
  private longestWrite = 0;

  static async open(
    address: string,
    { host, portmapper_port, device }: Address & { kind: 'vxi11' },
    lines: boolean,
    clock: Clock,
  ): Promise<Vxi11Link> {
    const link = new Vxi11Link(address, clock, lines);
    const port = await findCorePort(host, portmapper_port, clock);
    link.rpc = await RpcClient.connect(host, port, CORE_CHANNEL, clock);
    try {
      const created = await link.call(CREATE_LINK, [0, 0, 0, device], CONNECT_DEADLINE_S);
      link.id = created.word();
      created.word(); // The abort channel's port.
      link.longestWrite = created.word() || 1024;
      // Drops a reply that an earlier link left unread. Not every instrument has this, so its error is ignored.
      await link.rpc.call(DEVICE_CLEAR, [link.id, 0, 0, 1000], CONNECT_DEADLINE_S).catch((error: unknown) => {
        if (!(error instanceof RpcNotAccepted)) throw error;
      });
    } catch (error) {
      link.rpc.end();
      throw error;
    }
    link.rpc.onLoss = (error) => link.lose(error);
    return link;
  }

  protected async write(bytes: string): Promise<void> {
    for (let rest = bytes; rest && !this.ended;) {
      const part = rest.slice(0, this.longestWrite);
      const flags = part.length === rest.length ? END_FLAG : 0;
      const taken = (await this.call(DEVICE_WRITE, [this.id, WRITE_TIMEOUT_MS, 0, flags, part])).word();
      if (taken === 0) throw new LinkError('the instrument took none of a message');
      rest = rest.slice(Math.min(taken, part.length));
    }
  }

  protected async read(): Promise<string | undefined> {
    const giveUp_s = this.clock.now_s() + CALL_DEADLINE_S;
    let reply = '';
    while (reply.length < LONGEST_REPLY && this.clock.now_s() < giveUp_s) {
      const results = await this.rpc.call(
        DEVICE_READ,
        [this.id, LONGEST_REPLY, READ_TIMEOUT_MS, 0, 0, 0],
        CALL_DEADLINE_S,
      );
      const error = results.word();
      if (error !== IO_TIMEOUT) checkDeviceError(error);
      const reason = results.word();
      reply += results.bytes();
      if (error && !reply) return undefined;
      checkDeviceError(error);
      if (reason & ENDED_BY_TERMINATOR_OR_END) return reply;
    }
    throw new LinkError(`a reply had no end after ${reply.length} bytes`);
  }

  protected async release(): Promise<void> {
    // Instruments allow few links, and some free a link only on DESTROY_LINK.
    if (this.unfinished === 0) await this.rpc.call(DESTROY_LINK, [this.id], 0.4).catch(() => undefined);
    this.rpc.end();
  }

  private async call(
    procedure: number,
    fields: XdrField[],
    deadline_s = CALL_DEADLINE_S,
  ): Promise<XdrReader> {
    const results = await this.rpc.call(procedure, fields, deadline_s);
    checkDeviceError(results.word());
    return results;
  }
}
