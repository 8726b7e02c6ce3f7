import { dataSheet } from '../../drivers/keithley-2400.js';
import { chooseModel, type EmulatorFactory } from '../emulator.js';
import {
  action,
  type Command,
  type Commands,
  flagSetting,
  inert,
  numberSetting,
  parseInRange,
  query,
  roundTo,
  scientific,
  withEffect,
  wordSetting,
} from '../scpi/commands.js';
import { scpiEmulator } from '../scpi/interpreter.js';
import { only, ScpiError } from '../scpi/syntax.js';
import {
  decades,
  Elements,
  NO_VALUE,
  QUANTITIES,
  type Quantity,
  type SmuModel,
  SourceMeasure,
} from './source-measure.js';

const MODELS: [string, SmuModel & { protections_V: number[] }][] = [
  [
    '2400',
    {
      ranges_V: decades(0.2, 4),
      ranges_A: decades(1e-6, 7),
      protections_V: [20, 40, 60, 80, 100, 120, 160, 210],
    },
  ],
  ['2401', { ranges_V: decades(0.2, 3), ranges_A: decades(1e-6, 7), protections_V: [20, 21] }],
  [
    '2420',
    {
      ranges_V: [0.2, 2, 20, 60],
      ranges_A: [...decades(1e-5, 6), 3],
      protections_V: [6, 12, 18, 24, 30, 36, 48, 63],
    },
  ],
  [
    '2440',
    {
      ranges_V: [0.2, 2, 10, 40],
      ranges_A: [...decades(1e-5, 6), 5],
      protections_V: [4, 8, 12, 16, 20, 24, 32, 42],
    },
  ],
];

const ELEMENTS = ['VOLTage', 'CURRent', 'RESistance', 'TIME', 'STATus'] as const;
const TIME_WRAP_S = 100_000;
const COMPLIANCE_BIT = 8;
const format = scientific(6, '+');

export const keithley2400: EmulatorFactory = (context) => {
  const [name, model] = chooseModel(context.config, MODELS);
  const poweredOn_s = context.now_s();
  let apply: () => void;

  function powerOn(): Commands {
    const output = context.output(1);
    const limits = { voltage_V: 21, current_A: 105e-6 };
    const smu = new SourceMeasure(output, { ...model, source_counts: 40_000 }, format, limits);
    const state = { offState: 'NORMal', autoOff: false, arms: 1, triggers: 1 };
    const count = { min: 1, max: 2500, step: 1, format: String };
    const { measured } = smu;
    const elements = new Elements(ELEMENTS);
    const switchOff = (): void => void (output.on = false);
    apply = () => smu.apply(state.offState !== 'HIMPedance');

    function read(): string {
      if (state.autoOff) output.on = true;
      if (!output.on) throw new ScpiError(803);
      const { voltage_V, current_A } = output.measure();
      const values = {
        VOLTage: smu.shown('VOLTage', roundTo(1e-5, voltage_V)),
        CURRent: smu.shown('CURRent', current_A),
        RESistance: measured.has('RESistance') && current_A !== 0 ? voltage_V / current_A : NO_VALUE,
        TIME: (context.now_s() - poweredOn_s) % TIME_WRAP_S,
        STATus: output.inConstantCurrent() === (smu.source === 'VOLTage') ? COMPLIANCE_BIT : 0,
      };
      if (state.autoOff) switchOff();
      const reading = elements.chosen.map((element) => format(values[element])).join(',');
      return Array<string>(state.arms * state.triggers)
        .fill(reading)
        .join(',');
    }

    const measureAndSwitchOn = (added?: Quantity): void => {
      if (added) measured.add(added);
      output.on = true;
    };
    const protection: Command = {
      set(parameters) {
        const text = only(parameters);
        const asked_V = /^none$/i.test(text) ? Infinity : parseInRange(text, { max: 500 });
        smu.protection_V =
          model.protections_V.findLast((step_V) => step_V <= asked_V) ?? model.protections_V[0]!;
      },
      ...query(() => format(Math.min(smu.protection_V, model.protections_V.at(-1)!))),
    };

    const commands: Commands = {
      ':READ': query(read),
      ...smu.commands('[:SENSe#]'),
      ':OUTPut#:SMODe': wordSetting(state, 'offState', ['NORMal', 'HIMPedance', 'ZERO', 'GUARd']),
      ':SYSTem:RSENse': withEffect(flagSetting(output, 'remote_sense'), switchOff),
      ':SYSTem:BEEPer:STATe': inert.flag(true),
      ':SYSTem:LOCal': action(),
      ':ROUTe:TERMinals': withEffect(inert.word('FRONt', 'REAR'), switchOff),
      ':ABORt': action(),
      ':STATus:PRESet': action(),
      ':STATus:QUEue:CLEar': action(),
      ':TRIGger[:SEQuence#]:COUNt': numberSetting(state, 'triggers', count),
      ':ARM[:SEQuence#][:LAYer]:COUNt': numberSetting(state, 'arms', count),
      ':TRIGger[:SEQuence#]:SOURce': inert.word('IMMediate', 'TLINk'),
      ':ARM[:SEQuence#][:LAYer]:SOURce': inert.word('IMMediate', 'TLINk', 'TIMer', 'MANual', 'BUS'),
      ':FORMat[:DATA]': inert.word('ASCii', 'SREal'),
      '[:SENSe#]:AVERage[:STATe]': inert.flag(false),
      ':SOURce#:CLEar:AUTO': flagSetting(state, 'autoOff'),
      ':SOURce#:VOLTage:PROTection[:LEVel]': protection,
      ':FORMat:ELEMents[:SENSe#]': elements.command,
      ':SENSe#:FUNCtion:CONCurrent': flagSetting(smu, 'concurrent'),
      ...smu.functionCommands(false),
      ':MEASure': query(() => (measureAndSwitchOn(), read())),
    };
    for (const quantity of QUANTITIES) {
      Object.assign(commands, {
        [`:SOURce#:${quantity}:MODE`]: inert.word('FIXed', 'LIST', 'SWEep'),
        [`[:SENSe#]:${quantity}[:DC]:PROTection[:LEVel]`]: smu.limit(quantity),
        [`[:SENSe#]:${quantity}[:DC]:PROTection:TRIPped`]: smu.limitReached(quantity),
        [`:CONFigure:${quantity}[:DC]`]: action(() => measureAndSwitchOn(quantity)),
        [`:MEASure:${quantity}[:DC]`]: query(() => (measureAndSwitchOn(quantity), read())),
      });
    }
    return commands;
  }

  const emulator = scpiEmulator({
    identity: `KEITHLEY INSTRUMENTS INC.,MODEL ${name},${context.serial},C30   Mar 17 2006 09:29:29/A02  /K/J`,
    link: { baud_rate: 9600 },
    dataSheet: dataSheet(name),
    terminator: '\r',
    powerOn,
    apply: () => apply(),
  });
  // Byte 3 discards what came before it.
  return {
    ...emulator,
    handle: (message) => emulator.handle(message.slice(message.lastIndexOf('\x03') + 1)),
  };
};
