import { existsSync } from 'node:fs';
import { type InstrumentConfig, MANUAL_CHAMBER } from '../src/core/bench.js';
import type { Clock } from '../src/core/clock.js';
import { codeOf, messageOf, Refusal } from '../src/core/errors.js';
import type { Link } from '../src/core/link.js';
import { tcpPort as tcpPortNumber } from '../src/transport/address-key.js';
import { hostAndPort, parseAddress } from '../src/transport/address.js';
import { deadSocketPort, type Port, serialPort, tcpPort, vxi11Port } from './ports.js';
import type { Simulator } from './simulator.js';

/** The emulator's end of a serial pair is the bench's path with this added, so no real port is ever opened. */
const EMULATOR_END = '.sim';

const LISTEN_FAILURES: Record<string, string> = {
  EADDRINUSE: 'the port is in use. Give each instrument a port of its own, and end any other simulator',
  EACCES: 'this user may not listen on that port. Choose one above 1023, as in vxi11://127.0.0.1:1111/inst0',
  EADDRNOTAVAIL: 'this computer does not have that address. Write 127.0.0.1',
};

interface Outlet {
  name: string;
  place: string;
  port: Port;
  /** Whether the port should be open now. */
  wanted(): boolean;
}

interface ServedBench {
  /** Where each instrument is served. */
  places: [instrument: string, place: string][];
  /** Plays the faults that are due, and closes and reopens ports to match. One call at a time. */
  refresh(): Promise<void>;
  close(): Promise<void>;
}

/** Serves each instrument at its address. Nothing is opened unless every address stays on this computer. */
export async function serveBench(
  simulator: Simulator,
  instruments: readonly InstrumentConfig[],
  clock: Clock,
): Promise<ServedBench> {
  const gateways = new Map<string, Map<string, () => Link>>();
  /** Ports that are served only if they are free. */
  const extras: Pick<Outlet, 'port' | 'wanted'>[] = [];
  const outlets = instruments
    .filter(({ driver }) => driver !== MANUAL_CHAMBER)
    .map((config) => {
      try {
        return outletOf(config);
      } catch (error) {
        throw error instanceof Refusal ? new Refusal(`Instrument ${config.name}: ${error.message}`) : error;
      }
    });

  function outletOf(config: InstrumentConfig): Outlet {
    const { name } = config;
    const address = parseAddress(config.address);
    const defaults = { ...simulator.linkDefaults(name), lines: false };
    const connect = (): Link => simulator.connect(name);
    const always = (): boolean => (simulator.reachable(name), true);
    if (address.kind === 'tcp') {
      const [host, number] = [loopback(address.host), tcpPortNumber(address, config, defaults)];
      const port = tcpPort(host, number, connect, clock);
      const wanted = (): boolean => simulator.reachable(name);
      if (defaults.dead_socket_port && number === defaults.tcp_port) {
        const dropClients = (): void => simulator.dropClients(name);
        extras.push({ port: deadSocketPort(host, defaults.dead_socket_port, dropClients, clock), wanted });
      }
      return { name, place: `tcp://${hostAndPort(host, number)}`, port, wanted };
    }
    if (address.kind === 'vxi11') {
      const host = loopback(address.host);
      const gateway = hostAndPort(host, address.portmapper_port);
      const first = !gateways.has(gateway);
      if (first) gateways.set(gateway, new Map());
      const [devices, device] = [gateways.get(gateway)!, address.device.toLowerCase()];
      if (devices.has(device)) throw new Refusal(`another instrument is at ${config.address} too.`);
      devices.set(device, connect);
      const port = first ? vxi11Port(host, address.portmapper_port, devices, clock) : SHARED;
      return { name, place: `vxi11://${gateway}/${device}`, port, wanted: always };
    }
    if (address.kind === 'serial' && 'path' in address && address.path.startsWith('/')) {
      const path = emulatorEnd(address.path);
      const port = serialPort(path, config.baud_rate ?? defaults.baud_rate ?? 9600, connect, clock);
      return { name, place: `${address.path}, through ${path}`, port, wanted: always };
    }
    throw new Refusal(
      `${config.address} cannot be simulated. Give it an address such as tcp://127.0.0.1:5025.`,
    );
  }

  const close = async (): Promise<void> => {
    for (const { port } of [...outlets, ...extras]) await port.close();
  };
  const follow = (outlet: Pick<Outlet, 'port' | 'wanted'>): Promise<void> | void =>
    outlet.wanted() ? outlet.port.open() : outlet.port.close();
  for (const outlet of outlets) {
    try {
      await follow(outlet);
    } catch (error) {
      await close();
      const cause = LISTEN_FAILURES[codeOf(error) ?? ''] ?? messageOf(error);
      throw new Refusal(`Instrument ${outlet.name}: cannot serve ${outlet.place}: ${cause}.`);
    }
  }
  // A port that cannot be opened now, such as a terminal that was removed, is tried again next time.
  const refresh = async (): Promise<void> => {
    for (const group of [outlets, extras])
      await Promise.allSettled(group.map(async (outlet) => follow(outlet)));
  };
  await refresh();
  return { places: outlets.map(({ name, place }) => [name, place]), refresh, close };
}

/** Stands in for a gateway's port where an earlier instrument already serves that port. */
const SHARED: Port = { open: () => Promise.resolve(), close: () => undefined };

function loopback(host: string): string {
  if (/^localhost\.?$/.test(host)) return '127.0.0.1';
  if (/^127(\.\d+){3}$/.test(host) || host === '::1') return host;
  throw new Refusal(
    `${host} is not a loopback address, and simulate serves no other. In a copy of the bench file, write 127.0.0.1.`,
  );
}

function emulatorEnd(path: string): string {
  const end = path + EMULATOR_END;
  if (existsSync(end)) return end;
  const example = path.startsWith('/dev/') ? '/tmp/smu' : path;
  throw new Refusal(
    `a serial instrument is served at the other end of a pair of terminals, and ${end} is not there. ` +
      `${example === path ? 'First' : `Give it an address such as ${example}, and first`} run: ` +
      `socat pty,raw,echo=0,link=${example} pty,raw,echo=0,link=${example}${EMULATOR_END}`,
  );
}
