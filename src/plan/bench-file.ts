import type { z } from 'zod';
import {
  type AlertsConfig,
  type Bench,
  type ChannelConfig,
  type InstrumentConfig,
  MANUAL_CHAMBER,
  type OutputRef,
  type SecretUrl,
  type Shunt,
} from '../core/bench.js';
import { type Role, withArticle } from '../core/instrument.js';
import { type BenchDocument, benchSchema, shuntOptions } from './bench-schema.js';
import { Input, isSection, plainJson } from './input.js';
import { quote, suggest } from './wording.js';

export type { BenchDocument };

type BenchKeys = z.output<typeof benchSchema>;

/** Reads a bench file, or throws a `Refusal` that names the line and the likely fix. */
export function loadBench(path: string): Bench {
  return readBench(Input.ofFile(path));
}

/** Checks a bench that is written as an object. Paths in it are relative to `baseFolder`. */
export function buildBench(document: BenchDocument, baseFolder = process.cwd()): Bench {
  return readBench(Input.ofObject(document, 'bench', baseFolder));
}

function readBench(input: Input): Bench {
  if (isSection(input.value) && 'procedure' in input.value && !('instruments' in input.value)) {
    input.refuse('this looks like a test file. A bench file has "instruments" and "channels".');
  }
  const file = input.parse(benchSchema);
  const instruments = Object.entries(file.instruments).map(([name, keys]) =>
    readInstrument(input.at('instruments', name), name, keys),
  );
  checkAddresses(input.at('instruments'), instruments);
  const channels = readChannels(input.at('channels'), file);
  for (const config of instruments) {
    if (Object.values(channels).some(({ ammeter }) => ammeter === config.name))
      config.shunt = readShunt(input.at('instruments', config.name), config);
  }
  return plainJson({
    instruments: Object.fromEntries(instruments.map((config) => [config.name, config])),
    channels,
    reconnect_for_s: file.reconnect_for,
    alerts: file.alerts ? readAlerts(input.at('alerts'), file.alerts) : undefined,
  });
}

function readInstrument(
  input: Input,
  name: string,
  keys: BenchKeys['instruments'][string],
): InstrumentConfig {
  if (name.includes('/')) input.refuse('an instrument\'s name cannot hold "/", which picks an output.');
  const driver = input.at('driver').nameOrPath();
  if (keys.address === undefined && driver !== MANUAL_CHAMBER) {
    input.refuse('"address" is missing. Give one such as tcp://127.0.0.1:5025, /dev/ttyUSB0 or COM3.');
  }
  const { calibration, timing, emulation } = keys;
  return {
    name,
    driver,
    address: keys.address?.trim() ?? '',
    model: keys.model === undefined ? undefined : input.at('model').text,
    baud_rate: keys.baud_rate,
    remote_sense: keys.remote_sense,
    options: keys.options ?? undefined,
    calibration: calibration
      ? {
          current_gain: calibration.current_gain,
          current_offset_A: calibration.current_offset,
          voltage_gain: calibration.voltage_gain,
          voltage_offset_V: calibration.voltage_offset,
          current_uncertainty_A: calibration.current_uncertainty,
          voltage_uncertainty_V: calibration.voltage_uncertainty,
        }
      : undefined,
    timing: timing ? { refresh_s: timing.refresh, start_delay_s: timing.start_delay } : undefined,
    emulation: emulation
      ? {
          refresh_s: emulation.refresh,
          start_delay_s: emulation.start_delay,
          voltage_setting_error_V: emulation.voltage_setting_error,
          current_setting_error_A: emulation.current_setting_error,
          voltage_reading_error_V: emulation.voltage_reading_error,
          current_reading_error_A: emulation.current_reading_error,
          lead_resistance_ohm: emulation.lead_resistance,
          shunt_ohm: emulation.shunt,
          fahrenheit: emulation.fahrenheit,
          quirks: emulation.quirks,
        }
      : undefined,
  };
}

function readShunt(input: Input, { options }: InstrumentConfig): Shunt {
  if (options?.shunt === undefined)
    input.refuse('an ammeter needs the value of its shunt. Add "options: { shunt: 100 mOhm }", with yours.');
  const { shunt, shunt_tolerance } = input.at('options').parse(shuntOptions);
  return { resistance_ohm: shunt, tolerance: shunt_tolerance };
}

function checkAddresses(input: Input, instruments: InstrumentConfig[]): void {
  const owners = new Map<string, string>();
  for (const { name, address } of instruments.filter(({ address }) => address)) {
    const place = address
      .toLowerCase()
      .replace(/^tcpip\d*::(.+)::(\d+)::socket$/, 'tcp://$1:$2')
      .replace('//localhost:', '//127.0.0.1:');
    const owner = owners.get(place);
    if (owner !== undefined) {
      input
        .at(name, 'address')
        .refuse(
          `${quote(owner)} has this address too. List an instrument once, and pick outputs as ${owner}/2.`,
        );
    }
    owners.set(place, name);
  }
}

function readChannels(input: Input, file: BenchKeys): Record<string, ChannelConfig> {
  const users = new Map<string, string>();

  function readChannel(channel: string, keys: BenchKeys['channels'][string]): ChannelConfig {
    const wire = (role: Role): OutputRef | undefined => {
      if (keys[role] === undefined) return undefined;
      const place = input.at(channel, role);
      const isOutput = role === 'source' || role === 'sink';
      const [, instrument = '', output] = /^(.*?)(?: ?\/ ?(.*))?$/.exec(place.text)!;
      if (!Object.hasOwn(file.instruments, instrument)) {
        place.refuse(
          `there is no instrument ${quote(instrument)}. ${suggest(instrument, Object.keys(file.instruments))}`,
        );
      }
      if (output !== undefined && !isOutput)
        place.refuse(`${withArticle(role)} has no outputs. Write "${instrument}".`);
      if (!/^[1-9]\d{0,2}$/.test(output ?? '1'))
        place.refuse(`outputs count from 1, as in "${instrument}/1".`);
      const part = isOutput
        ? `output ${output ?? 1} of ${quote(instrument)}`
        : `the ${role} ${quote(instrument)}`;
      const user = users.get(part) ?? channel;
      if (user !== channel && role !== 'chamber') {
        place.refuse(`${part} is already wired to channel ${quote(user)}. It can serve only one cell.`);
      }
      users.set(part, channel);
      if (users.has(`the meter ${quote(instrument)}`) && users.has(`the ammeter ${quote(instrument)}`))
        place.refuse(`${quote(instrument)} has one input, so it cannot be both meter and ammeter.`);
      return { instrument, output: Number(output ?? 1) };
    };
    if (keys.source === undefined && keys.sink === undefined) {
      input.at(channel).refuse('a channel needs a source, a sink or both.');
    }
    return {
      source: wire('source'),
      sink: wire('sink'),
      meter: wire('meter')?.instrument,
      ammeter: wire('ammeter')?.instrument,
      thermometer: wire('thermometer')?.instrument,
      chamber: wire('chamber')?.instrument,
      accept_unprotected: keys.accept_unprotected,
    };
  }

  return Object.fromEntries(
    Object.entries(file.channels).map(([name, keys]) => [name, readChannel(name, keys)]),
  );
}

function readAlerts(input: Input, keys: NonNullable<BenchKeys['alerts']>): AlertsConfig {
  if (!keys.webhook && !keys.heartbeat) input.refuse('give a webhook, a heartbeat or both.');
  const secret = (value?: string | { env: string }): SecretUrl | undefined =>
    typeof value === 'string' ? { url: value } : value;
  return {
    webhook: secret(keys.webhook),
    format: keys.format,
    heartbeat: secret(keys.heartbeat),
    heartbeat_every_s: keys.heartbeat_every,
  };
}
