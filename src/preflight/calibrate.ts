import { agree, type CurrentPair } from '../bench/ammeter.js';
import { sleep } from '../core/clock.js';
import { Fault } from '../core/errors.js';
import { formatQuantity } from '../core/format.js';
import { type Direction, worstError } from '../core/instrument.js';
import { currentProblem } from '../core/limits.js';
import { mean } from '../core/numbers.js';
import type { Test } from '../core/test-plan.js';
import { checkLimits } from '../run/guards/limits.js';
import { backstop_V, currentError_A, signOf, tripsFor, windowEnd_V } from '../run/setpoints.js';
import { fitCalibration, type InstrumentCalibration, type Level } from './calibration-fit.js';
import type { Inspected } from './preflight.js';

/** The offsets come from the lowest level, so it gets the most readings. */
const READINGS = { lowest: 8, others: 3 };
const LONGEST_S = 30;
/** A level leaves this much of the cell's window, after twice the drop across the cell's resistance. */
const ROOM_V = 0.03;
/** A current that changes by more than this share during a level is being limited by something. */
const UNSTEADY = 0.03;

/** What `calibrate` found on one channel. */
export interface ChannelCalibration {
  instruments: InstrumentCalibration[];
  /** Why a source or sink was not measured. */
  skipped: string[];
}

const amps = (current_A: number): string => formatQuantity(current_A, 'A', 4);

/** The most that `calibrate` passes: C/2, or less if the test's limits say so. */
export function calibrationCeiling_A({ cell, limits }: Test, direction: Direction): number {
  return Math.min(cell.capacity_Ah / 2, limits[`max_${direction}_current_A`]);
}

/** Measures the channel's source and sink against its meters, at up to three currents each. The caller switches off. */
export async function calibrate(
  test: Test,
  inspected: Inspected,
  signal: AbortSignal,
): Promise<ChannelCalibration> {
  const { channel } = inspected;
  const measured = new Map<string, Level[]>();
  const skipped: string[] = [];
  for (const [role, direction] of [
    ['sink', 'discharge'],
    ['source', 'charge'],
  ] as const) {
    const instrument = channel.config[role]?.instrument;
    if (instrument === undefined) continue;
    const { currents_A, problem } = planLevels(test, inspected, direction);
    if (problem) {
      skipped.push(`The ${role} ${channel.spec[direction]!.name} was not measured: ${problem}.`);
      continue;
    }
    const levels = measured.get(instrument) ?? [];
    measured.set(instrument, levels);
    for (const current_A of currents_A) {
      const isLowest = current_A === currents_A[0];
      const level = await measureLevel(test, inspected, direction, current_A, isLowest, signal);
      if (!level) break;
      levels.push(level);
    }
    await channel.rest();
  }
  return {
    instruments: [...measured].map(([name, levels]) => fitCalibration(test, channel, name, levels)),
    skipped,
  };
}

/** From the test's slowest current, where an offset matters most, up to what the cell and the output allow. */
function planLevels(
  test: Test,
  { channel, reading, ambient_degC, budget }: Inspected,
  direction: Direction,
): { currents_A: number[]; problem?: string } {
  const { cell, limits } = test;
  const { spec } = channel.spec[direction]!;
  const sign = signOf(direction);
  const end_V = windowEnd_V(test, direction);
  const ceiling_A = Math.min(
    calibrationCeiling_A(test, direction),
    Math.min(spec.max_current_A, spec.max_power_W / limits.max_voltage_V) / 2,
  );
  // An output that is not yet calibrated can pass more than its setting.
  const errorAt_A = (current_A: number) => currentError_A(spec, current_A);
  const wanted_A = Math.min(budget?.current_A ?? cell.capacity_Ah / 20, ceiling_A / 4);
  const lowest_A = Math.max(wanted_A, 2 * errorAt_A(wanted_A));
  if (lowest_A + errorAt_A(lowest_A) > ceiling_A)
    return { currents_A: [], problem: `it is too coarse for the ${amps(ceiling_A)} that this cell allows` };
  const problemAt = (current_A: number) =>
    currentProblem(limits, sign * (current_A + errorAt_A(current_A)), reading.surface_degC ?? ambient_degC) ??
    (sign * (end_V - reading.voltage_V) < 2 * current_A * cell.resistance_ohm + ROOM_V
      ? `the cell is too near ${formatQuantity(end_V, 'V')}. Bring it nearer to half charge`
      : undefined);

  let highest_A = ceiling_A - 2 * errorAt_A(ceiling_A);
  while (highest_A > lowest_A && problemAt(highest_A)) highest_A /= 2;
  const higher_A = highest_A > 2 * lowest_A ? [Math.sqrt(lowest_A * highest_A), highest_A] : [];
  return { currents_A: [lowest_A, ...higher_A], problem: problemAt(lowest_A) };
}

/** Undefined for a higher level that the output cannot hold, as when its leads drop too much. */
async function measureLevel(
  test: Test,
  { channel, ambient_degC }: Inspected,
  direction: Direction,
  current_A: number,
  isLowest: boolean,
  signal: AbortSignal,
): Promise<Level | undefined> {
  const { clock } = channel.station.rig;
  const { name, spec } = channel.spec[direction]!;
  const { ammeter } = channel;
  const sign = signOf(direction);
  const end_V = windowEnd_V(test, direction);
  signal.throwIfAborted();
  await channel.drive(
    { direction, current_A, voltage_V: backstop_V(test, channel.spec, direction, end_V) },
    tripsFor(test, current_A, LONGEST_S),
  );

  const samples: { own_A: number; true_A: number; own_V: number; true_V: number }[] = [];
  let pair: CurrentPair | undefined;
  while (samples.length < READINGS[isLowest ? 'lowest' : 'others']) {
    await sleep(clock, Math.max(channel.refresh_s, channel.settled_s - clock.now_s()));
    signal.throwIfAborted();
    const reading = await channel.read();
    pair = ammeter?.latest;
    const error_A = pair?.tolerance_A ?? currentError_A(spec, current_A);
    checkLimits(test.limits, { ...reading, ambient_degC }, channel.spec.voltmeter.name, error_A);
    if (!isLowest && sign * (reading.voltage_V - end_V) >= 0) return undefined;
    samples.push({
      own_A: pair?.output_A ?? reading.current_A,
      true_A: pair?.ammeter_A ?? reading.current_A,
      own_V: reading.output_V,
      true_V: reading.voltage_V,
    });
  }
  await channel.checkSwitches();

  const column = (key: keyof (typeof samples)[number]) => samples.map((sample) => sample[key]);
  const [own_A, true_A] = [mean(column('own_A')), mean(column('true_A'))];
  const isNear = (read_A: number) => Math.abs(sign * read_A - current_A) < current_A / 2;
  if (pair && isNear(own_A) && !isNear(true_A) && !agree(pair))
    throw new Fault('wiring', ammeter!.explain(name, pair));
  const noise_A = 2 * worstError(spec.read_current(current_A), 0) + spec.read_current(current_A).resolution;
  const isSteady = column('true_A').every(
    (each_A) => Math.abs(each_A - true_A) < UNSTEADY * current_A + noise_A,
  );
  if (!isNear(true_A) || !isSteady) {
    if (!isLowest) return undefined;
    const seen = isSteady ? `${amps(true_A)} flows` : 'the current is not steady';
    throw new Fault('wiring', `${name} was set to ${amps(sign * current_A)}, but ${seen}. Check its leads.`);
  }
  const scatter = (differences: number[]) =>
    (Math.max(...differences) - Math.min(...differences)) / Math.sqrt(differences.length);
  return {
    direction,
    isLowest,
    own_A,
    true_A,
    scatter_A: scatter(samples.map((each) => each.true_A - each.own_A)),
    current_accuracy: pair?.output_accuracy ?? spec.read_current(current_A),
    own_V: mean(column('own_V')),
    true_V: mean(column('true_V')),
    scatter_V: scatter(samples.map((each) => each.true_V - each.own_V)),
  };
}
