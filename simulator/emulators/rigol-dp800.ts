import { dataSheet } from '../../drivers/rigol-dp800.js';
import type { Reading } from '../../src/core/instrument.js';
import { chooseModel, type EmulatedOutput, type EmulatorContext, type EmulatorFactory } from '../emulator.js';
import {
  action,
  type Command,
  type Commands,
  fixed,
  flagSetting,
  inert,
  numberSetting,
  ON_OFF,
  onlyIf,
  parseInRange,
  perOutput,
  query,
  withEffect,
  wordSetting,
} from '../scpi/commands.js';
import { scpiEmulator } from '../scpi/interpreter.js';
import { only, parseFlag, parseWord, ScpiError } from '../scpi/syntax.js';

interface Rating {
  max_voltage_V: number;
  max_current_A: number;
}

interface Model {
  outputs: Rating[];
  step_V: number;
  /** 1 mA if left out. */
  step_A?: number;
  remote_sense?: true;
}

const WIDE = { max_voltage_V: 32, max_current_A: 3.2 };
const DP832_OUTPUTS = [WIDE, WIDE, { max_voltage_V: 5.3, max_current_A: 3.2 }];
const DP811_OUTPUTS = [{ max_voltage_V: 21, max_current_A: 10.5 }];
const MODELS: [string, Model][] = [
  ['DP832', { outputs: DP832_OUTPUTS, step_V: 0.01 }],
  ['DP832A', { outputs: DP832_OUTPUTS, step_V: 0.001 }],
  ['DP811', { outputs: DP811_OUTPUTS, step_V: 0.01, step_A: 0.01, remote_sense: true }],
  ['DP811A', { outputs: DP811_OUTPUTS, step_V: 0.001, remote_sense: true }],
];

const LONGEST_DELAY_S = 99_999;
const [three, four] = [fixed(3), fixed(4)];

export const rigolDp800: EmulatorFactory = (context) => {
  const [name, model] = chooseModel(context.config, MODELS);
  let channels: Channel[];
  return scpiEmulator({
    identity: `RIGOL TECHNOLOGIES,${name},${context.serial},00.01.16`,
    link: { tcp_port: 5555, baud_rate: 9600 },
    timing: { refresh_s: 0.45, start_delay_s: 0.118, setting_delay_s: 0.118 },
    dataSheet: dataSheet(name),
    apply: () => channels.forEach((channel) => channel.apply()),
    powerOn() {
      channels = model.outputs.map((rating, index) => new Channel(context, index + 1, rating, model));
      if (channels.length > 1) [channels[0]!.partner, channels[1]!.partner] = [channels[1], channels[0]];
      const panel = { selected: 1 };
      const names = channels.map((_, index) => `CH${index + 1}`);
      const numberOf = (text: string): number => names.indexOf(parseWord(text, names)) + 1;
      const commands = channels.map((channel) => channel.commands());
      const levels = channels.map((channel) => channel.levels());
      const numbered = (table: Commands): Commands =>
        Object.fromEntries(Object.entries(table).map(([header, command]) => [`:SOURce#${header}`, command]));
      const selected = (table: Commands): Commands =>
        Object.fromEntries(Object.entries(table).map(([header, command]) => [`[:SOURce]${header}`, command]));
      return {
        ...perOutput(commands, (parameters) =>
          /^CH/i.test(parameters[0] ?? '')
            ? [numberOf(parameters[0]!), parameters.slice(1)]
            : [panel.selected, parameters],
        ),
        ...perOutput(levels.map(selected), (parameters) => [panel.selected, parameters]),
        ...perOutput(levels.map(numbered), (parameters, suffix) => [suffix, parameters]),
        ...(names.length > 1 && {
          ':INSTrument:NSELect': numberSetting(panel, 'selected', {
            min: 1,
            max: names.length,
            step: 1,
            format: String,
          }),
          ':INSTrument[:SELect]': { set: (parameters) => void (panel.selected = numberOf(only(parameters))) },
        }),
        ':SYSTem:LOCal': action(),
        ':SYSTem:REMote': action(),
        ':SYSTem:BEEPer[:STATe]': inert.flag(true, ON_OFF),
        ':SYSTem:OTP': inert.flag(true, ON_OFF),
      };
    },
  });
};

class Channel {
  /** The output whose voltage follows this one's while it tracks. */
  partner: Channel | undefined = undefined;
  private readonly tracking = { on: false };
  private readonly output: EmulatedOutput;
  private readonly ovp: { level: number; armed: boolean };
  private readonly ocp: { level: number; armed: boolean };
  private readonly timer = { on: false };
  private readonly delay = {
    groups: 1,
    cycles: 'I',
    on: false,
    duration_s: 1,
    endState: 'OFF',
    stop: 'NONE',
  };

  constructor(
    private readonly context: EmulatorContext,
    number: number,
    private readonly rating: Rating,
    private readonly model: Model,
  ) {
    this.output = context.output(number).reset();
    this.output.current_A = Math.floor(rating.max_current_A);
    this.ovp = { level: rating.max_voltage_V + (rating.max_voltage_V > 6 ? 1 : 0.2), armed: false };
    this.ocp = { level: rating.max_current_A + 0.1, armed: false };
  }

  apply(): void {
    this.output.over_voltage_V = this.ovp.armed ? this.ovp.level : Infinity;
    this.output.over_current_A = this.ocp.armed ? this.ocp.level : Infinity;
  }

  /** Under `:SOURce`, where a number after that word picks the channel. */
  levels(): Commands {
    const { output, rating, model } = this;
    const volts = { max: rating.max_voltage_V, step: model.step_V, format: three };
    const amps = { max: rating.max_current_A, step: model.step_A ?? 0.001, format: three };
    return {
      ':VOLTage[:LEVel][:IMMediate][:AMPLitude]': withEffect(
        numberSetting(output, 'voltage_V', volts),
        () => {
          if (this.tracking.on) this.partner!.output.voltage_V = output.voltage_V;
        },
      ),
      ':CURRent[:LEVel][:IMMediate][:AMPLitude]': numberSetting(output, 'current_A', amps),
    };
  }

  /** For the selected channel, or the one that a first parameter such as `CH1` names. */
  commands(): Commands {
    const { output } = this;
    const measure = (reply: (reading: Reading) => string): Command => query(() => reply(output.measure()));
    const power = ({ voltage_V, current_A }: Reading): string => three(voltage_V * current_A);
    return {
      ':MEASure:ALL[:DC]': measure((r) => `${four(r.voltage_V)},${four(r.current_A)},${power(r)}`),
      ':MEASure[:VOLTage][:DC]': measure((reading) => four(reading.voltage_V)),
      ':MEASure:CURRent[:DC]': measure((reading) => four(reading.current_A)),
      ':MEASure:POWEr[:DC]': measure(power),
      ':OUTPut[:STATe]': flagSetting(output, 'on', ON_OFF),
      ':OUTPut:MODE': query(() => (output.inConstantCurrent() ? 'CC' : 'CV')),
      ':OUTPut:SENSe': this.model.remote_sense
        ? flagSetting(output, 'remote_sense', ON_OFF)
        : query(() => 'NONE'),
      ':OUTPut:TRACk': onlyIf(() => this.partner !== undefined, flagSetting(this.tracking, 'on', ON_OFF)),
      ...this.protection('OVP', this.ovp, 'over_voltage'),
      ...this.protection('OCP', this.ocp, 'over_current'),
      ':TIMEr[:STATe]': flagSetting(this.timer, 'on', ON_OFF),
      ...this.delayer(),
    };
  }

  private protection(node: string, state: Channel['ovp'], trip: 'over_voltage' | 'over_current'): Commands {
    const { output } = this;
    const alarm = query(() => (output.tripped === trip ? 'YES' : 'NO'));
    const rules = { min: 0.001, max: state.level, step: 0.001, format: three };
    return {
      [`:OUTPut:${node}[:STATe]`]: flagSetting(state, 'armed', ON_OFF),
      [`:OUTPut:${node}:VALue`]: numberSetting(state, 'level', rules),
      [`:OUTPut:${node}:QUES`]: alarm,
      [`:OUTPut:${node}:ALAR`]: alarm,
      [`:OUTPut:${node}:CLEAR`]: action(() => output.tripped === trip && (output.tripped = undefined)),
    };
  }

  /** Only one group, run once, is emulated: on for a time, and then the end state. A stop condition is only stored. */
  private delayer(): Commands {
    const { delay, output, context } = this;
    const running = (): boolean => output.off_at_s < Infinity;
    const whileIdle = (command: Command): Command => onlyIf(() => !running(), command);
    return {
      ':DELAY:GROUPs': whileIdle(
        numberSetting(delay, 'groups', { min: 1, max: 2048, step: 1, format: String }),
      ),
      ':DELAY:ENDState': whileIdle(wordSetting(delay, 'endState', ['ON', 'OFF', 'LAST'])),
      ':DELAY:STOP': whileIdle({
        set([condition = '', level = '0']) {
          if (!/^(NONE|[<>][VCP])$/.test(condition)) throw new ScpiError(-224);
          delay.stop =
            condition === 'NONE' ? condition : `${condition},${three(parseInRange(level, { max: 200 }))}`;
        },
        ...query(() => delay.stop),
      }),
      ':DELAY:CYCLEs': whileIdle({
        set([kind = '', count = '1']) {
          const endless = parseWord(kind, ['N', 'I']) === 'I';
          delay.cycles = endless ? 'I' : `N,${parseInRange(count, { min: 1, max: 99_999, step: 1 })}`;
        },
        ...query(() => delay.cycles),
      }),
      ':DELAY:PARAmeter': whileIdle({
        set([group = '', state = '', duration = '']) {
          parseInRange(group, { max: 0 });
          const on = parseFlag(state);
          delay.duration_s = parseInRange(duration, { min: 1, max: LONGEST_DELAY_S, step: 1 });
          delay.on = on;
        },
        query([group = '']) {
          parseInRange(group, { max: 0 });
          const block = `0,${ON_OFF[Number(delay.on)]},${delay.duration_s};`;
          return `#9${String(block.length).padStart(9, '0')}${block}`;
        },
      }),
      ':DELAY[:STATe]': {
        set: (parameters) => {
          const start = parseFlag(only(parameters));
          if (start && this.timer.on) throw new ScpiError(-221);
          if (start) {
            const ends = delay.groups === 1 && delay.cycles === 'N,1' && delay.endState === 'OFF';
            output.on = delay.on;
            output.off_at_s = ends ? context.now_s() + delay.duration_s : Number.MAX_VALUE;
          } else if (running()) {
            output.off_at_s = Infinity;
            if (delay.endState !== 'LAST') output.on = delay.endState === 'ON';
          }
        },
        ...query(() => (running() ? 'ON' : 'OFF')),
      },
    };
  }
}
