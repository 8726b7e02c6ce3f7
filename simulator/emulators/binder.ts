import { chooseModel, type EmulatorContext, type EmulatorFactory } from '../emulator.js';
import { modbusDevice, NO_SUCH_REGISTER, OUT_OF_RANGE } from '../modbus-device.js';

const LIMITS_DEGC = { min: -40, max: 180 };
const ALARM_TEXT = 'TEMP RANGE'.padEnd(20);

/** By first register. A float is two words, the low one first. */
interface RegisterMap {
  floats: Record<number, () => number>;
  words: Record<number, () => number>;
  setpoints: Record<number, (setpoint_degC: number) => void>;
  modes: Record<number, (word: number) => void>;
}

function mb1({ chamber }: EmulatorContext): RegisterMap {
  const [MANUAL, BASIC] = [0x0800, 0x1000];
  const setpoints_degC = { manual: chamber.setpoint_degC, basic: chamber.setpoint_degC };
  let mode = chamber.running ? MANUAL : 0;
  const apply = (): void => {
    chamber.setpoint_degC = mode & BASIC ? setpoints_degC.basic : setpoints_degC.manual;
  };
  const setpoint = (key: keyof typeof setpoints_degC) => (setpoint_degC: number) => {
    setpoints_degC[key] = setpoint_degC;
    apply();
  };
  const words: RegisterMap['words'] = {
    0x1a22: () => (chamber.running ? mode : mode & ~(MANUAL | BASIC)),
    0x123d: () => Number(chamber.alarm),
    0x123e: () => 0,
    // As in dumps of a real MB1: "Binder", and what it holds where an MB2 has its mode and its temperature.
    0x0013: () => 0x4269,
    0x0014: () => 0x6e64,
    0x0015: () => 0x6572,
    0x1292: () => 0,
    0x1004: () => 0x4843,
    0x1005: () => 0,
  };
  for (let at = 0; at < ALARM_TEXT.length; at++) {
    words[0x1228 + at] = () => (chamber.alarm ? ALARM_TEXT : ' '.repeat(20)).charCodeAt(at);
  }
  return {
    floats: {
      0x11a9: () => chamber.temperature_degC,
      0x1077: () => chamber.setpoint_degC,
      0x1581: () => setpoints_degC.manual,
      0x156f: () => setpoints_degC.basic,
    },
    words,
    setpoints: { 0x1581: setpoint('manual'), 0x156f: setpoint('basic') },
    modes: {
      0x1a22(word) {
        mode = word;
        chamber.running = (mode & (MANUAL | BASIC)) !== 0;
        apply();
      },
    },
  };
}

function mb2({ chamber, config }: EmulatorContext): RegisterMap {
  const idleBit = Number(config.options?.idle_bit ?? 1);
  const idleMask = Number.isNaN(idleBit) ? 0 : 2 ** idleBit;
  let operationLines = 0;
  chamber.running ||= idleMask === 0;
  const setpoint = (): number => chamber.setpoint_degC;
  return {
    floats: { 0x1004: () => chamber.temperature_degC, 0x10b2: setpoint, 0x114c: setpoint },
    words: { 0x1292: () => (chamber.running ? operationLines : operationLines | idleMask) },
    setpoints: { 0x114c: (setpoint_degC) => void (chamber.setpoint_degC = setpoint_degC) },
    modes: {
      0x1158(word) {
        operationLines = word;
        chamber.running = (word & idleMask) === 0;
      },
    },
  };
}

export const binder: EmulatorFactory = (context) => {
  const [, build] = chooseModel(context.config, [
    ['MB2', mb2],
    ['MB1', mb1],
  ]);
  const { floats, words, setpoints, modes } = build(context);
  const bytes = Buffer.alloc(4);
  const half = (float: (() => number) | undefined, offset: number): number | undefined => {
    if (!float) return undefined;
    bytes.writeFloatLE(float());
    return bytes.readUInt16LE(offset);
  };
  return modbusDevice(
    {
      unit: Number(context.config.options?.bus_address ?? 1),
      readFunctions: [3],
      read: (register) => words[register]?.() ?? half(floats[register], 0) ?? half(floats[register - 1], 2),
      write(register, values) {
        if (values.length === 1 && modes[register]) return void modes[register](values[0]!);
        if (values.length !== 2 || !setpoints[register]) return NO_SUCH_REGISTER;
        values.forEach((value, index) => bytes.writeUInt16LE(value, 2 * index));
        const asked_degC = bytes.readFloatLE();
        if (!(asked_degC >= LIMITS_DEGC.min && asked_degC <= LIMITS_DEGC.max)) return OUT_OF_RANGE;
        return void setpoints[register](asked_degC);
      },
    },
    { link: { tcp_port: 10001, baud_rate: 9600 }, oneClient: true },
  );
};
