import { dataSheet } from '../../drivers/rigol-dp800.js';
import type { Reading } from '../../src/core/instrument.js';
import {
  Busy,
  chooseModel,
  hasQuirk,
  type EmulatedOutput,
  type EmulatorContext,
  type EmulatorFactory,
} from '../emulator.js';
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
  remote_sense?: true;
}

interface Model {
  outputs: Rating[];
  /** The two outputs that can track each other, counted from 0. */
  tracking?: [number, number];
  step_V: number;
  step_A: number;
}

const WIDE = { max_voltage_V: 32, max_current_A: 3.2 };
const NARROW = { max_voltage_V: 32, max_current_A: 2.1 };
const FAMILIES: Record<string, Omit<Model, 'step_V'>> = {
  DP832: {
    outputs: [WIDE, WIDE, { max_voltage_V: 5.3, max_current_A: 3.2 }],
    tracking: [0, 1],
    step_A: 0.001,
  },
  DP811: { outputs: [{ max_voltage_V: 21, max_current_A: 10.5, remote_sense: true }], step_A: 0.01 },
  DP821: {
    outputs: [
      { max_voltage_V: 63, max_current_A: 1.05 },
      { max_voltage_V: 8.4, max_current_A: 10.5, remote_sense: true },
    ],
    step_A: 0.01,
  },
  // The sign of its third output is not emulated.
  DP831: {
    outputs: [{ max_voltage_V: 8.4, max_current_A: 5.3 }, NARROW, NARROW],
    tracking: [1, 2],
    step_A: 0.001,
  },
};
const MODELS = Object.entries(FAMILIES).flatMap(([name, family]): [string, Model][] => [
  [name, { ...family, step_V: 0.01 }],
  [`${name}A`, { ...family, step_V: 0.001, step_A: 0.001 }],
]);

/** With `slow_commands`: what comes this soon after a setting is lost, and the output's state shows this late. */
const SLOW = { setting_s: 0.1, state_s: 0.2 };
const LONGEST_DELAY_S = 99_999;
const [three, four] = [fixed(3), fixed(4)];

export const rigolDp800: EmulatorFactory = (context) => {
  const [name, model] = chooseModel(context.config, MODELS);
  let channels: Channel[];
  const busy = new Busy(context);
  const slow = hasQuirk(context.config, 'slow_commands');
  return scpiEmulator({
    identity: `RIGOL TECHNOLOGIES,${name},${context.serial},00.01.16`,
    link: { tcp_port: 5555, baud_rate: 9600 },
    timing: { refresh_s: 0.45, start_delay_s: 0.118, setting_delay_s: 0.118 },
    dataSheet: dataSheet(name),
    lacks: hasQuirk(context.config, 'no_backstops') ? /DELAY|OVP|OCP/ : undefined,
    admit({ isQuery }) {
      if (busy.now) return false;
      if (slow && !isQuery) busy.for(SLOW.setting_s);
      return true;
    },
    apply: () => channels.forEach((channel) => channel.apply()),
    powerOn() {
      channels = model.outputs.map((rating, index) => new Channel(context, index + 1, rating, model));
      const [first, second] = model.tracking?.map((index) => channels[index]!) ?? [];
      if (first && second) [first.partner, second.partner] = [second, first];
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
  private readonly switching: Busy;
  private wasOn = false;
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
    this.switching = new Busy(context);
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
    const amps = { max: rating.max_current_A, step: model.step_A, format: three };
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
      ':OUTPut[:STATe]': {
        set: (parameters) => {
          const on = parseFlag(only(parameters));
          const locked = output.off_at_s < Infinity && hasQuirk(this.context.config, 'delayer_locks_output');
          if (on && locked) throw new ScpiError(-221);
          this.switchTo(on);
        },
        ...query(() => ON_OFF[Number(this.switching.now ? this.wasOn : output.on)]!),
      },
      ':OUTPut:MODE': query(() => (output.inConstantCurrent() ? 'CC' : 'CV')),
      ':OUTPut:SENSe': this.rating.remote_sense
        ? flagSetting(output, 'remote_sense', ON_OFF)
        : query(() => 'NONE'),
      ':OUTPut:TRACk': onlyIf(() => this.partner !== undefined, flagSetting(this.tracking, 'on', ON_OFF)),
      ...this.protection('OVP', this.ovp, 'over_voltage'),
      ...this.protection('OCP', this.ocp, 'over_current'),
      ':TIMEr[:STATe]': flagSetting(this.timer, 'on', ON_OFF),
      ...this.delayer(),
    };
  }

  private switchTo(on: boolean): void {
    this.wasOn = this.output.on;
    this.output.on = on;
    if (hasQuirk(this.context.config, 'slow_commands')) this.switching.for(SLOW.state_s);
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
            if (!hasQuirk(context.config, 'delayer_leaves_off')) this.switchTo(delay.on);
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
