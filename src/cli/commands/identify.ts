import { resolve } from 'node:path';
import { DRIVERS, findDriver } from '../../../drivers/index.js';
import type { InstrumentConfig } from '../../core/bench.js';
import { realClock } from '../../core/clock.js';
import { CellpilotError, EXIT, LinkError, Refusal } from '../../core/errors.js';
import type { Driver, DriverContext, Identity } from '../../core/instrument.js';
import type { Link, LinkDefaults } from '../../core/link.js';
import { parseAddress, SERIAL_ID_PREFIX } from '../../transport/address.js';
import { deviceAt, linuxUsbtmcDevices } from '../../transport/local-devices.js';
import { openLink } from '../../transport/open-link.js';
import { parseText } from '../../transport/scpi-replies.js';
import { ScpiClient } from '../../transport/scpi.js';
import { listSerialPorts, uniqueId } from '../../transport/serial.js';
import { visaUsbName } from '../../transport/usbtmc.js';
import { identityKey, InstrumentLocks } from '../../bench/instrument-locks.js';
import { deviceKey } from '../../host/drivers.js';
import { print, tell } from '../output.js';

interface Options {
  driver?: string;
  baudRate?: string;
}

interface Found {
  address: string;
  text: string;
  driver?: Driver;
  model?: string;
  baud_rate?: number;
}

const SCPI_PORT = 5025;
const BARE_QUESTION_S = 0.4;
/** Not read as lines, because some supplies end their replies with nothing. */
const ANY_INSTRUMENT: LinkDefaults = { tcp_port: SCPI_PORT, baud_rate: 9600, lines: false };

export default async function identify(addresses: string[], options: Options): Promise<number> {
  if (addresses.length === 0) return listPorts();
  const baud_rate = baudRateOf(options);
  const named = options.driver?.startsWith('.') ? resolve(options.driver) : options.driver;
  const driver = named === undefined ? undefined : await findDriver(named);
  const defaults = driver?.link ?? ANY_INSTRUMENT;
  const asked = new Set<string>();
  const locks = new InstrumentLocks();
  const outcomes = await Promise.allSettled(
    addresses.map(async (written) => {
      const address = written.trim();
      const key = deviceKey({ address }, defaults);
      if (asked.has(key)) return [];
      asked.add(key);
      // Lock the instrument first: a query could take a running test's link, or one of its replies.
      await locks.take(address, key);
      const lockUnit = async (identity: Identity): Promise<void> => {
        const unit = identityKey(identity, key);
        if (unit) await locks.take(address, unit);
      };
      return [await ask({ name: address, driver: named ?? '', address, baud_rate }, driver, lockUnit)];
    }),
  );
  const found: Found[] = [];
  for (const outcome of outcomes) {
    if (outcome.status === 'fulfilled') found.push(...outcome.value);
    else if (outcome.reason instanceof CellpilotError) tell(outcome.reason.message);
    else throw outcome.reason;
  }
  if (found.length > 0) print(benchLines(found, options.driver).join('\n'));
  return outcomes.every(({ status }) => status === 'fulfilled') ? EXIT.done : EXIT.refused;
}

function baudRateOf({ baudRate }: Options): number | undefined {
  if (baudRate === undefined) return undefined;
  if (/^[1-9]\d{1,6}$/.test(baudRate)) return Number(baudRate);
  throw new Refusal(`--baud-rate is ${JSON.stringify(baudRate)}. Write a whole number, such as 9600.`);
}

async function ask(
  config: InstrumentConfig,
  named: Driver | undefined,
  identified: DriverContext['identified'],
): Promise<Found> {
  const defaults = named?.link ?? ANY_INSTRUMENT;
  const link = await openLink(config, defaults, realClock);
  try {
    const context = { clock: realClock, config, identified };
    const { model, text } = named
      ? (await named.connect(link, context)).identity
      : await askIdentity(link, config);
    const driver = named ?? DRIVERS.find((candidate) => candidate.modelOf?.(text));
    return {
      address: await lastingAddress(config, defaults),
      text,
      driver,
      model: model ?? driver?.modelOf?.(text),
      baud_rate: link.kind === 'serial' ? (config.baud_rate ?? defaults.baud_rate) : undefined,
    };
  } finally {
    await link.close();
  }
}

async function askIdentity(link: Link, config: InstrumentConfig): Promise<{ text: string; model?: string }> {
  const scpi = ScpiClient.over(
    link.kind === 'serial' ? lineEndOnlyIfNeeded(link) : link,
    { clock: realClock, config },
    { serial_terminator: '' },
  );
  try {
    const parse = (reply: string): string | undefined => parseText(reply.replace(/\0|[^ -~]$/g, '').trim());
    return { text: await scpi.ask('*IDN?', parse, link.kind === 'tcp' ? 'line' : 'silence') };
  } catch (error) {
    if (!(error instanceof LinkError)) throw error;
    throw new LinkError(
      `${error.message}${link.kind === 'serial' ? ' Check --baud-rate.' : ''} ${chamberHint()}`,
    );
  }
}

/** A Korad ignores a question that has a line end, and others wait for one. So it follows only after silence. */
function lineEndOnlyIfNeeded(link: Link): Link {
  let cancel: (() => void) | undefined;
  return {
    kind: link.kind,
    close: () => link.close(),
    send(bytes, expectsReply) {
      link.send(bytes, expectsReply);
      cancel = realClock.after(BARE_QUESTION_S, () => link.send('\r\n', expectsReply));
    },
    listen: (listener) =>
      link.listen({
        onData(bytes) {
          cancel?.();
          listener.onData(bytes);
        },
        onClose(error) {
          cancel?.();
          listener.onClose(error);
        },
      }),
  };
}

function chamberHint(): string {
  const mute = DRIVERS.filter((driver) => driver.roles.includes('chamber') && !driver.modelOf);
  return `For a chamber with no *IDN?, add --driver with one of: ${mute.map(({ name }) => name).join(', ')}.`;
}

/** The spelling that still finds the instrument after it was plugged in again, or under another driver's port. */
async function lastingAddress(config: InstrumentConfig, defaults: LinkDefaults): Promise<string> {
  const address = parseAddress(config.address);
  if (address.kind === 'tcp' && address.port === undefined)
    return `${config.address.replace(/\/$/, '')}:${defaults.tcp_port}`;
  if (address.kind === 'serial' && 'path' in address) {
    const ports = await listSerialPorts();
    const id = uniqueId(ports, deviceAt(ports, address.path));
    if (id) return SERIAL_ID_PREFIX + id;
  }
  const usb =
    address.kind === 'usbtmc' && 'path' in address && deviceAt(linuxUsbtmcDevices('/'), address.path);
  return usb && usb.id ? visaUsbName(usb) : config.address;
}

function benchLines(found: Found[], writtenDriver: string | undefined): string[] {
  const counts = new Map<string, number>();
  const lines = found.flatMap(({ address, text, driver, model, baud_rate }) => {
    const comment = `  # ${oneLine(text)}`;
    if (!driver)
      return [
        comment,
        `  # No driver knows this instrument, at ${oneLine(address)}. \`cellpilot drivers\` lists those there are.`,
        // Some chambers answer with a refusal, which has no fields.
        ...(text.includes(',') ? [] : [`  # ${chamberHint()}`]),
      ];
    const name = usualName(driver);
    const count = (counts.get(name) ?? 0) + 1;
    counts.set(name, count);
    const fields = [
      `driver: ${scalar(writtenDriver ?? driver.name)}`,
      `address: ${scalar(address)}`,
      ...(baud_rate ? [`baud_rate: ${baud_rate}`] : []),
      ...(model ? [`model: ${scalar(model)}`] : []),
    ];
    return [comment, `  ${name}${count > 1 ? count : ''}: { ${fields.join(', ')} }`];
  });
  return ['instruments:', ...lines];
}

function usualName({ roles }: Driver): string {
  if (roles.includes('source')) return roles.includes('sink') ? 'smu' : 'psu';
  return roles.includes('sink') ? 'load' : roles[0]!;
}

const oneLine = (text: string): string => text.replace(/[\p{C}\p{Zl}\p{Zp}]/gu, '?');

/** Quoted wherever YAML could read it as anything but this text. */
function scalar(text: string): string {
  const plain = /^[a-z/][\w/.:-]*\w$/i.test(text) && !/^(true|false|null)$/i.test(text);
  return plain ? text : JSON.stringify(text);
}

async function listPorts(): Promise<number> {
  const ports = await listSerialPorts();
  const rows = [
    ...ports.map((port) => {
      const id = uniqueId(ports, port);
      return [port.path, id ? SERIAL_ID_PREFIX + id : '', port.description];
    }),
    ...linuxUsbtmcDevices('/').map((device) => [device.path, visaUsbName(device), device.description]),
  ];
  const width = (column: number): number => Math.max(...rows.map((row) => row[column]!.length));
  for (const row of rows)
    print(oneLine(row.map((cell, column) => cell.padEnd(width(column))).join('  ')).trimEnd());
  tell(
    rows.length > 0
      ? `Nothing was sent to these. To ask one what it is: cellpilot identify ${rows[0]![0]}`
      : 'No serial ports were found. For a network instrument, give its address: cellpilot identify tcp://HOST:5025',
  );
  return EXIT.done;
}
