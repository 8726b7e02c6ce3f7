import type { Bench } from '../core/bench.js';
import { Circuit, ROOM_DEGC, type CircuitModel } from '../core/circuit.js';
import { Refusal } from '../core/errors.js';
import {
  CHAMBER_FAULTS,
  INSTRUMENT_FAULTS,
  type ScriptedFault,
  type Simulation,
} from '../core/simulation.js';
import type { Cell, Test } from '../core/test-plan.js';
import type { Input } from './input.js';
import { readModel } from './model-file.js';
import { readOcvTable } from './ocv-table.js';
import { simulationSchema } from './test-schema.js';
import { quote, suggest } from './wording.js';

const FACTORS: Partial<
  Record<ScriptedFault['kind'], { meaning: string; min: number; max: number; optional?: true }>
> = {
  wrong_current: { meaning: 'the true current as a multiple of the setting', min: -100, max: 100 },
  wrong_reading: {
    meaning: 'the reading as a multiple of the true voltage',
    min: -100,
    max: 100,
    optional: true,
  },
  wrong_current_reading: {
    meaning: 'the reading as a multiple of the true current',
    min: -100,
    max: 100,
    optional: true,
  },
  internal_short: { meaning: 'the leak as a multiple of 1C', min: 0, max: 1000 },
  overheat: { meaning: 'the warming in kelvin a minute', min: 0, max: 1000 },
  swap_cell: { meaning: "the other cell's SOC", min: 0, max: 1 },
  clock_step: { meaning: 'the jump in seconds', min: -1e9, max: 1e9 },
};

const isAmong = (kinds: readonly string[], { kind }: ScriptedFault): boolean => kinds.includes(kind);

export function readSimulation(input: Input, cell: Cell): Simulation {
  const keys = input.parse(simulationSchema);
  const table = input.at('ocv');
  const fitted = keys.fitted === undefined ? undefined : readFitted(input, cell);
  return {
    model: keys.model,
    soc: keys.soc,
    capacity_Ah: keys.capacity ?? fitted?.capacity_Ah ?? cell.capacity_Ah,
    resistance_ohm: fitted ? wholeResistance_ohm(fitted) : (keys.resistance ?? cell.resistance_ohm),
    hysteresis_resistance_ohm: keys.hysteresis_resistance,
    voltage_noise_V: keys.voltage_noise,
    seed: keys.seed,
    ocv: keys.ocv ? table.locate(() => readOcvTable(table.resolvedPath(), cell)) : undefined,
    fitted,
    variation: keys.variation,
    self_heating_K_per_W: keys.self_heating,
    instrument_errors: keys.instrument_errors,
    fade: keys.fade,
    faults: (keys.faults ?? []).map((written, index) => {
      const place = input.at('faults', index);
      const fault: ScriptedFault = {
        kind: written.kind,
        at_s: written.at,
        duration_s: written.for,
        instrument: written.instrument === undefined ? undefined : place.at('instrument').text,
        channel: written.channel === undefined ? undefined : place.at('channel').text,
        factor: written.factor,
      };
      checkFault(place, fault);
      return fault;
    }),
  };
}

function readFitted(input: Input, cell: Cell): CircuitModel {
  for (const key of ['model', 'resistance', 'ocv'])
    if (input.at(key).value !== undefined)
      input.at(key).refuse('the fitted model gives this. Remove one of the two keys.');
  const place = input.at('fitted');
  const { capacity_Ah, min_voltage_V, max_voltage_V, tables } = place.locate(() =>
    readModel(place.resolvedPath()),
  );
  if (min_voltage_V >= cell.max_voltage_V || max_voltage_V <= cell.min_voltage_V) {
    place.refuse(
      `this model runs from ${min_voltage_V} V to ${max_voltage_V} V, outside the cell's window. Name a model of this cell.`,
    );
  }
  return { capacity_Ah, min_voltage_V, max_voltage_V, tables };
}

function wholeResistance_ohm(model: CircuitModel): number {
  const circuit = new Circuit(model);
  circuit.moveTo(0.5, ROOM_DEGC);
  return circuit.pairs.reduce((total_ohm, pair) => total_ohm + pair.r_ohm, circuit.r0_ohm);
}

function checkFault(input: Input, fault: ScriptedFault): void {
  const { kind, factor } = fault;
  const needed = FACTORS[kind];
  if (!needed && factor !== undefined) input.at('factor').refuse(`${kind} takes no factor. Remove it.`);
  if (needed && (factor === undefined ? !needed.optional : factor < needed.min || factor > needed.max)) {
    input
      .at('factor')
      .refuse(`${kind} needs a factor from ${needed.min} to ${needed.max}: ${needed.meaning}.`);
  }
  if (fault.instrument !== undefined && !isAmong([...INSTRUMENT_FAULTS, ...CHAMBER_FAULTS], fault)) {
    input.at('instrument').refuse(`${kind} does not happen to an instrument. Remove this key.`);
  }
}

/** Refuses a scripted fault whose channel, instrument or chamber is not on this bench. */
export function checkFaultTargets(test: Test, bench: Bench): void {
  const channels = Object.keys(test.channels ?? bench.channels);
  const instruments = Object.keys(bench.instruments);
  test.simulation.faults.forEach((fault, index) => {
    const refuse = (message: string): never => {
      throw new Refusal(`${test.source}: simulation.faults[${index + 1}]: ${message}`);
    };
    const { instrument, channel = channels[0]! } = fault;
    if (!channels.includes(channel))
      refuse(`no cell is on channel ${quote(channel)}. ${suggest(channel, channels)}`);
    if (instrument !== undefined && !instruments.includes(instrument)) {
      refuse(`the bench has no instrument ${quote(instrument)}. ${suggest(instrument, instruments)}`);
    }
    if (!isAmong(CHAMBER_FAULTS, fault)) return;
    const chamber = instrument ?? bench.channels[channel]?.chamber;
    if (chamber === undefined || !Object.values(bench.channels).some((used) => used.chamber === chamber)) {
      refuse(`${fault.kind} needs a chamber, and ${quote(instrument ?? channel)} neither is nor has one.`);
    }
  });
}
