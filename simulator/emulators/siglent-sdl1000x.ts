import { dataSheet } from '../../drivers/siglent-sdl1000x.js';
import { Busy, chooseModel, type EmulatorFactory, hasQuirk, UNKNOWN_TIMING } from '../emulator.js';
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
import { ElectronicLoad, type LoadModel } from './electronic-load.js';

const RATINGS: LoadModel = { max_voltage_V: 150, ranges_A: [5, 30] };
const MODELS = ['SDL1020X', 'SDL1020X-E', 'SDL1030X', 'SDL1030X-E'].map((name) => [name, RATINGS] as const);

/** A setting this soon after another, with no query between them, is lost. */
const BUSY_S = 0.03;
/** The over-current delay that its last user left. */
const LEFT_TRIP_DELAY_S = 10;
const six = fixed(6);
const upTo = (max: number): NumberRules => ({ max, step: 0.001, clamps: true, format: fixed(3) });

export const siglentSdl1000x: EmulatorFactory = (context) => {
  const [name, model] = chooseModel(context.config, MODELS);
  let load: ElectronicLoad;
  const busy = new Busy(context);

  function powerOn(): Commands {
    load = new ElectronicLoad(context.output(1), model);
    const { output, battery, ocp } = load;
    output.over_current_delay_s = LEFT_TRIP_DELAY_S;
    const [volts, amps] = [upTo(model.max_voltage_V), upTo(load.range_A)];
    const select = (batteryTest: boolean) => (): void => {
      battery.selected = batteryTest;
      load.switchInput(false, context.now_s());
    };
    const voltageRange = (): Commands[string] => rangeSetting({ range_V: 150 }, 'range_V', [36, 150], String);
    const currentRange = (): Commands[string] =>
      rangeSetting({ range_A: 30 }, 'range_A', model.ranges_A, String);
    const mode = wordSetting(load, 'mode', ['CURRent', 'VOLTage'], (word) => word.toUpperCase());
    return {
      ':MEASure:VOLTage[:DC]': query(() => six(output.measure().voltage_V)),
      ':MEASure:CURRent[:DC]': query(() => six(-output.measure().current_A)),
      '[:SOURce]:INPut[:STATe]': load.inputCommand(() => context.now_s()),
      '[:SOURce]:SHORt[:STATe]': flagSetting(load, 'shorted'),
      '[:SOURce]:FUNCtion': withEffect(mode, select(false)),
      '[:SOURce]:CURRent[:LEVel][:IMMediate]': withEffect(
        numberSetting(load, 'current_A', amps),
        () => (load.current_A = Math.min(load.current_A, load.range_A)),
      ),
      '[:SOURce]:CURRent:IRANGe': rangeSetting(load, 'range_A', model.ranges_A, String),
      '[:SOURce]:CURRent:VRANGe': voltageRange(),
      '[:SOURce]:CURRent:PROTection:LEVel': numberSetting(ocp, 'level_A', amps),
      '[:SOURce]:CURRent:PROTection:DELay': numberSetting(output, 'over_current_delay_s', upTo(60)),
      '[:SOURce]:CURRent:PROTection:STATe': flagSetting(ocp, 'armed'),
      '[:SOURce]:VOLTage[:LEVel][:IMMediate]': numberSetting(load, 'voltage_V', volts),
      '[:SOURce]:VOLTage:IRANGe': currentRange(),
      '[:SOURce]:VOLTage:VRANGe': voltageRange(),
      '[:SOURce]:VOLTage[:LEVel]:ON': numberSetting(output, 'dropout_V', volts),
      '[:SOURce]:VOLTage:LATCh[:STATe]': flagSetting(output, 'dropout_latched'),
      ':SYSTem:SENSe[:STATe]': flagSetting(output, 'remote_sense'),
      '[:SOURce]:BATTery:FUNC': { ...action(select(true)), ...query(() => (battery.selected ? '1' : '0')) },
      '[:SOURce]:BATTery:MODE': { ...inert.word('CURRent'), ...query(() => 'CURRENT') },
      '[:SOURce]:BATTery:IRANGe': currentRange(),
      '[:SOURce]:BATTery:VRANGe': voltageRange(),
      '[:SOURce]:BATTery:LEVel': numberSetting(battery, 'current_A', amps),
      '[:SOURce]:BATTery:VOLTage': numberSetting(battery, 'stop_V', volts),
      '[:SOURce]:BATTery:VOLTage:STATe': flagSetting(battery, 'stopsAtVoltage'),
      '[:SOURce]:BATTery:TIMer': numberSetting(battery, 'stop_s', {
        ...upTo(86_400),
        step: 1,
        format: String,
      }),
      '[:SOURce]:BATTery:TIMer:STATe': flagSetting(battery, 'stopsInTime'),
    };
  }

  return scpiEmulator({
    identity: `Siglent Technologies,${name},${context.serial},1.01.01.15`,
    link: { tcp_port: 5025 },
    timing: UNKNOWN_TIMING,
    dataSheet: dataSheet(name),
    oneClient: true,
    separator: '',
    lacks: hasQuirk(context.config, 'no_backstops') ? /PROTection/ : undefined,
    formatError: (code, text) => (code ? `${code},${text}\n` : '+0, No error'),
    powerOn,
    apply: () => load.apply(),
    admit({ isQuery }) {
      if (!isQuery && busy.now) return false;
      busy.for(isQuery ? 0 : BUSY_S);
      return true;
    },
  });
};
