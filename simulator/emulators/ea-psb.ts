import { dataSheet } from '../../drivers/ea-psb.js';
import { chooseModel, type EmulatorFactory, hasQuirk, UNKNOWN_TIMING } from '../emulator.js';
import {
  type Commands,
  fixed,
  flagSetting,
  type NumberRules,
  numberSetting,
  ON_OFF,
  query,
  roundTo,
  wordSetting,
} from '../scpi/commands.js';
import { scpiEmulator } from '../scpi/interpreter.js';
import { headerPattern, only, parseFlag, ScpiError } from '../scpi/syntax.js';

interface Model {
  voltage_V: number;
  current_A: number;
  power_W: number;
}

const MODELS: [string, Model][] = [
  ['PSB 10060-60', { voltage_V: 60, current_A: 60, power_W: 1500 }],
  ['PSB 10010-60', { voltage_V: 10, current_A: 60, power_W: 600 }],
  ['PSB 10080-60', { voltage_V: 80, current_A: 60, power_W: 1500 }],
  ['PSB 10060-120', { voltage_V: 60, current_A: 120, power_W: 3000 }],
  ['PSB 10080-120', { voltage_V: 80, current_A: 120, power_W: 3000 }],
  ['PSB 9060-120', { voltage_V: 60, current_A: 120, power_W: 5000 }],
  ['PSB 9080-120', { voltage_V: 80, current_A: 120, power_W: 5000 }],
];

/** The steps from zero to a nominal value. */
const COUNTS = 52_428;
/** What one unit read with no load. */
const IDLE_READING_A = 0.09;
const ALARM_BIT = { over_voltage: 1, over_current: 1 << 1, under_voltage: 1 << 5, timer: 0 };
const STATUS_BIT = { remote: 1 << 10, on: 1 << 11 };
const OPERATION_BIT = { constantVoltage: 1 << 8, constantCurrent: 1 << 9 };

const withUnit =
  (unit: string, decimals: number) =>
  (value: number): string =>
    `${fixed(decimals)(value)} ${unit}`;
const [volts, watts] = [withUnit('V', 2), withUnit('W', 0)];

export const eaPsb: EmulatorFactory = (context) => {
  const [name, model] = chooseModel(context.config, MODELS);
  const amps = withUnit('A', model.current_A < 100 ? 2 : 1);
  const output = context.output(1);
  const control = { remote: false, afterRemote: 'AUTO', watched: false, timeout_s: 5 };
  let lastMessage_s = context.now_s();
  let apply: () => void;
  const readBackError = hasQuirk(context.config, 'inexact_read_back') ? 0.03 : 0;
  const powerReach = hasQuirk(context.config, 'panel_power_limit') ? 0.1 : 1.02;

  function leaveRemote(): void {
    control.remote = false;
    if (control.afterRemote === 'OFF') output.on = false;
  }

  function powerOn(): Commands {
    // It finds its sense wires by itself.
    Object.assign(output.reset(), {
      regulation: 'voltage_source',
      remote_sense: context.config.remote_sense !== false,
      over_voltage_V: 1.1 * model.voltage_V,
    });
    const side = (): { current_A: number; power_W: number; trip_A: number } => ({
      current_A: 0,
      power_W: 0,
      trip_A: 1.1 * model.current_A,
    });
    const [source, sink] = [side(), side()];
    const underVoltage = { level_V: 0, action: 'NONE' };
    const rules = (nominal: number, format: NumberRules['format'], reach = 1.02): NumberRules => ({
      max: reach * nominal,
      step: nominal / COUNTS,
      format: (value) => format(value + readBackError),
    });
    const ofSide = (root: string, state: typeof source): Commands => ({
      [`${root}:CURRent`]: numberSetting(state, 'current_A', rules(model.current_A, amps)),
      [`${root}:POWer`]: numberSetting(state, 'power_W', rules(model.power_W, watts, powerReach)),
      [`${root}:CURRent:PROTection[:LEVel]`]: numberSetting(
        state,
        'trip_A',
        rules(model.current_A, amps, 1.1),
      ),
    });
    apply = () => {
      // A power limit is taken at the set voltage.
      const most_A = ({ current_A, power_W }: typeof source): number =>
        Math.min(current_A, power_W / Math.max(0.1, output.voltage_V));
      output.current_A = most_A(source);
      output.sink_current_A = most_A(sink);
      output.over_current_A = source.trip_A;
      output.sink_over_current_A = sink.trip_A;
      output.under_voltage_V = underVoltage.action === 'ALARM' ? underVoltage.level_V : -Infinity;
    };
    const voltage_V = (): number => roundTo(model.voltage_V / COUNTS, output.measure().voltage_V);
    const current_A = (): number =>
      roundTo(model.current_A / COUNTS, output.on ? output.measure().current_A : IDLE_READING_A);
    const all = (voltage_V: number, current_A: number): string =>
      [volts(voltage_V), amps(current_A), watts(voltage_V * current_A)].join(', ');
    const alarms = (): number => (output.tripped ? ALARM_BIT[output.tripped] : 0);

    return {
      ...ofSide('[:SOURce]', source),
      ...ofSide(':SINK', sink),
      '[:SOURce]:VOLTage': numberSetting(output, 'voltage_V', rules(model.voltage_V, volts)),
      '[:SOURce]:VOLTage:PROTection[:LEVel]': numberSetting(
        output,
        'over_voltage_V',
        rules(model.voltage_V, volts, 1.1),
      ),
      ':OUTPut[:STATe]': {
        ...flagSetting(output, 'on', ON_OFF),
        set(parameters) {
          const on = parseFlag(only(parameters));
          if (on && alarms()) throw new ScpiError(-221);
          output.on = on;
        },
      },
      ':MEASure[:SCALar]:VOLTage[:DC]': query(() => volts(voltage_V())),
      ':MEASure[:SCALar]:CURRent[:DC]': query(() => amps(current_A())),
      ':MEASure[:SCALar]:POWer[:DC]': query(() => watts(voltage_V() * current_A())),
      ':MEASure[:SCALar]:ARRay': query(() => all(voltage_V(), current_A())),
      ':STATus:QUEStionable:CONDition': query(() =>
        String(alarms() | (control.remote ? STATUS_BIT.remote : 0) | (output.on ? STATUS_BIT.on : 0)),
      ),
      ':STATus:OPERation:CONDition': query(() =>
        String(
          output.on ? OPERATION_BIT[output.inConstantCurrent() ? 'constantCurrent' : 'constantVoltage'] : 0,
        ),
      ),
      ':SYSTem:LOCK': {
        set: (parameters) => (parseFlag(only(parameters)) ? void (control.remote = true) : leaveRemote()),
      },
      ':SYSTem:LOCK:OWNer': query(() => (control.remote ? 'REMOTE' : 'NONE')),
      ':SYSTem:NOMinal:VOLTage': query(() => volts(model.voltage_V)),
      ':SYSTem:NOMinal:CURRent': query(() => amps(model.current_A)),
      ':SYSTem:NOMinal:POWer': query(() => watts(model.power_W)),
      ':SYSTem:CONFig:UVD': numberSetting(underVoltage, 'level_V', rules(model.voltage_V, volts)),
      ':SYSTem:CONFig:UVD:ACTion': wordSetting(underVoltage, 'action', [
        'NONE',
        'SIGNAL',
        'WARNING',
        'ALARM',
      ]),
      ':SYSTem:CONFig:MODe': wordSetting({ mode: 'UIP' }, 'mode', ['UIP']),
      ':SYSTem:CONFig:OUTPut:RESTore': wordSetting({ state: 'OFF' }, 'state', ['OFF', 'AUTO']),
      ':SYSTem:COMMunicate:MONitoring:TIMeout': numberSetting(control, 'timeout_s', {
        min: 1,
        max: 36_000,
        step: 1,
        format: String,
      }),
      ':SYSTem:COMMunicate:MONitoring:ACTion': flagSetting(control, 'watched', ON_OFF),
      ':POWer:STAGe:AFTer:REMote': wordSetting(control, 'afterRemote', ['AUTO', 'OFF']),
    };
  }

  const emulator = scpiEmulator({
    identity: `EA Elektro-Automatik GmbH & Co. KG, ${name}, ${context.serial}, V3.02 16.08.2022 V3.02 16.08.2022 V1.0.2`,
    link: { tcp_port: 5025, baud_rate: 115_200 },
    timing: UNKNOWN_TIMING,
    refuses_after_close_s: 0.5,
    lacks: hasQuirk(context.config, 'no_backstops') ? /PROTection|UVD|MONitoring/ : undefined,
    dataSheet: dataSheet(name, model.voltage_V, model.current_A),
    powerOn,
    apply: () => apply(),
    admit({ header, isQuery }) {
      // Reading the error queue acknowledges an alarm.
      if (headerPattern(':SYSTem:ERRor[:NEXT]').test(header)) output.tripped = undefined;
      if (control.remote || isQuery || /^:\*CLS$/i.test(header)) return true;
      if (headerPattern(':SYSTem:LOCK').test(header)) return true;
      throw new ScpiError(-221);
    },
  });

  return {
    ...emulator,
    // Silence ends remote control. The output drops with it only if it was told to.
    handle(message) {
      const deadline_s = (): number =>
        control.remote && control.watched ? lastMessage_s + control.timeout_s : Infinity;
      if (context.now_s() >= deadline_s()) leaveRemote();
      lastMessage_s = context.now_s();
      const reply = emulator.handle(message);
      output.off_at_s = control.afterRemote === 'OFF' ? deadline_s() : Infinity;
      return reply;
    },
  };
};
