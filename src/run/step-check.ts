import { Refusal } from '../core/errors.js';
import { formatQuantity, formatTemperature } from '../core/format.js';
import { type Direction, type OutputSpec, worstError } from '../core/instrument.js';
import { Schedule } from '../core/profile.js';
import {
  type CurrentStep,
  END_KEYS,
  type PowerStep,
  type ProfileStep,
  type Step,
  type StepRole,
  type TemperatureStep,
  type VoltageStep,
} from '../core/step.js';
import type { Limits, Procedure, Test } from '../core/test-plan.js';
import type { ChannelSpec } from '../bench/channel.js';
import { chamberProblem, currentProblem } from '../core/limits.js';
import { directionOf, furthest_V, signOf } from './setpoints.js';

/** What a step is checked against: before the run by its forecast, and again just before it is driven. */
export interface Circumstances {
  test: Test;
  limits: Limits;
  temperature_degC?: number;
  /** Lets a refusal name the key to change. */
  procedure?: Procedure;
  /** For currents that follow from a measured capacity, which nobody could round beforehand. It is told of a rough setting. */
  onRounded?: (message: string) => void;
  /** Left out when a test is checked with no bench. */
  bench?: { channel: ChannelSpec; chamber?: { name: string; range_degC?: { min: number; max: number } } };
}

/** An output that reads a step's current badly. `share` is its worst error over that current. */
export interface Coarseness {
  output: string;
  share: number;
  message: string;
}

const CURRENT_KEYS: Partial<Record<StepRole, string>> = {
  precharge: 'precharge_current',
  ocv_discharge: 'rate',
  ocv_charge: 'rate',
  ocv_pulse: 'pulse_current',
  room_pulse: 'pulse_current',
  hppc_discharge_pulse: 'discharge_pulse',
  hppc_charge_pulse: 'charge_pulse',
};

const amps = (current_A: number): string => formatQuantity(Math.abs(current_A), 'A', 4);
/** A current that the nearest setting misses by more than this cannot be set. */
const WORST_ROUNDING = 0.05;
const COARSE = 0.01;

/** Signed. Constant power draws the most at the lowest voltage that it can meet. */
export function mostCurrent_A(step: CurrentStep | PowerStep, { cell }: Test): number {
  if (step.kind === 'current') return step.current_A;
  return step.power_W / ((step.power_W < 0 && step.until_voltage_V) || cell.min_voltage_V);
}

/** Signed: the largest current of a profile in each direction that it takes. */
export function peakCurrents_A(step: ProfileStep, test: Test): number[] {
  const schedule = new Schedule(step, test.profiles);
  const perAmp = schedule.unit === 'W' ? schedule.lowest_V(step, test.cell) : 1;
  return [schedule.peak.charge / perAmp, -schedule.peak.discharge / perAmp].filter(Boolean);
}

/** The ways in which a step's current can flow. `holding` is the direction that a hold takes. */
export function directionsOf(step: Step, holding: Direction, test: Test): Direction[] {
  switch (step.kind) {
    case 'current':
    case 'power':
      return [directionOf(mostCurrent_A(step, test))];
    case 'voltage':
      return [holding];
    case 'pulse':
      // A user's machine can give anything here. `checkStep` says what is wrong with it.
      return Array.isArray(step.currents_A) ? step.currents_A.filter(Boolean).map(directionOf) : [];
    case 'profile':
      return peakCurrents_A(step, test).map(directionOf);
    default:
      return [];
  }
}

/** A hold on its own names no current, so the instrument's rating limits it too. */
export function holdLimit_A(step: VoltageStep, spec: OutputSpec | undefined, { limits }: Test): number {
  if (step.direction || !spec) return step.current_limit_A;
  return Math.min(step.current_limit_A, spec.max_current_A, spec.max_power_W / limits.max_voltage_V);
}

/** Throws a Refusal if the step cannot be run. `holding` is the direction that a hold takes. */
export function checkStep(step: Step, holding: Direction, at: Circumstances): Coarseness[] {
  checkShape(step, at.test);
  checkTemperatureEnd(step, at);
  switch (step.kind) {
    case 'rest':
      return [];
    case 'temperature':
      return checkSoak(step, at);
    case 'pulse':
      return [...new Set(step.currents_A)].flatMap((current_A) =>
        current_A ? checkCurrent(step, current_A, at) : [],
      );
    case 'voltage': {
      const limit_A = holdLimit_A(step, at.bench?.channel[holding]?.spec, at.test);
      return checkCurrent(step, signOf(holding) * limit_A, at);
    }
    case 'current':
      return checkCurrent(step, step.current_A, at);
    case 'profile':
      return peakCurrents_A(step, at.test).flatMap((current_A) => checkCurrent(step, current_A, at));
    case 'power': {
      const most_A = mostCurrent_A(step, at.test);
      try {
        return checkCurrent(step, most_A, at);
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        const [power, lowest] = [
          formatQuantity(Math.abs(step.power_W), 'W'),
          formatQuantity(step.power_W / most_A, 'V'),
        ];
        throw new Refusal(`${power} takes ${amps(most_A)} at ${lowest}: ${error.message}`);
      }
    }
  }
}

const INPUT_KEYS: { [Kind in Step['kind']]: (keyof Extract<Step, { kind: Kind }>)[] } = {
  current: ['current_A', 'duration_s', 'until_voltage_V', 'until_taper', ...END_KEYS],
  power: ['power_W', 'duration_s', 'until_voltage_V', ...END_KEYS],
  voltage: [
    'voltage_V',
    'current_limit_A',
    'direction',
    'duration_s',
    'until_current_A',
    'one_way',
    ...END_KEYS,
  ],
  rest: ['duration_s', 'until_voltage_V', 'until_temperature_degC', 'until_drift_V_per_h'],
  profile: ['table', 'file', 'scale', 'passes', 'duration_s', 'until_voltage_V', ...END_KEYS],
  pulse: ['profile', 'currents_A', 'samples'],
  temperature: ['target_degC', 'tolerance_degC', 'soak_s'],
};

/** Checks a step's keys and values, because a custom machine can pass anything. */
function checkShape(step: Step, { cell }: Test): void {
  // A misspelt end would leave a step to run on to the window.
  const known: string[] = [...INPUT_KEYS[step.kind], 'period_s', 'role'];
  const [stray] =
    Object.entries(step).find(
      ([key, value]) => key !== 'kind' && value !== undefined && !known.includes(key),
    ) ?? [];
  if (stray) throw new Refusal(`a step has the unknown key "${stray}". It takes ${known.join(', ')}.`);
  const positive = (value: number): boolean => value > 0;
  const notNegative = (value: number): boolean => value >= 0;
  const notZero = (value: number): boolean => value !== 0;
  const inWindow = (value: number): boolean => value >= cell.min_voltage_V && value <= cell.max_voltage_V;
  const need = (key: string, must: string, accept: (value: number) => boolean, optional = false): void => {
    const value: unknown = Reflect.get(step, key);
    if (value === undefined ? optional : Number.isFinite(value) && accept(value as number)) return;
    throw new Refusal(
      `${key} must be ${must}, and is ${typeof value === 'number' ? value : JSON.stringify(value)}.`,
    );
  };
  const window = `within the cell's window of ${cell.min_voltage_V} V to ${cell.max_voltage_V} V`;
  need('period_s', 'at least 0.001', (value) => value >= 0.001, true);
  need('duration_s', '0 or more', notNegative, true);
  const edges_V = [cell.min_voltage_V, cell.max_voltage_V, cell.initial_voltage_V ?? cell.min_voltage_V];
  need(
    'until_voltage_V',
    window,
    (value) => value >= Math.min(...edges_V) && value <= Math.max(...edges_V),
    true,
  );
  for (const key of END_KEYS) {
    if (key === 'until_temperature_degC') need(key, 'a temperature', (value) => value > -273.15, true);
    else need(key, 'above 0', positive, true);
  }
  const hasOtherEnd = END_KEYS.some((key) => Reflect.get(step, key) !== undefined);
  need('until_current_A', 'above 0', positive, true);
  if (step.kind === 'current') need('current_A', 'a number other than 0', notZero);
  if (step.kind === 'power') need('power_W', 'a number other than 0', notZero);
  if (step.kind === 'voltage') {
    need('voltage_V', window, inWindow);
    need('current_limit_A', 'above 0', positive);
    if (step.until_current_A === undefined && !hasOtherEnd)
      need('duration_s', 'given, if no current ends the hold', notNegative);
    if (![undefined, 'charge', 'discharge'].includes(step.direction)) {
      throw new Refusal('direction must be "charge" or "discharge".');
    }
  }
  if (step.kind === 'rest' && step.until_voltage_V === undefined && !hasOtherEnd) {
    need('duration_s', 'given, if no voltage ends the rest', notNegative);
  }
  if (step.kind === 'pulse') {
    need(
      'samples',
      'a whole number from 1 to 1000',
      (value) => Number.isInteger(value) && value > 0 && value <= 1000,
    );
    if (
      !Array.isArray(step.currents_A) ||
      !step.currents_A.length ||
      !step.currents_A.every(Number.isFinite)
    ) {
      throw new Refusal('currents_A must be a list of numbers.');
    }
  }
  if (step.kind === 'temperature') {
    need('target_degC', 'a temperature', (value) => value > -273.15);
    need('tolerance_degC', 'above 0', positive);
    need('soak_s', '0 or more', notNegative);
  }
}

function checkTemperatureEnd(step: Step, { test: { limits }, bench }: Circumstances): void {
  if (!('until_temperature_degC' in step) || step.until_temperature_degC === undefined) return;
  const end = formatTemperature(step.until_temperature_degC);
  if (bench && !bench.channel.reads_cell_temperature) {
    throw new Refusal(
      `it ends at ${end}, but nothing reads the cell's own temperature. Add a thermometer to the channel, or remove that end.`,
    );
  }
  if (step.until_temperature_degC <= limits.max_temperature_degC) return;
  throw new Refusal(
    `the limit max_temperature of ${formatTemperature(limits.max_temperature_degC)} would end the run before the cell reached ${end}.`,
  );
}

function checkSoak({ target_degC }: TemperatureStep, { test, bench }: Circumstances): [] {
  const target = formatTemperature(target_degC);
  const problem = chamberProblem(test.limits, target_degC);
  if (problem) throw new Refusal(`${problem}.`);
  if (bench && !bench.chamber) {
    throw new Refusal(
      `it sets ${target}, but the channel has no chamber. Leave the temperature out, or add a chamber to the ` +
        'bench file (driver: manual, for one that you set by hand).',
    );
  }
  const { min = -Infinity, max = Infinity } = bench?.chamber?.range_degC ?? {};
  if (target_degC >= min && target_degC <= max) return [];
  throw new Refusal(
    `chamber ${bench?.chamber?.name} takes ${formatTemperature(min)} to ${formatTemperature(max)}, not ${target}.`,
  );
}

function temperatureAdvice(step: Step, current_A: number, at: Circumstances): string {
  const { procedure, limits, temperature_degC } = at;
  const cold = temperature_degC! < limits.min_charge_temperature_degC;
  const allow = (needed_A: number): string =>
    cold
      ? `write "max_cold_charge_current: ${amps(needed_A)}" under limits`
      : 'raise max_charge_temperature under limits';
  if (procedure?.kind === 'cccv_charge' && procedure.temperature_degC === undefined)
    return `To charge at a mild temperature, give cccv_charge a temperature, such as 25 degC. Or, if the cell's data sheet allows, ${allow(current_A)}.`;
  if (procedure?.kind !== 'ocv_test' || step.role !== 'precharge' || procedure.precharge === 'cc')
    return `Change the temperature or, if the cell's data sheet allows, ${allow(current_A)}.`;
  const mild = 'Fill the cell at a mild temperature: give ocv_test a precharge_temperature, such as 25 degC.';
  if (!currentProblem(limits, procedure.current_A, temperature_degC)) return mild;
  return `${mild} The slow charge needs room too: if the cell's data sheet allows, ${allow(procedure.current_A)}.`;
}

function checkCurrent(step: Step, signed_A: number, at: Circumstances): Coarseness[] {
  const { test, limits, temperature_degC, bench, procedure } = at;
  const [direction, current_A] = [directionOf(signed_A), Math.abs(signed_A)];
  const fillsSlowly =
    procedure?.kind === 'ocv_test' && procedure.precharge === 'cc' && step.role === 'precharge';
  const key = fillsSlowly ? 'rate' : procedure?.kind !== 'custom' && CURRENT_KEYS[step.role as StepRole];
  const lower = key
    ? `Set a lower ${key}`
    : `Use a lower ${step.kind === 'power' ? 'power' : step.kind === 'profile' ? 'scale' : 'current'}`;

  const overLimit = currentProblem(limits, signed_A, undefined);
  if (overLimit) throw new Refusal(`${overLimit}. ${lower}, or raise the limit if the cell allows.`);
  const wrongTemperature = currentProblem(limits, signed_A, temperature_degC);
  if (wrongTemperature) throw new Refusal(`${wrongTemperature}. ${temperatureAdvice(step, current_A, at)}`);
  const { min_voltage_V, max_voltage_V, resistance_ohm } = test.cell;
  const most_A = (max_voltage_V - min_voltage_V) / resistance_ohm;
  if (current_A >= most_A) {
    throw new Refusal(
      `${amps(current_A)} would drop the whole voltage window across the cell's resistance. ` +
        `It must be below (max_voltage − min_voltage) / resistance, ${amps(most_A)}. ${lower}.`,
    );
  }
  if (!bench) return [];

  const port = bench.channel[direction];
  if (!port) {
    const role = direction === 'charge' ? 'source' : 'sink';
    throw new Refusal(
      `it needs to ${direction} the cell, but the channel has no ${role}. Add one to the bench file.`,
    );
  }
  const { name, spec } = port;
  const highest_V = direction === 'charge' ? furthest_V(test, spec, direction) : max_voltage_V;
  const rated_A = Math.min(spec.max_current_A, spec.max_power_W / highest_V);
  if (current_A > rated_A * (1 + 1e-9)) {
    throw new Refusal(
      `${amps(current_A)} is above the ${amps(rated_A)} that ${name} is rated for. ${lower}.`,
    );
  }
  const { resolution } = spec.set_current(current_A);
  const nearest_A = Math.round(current_A / resolution) * resolution;
  if (Math.abs(nearest_A - current_A) > WORST_ROUNDING * current_A) {
    const problem = `${name} cannot set ${amps(current_A)}: its steps are ${amps(resolution)}.`;
    if (!at.onRounded || nearest_A === 0)
      throw new Refusal(`${problem} Use a multiple of that, or a finer instrument.`);
    at.onRounded(`${problem} It is set to ${amps(nearest_A)}.`);
  }
  const read_A = step.kind === 'voltage' ? (step.until_current_A ?? current_A) : current_A;
  const sheet = spec.read_current(current_A);
  const error_A = worstError({ ...sheet, offset: port.current_uncertainty_A ?? sheet.offset }, read_A);
  const basis =
    port.current_uncertainty_A === undefined
      ? 'by its data sheet. An ammeter, or "cellpilot calibrate", removes the steady part of that error'
      : 'even with its calibration';
  if (step.kind === 'voltage' ? error_A < read_A / 2 : error_A <= COARSE * read_A) return [];
  const share = error_A / read_A;
  const message =
    `${name} is coarse for this test: it reads ${amps(read_A)} to ±${formatQuantity(error_A, 'A', 2)} ` +
    `(${Number((100 * share).toPrecision(2))} %) ${basis}.`;
  return [{ output: name, share, message }];
}
