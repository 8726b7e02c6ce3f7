import { checkConfig, findDriver } from '../../drivers/index.js';
import { type Bench, type InstrumentConfig, MANUAL_CHAMBER } from '../core/bench.js';
import { type Clock, realClock } from '../core/clock.js';
import { LinkError, messageOf, Refusal } from '../core/errors.js';
import { type Driver, type Role, withArticle } from '../core/instrument.js';
import type { Link } from '../core/link.js';
import type { Rig } from '../bench/rig.js';
import { addressKey } from '../transport/address-key.js';
import { openLink } from '../transport/open-link.js';
import { traced } from '../transport/traced.js';

/** By instrument. A manual chamber has none. */
export type Drivers = ReadonlyMap<string, Driver>;

/** Takes each line of a wire transcript. */
export type Trace = (instrument: string, line: string) => void;

/** The instruments that these channels use, each with a role that it plays. */
export function rolesOf(bench: Bench, channels: string[]): [instrument: string, role: Role][] {
  return channels.flatMap((name) => {
    const { source, sink, meter, ammeter, thermometer, chamber } = bench.channels[name]!;
    const roles = {
      source: source?.instrument,
      sink: sink?.instrument,
      meter,
      ammeter,
      thermometer,
      chamber,
    };
    return Object.entries(roles).flatMap(([role, used]): [string, Role][] =>
      used === undefined ? [] : [[used, role as Role]],
    );
  });
}

/** Refuses a bench that its drivers cannot honour. It opens no link. */
export async function loadDrivers(bench: Bench, channels: string[]): Promise<Drivers> {
  const drivers = new Map<string, Driver>();
  for (const [name, role] of rolesOf(bench, channels)) {
    const config = bench.instruments[name]!;
    const driver =
      config.driver === MANUAL_CHAMBER ? undefined : await named(name, findDriver(config.driver));
    const roles = driver?.roles ?? ['chamber'];
    if (!roles.includes(role)) {
      throw new Refusal(
        `Instrument ${name}: ${config.driver} can be ${roles.map(withArticle).join(' or ')}, not ${withArticle(role)}.`,
      );
    }
    if (!driver) continue;
    checkConfig(driver, config);
    drivers.set(name, driver);
  }
  return drivers;
}

async function named<T>(instrument: string, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (error) {
    throw error instanceof Refusal ? new Refusal(`Instrument ${instrument}: ${error.message}`) : error;
  }
}

/** The key of a device's lock, however its address is spelt. */
export const deviceKey = (...device: Parameters<typeof addressKey>): string =>
  `instrument ${addressKey(...device)}`;

/** By instrument. Refuses an address that cannot be read. */
export function deviceKeys(bench: Bench, drivers: Drivers): Map<string, string> {
  return new Map(
    [...drivers].map(([name, driver]) => {
      try {
        return [name, deviceKey(bench.instruments[name]!, driver.link)];
      } catch (error) {
        throw new Refusal(`Instrument ${name}: ${messageOf(error)}`);
      }
    }),
  );
}

export function rigOver(
  clock: Clock,
  drivers: Drivers,
  linkTo: (config: InstrumentConfig, driver: Driver) => Link | Promise<Link>,
  trace?: Trace,
): Rig {
  return {
    clock,
    async open(config) {
      const driver = drivers.get(config.name)!;
      let link: Link | undefined;
      try {
        const plain = await linkTo(config, driver);
        link = trace ? traced(plain, config.name, clock, (line) => trace(config.name, line)) : plain;
        return { instrument: await driver.connect(link, { clock, config }), close: () => plain.close() };
      } catch (error) {
        await link?.close();
        const unnamed = error instanceof LinkError && !error.message.startsWith(config.name);
        throw unnamed ? new LinkError(`${config.name}: ${error.message}`) : error;
      }
    },
  };
}

export function realRig(drivers: Drivers, trace?: Trace): Rig {
  return rigOver(realClock, drivers, (config, driver) => openLink(config, driver.link, realClock), trace);
}
