import type { InstrumentConfig } from '../src/core/bench.js';
import { InstrumentError } from '../src/core/errors.js';
import type { Chamber, ChamberReading, Driver, DriverContext } from '../src/core/instrument.js';
import { ModbusClient } from '../src/transport/modbus.js';
import { modelNamed } from './accuracy.js';
import {
  checkModel,
  checkTarget,
  plausibleTemperature,
  confirm,
  flagOption,
  switchOption,
  wholeOption,
  wrongSetpoint,
} from './chamber-support.js';

interface Controller {
  name: string;
  temperature: number;
  activeSetpoint: number;
  setpoints: number[];
  readMode: number;
  writeMode: number;
  /** The bits that choose a running mode. An MB2 has none, only its idle bit. */
  modeBits: number;
  alarm?: { flag: number; text: number; words: number };
  /** The mode word that runs the chamber, given the one it has now. */
  running(mode: number, options: Options): number;
}

const MB1_MANUAL_MODE = 0x0800;
const MB1_MODES = 0x1c00;

const CONTROLLERS: Controller[] = [
  {
    name: 'MB2',
    temperature: 0x1004,
    activeSetpoint: 0x10b2,
    setpoints: [0x114c],
    readMode: 0x1292,
    writeMode: 0x1158,
    modeBits: 0,
    running: (mode, { idleBit }) => (idleBit === undefined ? mode : mode & ~(1 << idleBit)),
  },
  {
    name: 'MB1',
    temperature: 0x11a9,
    activeSetpoint: 0x1077,
    // Sources disagree on which is manual mode's and which basic mode's.
    setpoints: [0x1581, 0x156f],
    readMode: 0x1a22,
    writeMode: 0x1a22,
    modeBits: MB1_MODES,
    alarm: { flag: 0x123d, text: 0x1228, words: 20 },
    running: (mode) => (mode & ~MB1_MODES) | MB1_MANUAL_MODE,
  },
];
const GAP_S = 0.03;

interface Options {
  unit: number;
  idleBit?: number;
  readAlarms: boolean;
}

const optionsOf = (config: InstrumentConfig): Options => ({
  unit: wholeOption(config, 'bus_address', 1, 247) ?? 1,
  idleBit: switchOption(config, 'idle_bit', 0, 15, 1),
  readAlarms: flagOption(config, 'read_alarms', true),
});

/** Floats travel low word first. */
const float = new DataView(new ArrayBuffer(4));

class BinderChamber implements Chamber {
  constructor(
    private readonly modbus: ModbusClient,
    private readonly controller: Controller,
    private readonly context: DriverContext,
    private readonly options: Options,
  ) {}

  async set(target_degC: number): Promise<void> {
    const { modbus, controller, context } = this;
    checkTarget(context.config.name, target_degC);
    float.setFloat32(0, target_degC);
    const words = [float.getUint16(2), float.getUint16(0)];
    for (const register of controller.setpoints) await modbus.write(register, ...words);
    // The active setpoint follows the mode, so the start comes before the read-back.
    const before = await modbus.readWord(controller.readMode);
    const running = controller.running(before, this.options);
    if (running === before) return this.confirmSetpoint(target_degC);
    await modbus.write(controller.writeMode, running);
    try {
      await confirm(context, async () => {
        const mode = await modbus.readWord(controller.readMode);
        return controller.running(mode, this.options) !== mode && 'did not start.';
      });
      await this.confirmSetpoint(target_degC);
    } catch (error) {
      // Left running, it would head for the last user's setpoint with our cell inside.
      if (error instanceof InstrumentError)
        await modbus.write(controller.writeMode, before & ~controller.modeBits);
      throw error;
    }
  }

  async read(): Promise<ChamberReading> {
    const temperature_degC = await this.readTemperature(this.controller.temperature);
    const { alarm } = this.controller;
    if (!alarm || !this.options.readAlarms || !(await this.modbus.readWord(alarm.flag)))
      return { temperature_degC };
    const text = String.fromCharCode(...(await this.modbus.read(alarm.text, alarm.words)));
    return { temperature_degC, alarm: text.replace(/[^ -~]/g, ' ').trim() || 'an alarm' };
  }

  async readTemperature(register: number): Promise<number> {
    const [low, high] = await this.modbus.read(register, 2);
    float.setUint16(0, high!);
    float.setUint16(2, low!);
    const value = float.getFloat32(0);
    if (plausibleTemperature(value) !== undefined) return Math.round(value * 1000) / 1000;
    throw new InstrumentError(
      `${this.context.config.name} gives ${value} as a temperature. Check its sensor.`,
    );
  }

  private confirmSetpoint(target_degC: number): Promise<void> {
    return confirm(this.context, async () =>
      wrongSetpoint(await this.readTemperature(this.controller.activeSetpoint), target_degC),
    );
  }
}

/** Where an MB1 spells its maker's name, two letters to a word. */
const MB1_NAME = { register: 0x0013, text: 'Binder' };

/** Undefined for registers that the controller refuses to read. */
async function readIfPresent(
  modbus: ModbusClient,
  register: number,
  count = 1,
): Promise<number[] | undefined> {
  try {
    return await modbus.read(register, count);
  } catch (error) {
    if (error instanceof InstrumentError) return undefined;
    throw error;
  }
}

async function hasMb1Name(modbus: ModbusClient): Promise<boolean> {
  const words = await readIfPresent(modbus, MB1_NAME.register, MB1_NAME.text.length / 2);
  return words?.map((word) => String.fromCharCode(word >> 8, word & 0xff)).join('') === MB1_NAME.text;
}

/** Neither controller tells its model. An MB1 answers at both mode registers, and is then known by its name. */
async function findController(modbus: ModbusClient, config: InstrumentConfig): Promise<Controller> {
  const candidates = CONTROLLERS.filter(({ name }) => name === (config.model?.toUpperCase() ?? name));
  const found = [];
  for (const controller of candidates) {
    if (await readIfPresent(modbus, controller.readMode)) found.push(controller);
  }
  if (found.length === 1) return found[0]!;
  if (found.length > 1 && (await hasMb1Name(modbus))) return modelNamed(CONTROLLERS, 'MB1');
  throw new InstrumentError(
    found.length
      ? `${config.name} answers as both an MB1 and an MB2. Give its \`model\` in the bench file.`
      : `${config.name} is not a Binder ${config.model ?? 'MB1 or MB2'}: it has no such mode register.`,
  );
}

export const binder: Driver = {
  name: 'binder',
  description: 'Binder chambers with an MB1 or MB2 controller, over Modbus RTU',
  roles: ['chamber'],
  models: CONTROLLERS.map(({ name }) => name),
  link: { tcp_port: 10001, baud_rate: 9600, lines: false },
  options: {
    bus_address: 'its Modbus address (default 1)',
    idle_bit: 'MB2: the operation-line bit that means idle, 0 to 15 (default 1), or none',
    read_alarms: 'MB1: false to leave its alarm registers unread',
  },
  checkConfig: (config) => void optionsOf(config),

  async connect(link, context) {
    const options = optionsOf(context.config);
    const modbus = new ModbusClient(link, context, options.unit, GAP_S);
    const controller = await findController(modbus, context.config);
    const chamber = new BinderChamber(modbus, controller, context, options);
    // This reply is longer than those before it, so it fails if stale replies have shifted the answers.
    const temperature_degC = await chamber.readTemperature(controller.temperature);
    // An MB1 that is taken for an MB2 would read 0 °C whatever its temperature.
    if (controller.name === 'MB2' && temperature_degC === 0 && (await hasMb1Name(modbus)))
      checkModel(context.config, 'MB1');
    return { identity: { model: controller.name, serial: '', text: `Binder ${controller.name}` }, chamber };
  },
};
