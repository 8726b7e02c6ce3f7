import { CHAMBER_CASES } from '../../drivers/contract/chamber.js';
import { IDENTITY_CASES, THERMOMETER_CASES, VOLTMETER_CASES } from '../../drivers/contract/meter.js';
import { OUTPUT_CASES } from '../../drivers/contract/output.js';
import { CELL, type Cases, type Rig } from '../../drivers/contract/rig.js';
import type { EmulatorFactory } from '../../simulator/emulator.js';
import { createSimulator } from '../../simulator/simulator.js';
import type { InstrumentConfig } from '../core/bench.js';
import { sleep } from '../core/clock.js';
import type { Driver, Role } from '../core/instrument.js';
import type { Link } from '../core/link.js';
import type { Simulation } from '../core/simulation.js';
import type { Limits } from '../core/test-plan.js';
import { VirtualClock } from '../core/virtual-clock.js';

export interface ContractOptions extends Pick<
  InstrumentConfig,
  'model' | 'options' | 'remote_sense' | 'emulation'
> {
  driver: Driver;
  /** Left out: the built-in emulator of the driver's name. */
  emulator?: EmulatorFactory;
  /** Which output to test, counted from 1. */
  output?: number;
}

/** `run` rejects if the driver breaks the rule that `name` states. */
export interface ContractCase {
  name: string;
  run: () => Promise<void>;
}

const LIMITS: Limits = {
  min_voltage_V: 2.7,
  max_voltage_V: 4.25,
  max_charge_current_A: 4.4,
  max_discharge_current_A: 4.4,
  max_temperature_degC: 60,
  max_charge_temperature_degC: 45,
  min_charge_temperature_degC: 0,
  max_cold_charge_current_A: 0,
};

const SIMULATION: Simulation = {
  model: 'r-int',
  soc: 0.5,
  capacity_Ah: CELL.capacity_Ah,
  resistance_ohm: CELL.resistance_ohm,
  hysteresis_resistance_ohm: 0,
  voltage_noise_V: 0,
  seed: 1,
  variation: 0,
  self_heating_K_per_W: 0,
  faults: [],
};

/** The cases for each of the driver's roles. They suit any test runner. */
export function contractCases(options: ContractOptions): ContractCase[] {
  const { driver, output: number = 1 } = options;
  const casesOf = <Subject>(
    prefix: string,
    role: Role,
    cases: Cases<Subject>,
    subject: Subject,
  ): ContractCase[] =>
    Object.entries(driver.roles.includes(role) ? cases : {}).map(([name, run]) => ({
      name: `${prefix}: ${name}`,
      run: () => run(rigFor(options, role), subject),
    }));
  const role = driver.roles.find((role) => role !== 'chamber');
  return [
    ...(role ? casesOf('identity', role, IDENTITY_CASES, driver) : []),
    ...casesOf('source', 'source', OUTPUT_CASES, { number, direction: 'charge' }),
    ...casesOf('sink', 'sink', OUTPUT_CASES, { number, direction: 'discharge' }),
    ...casesOf('meter', 'meter', VOLTMETER_CASES, undefined),
    ...casesOf('thermometer', 'thermometer', THERMOMETER_CASES, undefined),
    ...casesOf('chamber', 'chamber', CHAMBER_CASES, driver),
  ];
}

export function rigFor({ driver, emulator, output = 1, ...keys }: ContractOptions, role: Role): Rig {
  const clock = new VirtualClock();
  const name = 'instrument';
  const config: InstrumentConfig = { ...keys, name, driver: driver.name, address: '' };
  const wiring = role === 'source' || role === 'sink' ? { instrument: name, output } : name;
  const simulator = createSimulator({
    clock,
    test: { cell: { name: 'cell', ...CELL }, limits: LIMITS, simulation: SIMULATION },
    bench: {
      instruments: { [name]: config },
      channels: { ch1: { [role]: wiring, accept_unprotected: true } },
    },
    channels: ['ch1'],
    emulators: emulator && { [driver.name]: emulator },
  });
  let link: Link | undefined;
  let passes: Parameters<Rig['intercept']>[0] = () => true;
  return {
    async connect(model = config.model) {
      await link?.close();
      if (link && driver.link.reconnect_pause_s) await sleep(clock, driver.link.reconnect_pause_s);
      const inner = simulator.connect(name);
      link = {
        kind: inner.kind,
        send: (bytes, isQuery) => void (passes(bytes, isQuery) && inner.send(bytes, isQuery)),
        listen: (listener) => inner.listen(listener),
        close: () => inner.close(),
      };
      return driver.connect(link, { clock, config: { ...config, model } });
    },
    intercept: (filter) => void (passes = filter),
    cell: () => simulator.cell('ch1'),
    inject: (fault) => simulator.inject({ ...fault, instrument: name, channel: 'ch1' }),
    wait: (duration_s) => sleep(clock, duration_s),
  };
}
