import { dataSheet } from '../../drivers/keysight-34461a.js';
import { chooseModel, type EmulatorFactory } from '../emulator.js';
import {
  action,
  type Command,
  type Commands,
  flagSetting,
  inert,
  query,
  rangeSetting,
  roundTo,
  scientific,
  withEffect,
  wordSetting,
} from '../scpi/commands.js';
import { scpiEmulator } from '../scpi/interpreter.js';
import { isWord, only, parseNumber, parseWord, ScpiError, shortForm, unquote } from '../scpi/syntax.js';

const RESISTIVE = ['FRTD', 'RTD', 'FTHermistor', 'THERmistor'];
const MODELS = [
  ['34461A', RESISTIVE],
  ['34460A', RESISTIVE],
  ['34465A', [...RESISTIVE, 'TCouple']],
  ['34470A', [...RESISTIVE, 'TCouple']],
] as const;

const PROBE_TYPES: Record<string, string[]> = {
  FRTD: ['85'],
  RTD: ['85'],
  FTHermistor: ['5000'],
  THERmistor: ['5000'],
  TCouple: ['J', 'E', 'K', 'N', 'R', 'T'],
};
const FUNCTIONS = ['VOLTage[:DC]', 'TEMPerature'];
const RANGES_V = [0.1, 1, 10, 100, 1000];
const OVERRANGE = 1.2;
const OVERLOAD = 9.9e37;
const format = scientific(8, '+');

/** Only DC volts and temperature are emulated. */
export const keysight34461a: EmulatorFactory = (context) => {
  const [name, probes] = chooseModel<readonly string[]>(context.config, MODELS);

  function powerOn(): Commands {
    const state = { measured: FUNCTIONS[0]!, range_V: 1000, autoRange: true, highImpedance: false };
    const thermometer = { probe: 'FRTD', thermocouple: 'J', unit: 'C' };
    const readsVolts = (): boolean => state.measured === FUNCTIONS[0];
    const range = withEffect(
      rangeSetting(state, 'range_V', RANGES_V, format),
      () => (state.autoRange = false),
    );
    const cycles = (): Command => rangeSetting({ plc: 10 }, 'plc', [0.02, 0.2, 1, 10, 100], format);
    const count = (): Command => inert.number(1, { min: 1, max: 1, format: (value) => `+${value}` });

    function read(): string {
      if (!readsVolts()) {
        const value_degC = roundTo(0.001, context.probe_degC());
        const { unit } = thermometer;
        return format(unit === 'F' ? value_degC * 1.8 + 32 : unit === 'K' ? value_degC + 273.15 : value_degC);
      }
      const value_V = context.probe_V();
      const fits = (range_V: number): boolean => Math.abs(value_V) <= range_V * OVERRANGE;
      if (state.autoRange) state.range_V = RANGES_V.find(fits) ?? RANGES_V.at(-1)!;
      return format(
        fits(state.range_V) ? roundTo(state.range_V / 1e7, value_V) : Math.sign(value_V) * OVERLOAD,
      );
    }

    function configureVolts([asked = 'AUTO', ...rest]: readonly string[]): void {
      if (rest.length > 1) throw new ScpiError(-108);
      if (isWord(asked, 'AUTO') || isWord(asked, 'DEFault')) state.autoRange = true;
      else range.set!([asked], 1);
      Object.assign(state, { measured: FUNCTIONS[0], highImpedance: false });
    }

    function configureTemperature([asked = 'DEF', type = 'DEF']: readonly string[]): void {
      const probe = isWord(asked, 'DEFault') ? 'FRTD' : parseWord(asked, probes);
      const types = PROBE_TYPES[probe]!;
      const written = /^[+\d]/.test(type) ? String(parseNumber(type)) : type;
      const chosen = isWord(type, 'DEFault') ? types[0]! : parseWord(written, types);
      if (probe === 'TCouple') thermometer.thermocouple = chosen;
      thermometer.probe = probe;
      state.measured = 'TEMPerature';
    }

    function configuration(): string {
      if (readsVolts()) return `"VOLT ${format(state.range_V)},${format(state.range_V / 1e7)}"`;
      const { probe, thermocouple } = thermometer;
      const type = probe === 'TCouple' ? thermocouple : PROBE_TYPES[probe]![0]!;
      return `"TEMP ${shortForm(probe)},${type},${format(1)},${format(1e-7)}"`;
    }

    const transducer = '[:SENSe]:TEMPerature:TRANsducer';
    const nominalOhms = (): Command =>
      inert.number(100, {
        ...(/^3446[01]/.test(name) ? { min: 80, max: 120 } : { min: 49, max: 2100 }),
        format,
      });
    return {
      ':READ': query(read),
      ':ABORt': action(),
      ':SYSTem:LOCal': action(),
      ':CONFigure': query(configuration),
      ':CONFigure[:VOLTage]:DC': { set: configureVolts },
      ':CONFigure:TEMPerature': { set: configureTemperature },
      ':MEASure[:VOLTage]:DC': { query: (parameters) => (configureVolts(parameters), read()) },
      ':MEASure:TEMPerature': { query: (parameters) => (configureTemperature(parameters), read()) },
      ':TRIGger:SOURce': inert.word('IMMediate'),
      ':TRIGger:COUNt': count(),
      ':SAMPle:COUNt': count(),
      ':ROUTe:TERMinals': query(() => 'FRON'),
      ':UNIT:TEMPerature': wordSetting(thermometer, 'unit', ['C', 'F', 'K']),
      '[:SENSe]:FUNCtion[:ON]': {
        set: (parameters) => void (state.measured = parseWord(unquote(only(parameters)), FUNCTIONS)),
        ...query(() => `"${shortForm(state.measured)}"`),
      },
      '[:SENSe]:VOLTage[:DC]:RANGe': range,
      '[:SENSe]:VOLTage[:DC]:RANGe:AUTO': flagSetting(state, 'autoRange'),
      '[:SENSe]:VOLTage[:DC]:NPLCycles': cycles(),
      '[:SENSe]:VOLTage[:DC]:ZERO:AUTO': inert.flag(true),
      '[:SENSe]:VOLTage[:DC]:NULL[:STATe]': inert.flag(false),
      '[:SENSe]:VOLTage[:DC]:IMPedance:AUTO': flagSetting(state, 'highImpedance'),
      '[:SENSe]:TEMPerature:NPLCycles': cycles(),
      [`${transducer}:TYPE`]: wordSetting(thermometer, 'probe', probes),
      [`${transducer}:RTD:RESistance[:REFerence]`]: nominalOhms(),
      [`${transducer}:FRTD:RESistance[:REFerence]`]: nominalOhms(),
      ...(probes.includes('TCouple') && {
        [`${transducer}:TCouple:TYPE`]: wordSetting(thermometer, 'thermocouple', PROBE_TYPES.TCouple!),
        [`${transducer}:TCouple:RJUNction:TYPE`]: inert.word('INTernal', 'FIXed'),
        [`${transducer}:TCouple:CHECk`]: inert.flag(false),
      }),
    };
  }

  return scpiEmulator({
    identity: `Keysight Technologies,${name},${context.serial},A.03.00-02.40-03.00-00.52-02-01`,
    link: { tcp_port: 5025 },
    dataSheet: dataSheet(name, context.config.shunt),
    formatError: (code, text) => `${code || '+0'},"${text}"`,
    powerOn,
  });
};
