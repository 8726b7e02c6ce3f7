import { once } from 'node:events';
import type { Clock } from '../core/clock.js';
import { codeOf } from '../core/errors.js';
import { startThread } from '../core/start-thread.js';
import type { UsbtmcAddress } from './address.js';
import { MessageLink } from './base-link.js';
import { deviceAt, linuxUsbtmcDevices, type LocalDevice } from './local-devices.js';
import type { DeviceRequest, DeviceResult } from './usbtmc-thread.js';

const LONGEST_REPLY = 65_536;

export function visaUsbName({ vendor = 0, product = 0, id }: Partial<LocalDevice>): string {
  const hex = (number: number): string => `0x${number.toString(16).toUpperCase().padStart(4, '0')}`;
  return ['USB', hex(vendor), hex(product), ...(id ? [id] : []), 'INSTR'].join('::');
}

export function usbtmcMatches(address: UsbtmcAddress, root = '/'): LocalDevice[] {
  const devices = linuxUsbtmcDevices(root);
  if ('path' in address) return [deviceAt(devices, address.path) ?? { path: address.path, description: '' }];
  return devices.filter(
    ({ vendor, product, id }) =>
      vendor === address.vendor &&
      product === address.product &&
      (!address.serial || id?.toLowerCase() === address.serial.toLowerCase()),
  );
}

export function findUsbtmcDevice(address: UsbtmcAddress, root = '/'): string {
  const matches = usbtmcMatches(address, root);
  if (matches.length === 1) return matches[0]!.path;
  const names = (matches.length ? matches : linuxUsbtmcDevices(root)).map(visaUsbName).join(', ');
  if (matches.length) throw new Error(`several instruments match. Write one of: ${names}`);
  throw new Error(`no such USB instrument is plugged in${names && `. These are: ${names}`}`);
}

/**
 * The kernel's driver adds the USBTMC headers: one write is one message, and one read fetches one reply.
 * A read blocks for up to 5 s, so each link has a thread. In Node's pool of four, reads could delay a switch-off.
 */
export class UsbtmcLink extends MessageLink {
  readonly kind = 'usbtmc';
  private readonly thread = startThread('dist/src/transport/usbtmc-thread.js');

  static async open(address: string, path: string, lines: boolean, clock: Clock): Promise<UsbtmcLink> {
    const link = new UsbtmcLink(address, clock, lines);
    link.thread.on('error', (error) => link.lose(error));
    try {
      await link.call({ open: path });
    } catch (error) {
      await link.close();
      if (codeOf(error) !== 'EACCES') throw error;
      throw new Error(`permission denied on ${path}. It needs a udev rule that gives your group access`);
    }
    return link;
  }

  protected async write(bytes: string): Promise<void> {
    await this.call({ write: bytes });
  }

  protected async read(): Promise<string | undefined> {
    try {
      return await this.call({ read: LONGEST_REPLY });
    } catch (error) {
      if (codeOf(error) === 'ETIMEDOUT') return undefined;
      throw error;
    }
  }

  /** The device closes with its thread. */
  protected async release(): Promise<void> {
    await this.thread.terminate();
  }

  /** One call at a time. Only a call that is under way keeps the process alive. */
  private async call(request: DeviceRequest): Promise<string> {
    this.thread.ref();
    this.thread.postMessage(request);
    const [result] = (await once(this.thread, 'message')) as [DeviceResult];
    this.thread.unref();
    if ('bytes' in result) return result.bytes;
    throw Object.assign(new Error(result.message), { code: result.code });
  }
}
