import { clamp } from '../../src/core/numbers.js';
import { chooseModel, type EmulatorFactory, hasQuirk } from '../emulator.js';
import { modbusDevice, NO_SUCH_REGISTER, OUT_OF_RANGE } from '../modbus-device.js';

const LIMITS_DEGC = { min: -70, max: 175 };
const [ALARM_WAITING, ALARM_DISABLED] = [9, 10];

export const watlowF4: EmulatorFactory = ({ chamber, config, serial }) => {
  chooseModel(config, [['F4', undefined]]);
  const idleCodes = hasQuirk(config, 'idle_alarm_codes');
  const powerRegister = 1990 + 10 * Number(config.options?.event_output);
  const serialNumber = [...serial].reduce((sum, letter) => (sum * 31 + letter.charCodeAt(0)) % 10_000, 0);
  /** The registers that only hold what was written, with their highest values. */
  const stored = new Map([
    [606, { value: 1, max: 3 }],
    [901, { value: config.emulation?.fahrenheit ? 0 : 1, max: 1 }],
    [1217, { value: 0, max: 1 }],
  ]);
  for (let output = 0; output < 8; output++) stored.set(2000 + 10 * output, { value: 0, max: 1 });
  // With no event output wired to it, the chamber runs whenever it has power.
  chamber.running ||= Number.isNaN(powerRegister);

  const scale = (): number => 10 ** stored.get(606)!.value;
  const inCelsius = (): boolean => stored.get(901)!.value === 1;
  const counts = (degC: number): number =>
    clamp(Math.round((inCelsius() ? degC : (degC * 9) / 5 + 32) * scale()), -32_768, 32_767);

  const measured: Record<number, () => number> = {
    0: () => 5270,
    2: () => serialNumber,
    100: () => counts(chamber.temperature_degC),
    102: () => (chamber.alarm ? 1 : idleCodes ? ALARM_WAITING : 0),
    106: () => (idleCodes ? ALARM_DISABLED : 0),
    300: () => counts(chamber.setpoint_degC),
    602: () => counts(LIMITS_DEGC.min),
    603: () => counts(LIMITS_DEGC.max),
    [powerRegister]: () => Number(chamber.running),
  };

  function writeOne(register: number, word: number): number | undefined {
    const value = word < 0x8000 ? word : word - 0x10000;
    if (register === 300) {
      if (value < counts(LIMITS_DEGC.min) || value > counts(LIMITS_DEGC.max)) return OUT_OF_RANGE;
      chamber.setpoint_degC = inCelsius() ? value / scale() : ((value / scale() - 32) * 5) / 9;
      return undefined;
    }
    const setting = stored.get(register);
    if (!setting) return NO_SUCH_REGISTER;
    if (word > setting.max) return OUT_OF_RANGE;
    setting.value = word;
    if (register === powerRegister) chamber.running = word === 1;
    return undefined;
  }

  return modbusDevice(
    {
      unit: Number(config.options?.bus_address ?? 1),
      readFunctions: [3, 4],
      // An inactive register reads as 0.
      read: (register) => measured[register]?.() ?? stored.get(register)?.value ?? 0,
      write: (first, words) => words.map((word, index) => writeOne(first + index, word)).find(Boolean),
    },
    { link: { baud_rate: 9600 } },
  );
};
