import { dataSheet } from '../../drivers/bk-8600.js';
import { chooseModel, type EmulatorFactory, hasQuirk, UNKNOWN_TIMING } from '../emulator.js';
import {
  action,
  type Commands,
  fixed,
  flagSetting,
  inert,
  type NumberRules,
  numberSetting,
  query,
  rangeSetting,
  withEffect,
  wordSetting,
} from '../scpi/commands.js';
import { scpiEmulator } from '../scpi/interpreter.js';
import { headerPattern, only, parseFlag, ScpiError } from '../scpi/syntax.js';
import { ElectronicLoad, type LoadModel } from './electronic-load.js';

const MODELS: [string, LoadModel][] = [
  ['8600', { max_voltage_V: 120, ranges_A: [3, 30] }],
  ['8601', { max_voltage_V: 120, ranges_A: [6, 60] }],
  ['8602', { max_voltage_V: 500, ranges_A: [3, 15] }],
  ['IT8811', { max_voltage_V: 120, ranges_A: [3, 30] }],
  ['IT8812', { max_voltage_V: 120, ranges_A: [3, 30] }],
  ['IT8813', { max_voltage_V: 120, ranges_A: [6, 60] }],
];

const STATUS_BIT = { overCurrent: 1 << 1, shutdown: 1 << 13 };
const four = fixed(4);
const upTo = (max: number, step = 0.001): NumberRules => ({ max, step, format: four });

export const bk8600: EmulatorFactory = (context) => {
  const [name, model] = chooseModel(context.config, MODELS);
  let load: ElectronicLoad;
  let remote = false;
  const isItech = name.startsWith('IT');

  function powerOn(): Commands {
    load = new ElectronicLoad(context.output(1), model);
    const { output, ocp } = load;
    const volts = upTo(model.max_voltage_V);
    output.over_current_delay_s = 3;
    // An ITECH reads its old range back until it is asked `*OPC?`.
    let shownRange_A = load.range_A;
    const timer = { armed: false, delay_s: 10 };
    const latched = (): boolean => output.tripped === 'over_current';
    let askedOn = false;
    const switchInput = (on: boolean): void => {
      if (on && latched()) throw new ScpiError(-221);
      askedOn = on;
      load.switchInput(on, context.now_s(), timer.armed ? timer.delay_s : Infinity);
    };
    const amps = (): Commands[string] =>
      numberSetting(
        load,
        'current_A',
        upTo(load.range_A, load.range_A === model.ranges_A[0] ? 0.0001 : 0.001),
      );
    const clearTrip = action(() => {
      if (!latched()) return;
      output.tripped = undefined;
      switchInput(askedOn);
    });
    return {
      ':SYSTem:REMote': action(() => (remote = true)),
      ':SYSTem:LOCal': action(() => (remote = false)),
      ':MEASure:VOLTage[:DC]': query(() => four(output.measure().voltage_V)),
      ':MEASure:CURRent[:DC]': query(() => four(-output.measure().current_A)),
      ':STATus:QUEStionable:CONDition': query(() =>
        String(latched() ? STATUS_BIT.overCurrent | STATUS_BIT.shutdown : 0),
      ),
      '[:SOURce]:INPut[:STATe]': {
        ...flagSetting(output, 'on'),
        set: (parameters) => switchInput(parseFlag(only(parameters))),
      },
      '[:SOURce]:INPut:SHORt[:STATe]': flagSetting(load, 'shorted'),
      '[:SOURce]:TRANsient[:STATe]': inert.flag(false),
      '[:SOURce]:INPut:TIMer[:STATe]': withEffect(flagSetting(timer, 'armed'), () => {
        if (!timer.armed) output.off_at_s = Infinity;
      }),
      '[:SOURce]:INPut:TIMer:DELay': numberSetting(timer, 'delay_s', { ...upTo(60_000, 1), min: 1 }),
      '[:SOURce]:REMote:SENSe[:STATe]': flagSetting(output, 'remote_sense'),
      '[:SOURce]:FUNCtion': wordSetting(load, 'mode', ['CURRent', 'VOLTage'], (word) => word.toUpperCase()),
      '[:SOURce]:FUNCtion:MODE': { ...inert.word('FIXed'), ...query(() => 'FIXED') },
      '[:SOURce]:PROTection:CLEar': clearTrip,
      '[:SOURce]:CURRent[:LEVel][:IMMediate]': {
        ...amps(),
        set: (parameters, suffix) => amps().set!(parameters, suffix),
      },
      '[:SOURce]:CURRent:RANGe': {
        ...rangeSetting(load, 'range_A', model.ranges_A, four),
        ...query(() => four(isItech ? shownRange_A : load.range_A)),
      },
      '*OPC': { ...action(), ...query(() => ((shownRange_A = load.range_A), '1')) },
      '[:SOURce]:CURRent:PROTection[:LEVel]': numberSetting(ocp, 'level_A', upTo(load.range_A)),
      '[:SOURce]:CURRent:PROTection:STATe': flagSetting(ocp, 'armed'),
      '[:SOURce]:CURRent:PROTection:DELay': numberSetting(output, 'over_current_delay_s', upTo(60, 1)),
      '[:SOURce]:VOLTage[:LEVel][:IMMediate]': numberSetting(load, 'voltage_V', volts),
      '[:SOURce]:VOLTage[:LEVel]:ON': numberSetting(output, 'dropout_V', volts),
      '[:SOURce]:VOLTage:LATCh[:STATe]': flagSetting(output, 'dropout_latched'),
    };
  }

  const maker = isItech ? 'ITECH Ltd.' : 'B&K PRECISION';
  return scpiEmulator({
    identity: `${maker}, ${name}, ${context.serial}, 1.39-1.42`,
    link: { baud_rate: 9600 },
    timing: UNKNOWN_TIMING,
    dataSheet: dataSheet(name),
    quietRefusals: true,
    lacks: hasQuirk(context.config, 'no_backstops') ? /PROTection|TIMer/ : undefined,
    powerOn,
    apply: () => load.apply(),
    admit({ header, isQuery }) {
      if (remote || isQuery || header.startsWith(':*') || headerPattern(':SYSTem:REMote').test(header))
        return true;
      throw new ScpiError(-200);
    },
  });
};
