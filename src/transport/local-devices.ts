import { readdirSync, readFileSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** A serial port or a USBTMC instrument on this computer. */
export interface LocalDevice {
  path: string;
  description: string;
  vendor?: number;
  product?: number;
  /** The USB serial number. For a later port of a multi-port adapter, `/N` follows it. */
  id?: string;
}

/** Linux's serial ports, from sysfs. Tests pass a `root` of their own. */
export function linuxSerialPorts(root: string): LocalDevice[] {
  return (
    entries(root, 'tty')
      // Consoles have no device behind them, and type 0 is a placeholder with no UART.
      .filter(({ folder }) => realPath(join(folder, 'device')) && attribute(folder, 'type') !== '0')
      .map(({ path, folder }) => {
        const { id, usbInterface, ...usb } = usbParent(folder);
        return { path, ...usb, id: id && usbInterface ? `${id}/${usbInterface}` : id };
      })
  );
}

export function linuxUsbtmcDevices(root: string): LocalDevice[] {
  return entries(root, 'usbmisc')
    .filter(({ name }) => name.startsWith('usbtmc'))
    .map(({ path, folder }) => ({ path, ...usbParent(folder) }));
}

/** Undefined where nothing is there. */
export function realPath(path: string): string | undefined {
  return orNothing(() => realpathSync.native(path));
}

export function deviceAt(devices: LocalDevice[], path: string): LocalDevice | undefined {
  const real = realPath(path);
  return devices.find((device) => device.path === path || (real && realPath(device.path) === real));
}

function entries(root: string, deviceClass: string): { name: string; path: string; folder: string }[] {
  const folder = join(root, 'sys/class', deviceClass);
  return (orNothing(() => readdirSync(folder)) ?? []).map((name) => ({
    name,
    path: join(root, 'dev', name),
    folder: join(folder, name),
  }));
}

function usbParent(classFolder: string): Omit<LocalDevice, 'path'> & { usbInterface?: number } {
  let usbInterface = 0;
  let folder = realPath(join(classFolder, 'device'));
  for (; folder && folder !== dirname(folder); folder = dirname(folder)) {
    usbInterface ||= parseInt(attribute(folder, 'bInterfaceNumber') ?? '0', 16);
    const vendor = attribute(folder, 'idVendor');
    if (!vendor) continue;
    return {
      vendor: parseInt(vendor, 16),
      product: parseInt(attribute(folder, 'idProduct') ?? '', 16),
      id: attribute(folder, 'serial') || undefined,
      description: `${attribute(folder, 'manufacturer') ?? ''} ${attribute(folder, 'product') ?? ''}`.trim(),
      usbInterface,
    };
  }
  return { description: '' };
}

function attribute(folder: string, name: string): string | undefined {
  return orNothing(() => readFileSync(join(folder, name), 'utf8').trim());
}

/** A device can be unplugged between any two reads. */
function orNothing<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
