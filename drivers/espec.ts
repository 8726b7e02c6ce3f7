import type { InstrumentConfig } from '../src/core/bench.js';
import { sleep } from '../src/core/clock.js';
import { InstrumentError } from '../src/core/errors.js';
import type { Chamber, ChamberReading, Driver, DriverContext } from '../src/core/instrument.js';
import { parseNumber, parseNumbers, parseText, type ReplyParser } from '../src/transport/scpi-replies.js';
import { ScpiClient } from '../src/transport/scpi.js';
import {
  checkModel,
  checkTarget,
  plausibleTemperature,
  confirm,
  tenths,
  emptyIfRefused,
  wholeOption,
  wrongSetpoint,
} from './chamber-support.js';

const QUERY_GAP_S = 0.2;
const SETTING_GAP_S = 0.5;
const STOPPED_MODES = ['OFF', 'STANDBY'];

const busAddressOf = (config: InstrumentConfig): number | undefined =>
  wholeOption(config, 'bus_address', 1, 32);

const parseAccepted = (reply: string): true | undefined => reply.startsWith('OK:') || undefined;
const parseMode = (reply: string): string | undefined => /^[A-Z][A-Z ]*$/.exec(reply)?.[0];
const parseRom = (reply: string): string | undefined =>
  /^(?!OK:)[A-Z]/i.test(reply) ? parseText(reply) : undefined;
/** As in `20.0,ON`. */
const parseStoredSetpoint = (reply: string): number | undefined =>
  parseNumber(/^(.+), *(?:ON|OFF)$/.exec(reply)?.[1] ?? '');
/** Sensors, controller and highest temperature. */
const parseType = (reply: string): string | undefined => /^(?:[A-Z][\w -]*, *){2,3}[\d.]+$/i.exec(reply)?.[0];

/** Temperature, humidity, mode and a count of alarms. With no humidity sensor that field is empty or missing. */
function parseMonitor(reply: string): { temperature_degC: number; alarms: number } | undefined {
  const match = /^([^,]+),(?:[ \d.-]*,)? *[A-Z][A-Z ]*, *(\d{1,3})$/.exec(reply);
  const temperature_degC = plausibleTemperature(parseNumber(match?.[1] ?? ''));
  return temperature_degC === undefined ? undefined : { temperature_degC, alarms: Number(match![2]) };
}

/** A count, then the codes. */
function parseAlarms(reply: string): string | undefined {
  return /^\d+(?: *, *\d+)*$/.test(reply) ? reply.split(/ *, */).slice(1).join(', ') : undefined;
}

class EspecChamber implements Chamber {
  range_degC?: { min: number; max: number };

  constructor(
    private readonly lines: ScpiClient,
    private readonly context: DriverContext,
    private readonly prefix: string,
  ) {}

  async ask<T>(command: string, parse: ReplyParser<T>, lines = this.lines): Promise<T> {
    const answer = await lines.ask(this.prefix + command, (reply) => {
      if (!/^NA:[ -~]*$/.test(reply)) return parse(reply);
      const advice = /PROTECT/.test(reply) ? ' Switch its remote protection off at the panel.' : '';
      return new InstrumentError(`${this.lines.name} refused ${command}: ${reply.slice(3, 80)}.${advice}`);
    });
    if (answer instanceof InstrumentError) throw answer;
    return answer;
  }

  /** Also learns the range: the chamber's own alarm limits, which are the owner's to widen. */
  async readSetpoint_degC(): Promise<number> {
    const [, setpoint_degC, max, min] = await this.ask('TEMP?', (reply) => parseNumbers(reply, 4));
    this.range_degC = { min: min!, max: max! };
    return setpoint_degC!;
  }

  async set(target_degC: number): Promise<void> {
    await this.readSetpoint_degC();
    checkTarget(this.lines.name, target_degC, this.range_degC);
    await this.order(`TEMP,S${tenths(target_degC)}`);
    const notInForce = async (): Promise<string | false> =>
      wrongSetpoint(await this.readSetpoint_degC(), target_degC);
    let onlyStored = false;
    await confirm(this.context, async () => {
      const objection = await notInForce();
      onlyStored = objection !== false && (await this.isStoppedWith(target_degC));
      return !onlyStored && objection;
    });
    if ((await this.ask('MODE?', parseMode)) !== 'CONSTANT') await this.start();
    if (!onlyStored) return;
    await confirm(this.context, notInForce).catch(async (error: unknown) => {
      // Left running, it would head for another setpoint with the cell inside.
      if (error instanceof InstrumentError) await this.order('MODE,STANDBY');
      throw error;
    });
  }

  async read(): Promise<ChamberReading> {
    const { temperature_degC, alarms } = await this.ask('MON?', parseMonitor);
    if (alarms === 0) return { temperature_degC };
    const codes = await this.ask('ALARM?', parseAlarms).catch(emptyIfRefused);
    return { temperature_degC, alarm: `alarm ${codes || 'with no code'}` };
  }

  /** `TEMP?` gives the setpoint in force, which a stopped chamber may not update until it starts. */
  private async isStoppedWith(target_degC: number): Promise<boolean> {
    if (!STOPPED_MODES.includes(await this.ask('MODE?', parseMode))) return false;
    const stored_degC = await this.ask('CONSTANT SET?,TEMP', parseStoredSetpoint).catch(emptyIfRefused);
    return typeof stored_degC === 'number' && !wrongSetpoint(stored_degC, target_degC);
  }

  private async start(): Promise<void> {
    await this.order('MODE,CONSTANT');
    await confirm(this.context, async () => {
      const mode = await this.ask('MODE?', parseMode);
      return mode !== 'CONSTANT' && `did not start: its mode is ${mode}.`;
    });
  }

  /** Sends a setting. The link is held through the pause after it, so that no reading comes too soon. */
  private order(command: string): Promise<void> {
    return this.lines.together(async (lines) => {
      await this.ask(command, parseAccepted, lines);
      await sleep(this.context.clock, SETTING_GAP_S);
    });
  }
}

export const espec: Driver = {
  name: 'espec',
  description: 'Espec chambers with a P300 or SCP-220 controller',
  roles: ['chamber'],
  models: ['P300', 'SCP-220'],
  link: { tcp_port: 57732, baud_rate: 9600, lines: true },
  options: { bus_address: 'its address on RS-485 (default: none, as on RS-232 and Ethernet)' },
  checkConfig: (config) => void busAddressOf(config),

  async connect(link, context) {
    const busAddress = busAddressOf(context.config);
    const lines = ScpiClient.over(link, context, { terminator: '\r\n', gap_s: QUERY_GAP_S });
    const chamber = new EspecChamber(lines, context, busAddress ? `${busAddress},` : '');
    const rom = await chamber.ask('ROM?', parseRom);
    const type = await chamber.ask('TYPE?', parseType);
    // Only the P300 is known by its ROM. The commands used here are those that both have.
    const model = rom.startsWith('P3') ? 'P300' : 'SCP-220';
    checkModel(context.config, model);
    await chamber.readSetpoint_degC();
    return { identity: { model, serial: '', text: `${rom} (${type})` }, chamber };
  },
};
