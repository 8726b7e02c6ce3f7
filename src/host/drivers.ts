import { setImmediate } from 'node:timers/promises';
import { checkConfig, findDriver } from '../../drivers/index.js';
import { type Bench, type InstrumentConfig, MANUAL_CHAMBER, rolesOf } from '../core/bench.js';
import { type Clock, realClock } from '../core/clock.js';
import { messageOf, Refusal } from '../core/errors.js';
import { type Driver, withArticle } from '../core/instrument.js';
import type { Link } from '../core/link.js';
import type { Rig } from '../bench/rig.js';
import { addressKey } from '../transport/address-key.js';
import { connectDriver } from '../transport/connect-driver.js';
import { openLink } from '../transport/open-link.js';
import type { Transcripts } from './transcripts.js';

/** By instrument. A manual chamber has none. */
export type Drivers = ReadonlyMap<string, Driver>;

/** Refuses a bench that its drivers cannot honour. It opens no link. */
export async function loadDrivers(bench: Bench, channels: string[]): Promise<Drivers> {
  const drivers = new Map<string, Driver>();
  for (const [name, role] of channels.flatMap((channel) => rolesOf(bench.channels[channel]!))) {
    const config = bench.instruments[name]!;
    const driver = config.driver === MANUAL_CHAMBER ? undefined : await driverFor(config);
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
  linkTo: (config: InstrumentConfig, driver: Driver) => Link | Promise<Link>,
  transcripts?: Transcripts,
): Rig {
  return {
    clock,
    async open(config, identified) {
      const { name } = config;
      const driver = await driverFor(config);
      const trace = transcripts && {
        isWanted: () => transcripts.wants(name),
        write: (line: string) => transcripts.write(name, line),
      };
      return connectDriver(driver, { clock, config, identified }, () => linkTo(config, driver), trace);
    },
  };
}

export function realRig(transcripts?: Transcripts): Rig {
  const linkTo = (config: InstrumentConfig, driver: Driver): Promise<Link> =>
    openLink(config, driver.link, realClock);
  return { ...rigOver(realClock, linkTo, transcripts), pause };
}

const LONGEST_TURN_MS = 4;
let nextTurn: Promise<void> | undefined;
let turnBegan_ms = 0;

async function pause(): Promise<void> {
  while (performance.now() - turnBegan_ms > LONGEST_TURN_MS) {
    await (nextTurn ??= setImmediate().then(() => {
      nextTurn = undefined;
      turnBegan_ms = performance.now();
    }));
  }
}

const loaded = new Map<string, Driver>();

/** Loads a plug-in once, so that opening a link again waits for no file. */
export async function driverFor({ name, driver }: InstrumentConfig): Promise<Driver> {
  if (!loaded.has(driver)) loaded.set(driver, await named(name, findDriver(driver)));
  return loaded.get(driver)!;
}
