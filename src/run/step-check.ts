import { Refusal } from '../core/errors.js';
import { amps, formatPercent, formatQuantity, formatTemperature } from '../core/format.js';
import { type Direction, type OutputSpec, worstError } from '../core/instrument.js';
import { Schedule } from '../core/profile.js';
import type {
  CurrentStep,
  PowerStep,
  ProfileStep,
  Step,
  StepRole,
  TemperatureStep,
  VoltageStep,
} from '../core/step.js';
import type { Limits, Procedure, Test } from '../core/test-plan.js';
import type { ChannelSpec } from '../bench/channel.js';
import { chamberProblem, currentProblem } from '../core/limits.js';
import { directionOf, furthest_V, signOf } from './setpoints.js';
import { checkShape } from './step-shape.js';

/** What a step is checked against: before the run by its forecast, and again just before it is driven. */
export interface StepContext {
  test: Test;
  limits: Limits;
  temperature_degC?: number;
  /** Lets a refusal name the key to change. */
  procedure?: Procedure;
  /** Gets a warning, in place of a refusal, for a current that is set roughly because it follows an adopted capacity. */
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

/** A current that the nearest setting misses by more than this cannot be set. */
const WORST_ROUNDING = 0.05;
/** A current that is read with a larger share of error gets a warning. */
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
export function checkStep(step: Step, holding: Direction, at: StepContext): Coarseness[] {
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

function checkTemperatureEnd(step: Step, { test: { limits }, bench }: StepContext): void {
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

function checkSoak({ target_degC }: TemperatureStep, { test, bench }: StepContext): [] {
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

function temperatureAdvice(step: Step, current_A: number, at: StepContext): string {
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

function checkCurrent(step: Step, signed_A: number, at: StepContext): Coarseness[] {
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
    `(${formatPercent(share)}) ${basis}.`;
  return [{ output: name, share, message }];
}
