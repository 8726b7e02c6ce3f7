import type { InstrumentConfig } from '../src/core/bench.js';
import { InstrumentError, LinkError } from '../src/core/errors.js';
import type { Chamber, ChamberReading, Driver, DriverContext } from '../src/core/instrument.js';
import { parseNumber, parseText } from '../src/transport/scpi-replies.js';
import { ScpiClient } from '../src/transport/scpi.js';
import {
  checkModel,
  checkTarget,
  plausibleTemperature,
  confirm,
  flagOption,
  movedSinceCheck,
  refuseOption,
  switchOption,
  tenths,
  toCelsius,
  toFahrenheit,
  wrongSetpoint,
} from './chamber-support.js';

const LOOP = ':SOURCE:CLOOP1';
const TEMPERATURE_QUERY = `${LOOP}:PVALUE?`;
const ERROR_QUERY = `${LOOP}:ERROR?`;
/** How far a ramping setpoint must move before that shows in a reply. */
const VISIBLE_K = 0.15;

interface Options {
  eventOutput?: number;
  ramp_K_per_min?: number;
  fahrenheitOnly: boolean;
  readAlarms: boolean;
}

function optionsOf(config: InstrumentConfig): Options {
  const fahrenheitOnly = flagOption(config, 'fahrenheit_only', false);
  return {
    eventOutput: switchOption(config, 'event_output', 1, 8, 1),
    ramp_K_per_min: rampOf(config),
    fahrenheitOnly,
    readAlarms: flagOption(config, 'read_alarms', !fahrenheitOnly),
  };
}

function rampOf(config: InstrumentConfig): number | undefined {
  const written = config.options?.ramp;
  if (written === undefined) return undefined;
  const rate = Number(/^([\d.]+) *(?:K|degC|°C) *\/ *min$/i.exec(String(written).trim())?.[1]);
  return rate >= 0.2 && rate <= 50 ? rate : refuseOption(config, 'ramp', 'a rate from 0.2 K/min to 50 K/min');
}

const fieldsOf = (identity: string): string[] =>
  identity.split(',').map((field) => field.replaceAll('"', '').trim());

function modelOf(identity: string): string | undefined {
  const [maker = '', part = ''] = fieldsOf(identity);
  return /^watlow/i.test(maker) && /^F4T/i.test(part) ? 'F4T' : undefined;
}

const oneOf =
  (...words: string[]) =>
  (reply: string) =>
    words.find((word) => word === reply.toUpperCase());
const parseUnit = oneOf('C', 'F');
const parseLoopError = oneOf('NONE', 'ERROR');

class F4tChamber implements Chamber {
  private unitCheckedAt_degC?: number;
  private tookOver = false;

  constructor(
    private readonly scpi: ScpiClient,
    private readonly context: DriverContext,
    private readonly options: Options,
  ) {}

  /** The wire has a unit of its own, whatever the panel shows. */
  async settleUnit(): Promise<void> {
    // Firmware that does know the command must not be left in °C, where 77 °F would be taken as 77 °C.
    if (this.options.fahrenheitOnly) return this.scpi.write(':UNIT:TEMPERATURE F');
    if ((await this.scpi.ask(':UNIT:TEMPERATURE?', parseUnit)) === 'C') return;
    await this.scpi.setAndCheck(
      ':UNIT:TEMPERATURE C',
      ':UNIT:TEMPERATURE?',
      parseUnit,
      (unit) => unit === 'C',
    );
  }

  /** The only source lists event outputs 1 to 7, so the unit is asked whether it has another. */
  private async checkEventOutput(): Promise<void> {
    const { eventOutput = 1 } = this.options;
    if (eventOutput <= 7) return;
    await this.scpi.boolean(`:OUTPUT${eventOutput}:STATE?`).catch((error: Error) => {
      throw new InstrumentError(
        `${error.message} It seems to have no event output ${eventOutput}. ` +
          'Set event_output to the one that powers the chamber, from 1 to 7.',
      );
    });
  }

  async set(target_degC: number): Promise<void> {
    const { scpi, options } = this;
    checkTarget(scpi.name, target_degC);
    await this.checkEventOutput();
    await this.settleUnit();
    if (!this.tookOver) await this.takeOver();
    await scpi.write(
      `${LOOP}:SPOINT ${tenths(options.fahrenheitOnly ? toFahrenheit(target_degC) : target_degC)}`,
    );
    await this.confirmSetpoint(target_degC);
    if (options.eventOutput === undefined) return;
    const power = `:OUTPUT${options.eventOutput}:STATE`;
    if (!(await scpi.boolean(`${power}?`))) await scpi.set(power, true);
  }

  async read(): Promise<ChamberReading> {
    let temperature_degC = await this.scpi.ask(TEMPERATURE_QUERY, this.parseTemperature);
    if (!this.options.fahrenheitOnly && movedSinceCheck(temperature_degC, this.unitCheckedAt_degC)) {
      await this.settleUnit();
      temperature_degC = await this.scpi.ask(TEMPERATURE_QUERY, this.parseTemperature);
      this.unitCheckedAt_degC = temperature_degC;
    }
    const faulty = this.options.readAlarms && (await this.scpi.ask(ERROR_QUERY, parseLoopError)) === 'ERROR';
    return faulty ? { temperature_degC, alarm: 'an error on the temperature input' } : { temperature_degC };
  }

  private readonly parseTemperature = (reply: string): number | undefined => {
    const value = parseNumber(reply);
    return plausibleTemperature(
      value !== undefined && this.options.fahrenheitOnly ? toCelsius(value) : value,
    );
  };

  /** A profile or a ramp left by the last user would move the setpoint by itself. */
  private async takeOver(): Promise<void> {
    const { ramp_K_per_min, fahrenheitOnly } = this.options;
    await this.scpi.write(':PROGRAM:SELECTED:STATE STOP');
    if (ramp_K_per_min) {
      await this.scpi.write(`${LOOP}:RSCALE MINUTES`);
      await this.scpi.write(`${LOOP}:RRATE ${(ramp_K_per_min * (fahrenheitOnly ? 1.8 : 1)).toFixed(2)}`);
    }
    await this.scpi.write(`${LOOP}:RACTION ${ramp_K_per_min ? 'SETPOINT' : 'OFF'}`);
    this.tookOver = true;
  }

  /** Only the active setpoint can be read. In a ramp, the read-back can only confirm the direction. */
  private confirmSetpoint(target_degC: number): Promise<void> {
    const { ramp_K_per_min } = this.options;
    let firstGap_K: number | undefined;
    const objection = async (): Promise<string | false> => {
      const active_degC = await this.scpi.ask(`${LOOP}:SPOINT?`, this.parseTemperature);
      const gap_K = Math.abs(active_degC - target_degC);
      firstGap_K ??= gap_K;
      return !(ramp_K_per_min && gap_K < firstGap_K) && wrongSetpoint(active_degC, target_degC);
    };
    return confirm(this.context, objection, 3 + (ramp_K_per_min ? (60 * VISIBLE_K) / ramp_K_per_min : 0));
  }
}

export const watlowF4t: Driver = {
  name: 'watlow-f4t',
  description: 'Chambers with a Watlow F4T controller, such as TestEquity',
  roles: ['chamber'],
  models: ['F4T'],
  link: { tcp_port: 5025, lines: true },
  options: {
    event_output: 'the event output that powers the chamber: 1 (default) to 8, or none',
    ramp: 'how fast the setpoint moves, such as 2 K/min (default: at once)',
    fahrenheit_only: 'true for early firmware, which has no unit command and talks in °F',
    read_alarms: 'false for firmware that does not answer the input-error query',
  },
  modelOf,
  checkConfig: (config) => void optionsOf(config),

  async connect(link, context) {
    const options = optionsOf(context.config);
    // There is no error queue. Early firmware may answer the unit command with a stray line.
    const dialect = {
      gap_after_write_s: 0.5,
      error_query: false,
      drop_tails: options.fahrenheitOnly,
    } as const;
    const scpi = ScpiClient.over(link, context, dialect);
    const text = await scpi.ask('*IDN?', (reply) =>
      fieldsOf(reply).length > 2 ? parseText(reply) : undefined,
    );
    if (!modelOf(text)) throw new InstrumentError(`${scpi.name} is not a Watlow F4T. It says it is: ${text}`);
    checkModel(context.config, 'F4T');
    const identity = { model: 'F4T', serial: fieldsOf(text)[2]!, text };
    await context.identified?.(identity);
    const chamber = new F4tChamber(scpi, context, options);
    await chamber.settleUnit().catch((error: unknown) => {
      if (!(error instanceof LinkError) || options.fahrenheitOnly) throw error;
      throw new LinkError(
        `${error.message} Without its unit, 25 could mean 25 °F. If its firmware is older than 04.05, ` +
          'update it, or add `options: { fahrenheit_only: true }` in the bench file.',
      );
    });
    return { identity, chamber };
  },
};
