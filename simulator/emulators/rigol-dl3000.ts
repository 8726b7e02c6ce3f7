import { dataSheet } from '../../drivers/rigol-dl3000.js';
import { chooseModel, type EmulatorFactory, hasQuirk } from '../emulator.js';
import {
  type Command,
  type Commands,
  fixed,
  flagSetting,
  inert,
  type NumberRules,
  numberSetting,
  onlyIf,
  query,
  rangeSetting,
  withEffect,
  wordSetting,
} from '../scpi/commands.js';
import { scpiEmulator } from '../scpi/interpreter.js';
import { ElectronicLoad, type LoadModel } from './electronic-load.js';

const DL3021: LoadModel = { max_voltage_V: 150, ranges_A: [4, 40] };
const DL3031: LoadModel = { max_voltage_V: 150, ranges_A: [6, 60] };
const MODELS = Object.entries({ DL3021, DL3021A: DL3021, DL3031, DL3031A: DL3031 });

const STATUS_BIT = { over_current: 1 << 1, over_voltage: 1 << 12, shutdown: 1 << 13, aboveVon: 1 << 14 };
const six = fixed(6);
const upTo = (max: number): NumberRules => ({ max, step: 0.001, format: six });

/** Von stays latched, since only the panel can change that. So only the battery test ends a discharge. */
export const rigolDl3000: EmulatorFactory = (context) => {
  const [name, model] = chooseModel(context.config, MODELS);
  let apply: () => void;

  function powerOn(): Commands {
    const load = new ElectronicLoad(context.output(1), model);
    const { output, battery } = load;
    const [volts, amps] = [upTo(model.max_voltage_V), upTo(load.range_A)];
    const fixedMode = { von_V: 0, limit_V: 155, limit_A: 70 };
    const test = { mode: 'FIXed', von_V: 0.5, range_A: load.range_A };
    const whileOff = (command: Command): Command => onlyIf(() => !output.on, command);
    const switchOff = (): void => load.switchInput(false, context.now_s());
    const inRange = <Key extends string>(
      state: Record<Key, number>,
      key: Key,
      range_A: () => number,
    ): Command => ({
      ...numberSetting(state, key, amps),
      set: (parameters, suffix) => numberSetting(state, key, upTo(range_A())).set!(parameters, suffix),
    });
    apply = () => {
      battery.selected = test.mode === 'BATTery';
      load.apply();
      output.dropout_V = battery.selected ? test.von_V : fixedMode.von_V;
      output.over_voltage_V = battery.selected ? Infinity : fixedMode.limit_V;
      output.over_current_A = battery.selected ? Infinity : fixedMode.limit_A;
    };

    function status(): string {
      const { tripped } = output;
      const trip = tripped === 'over_current' || tripped === 'over_voltage' ? STATUS_BIT[tripped] : 0;
      const aboveVon = output.measure().voltage_V > output.dropout_V ? STATUS_BIT.aboveVon : 0;
      return String(trip | (trip && STATUS_BIT.shutdown) | aboveVon);
    }

    return {
      ':MEASure[:VOLTage][:DC]': query(() => six(output.measure().voltage_V)),
      ':MEASure:CURRent[:DC]': query(() => six(-output.measure().current_A)),
      ':STATus:QUEStionable:CONDition': query(status),
      '[:SOURce]:INPut[:STATe]': load.inputCommand(() => context.now_s()),
      '[:SOURce]:SENSe': flagSetting(output, 'remote_sense'),
      '[:SOURce]:FUNCtion': withEffect(
        wordSetting(load, 'mode', ['CURRent', 'VOLTage'], (word) => (word === 'CURRent' ? 'CC' : 'CV')),
        switchOff,
      ),
      '[:SOURce]:FUNCtion:MODE': withEffect(wordSetting(test, 'mode', ['FIXed', 'BATTery']), switchOff),
      '[:SOURce]:CURRent[:LEVel][:IMMediate]': inRange(load, 'current_A', () => load.range_A),
      '[:SOURce]:CURRent:RANGe': whileOff(rangeSetting(load, 'range_A', model.ranges_A, six)),
      '[:SOURce]:CURRent:VON': numberSetting(fixedMode, 'von_V', volts),
      '[:SOURce]:CURRent:VLIMt': numberSetting(fixedMode, 'limit_V', upTo(fixedMode.limit_V)),
      '[:SOURce]:CURRent:ILIMt': numberSetting(fixedMode, 'limit_A', upTo(fixedMode.limit_A)),
      '[:SOURce]:VOLTage[:LEVel][:IMMediate]': numberSetting(load, 'voltage_V', volts),
      '[:SOURce]:BATTary[:LEVel][:IMMediate]': inRange(battery, 'current_A', () => test.range_A),
      '[:SOURce]:BATTary:RANGe': whileOff(rangeSetting(test, 'range_A', model.ranges_A, six)),
      '[:SOURce]:BATTary:VON': numberSetting(test, 'von_V', volts),
      '[:SOURce]:BATTary:VSTop': numberSetting(battery, 'stop_V', volts),
      '[:SOURce]:BATTary:VENabstop': flagSetting(battery, 'stopsAtVoltage'),
      '[:SOURce]:BATTary:TIMestop': numberSetting(battery, 'stop_s', {
        max: 999_999,
        step: 1,
        format: String,
      }),
      '[:SOURce]:BATTary:TENabstop': flagSetting(battery, 'stopsInTime'),
      '[:SOURce]:BATTary:CENabstop': inert.flag(false),
    };
  }

  return scpiEmulator({
    identity: `RIGOL TECHNOLOGIES,${name},${context.serial},00.01.05.00.01`,
    link: { tcp_port: 5555, baud_rate: 9600 },
    timing: { refresh_s: 1.1, start_delay_s: 1.5 },
    dataSheet: dataSheet(name),
    stickyErrors: true,
    lacks: hasQuirk(context.config, 'no_backstops') ? /TIMestop|TENabstop|LIMt/ : undefined,
    powerOn,
    apply: () => apply(),
  });
};
