import { isIPv4, isIPv6 } from 'node:net';
import { Refusal } from '../core/errors.js';

export type Address =
  | { kind: 'tcp'; host: string; port?: number }
  | { kind: 'vxi11'; host: string; portmapper_port: number; device: string }
  | SerialAddress
  | UsbtmcAddress;

/** `id` is the serial number of the USB adapter. */
export type SerialAddress = { kind: 'serial'; path: string } | { kind: 'serial'; id: string };

export type UsbtmcAddress =
  { kind: 'usbtmc'; path: string } | { kind: 'usbtmc'; vendor: number; product: number; serial?: string };

const PORTMAPPER_PORT = 111;
export const SERIAL_ID_PREFIX = 'usb-serial:';
const LONGEST_ADDRESS = 512;
const FORMS =
  'Write tcp://HOST:PORT, a serial port such as /dev/ttyUSB0 or COM3, or a VISA string such as TCPIP::HOST::INSTR.';

/** Reads an address as people write it or paste it from VISA tools. Anything else is a Refusal with the fix. */
export function parseAddress(written: string, platform: string = process.platform): Address {
  if (written.length > LONGEST_ADDRESS) {
    throw new Refusal(`An address has at most ${LONGEST_ADDRESS} characters. ${FORMS}`);
  }
  const text = written.trim();
  const address = /\p{Cc}/u.test(text) ? 'It holds a control character.' : recognise(text, platform);
  if (typeof address !== 'string') return address;
  throw new Refusal(`${JSON.stringify(text)} is not an address. ${address}`);
}

export function hostAndPort(host: string, port: number): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

/** These parsers return a string to say what is wrong with the address. */
function recognise(text: string, platform: string): Address | string {
  let match;
  if ((match = /^tcp:\/\/(\[.*\]|[^:/]*)(?::([^:/]*))?\/?$/i.exec(text))) return tcp(match[1]!, match[2]);
  if ((match = /^vxi11:\/\/(\[.*\]|[^:/]*)(?::([^:/]*))?(?:\/(.*))?$/i.exec(text))) {
    return vxi11(match[1]!, match[2], match[3]);
  }
  if (/^TCPIP\d*::/i.test(text)) return visaNetwork(text);
  if (/^USB\d*::/i.test(text)) return visaUsb(text);
  if (/^GPIB\d*::/i.test(text)) {
    const unit = /::(\d+)/.exec(text)?.[1] ?? '24';
    return `GPIB cards are not supported. Through a LAN gateway, write TCPIP::GATEWAY::gpib0,${unit}::INSTR.`;
  }
  if ((match = /^ASRL(\d+)(?:::INSTR)?$/i.exec(text))) return numberedPort(Number(match[1]), platform);
  if ((match = /^ASRL(?:::)?(\/.+?|COM\d+)(?:::INSTR)?$/i.exec(text))) return recognise(match[1]!, platform);
  if ((match = /^(?:\\\\\.\\)?COM([1-9]\d*):?$/i.exec(text)))
    return { kind: 'serial', path: `COM${match[1]}` };
  if (text.toLowerCase().startsWith(SERIAL_ID_PREFIX)) {
    const id = text.slice(SERIAL_ID_PREFIX.length).trim();
    return id ? { kind: 'serial', id } : 'The serial number is missing. `cellpilot identify` lists them.';
  }
  if (/^\/dev\/usbtmc[^/]*$/.test(text)) return { kind: 'usbtmc', path: text };
  if (/^\/[^/]/.test(text)) return { kind: 'serial', path: text };
  return likelyFix(text);
}

function likelyFix(text: string): string {
  if (/^(tcp|vxi11):\/\/.*:.*:/i.test(text)) return 'An IPv6 host goes in brackets, as in tcp://[::1]:5025.';
  if (/^(dev\/)?(tty|usbtmc|cu\.)[\w.-]+$/.test(text)) return `Write /dev/${text.replace('dev/', '')}.`;
  if (isIPv6(text)) return `Write tcp://[${text}].`;
  if (/^([\w-]+(\.[\w-]+)+(:\d+)?|[\w-]+:\d+|localhost)$/.test(text)) return `Write tcp://${text}.`;
  return FORMS;
}

function visaNetwork(text: string): Address | string {
  const [, host = '', rest = ''] = /^TCPIP\d*::(\[.*?\]|[^:]*)(?:::(.*))?$/i.exec(text) ?? [];
  if (/(^|::)SOCKET$/i.test(rest)) {
    return tcp(host, rest.replace(/(::)?SOCKET$/i, ''));
  }
  const device = rest.replace(/(^|::)INSTR$/i, '');
  if (/^hislip/i.test(device)) return `HiSLIP is not supported. Write TCPIP::${host}::INSTR for VXI-11.`;
  if (/^\d+$/.test(device)) return `For port ${device}, write TCPIP::${host}::${device}::SOCKET.`;
  return vxi11(host, undefined, device);
}

function visaUsb(text: string): Address | string {
  const id = '(0x[0-9a-f]{1,4}|\\d{1,5})';
  const match = new RegExp(`^USB\\d*::${id}::${id}(?:::([^:]*)(?:::\\d+)?)?$`, 'i').exec(
    text.replace(/::INSTR$/i, ''),
  );
  const [vendor, product] = [Number(match?.[1]), Number(match?.[2])];
  if (!match || vendor > 0xffff || product > 0xffff) {
    return 'Write USB::VENDOR::PRODUCT::SERIAL::INSTR, as in USB::0x05E6::0x2450::04512345::INSTR.';
  }
  return { kind: 'usbtmc', vendor, product, ...(match[3] ? { serial: match[3] } : {}) };
}

function numberedPort(number: number, platform: string): Address | string {
  if (platform === 'win32' && number > 0) return { kind: 'serial', path: `COM${number}` };
  // VISA libraries disagree on which device a number means here, and a guess could drive the wrong instrument.
  return "A numbered ASRL port is a Windows COM port. Write the device's path, such as /dev/ttyUSB0: `cellpilot identify` lists them.";
}

function tcp(writtenHost: string, writtenPort: string | undefined): Address | string {
  const host = canonicalHost(writtenHost);
  if (!host) return badHost(writtenHost);
  if (writtenPort === undefined) return { kind: 'tcp', host };
  const port = Number(writtenPort);
  if (/^\d+$/.test(writtenPort) && port >= 1 && port <= 65_535) return { kind: 'tcp', host, port };
  return 'Its port must be a number from 1 to 65535, such as 5025.';
}

function vxi11(host: string, port: string | undefined, device: string | undefined): Address | string {
  const portmapper = tcp(host, port);
  if (typeof portmapper === 'string' || portmapper.kind !== 'tcp') return portmapper;
  if (device && !/^[a-z][\w,.-]*$/i.test(device)) return 'Its device name must be like inst0 or gpib0,24.';
  return {
    kind: 'vxi11',
    host: portmapper.host,
    portmapper_port: portmapper.port ?? PORTMAPPER_PORT,
    device: device || 'inst0',
  };
}

function canonicalHost(written: string): string | undefined {
  const [, inBrackets, zone = ''] = /^\[([^%]*)(%[\w.-]+)?\]$/.exec(written) ?? [];
  if (inBrackets !== undefined) {
    return isIPv6(inBrackets) ? new URL(`http://[${inBrackets}]`).hostname.slice(1, -1) + zone : undefined;
  }
  if (/^[\d.]+$/.test(written)) {
    // Front panels show 192.168.001.010, which the resolver would read as octal.
    const decimal = written.replace(/\b0+(?=\d)/g, '');
    return isIPv4(decimal) ? decimal : undefined;
  }
  return /^\w[\w-]*(\.[\w-]+)*\.?$/.test(written) ? written.toLowerCase() : undefined;
}

function badHost(written: string): string {
  return written
    ? `${JSON.stringify(written)} is neither a host name nor an IP address.`
    : 'It names no host.';
}
