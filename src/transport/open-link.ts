import type { InstrumentConfig } from '../core/bench.js';
import { type Clock, withDeadline } from '../core/clock.js';
import { LinkError, Refusal } from '../core/errors.js';
import type { Link, LinkDefaults } from '../core/link.js';
import { type Address, hostAndPort, parseAddress } from './address.js';
import { causeOf, CONNECT_DEADLINE_S } from './base-link.js';
import { tcpPort } from './address-key.js';
import { findSerialPort, SerialLink } from './serial.js';
import { dropDeadClient, TcpLink } from './tcp.js';
import { findUsbtmcDevice, UsbtmcLink } from './usbtmc.js';
import { Vxi11Link } from './vxi11.js';

export { addressKey } from './address-key.js';

const USUAL_BAUD_RATE = 9600;

/** A LinkError names the address and the cause. A Refusal means that trying again cannot help. */
export async function openLink(
  config: InstrumentConfig,
  defaults: LinkDefaults,
  clock: Clock,
): Promise<Link> {
  const address = parseAddress(config.address);
  const shown =
    address.kind === 'tcp'
      ? `tcp://${hostAndPort(address.host, tcpPort(address, config, defaults))}`
      : config.address.trim();
  const opening = open(address, shown, config, defaults, clock);
  try {
    // Sockets have deadlines of their own, with better messages. This one is for a device that hangs.
    return await withDeadline(
      clock,
      2 * CONNECT_DEADLINE_S,
      opening,
      () => new Error('it did not open in time'),
    );
  } catch (error) {
    opening.then((late) => late.close()).catch(() => undefined);
    if (error instanceof Refusal) throw error;
    throw new LinkError(`Cannot reach ${shown}: ${causeOf(error)}.`);
  }
}

async function open(
  address: Address,
  shown: string,
  config: InstrumentConfig,
  defaults: LinkDefaults,
  clock: Clock,
): Promise<Link> {
  const { lines, read_delay_s = 0 } = defaults;
  switch (address.kind) {
    case 'tcp': {
      const port = tcpPort(address, config, defaults);
      // Behind a forwarded port, the other port would belong to something else.
      if (defaults.dead_socket_port && port === defaults.tcp_port) {
        await dropDeadClient(shown, address.host, defaults.dead_socket_port, clock);
      }
      return TcpLink.open(shown, address.host, port, clock);
    }
    case 'vxi11':
      return Object.assign(await Vxi11Link.open(shown, address, lines, clock), { read_delay_s });
    case 'serial': {
      const baudRate = config.baud_rate ?? defaults.baud_rate ?? USUAL_BAUD_RATE;
      return SerialLink.open(shown, { path: await findSerialPort(address), baudRate, lines }, clock);
    }
    case 'usbtmc':
      if (process.platform !== 'linux') {
        throw new Refusal(`${shown}: USBTMC works only on Linux. Use the instrument's LAN or serial port.`);
      }
      return Object.assign(await UsbtmcLink.open(shown, findUsbtmcDevice(address), lines, clock), {
        read_delay_s,
      });
  }
}
