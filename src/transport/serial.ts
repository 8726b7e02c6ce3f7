import { isatty } from 'node:tty';
import { promisify } from 'node:util';
import { ReadlineParser } from '@serialport/parser-readline';
import type { SerialPort } from 'serialport';
import type { Clock } from '../core/clock.js';
import { messageOf, Refusal } from '../core/errors.js';
import type { SerialAddress } from './address.js';
import { BaseLink } from './base-link.js';
import { BoundedLineEnds } from './line-ends.js';
import { deviceAt, linuxSerialPorts, type LocalDevice } from './local-devices.js';

const HANG_UP_CHECK_S = 0.25;
const UNPLUGGED = 'the port was unplugged or closed';

/** Loaded on first use: it has a native binding, and everything else must work where that won't load. */
async function loadSerialport(): Promise<typeof import('serialport')> {
  try {
    return await import('serialport');
  } catch (error) {
    throw new Refusal(
      `Serial ports cannot be used, because the serialport package does not load: ${messageOf(error).split('\n')[0]}\n` +
        'Install cellpilot again with this version of Node. Network instruments and dry runs work without it.',
    );
  }
}

export async function listSerialPorts(root = '/'): Promise<LocalDevice[]> {
  // On Linux serialport's own list needs udevadm, which small systems lack.
  if (process.platform === 'linux') return linuxSerialPorts(root);
  const ports = await (await loadSerialport()).SerialPort.list();
  return ports.map((port) => ({
    path: port.path,
    description: port.manufacturer ?? '',
    id: port.serialNumber,
  }));
}

/** Cheap adapters have no serial number, or all have the same one. */
export function uniqueId(ports: LocalDevice[], port: LocalDevice | undefined): string | undefined {
  return ports.filter(({ id }) => id === port?.id).length === 1 ? port?.id : undefined;
}

/** The adapter that each path named when this process first opened it. */
const firstSeenAt = new Map<string, string>();

/** Follows an adapter that was plugged in again under another name, and never opens what took its old name. */
export async function findSerialPort(address: SerialAddress, root = '/'): Promise<string> {
  const ports = await listSerialPorts(root).catch((error: unknown) => {
    if ('id' in address) throw error;
    return [];
  });
  if ('path' in address && !firstSeenAt.has(address.path)) {
    const id = uniqueId(ports, deviceAt(ports, address.path));
    if (id) firstSeenAt.set(address.path, id);
    return address.path;
  }
  const id = 'id' in address ? address.id : firstSeenAt.get(address.path)!;
  const paths = ports.filter((port) => port.id?.toLowerCase() === id.toLowerCase()).map(({ path }) => path);
  if (paths.length === 1) return paths[0]!;
  throw new Error(
    paths.length === 0
      ? `no USB adapter with the serial number ${id} is plugged in`
      : `${paths.join(' and ')} share the serial number ${id}. Write the port's own name`,
  );
}

/** The binding's errors have no code, only text. */
function explain(error: unknown): unknown {
  const text = messageOf(error);
  if (/no such file|not found/i.test(text)) return 'there is no such port. `cellpilot identify` lists them';
  if (/lock port|busy|access denied/i.test(text)) return 'another program has the port open';
  if (/permission denied/i.test(text)) return "permission denied. Join the port's group, usually dialout";
  if (/inappropriate ioctl|is a directory/i.test(text)) return 'it is not a serial port';
  return text.replace(/^Error:? /, '');
}

/** One port and one parser for each connection: a reopened port would replay the writes it had queued. */
export class SerialLink extends BaseLink {
  readonly kind = 'serial';
  private port!: SerialPort;
  private cancelCheck?: () => void;

  static async open(
    address: string,
    settings: { path: string; baudRate: number; lines: boolean },
    clock: Clock,
  ): Promise<SerialLink> {
    const { SerialPort } = await loadSerialport();
    const link = new SerialLink(address, clock);
    const port = new SerialPort({ path: settings.path, baudRate: settings.baudRate, autoOpen: false });
    link.port = port;
    port.on('error', (error) => link.lose(explain(error)));
    port.on('close', () => link.lose(UNPLUGGED));
    try {
      await promisify(port.open.bind(port))();
      await promisify(port.flush.bind(port))();
    } catch (error) {
      await link.close();
      throw new Error(messageOf(explain(error)));
    }
    if (settings.lines) {
      port
        .pipe(new BoundedLineEnds().on('error', (error) => link.lose(error)))
        .pipe(new ReadlineParser({ delimiter: '\n', includeDelimiter: true, encoding: 'latin1' }))
        // The parser also emits a cut-off line when its input ends.
        .on('data', (line: string) => line.endsWith('\n') && link.receive(line));
    } else {
      port.on('data', (data: Buffer) => link.receive(data.toString('latin1')));
    }
    if (process.platform !== 'win32') link.checkForHangUp();
    return link;
  }

  /** After a hang-up between two reads, serialport reports nothing and reads on in a busy loop. */
  private checkForHangUp(): void {
    this.cancelCheck = this.clock.after(HANG_UP_CHECK_S, () => {
      if (isatty(this.port.port?.fd ?? -1)) this.checkForHangUp();
      else this.lose(UNPLUGGED);
    });
  }

  protected transmit(bytes: string): void {
    this.port.write(bytes, 'latin1');
  }

  /** Only `close` frees the device; `destroy` leaves it locked. */
  protected async release(): Promise<void> {
    this.cancelCheck?.();
    if (this.port.isOpen) await promisify(this.port.close.bind(this.port))();
  }
}
