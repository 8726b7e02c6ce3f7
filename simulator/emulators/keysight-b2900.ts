import { dataSheet } from '../../drivers/keysight-b2900.js';
import { clamp } from '../../src/core/numbers.js';
import { chooseModel, type EmulatedOutput, type EmulatorFactory } from '../emulator.js';
import {
  action,
  type Command,
  type Commands,
  flagSetting,
  inert,
  perOutput,
  query,
  scientific,
  wordSetting,
} from '../scpi/commands.js';
import { scpiEmulator } from '../scpi/interpreter.js';
import { only, ScpiError } from '../scpi/syntax.js';
import { decades, Elements, NO_VALUE, QUANTITIES, type SmuModel, SourceMeasure } from './source-measure.js';

const ranges_V = decades(0.2, 4);
const FULL: SmuModel = {
  ranges_V,
  ranges_A: [...decades(1e-7, 8), 1.5, 3],
  max_current_A: 3.03,
  source_counts: 200_000,
};
const LIGHT: SmuModel = { ...FULL, ranges_A: FULL.ranges_A.slice(1, -1), max_current_A: 1.515 };
const MODELS: (readonly [string, SmuModel & { outputs: number }])[] = [
  ...['B2902A', 'B2902B', 'B2902C', 'B2912A', 'B2912B'].map(
    (name) => [name, { ...FULL, outputs: 2 }] as const,
  ),
  ...['B2901A', 'B2901B', 'B2901C', 'B2911A', 'B2911B'].map(
    (name) => [name, { ...FULL, outputs: 1 }] as const,
  ),
  ...['B2901BL', 'B2910BL'].map((name) => [name, { ...LIGHT, outputs: 1 }] as const),
];

const ELEMENTS = ['VOLTage', 'CURRent', 'RESistance', 'TIME', 'STATus', 'SOURce'] as const;
/** The most that both outputs give together. Output 1 is served first. */
const SHARED_CURRENT_A = 4;
const format = scientific(6, '+');

export const keysightB2900: EmulatorFactory = (context) => {
  const [name, model] = chooseModel(context.config, MODELS);
  let channels: Channel[];
  return scpiEmulator({
    identity: `Keysight Technologies,${name},${context.serial},3.4.2011.5100`,
    link: { tcp_port: 5025 },
    dataSheet: dataSheet(name),
    formatError: (code, text) => `${code || '+0'},"${text}"`,
    apply() {
      let left_A = SHARED_CURRENT_A;
      for (const channel of channels) left_A -= channel.apply(left_A);
    },
    powerOn() {
      const elements = new Elements(ELEMENTS);
      channels = Array.from(
        { length: model.outputs },
        (_, index) => new Channel(context.output(index + 1), model),
      );
      return {
        ...perOutput(
          channels.map((channel) => channel.readings(elements, () => context.now_s())),
          (parameters) => [parameters.length > 0 ? channelIn(only(parameters)) : 1, []],
        ),
        ...perOutput(
          channels.map((channel) => channel.settings()),
          (parameters, suffix) => [suffix, parameters],
        ),
        ':FORMat[:DATA]': inert.word('ASCii', 'REAL'),
        ':FORMat:ELEMents:SENSe': elements.command,
      };
    },
  });
};

function channelIn(list: string): number {
  const number = /^\(@(\d)\)$/.exec(list)?.[1];
  if (number === undefined) throw new ScpiError(-224);
  return Number(number);
}

class Channel {
  private readonly smu: SourceMeasure;
  private readonly state = { offMode: 'ZERO', autoOn: true, offAtLimit: false };

  constructor(
    private readonly output: EmulatedOutput,
    model: SmuModel,
  ) {
    this.smu = new SourceMeasure(output, model, format, { voltage_V: 2, current_A: 100e-6 });
    this.smu.measured.add('VOLTage');
  }

  /** Gives the part of `available_A` that it takes. */
  apply(available_A: number): number {
    const { output, smu, state } = this;
    smu.apply(state.offMode !== 'HIZ');
    output.current_A = clamp(output.current_A, -available_A, available_A);
    const reached = 1 - 1e-6;
    output.over_current_A =
      state.offAtLimit && smu.source === 'VOLTage' ? output.current_A * reached : Infinity;
    output.over_voltage_V =
      state.offAtLimit && smu.source === 'CURRent' ? output.voltage_V * reached : Infinity;
    return output.on ? Math.abs(output.current_A) : 0;
  }

  /** A number after the first word picks the channel. */
  settings(): Commands {
    const { smu, state } = this;
    const commands: Commands = {
      ...smu.commands(':SENSe#'),
      ...smu.functionCommands(true),
      ':OUTPut#:OFF:MODE': wordSetting(state, 'offMode', ['ZERO', 'HIZ', 'NORMal']),
      ':OUTPut#:OFF:AUTO': inert.flag(false),
      ':OUTPut#:ON:AUTO': flagSetting(state, 'autoOn'),
      ':OUTPut#:PROTection[:STATe]': flagSetting(state, 'offAtLimit'),
      ':SENSe#:REMote': flagSetting(this.output, 'remote_sense'),
    };
    for (const quantity of QUANTITIES) {
      commands[`[:SOURce#]:${quantity}:MODE`] = inert.word('FIXed', 'LIST', 'SWEep');
      commands[`:SENSe#:${quantity}[:DC]:PROTection[:LEVel]`] = smu.limit(quantity);
      commands[`:SENSe#:${quantity}[:DC]:PROTection:TRIPped`] = smu.limitReached(quantity);
    }
    return commands;
  }

  /** A list such as `(@2)` picks the channel. */
  readings(elements: Elements<(typeof ELEMENTS)[number]>, now_s: () => number): Commands {
    const { output, smu, state } = this;
    const trigger = (): void => void (output.on ||= state.autoOn);
    const read = (chosen: () => readonly (typeof ELEMENTS)[number][]): Command =>
      query(() => {
        trigger();
        const reading = output.on ? output.measure() : { voltage_V: NO_VALUE, current_A: NO_VALUE };
        const values = {
          VOLTage: smu.shown('VOLTage', reading.voltage_V),
          CURRent: smu.shown('CURRent', reading.current_A),
          RESistance: NO_VALUE,
          TIME: now_s(),
          STATus: 0,
          SOURce: smu[smu.source].level,
        };
        return chosen()
          .map((element) => format(values[element]))
          .join(',');
      });
    return {
      ':MEASure': read(() => elements.chosen),
      ':MEASure:VOLTage[:DC]': read(() => ['VOLTage']),
      ':MEASure:CURRent[:DC]': read(() => ['CURRent']),
      ':READ[:SCALar]': read(() => elements.chosen),
      ':INITiate[:IMMediate][:ALL]': action(trigger),
      ':ABORt[:ALL]': action(),
    };
  }
}
