import { InstrumentError } from '../src/core/errors.js';
import type { Chamber, ChamberReading, Driver, DriverContext } from '../src/core/instrument.js';
import { parseNumber, type ReplyParser } from '../src/transport/scpi-replies.js';
import { ScpiClient } from '../src/transport/scpi.js';
import {
  checkModel,
  checkTarget,
  plausibleTemperature,
  confirm,
  tenths,
  emptyIfRefused,
  wrongSetpoint,
} from './chamber-support.js';

/** One byte on the wire, 0xB6. */
const SEPARATOR = '¶';
const SUCCESS = `1${SEPARATOR}`;
const COMMAND = {
  status: 10012,
  setSetpoint: 11001,
  setpoint: 11002,
  temperature: 11004,
  setRunning: 14001,
  running: 14003,
  messageCount: 17002,
  messageType: 17005,
  messageText: 17007,
  messageActive: 17009,
  information: 99997,
};
const [CHAMBER, TEMPERATURE, START_CHANNEL, MODEL, SERIAL] = [1, 1, 1, 1, 3];
const ALARM_STATUS = 8;
const ALARM_TYPE = 1;
const MOST_MESSAGES = 500;

const REFUSALS: Record<string, string> = {
  '-5': 'unknown command',
  '-6': 'bad arguments',
  '-8': 'the item is unknown or cannot be read',
  '-11': 'not logged in',
  '-12': 'not logged in',
  '-13': 'not logged in',
};

const parseWhole = (value: string): number | undefined =>
  /^\d{1,9}$/.test(value) ? Number(value) : undefined;
const parseTemperature = (value: string): number | undefined => plausibleTemperature(parseNumber(value));
/** Texts may be in German, so more than ASCII is let through. */
const parseLabel = (value: string): string | undefined => (/\p{Cc}/u.test(value) ? undefined : value);
const parseNothing = (value: string): true | undefined => value === '' || undefined;

class WeissChamber implements Chamber {
  /** Kept while the alarm lasts: finding it takes a query for each message that the chamber knows. */
  private alarm?: string;

  constructor(
    private readonly lines: ScpiClient,
    private readonly context: DriverContext,
  ) {}

  async ask<T>(parse: ReplyParser<T>, command: number, ...values: (number | string)[]): Promise<T> {
    const answer = await this.lines.ask([command, CHAMBER, ...values].join(SEPARATOR), (reply) => {
      if (reply === '1' || reply.startsWith(SUCCESS)) return parse(reply.slice(SUCCESS.length));
      const code = /^(-\d{1,2}|read failed)(?:¶|$)/.exec(reply)?.[1];
      if (code === undefined) return undefined;
      return new InstrumentError(
        `${this.lines.name} refused SimServ command ${command}: ${REFUSALS[code] ?? 'it failed'} (${code}).`,
      );
    });
    if (answer instanceof InstrumentError) throw answer;
    return answer;
  }

  async set(target_degC: number): Promise<void> {
    checkTarget(this.lines.name, target_degC);
    await this.ask(parseNothing, COMMAND.setSetpoint, TEMPERATURE, tenths(target_degC));
    await confirm(this.context, async () =>
      wrongSetpoint(await this.ask(parseTemperature, COMMAND.setpoint, TEMPERATURE), target_degC),
    );
    const stopped = async (): Promise<boolean> =>
      (await this.ask(parseWhole, COMMAND.running, START_CHANNEL)) !== 1;
    if (!(await stopped())) return;
    await this.ask(parseNothing, COMMAND.setRunning, START_CHANNEL, 1);
    await confirm(
      this.context,
      async () => (await stopped()) && 'did not start. Check that external control is allowed at its panel.',
    );
  }

  async read(): Promise<ChamberReading> {
    const temperature_degC = await this.ask(parseTemperature, COMMAND.temperature, TEMPERATURE);
    const inAlarm = (await this.ask(parseWhole, COMMAND.status)) & ALARM_STATUS;
    this.alarm = inAlarm
      ? (this.alarm ?? (await this.findAlarm().catch(emptyIfRefused))) || 'an alarm'
      : undefined;
    return this.alarm ? { temperature_degC, alarm: this.alarm } : { temperature_degC };
  }

  private async findAlarm(): Promise<string> {
    const count = Math.min(MOST_MESSAGES, await this.ask(parseWhole, COMMAND.messageCount));
    for (let message = 1; message <= count; message++) {
      if (!(await this.ask(parseWhole, COMMAND.messageActive, message))) continue;
      if (!((await this.ask(parseWhole, COMMAND.messageType, message)) & ALARM_TYPE)) continue;
      return this.ask(parseLabel, COMMAND.messageText, message);
    }
    return '';
  }
}

export const weiss: Driver = {
  name: 'weiss',
  description: 'Weiss and Vötsch chambers that speak SimServ',
  roles: ['chamber'],
  models: ['SimServ'],
  link: { tcp_port: 2049, lines: true },

  async connect(link, context) {
    const chamber = new WeissChamber(ScpiClient.over(link, context, { terminator: '\r' }), context);
    await chamber.ask(parseWhole, COMMAND.status);
    checkModel(context.config, 'SimServ');
    const text = await chamber.ask(parseLabel, COMMAND.information, MODEL).catch(emptyIfRefused);
    const serial = await chamber.ask(parseLabel, COMMAND.information, SERIAL).catch(emptyIfRefused);
    return { identity: { model: 'SimServ', serial, text: text || 'a SimServ chamber' }, chamber };
  },
};
