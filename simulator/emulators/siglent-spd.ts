import { dataSheet } from '../../drivers/siglent-spd.js';
import { Busy, chooseModel, type EmulatedOutput, type EmulatorFactory, hasQuirk } from '../emulator.js';
import {
  action,
  type Command,
  type Commands,
  fixed,
  type NumberRules,
  numberSetting,
  onlyIf,
  parseInRange,
  perOutput,
  query,
} from '../scpi/commands.js';
import { scpiEmulator } from '../scpi/interpreter.js';
import { only, parseWord } from '../scpi/syntax.js';

interface Model {
  /** The models with one output have remote sense and protections. */
  outputs: number;
  max_voltage_V: number;
  max_current_A: number;
  /** The decimal places of volts and amps. */
  decimals: number;
}

const MODELS: [string, Model][] = [
  ['SPD3303X', { outputs: 2, max_voltage_V: 32, max_current_A: 3.2, decimals: 3 }],
  ['SPD3303X-E', { outputs: 2, max_voltage_V: 32, max_current_A: 3.2, decimals: 2 }],
  ['SPD1305X', { outputs: 1, max_voltage_V: 30, max_current_A: 5, decimals: 3 }],
  ['SPD1168X', { outputs: 1, max_voltage_V: 16, max_current_A: 8, decimals: 3 }],
];

/** Whatever comes this soon after a setting is lost. */
const BUSY_S = 0.1;
const TIMER = { steps: 5, longest_s: 10_000 };
/** The first three are those of output 1, and output 2 has the next bit of each. */
const STATUS_BIT = { constantCurrent: 1, on: 16, timer: 64, independent: 4, fourWire: 32 };

export const siglentSpd: EmulatorFactory = (context) => {
  const [name, model] = chooseModel(context.config, MODELS);
  const format = fixed(model.decimals);
  const step = 10 ** -model.decimals;
  const readBackError = hasQuirk(context.config, 'inexact_read_back') ? 3 * step : 0;
  const upTo = (max: number): NumberRules => ({
    max,
    step,
    format: (value) => format(value + readBackError),
  });
  const noTrips = hasQuirk(context.config, 'no_backstops');
  const [volts, amps] = [upTo(model.max_voltage_V), upTo(model.max_current_A)];
  const busy = new Busy(context);
  const timing = (output: EmulatedOutput): boolean => output.off_at_s < Infinity;
  const isOn = (parameters: readonly string[]): boolean =>
    parseWord(only(parameters), ['ON', 'OFF']) === 'ON';

  function levels(output: EmulatedOutput): Commands {
    const level = (setting: Command): Command =>
      onlyIf(() => !timing(output), {
        ...setting,
        // It overlooks a minus sign.
        set: (parameters, suffix) => setting.set!([only(parameters).replace(/^-/, '')], suffix),
      });
    return {
      ':CH#:VOLTage': level(numberSetting(output, 'voltage_V', volts)),
      ':CH#:CURRent': level(numberSetting(output, 'current_A', amps)),
    };
  }

  /** The timer keeps the levels of its first step for the time of all its steps. */
  function commands(output: EmulatedOutput): Commands {
    const steps = Array.from({ length: TIMER.steps }, () => ({ voltage_V: 0, current_A: 0, time_s: 0 }));
    const stepAt = (text = ''): number => parseInRange(text, { min: 1, max: TIMER.steps, step: 1 }) - 1;
    return {
      ':OUTPut': { set: (parameters) => void (output.on = isOn(parameters)) },
      ':MEASure:VOLTage': query(() => format(output.measure().voltage_V)),
      ':MEASure:CURRent': query(() => format(output.measure().current_A)),
      ':TIMEr:SET': {
        set([step, voltage = '', current = '', time = '']) {
          steps[stepAt(step)] = {
            voltage_V: parseInRange(voltage, volts),
            current_A: parseInRange(current, amps),
            time_s: parseInRange(time, { max: TIMER.longest_s, step: 1 }),
          };
        },
        query: (parameters) => Object.values(steps[stepAt(only(parameters))]!).join(','),
      },
      ':TIMEr': {
        set(parameters) {
          const start = isOn(parameters);
          if (start) [output.voltage_V, output.current_A] = [steps[0]!.voltage_V, steps[0]!.current_A];
          output.off_at_s = start
            ? steps.reduce((end_s, step) => end_s + step.time_s, context.now_s())
            : Infinity;
        },
      },
    };
  }

  function ofSingleOutput(output: EmulatedOutput): Commands {
    Object.assign(output, { over_voltage_V: 1.1 * volts.max, over_current_A: 1.1 * amps.max });
    return {
      ':MODE:SET': {
        set: (parameters) => void (output.remote_sense = parseWord(only(parameters), ['2W', '4W']) === '4W'),
      },
      ':OVP': numberSetting(output, 'over_voltage_V', upTo(output.over_voltage_V)),
      ':OCP': numberSetting(output, 'over_current_A', upTo(output.over_current_A)),
      ':OUTPut:RESEt:PROTect': action(() => (output.tripped = undefined)),
    };
  }

  function status(outputs: EmulatedOutput[]): string {
    let bits =
      outputs.length > 1 ? STATUS_BIT.independent : outputs[0]!.remote_sense ? STATUS_BIT.fourWire : 0;
    outputs.forEach((output, index) => {
      if (output.inConstantCurrent()) bits |= STATUS_BIT.constantCurrent << index;
      if (output.on) bits |= STATUS_BIT.on << index;
      if (timing(output)) bits |= STATUS_BIT.timer << index;
    });
    return `0x${bits.toString(16)}`;
  }

  function powerOn(): Commands {
    const outputs = Array.from({ length: model.outputs }, (_, index) => context.output(index + 1).reset());
    for (const output of outputs) output.reads_while_off = false;
    const names = outputs.map((_, index) => `CH${index + 1}`);
    return {
      ...perOutput(outputs.map(levels), (parameters, suffix) => [suffix, parameters]),
      ...perOutput(outputs.map(commands), ([channel = '', ...rest]) => [
        names.indexOf(parseWord(channel, names)) + 1,
        rest,
      ]),
      ':SYSTem:STATus': query(() => status(outputs)),
      ...(model.outputs === 1
        ? { ...ofSingleOutput(outputs[0]!), '*RST': action() }
        : { ':OUTPut:TRACK': { set: (parameters) => void parseWord(only(parameters), ['0']) } }),
    };
  }

  return scpiEmulator({
    identity: `Siglent Technologies,${name},${context.serial},${noTrips ? '2.1.1.9R1' : '2.1.2.12R3'},V2.0`,
    link: { tcp_port: 5025 },
    timing: { refresh_s: 0.34, start_delay_s: 0.1 },
    dataSheet: dataSheet(name),
    formatError: (code, text) => `${code || '+0'}, ${text}`,
    quietRefusals: true,
    lacks: noTrips ? /OVP|OCP|PROTect/ : undefined,
    powerOn,
    admit({ isQuery }) {
      if (busy.now) return false;
      if (!isQuery) busy.for(BUSY_S);
      return true;
    },
  });
};
