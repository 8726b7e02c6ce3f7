import { dataSheet } from '../../drivers/korad.js';
import { Busy, chooseModel, type EmulatorFactory, hasQuirk, UNKNOWN_TIMING } from '../emulator.js';
import { fixed, roundTo } from '../scpi/commands.js';

const MODELS: [
  string,
  { max_voltage_V: number; max_current_A: number; maker?: string; setting_s?: number },
][] = [
  ['KA3005P', { max_voltage_V: 31, max_current_A: 5.1 }],
  ['KA3003P', { max_voltage_V: 31, max_current_A: 3.1 }],
  ['KD3005P', { max_voltage_V: 31, max_current_A: 5.1 }],
  ['KA6002P', { max_voltage_V: 61, max_current_A: 2.1 }],
  ['KA6003P', { max_voltage_V: 61, max_current_A: 3.1 }],
  ['KD6005P', { max_voltage_V: 61, max_current_A: 5.1 }],
  ['72-2535', { max_voltage_V: 31, max_current_A: 3.1, maker: 'TENMA' }],
  ['72-2550', { max_voltage_V: 61, max_current_A: 3.1, maker: 'TENMA' }],
  ['72-2710', { max_voltage_V: 31, max_current_A: 5.1, maker: 'TENMA' }],
  ['72-2540', { max_voltage_V: 31, max_current_A: 5.1, maker: 'TENMA' }],
  ['PS3005D', { max_voltage_V: 31, max_current_A: 5.1, maker: 'VELLEMAN', setting_s: 0.53 }],
];

const BUSY_S = 0.08;
const SWITCHES = ['OUT', 'OCP', 'OVP', 'BEEP'].flatMap((name) => [`${name}0`, `${name}1`]);
const QUERIES = ['*IDN?', 'STATUS?', 'VSET1?', 'ISET1?', 'VOUT1?', 'IOUT1?'] as const;
const LEVEL = /^[VI]SET1:\d+(\.\d*)?/;
const STATUS_BIT = { constantVoltage: 1, beep: 16, ocp: 32, on: 64, ovp: 128 };
/** Its protections trip on reaching a setting, not on passing it. */
const ALMOST = 1 - 1e-6;

const volts = (value_V: number): string => fixed(2)(Math.max(0, value_V)).padStart(5, '0');
const amps = (value_A: number): string => fixed(3)(Math.max(0, value_A));

/** Nothing ends a message, so it ends where a command does. A line ending spoils the command before it. */
function frame(received: string): number {
  const known = [...SWITCHES, ...QUERIES];
  const command = known.find((text) => received.startsWith(text)) ?? LEVEL.exec(received)?.[0];
  if (command) return /^[A-Z*]/.test(received.slice(command.length)) ? command.length : received.length;
  return [...known, 'VSET1:', 'ISET1:'].some((text) => text.startsWith(received)) ? 0 : received.length;
}

/** It has no error queue: what it does not know, or cannot set, is dropped without a word. */
export const korad: EmulatorFactory = (context) => {
  const [name, model] = chooseModel(context.config, MODELS);
  const output = context.output(1).reset();
  output.reads_while_off = false;
  const flags = { OCP: false, OVP: false, BEEP: true };
  const busy = new Busy(context);
  const claimed = hasQuirk(context.config, 'wrong_name') ? 'KA3005P' : name;
  const identity = `${model.maker ?? 'KORAD'} ${claimed} V5.8 SN:${context.serial}`;
  let strayCharacter = '';

  const replies: Record<(typeof QUERIES)[number], () => string> = {
    '*IDN?'() {
      // Some firmware leaves this behind in the buffer that it answers ISET1? from.
      strayCharacter = 'K';
      return identity;
    },
    'STATUS?': () =>
      String.fromCharCode(
        (output.inConstantCurrent() ? 0 : STATUS_BIT.constantVoltage) |
          (flags.BEEP ? STATUS_BIT.beep : 0) |
          (flags.OCP ? STATUS_BIT.ocp : 0) |
          (output.on ? STATUS_BIT.on : 0) |
          (flags.OVP ? STATUS_BIT.ovp : 0),
      ),
    'VSET1?': () => volts(output.voltage_V),
    'ISET1?': () => amps(output.current_A) + strayCharacter,
    'VOUT1?': () => volts(output.measure().voltage_V),
    'IOUT1?': () => amps(output.measure().current_A),
  };

  function obey(message: string): void {
    if (LEVEL.exec(message)?.[0] === message) {
      const value = Number(message.slice('VSET1:'.length));
      if (message[0] === 'V' && value <= model.max_voltage_V) output.voltage_V = roundTo(0.01, value);
      if (message[0] === 'I' && value <= model.max_current_A) output.current_A = roundTo(0.001, value);
    } else if (SWITCHES.includes(message)) {
      const [which, on] = [message.slice(0, -1), message.endsWith('1')];
      if (which === 'OUT') output.on = on;
      else flags[which as keyof typeof flags] = on;
    }
    output.over_current_A = flags.OCP ? output.current_A * ALMOST : Infinity;
    output.over_voltage_V = flags.OVP ? output.voltage_V * ALMOST : Infinity;
  }

  return {
    link: { baud_rate: 9600 },
    timing: UNKNOWN_TIMING,
    dataSheet: dataSheet(name),
    frame,
    handle(message) {
      if (busy.now) return undefined;
      const asked = QUERIES.find((text) => text === message);
      busy.for(asked && asked !== 'STATUS?' ? BUSY_S : (model.setting_s ?? BUSY_S));
      return asked ? replies[asked]() : void obey(message);
    },
  };
};
