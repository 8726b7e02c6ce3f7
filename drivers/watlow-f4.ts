import type { InstrumentConfig } from '../src/core/bench.js';
import { InstrumentError } from '../src/core/errors.js';
import type { Chamber, ChamberReading, Driver, DriverContext } from '../src/core/instrument.js';
import { ModbusClient } from '../src/transport/modbus.js';
import {
  checkModel,
  checkTarget,
  plausibleTemperature,
  confirm,
  flagOption,
  movedSinceCheck,
  switchOption,
  toCelsius,
  toFahrenheit,
  wholeOption,
  wrongSetpoint,
} from './chamber-support.js';

const REGISTER = {
  /** The two halves of the serial number follow this register. */
  model: 0,
  /** The input error follows at 101, and the alarm states at 102 and 106. */
  temperature: 100,
  mode: 200,
  setpoint: 300,
  /** The highest setpoint is in the next register. */
  lowestSetpoint: 602,
  decimals: 606,
  unit: 901,
  endProfile: 1217,
  eventOutput: (number: number) => 2000 + 10 * (number - 1),
};
const F4_MODEL = 5270;
const PROFILE_MODES = [2, 3];
/** No alarm, and what on the sister Series 96 means waiting and disabled. */
const QUIET_ALARM_STATES = [0, 9, 10];
const GAP_S = 0.03;

interface Options {
  unit: number;
  eventOutput?: number;
  readAlarms: boolean;
}

const optionsOf = (config: InstrumentConfig): Options => ({
  unit: wholeOption(config, 'bus_address', 1, 247) ?? 1,
  eventOutput: switchOption(config, 'event_output', 1, 8),
  readAlarms: flagOption(config, 'read_alarms', true),
});

/** `words` are the registers from 100 on. */
function alarmIn([, inputError, first = 0, , , , second = 0]: number[]): string | undefined {
  if (inputError) return `error ${inputError} on the temperature input`;
  const raised = [first, second].findIndex((state) => !QUIET_ALARM_STATES.includes(state));
  return raised < 0 ? undefined : `alarm ${raised + 1}`;
}

class F4Chamber implements Chamber {
  range_degC = { min: 0, max: 0 };
  private countsPerDegree = 1;
  private fahrenheit = false;
  private scaleCheckedAt_degC?: number;

  constructor(
    private readonly modbus: ModbusClient,
    private readonly context: DriverContext,
    private readonly options: Options,
  ) {}

  /** Registers follow the panel's unit and decimal places, which anyone passing by can change. */
  async learnScale(): Promise<void> {
    const decimals = await this.modbus.readWord(REGISTER.decimals);
    const unit = await this.modbus.readWord(REGISTER.unit);
    if (decimals > 3 || unit > 1) {
      throw new InstrumentError(
        `${this.context.config.name} gives ${decimals} decimal places and unit ${unit}, which no F4 has.`,
      );
    }
    this.countsPerDegree = 10 ** decimals;
    this.fahrenheit = unit === 0;
    const [lowest, highest] = await this.modbus.read(REGISTER.lowestSetpoint, 2);
    this.range_degC = { min: this.decode(lowest!), max: this.decode(highest!) };
  }

  async set(target_degC: number): Promise<void> {
    const { modbus, context } = this;
    await this.learnScale();
    checkTarget(context.config.name, target_degC, this.range_degC);
    await this.endProfile();
    const counts = Math.round(
      (this.fahrenheit ? toFahrenheit(target_degC) : target_degC) * this.countsPerDegree,
    );
    await modbus.write(REGISTER.setpoint, counts);
    await confirm(context, async () =>
      wrongSetpoint(this.decode(await modbus.readWord(REGISTER.setpoint)), this.decode(counts), 0),
    );
    const { eventOutput } = this.options;
    if (eventOutput === undefined) return;
    const power = REGISTER.eventOutput(eventOutput);
    await modbus.write(power, 1);
    await confirm(
      context,
      async () => (await modbus.readWord(power)) !== 1 && `did not switch event output ${eventOutput} on.`,
    );
  }

  async read(): Promise<ChamberReading> {
    const count = this.options.readAlarms ? 7 : 1;
    let words = await this.modbus.read(REGISTER.temperature, count);
    if (movedSinceCheck(this.decode(words[0]!), this.scaleCheckedAt_degC)) {
      await this.learnScale();
      words = await this.modbus.read(REGISTER.temperature, count);
      this.scaleCheckedAt_degC = this.decode(words[0]!);
    }
    const temperature_degC = this.decode(words[0]!);
    const alarm = alarmIn(words);
    if (plausibleTemperature(temperature_degC) === undefined) {
      throw new InstrumentError(
        `${this.context.config.name} gives ${temperature_degC} as a temperature${alarm ? `, with ${alarm}` : ''}. Check its sensor.`,
      );
    }
    return alarm ? { temperature_degC, alarm } : { temperature_degC };
  }

  /** A running profile has a setpoint of its own, so ours would read back and yet do nothing. */
  private async endProfile(): Promise<void> {
    const running = async (): Promise<boolean> =>
      PROFILE_MODES.includes(await this.modbus.readWord(REGISTER.mode));
    if (!(await running())) return;
    await this.modbus.write(REGISTER.endProfile, 1);
    await confirm(
      this.context,
      async () => (await running()) && 'did not end its profile. End it at the panel.',
    );
  }

  private decode(word: number): number {
    const value = ((word << 16) >> 16) / this.countsPerDegree;
    // Rounded, so that a limit of -4 °F is -20 °C exactly.
    return this.fahrenheit ? Math.round(toCelsius(value) * 1e4) / 1e4 : value;
  }
}

export const watlowF4: Driver = {
  name: 'watlow-f4',
  description: 'Chambers with a Watlow F4 controller, over Modbus RTU',
  roles: ['chamber'],
  models: ['F4'],
  link: { baud_rate: 9600, lines: false },
  options: {
    bus_address: 'its Modbus address (default 1)',
    event_output: 'the event output that powers the chamber: 1 to 8 (default: none)',
    read_alarms: 'false to leave its input error and alarms 1 and 2 unread',
  },
  checkConfig: (config) => void optionsOf(config),

  async connect(link, context) {
    const options = optionsOf(context.config);
    const modbus = new ModbusClient(link, context, options.unit, GAP_S);
    // No other reply has three words, so one meant for an earlier link cannot pass for this one.
    const [model, ...halves] = await modbus.read(REGISTER.model, 3);
    if (model !== F4_MODEL) {
      throw new InstrumentError(
        `${context.config.name} is not a Watlow F4: its model register reads ${model}, not ${F4_MODEL}.`,
      );
    }
    checkModel(context.config, 'F4');
    const chamber = new F4Chamber(modbus, context, options);
    await chamber.learnScale();
    const serial = halves.join('-');
    return { identity: { model: 'F4', serial, text: `Watlow F4, serial number ${serial}` }, chamber };
  },
};
