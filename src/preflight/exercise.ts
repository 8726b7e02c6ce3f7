import { agree as readingsAgree } from '../bench/ammeter.js';
import { sleep } from '../core/clock.js';
import { CellpilotError, Fault } from '../core/errors.js';
import { formatDuration, formatQuantity, volts } from '../core/format.js';
import { type Direction, worstError } from '../core/instrument.js';
import type { Test } from '../core/test-plan.js';
import type { CellReading, Channel } from '../bench/channel.js';
import { SLOWEST_REFRESH_S } from '../bench/timing.js';
import { describeTiming, measureTiming, PATIENCE_S, shownAt_s, type Timed } from './measure-timing.js';
import type { Inspected } from './preflight.js';
import { checkLimits } from '../run/guards/limits.js';
import { currentProblem } from '../core/limits.js';
import {
  backstop_V,
  currentError_A,
  currentTolerance_A,
  disagreement_V,
  signOf,
  tripsFor,
  windowEnd_V,
} from '../run/setpoints.js';
import { LEADS_OHM } from '../run/guards/guard.js';

export interface Probe {
  check: string;
  outcome: 'ok' | 'failed' | 'skipped';
  seen: string;
}

const LONGEST_S = 3 * PATIENCE_S;
/** To test a cut-off, it is set this far past the cell's voltage, on top of the instruments' errors. */
const PAST_V = 0.05;
const SLACK_V = 0.02;

const amps = (current_A: number): string => formatQuantity(current_A, 'A', 4);

/** C/20, or what the instruments need to read it clearly, up to C/5. */
export function exerciseCurrent_A({ cell }: Test, { spec: channel }: Channel, direction: Direction): number {
  const { spec } = channel[direction]!;
  const wanted_A = Math.max(cell.capacity_Ah / 20, 5 * currentError_A(spec, cell.capacity_Ah / 20));
  return Number(Math.min(wanted_A, cell.capacity_Ah / 5, spec.max_current_A / 2).toPrecision(2));
}

/** Passes a small current briefly in each direction, and stops at the first failure. The caller switches off. */
export async function exercise(test: Test, inspected: Inspected, signal: AbortSignal): Promise<Probe[]> {
  const probes: Probe[] = [];
  for (const direction of ['discharge', 'charge'] as const) {
    if (!inspected.channel.spec[direction]) continue;
    try {
      for await (const probe of exerciseOne(test, inspected, direction, signal)) {
        probes.push({ ...probe, check: `${direction}: ${probe.check}` });
        if (probe.outcome === 'failed') return probes;
      }
      await inspected.channel.rest();
    } catch (error) {
      if (signal.aborted) return probes;
      if (!(error instanceof CellpilotError)) throw error;
      return [...probes, { check: direction, outcome: 'failed', seen: error.message }];
    }
  }
  return probes;
}

async function* exerciseOne(
  test: Test,
  { channel, ambient_degC }: Inspected,
  direction: Direction,
  signal: AbortSignal,
): AsyncGenerator<Probe, void, void> {
  const { clock } = channel.station.rig;
  const { name, spec } = channel.spec[direction]!;
  const { voltmeter } = channel.spec;
  const sign = signOf(direction);
  const current_A = exerciseCurrent_A(test, channel, direction);
  const probe = (check: string, ok: boolean, seen: string): Probe => ({
    check,
    outcome: ok ? 'ok' : 'failed',
    seen,
  });
  let slowest_s = 0;

  /** The instruments may be slower than their drivers say. */
  async function readSettled(extra_s = 0): Promise<CellReading> {
    await sleep(clock, extra_s + Math.max(SLOWEST_REFRESH_S, channel.settled_s - clock.now_s()));
    return read();
  }
  async function read(): Promise<CellReading> {
    signal.throwIfAborted();
    const began_s = clock.now_s();
    const reading = await channel.read();
    slowest_s = Math.max(slowest_s, clock.now_s() - began_s);
    checkLimits(test.limits, { ...reading, ambient_degC }, voltmeter.name, currentError_A(spec, current_A));
    return reading;
  }
  const drive = (voltage_V: number): Promise<void> => {
    signal.throwIfAborted();
    return channel.drive({ direction, current_A, voltage_V }, tripsFor(test, current_A, LONGEST_S));
  };

  const rested = await readSettled();
  const drop_V = current_A * test.cell.resistance_ohm;
  const apart_V = disagreement_V(channel.spec, spec, rested.voltage_V);
  const end_V = windowEnd_V(test, direction);
  const problem =
    currentProblem(test.limits, sign * current_A, rested.surface_degC ?? ambient_degC) ??
    (sign * (end_V - rested.voltage_V) < 2 * drop_V + apart_V + SLACK_V
      ? `the cell is too near ${volts(end_V)}`
      : undefined);
  if (problem) return yield { check: 'current', outcome: 'skipped', seen: problem };

  const setpoint = { direction, current_A, voltage_V: backstop_V(test, channel.spec, direction, end_V) };
  const timed: Timed = { channel, setpoint, read, start: () => drive(setpoint.voltage_V) };
  await timed.start();
  await shownAt_s(timed, (size_A) => size_A > current_A / 2);
  const loaded = await readSettled();
  const tolerance_A = currentTolerance_A(spec, current_A);
  const flows = Math.abs(loaded.current_A - sign * current_A) <= tolerance_A;
  yield probe(
    'current and sign',
    flows,
    `${name} was set to ${amps(sign * current_A)} and reads ${amps(loaded.current_A)}${flows ? '' : '. Check its leads and their polarity'}`,
  );

  const { ammeter } = channel;
  if (ammeter?.latest) {
    const pair = ammeter.latest;
    const both = `${ammeter.name} reads ${amps(pair.ammeter_A)} and ${name} ${amps(pair.output_A)}`;
    yield probe('shunt', readingsAgree(pair), readingsAgree(pair) ? both : ammeter.explain(name, pair));
  }

  const leads_ohm = LEADS_OHM + (channel.spec.shunt_ohm ?? 0);
  const moved_V = loaded.voltage_V - rested.voltage_V;
  const unseen_V = 2 * voltmeter.accuracy.resolution + 0.001;
  const moves = `the voltage moved by ${formatQuantity(moved_V, 'V', 2)}, where the cell's resistance gives ${formatQuantity(sign * drop_V, 'V', 2)}`;
  const follows = sign * moved_V > drop_V / 10 && sign * moved_V < 10 * drop_V + current_A * leads_ohm;
  if (drop_V < 3 * unseen_V && Math.abs(moved_V) < 6 * unseen_V) {
    yield { check: 'wiring', outcome: 'skipped', seen: `${moves}: too little for ${voltmeter.name} to show` };
  } else
    yield probe(
      'wiring',
      follows,
      `${moves}${follows ? '' : `. Is ${voltmeter.name} on the same cell as ${name}?`}`,
    );

  if (voltmeter.name !== name) {
    const errors_V = SLACK_V + worstError(spec.read_voltage, end_V) + worstError(voltmeter.accuracy, end_V);
    const leads_V = sign * (loaded.output_V - loaded.voltage_V);
    const agree = leads_V >= -errors_V && leads_V <= errors_V + current_A * leads_ohm;
    yield probe(
      'agreement',
      agree,
      `${voltmeter.name} reads ${volts(loaded.voltage_V)} and ${name} ${volts(loaded.output_V)}`,
    );
  }
  await channel.checkSwitches();
  const pace = `a reading takes ${formatDuration(slowest_s)}, and the poll is ${formatDuration(test.poll_s)}`;
  yield probe(
    'speed',
    slowest_s < test.poll_s,
    slowest_s < test.poll_s ? pace : `${pace}. Set a longer poll`,
  );

  const timing = await measureTiming(timed, Math.abs(ammeter?.latest?.output_A ?? loaded.current_A));
  if (timing) {
    const { usable, text } = describeTiming(name, spec, timing);
    yield probe('timing', usable, text);
  } else
    yield {
      check: 'timing',
      outcome: 'skipped',
      seen: `${name} does not show a change of ${amps(current_A / 2)}`,
    };

  if (spec.at_voltage_limit === 'nothing')
    return yield { check: 'cut-off', outcome: 'skipped', seen: `${name} has none` };
  // With the cell already past its voltage limit, the instrument itself must pass no current in this direction.
  const behind_V = rested.voltage_V - sign * (apart_V + PAST_V);
  if (behind_V <= 0) return yield { check: 'cut-off', outcome: 'skipped', seen: 'the cell is too near 0 V' };
  const opposite = currentProblem(test.limits, -sign * current_A, rested.surface_degC ?? ambient_degC);
  const turnsRound = spec.directions.length > 1;
  if (turnsRound && (opposite || behind_V < test.cell.min_voltage_V || behind_V > test.cell.max_voltage_V)) {
    return yield {
      check: 'cut-off',
      outcome: 'skipped',
      seen: `${name} would drive the cell the other way, with no room for that`,
    };
  }
  await channel.rest();
  await drive(behind_V);
  const stopped = await readSettled(timing?.start_delay_s);
  if (turnsRound && Math.abs(stopped.current_A) > current_A + tolerance_A) {
    throw new Fault(
      'instrument',
      `${name} passes ${amps(stopped.current_A)}, above its limit of ${amps(current_A)}.`,
    );
  }
  const holds =
    sign * stopped.current_A < Math.max(current_A / 10, worstError(spec.read_current(current_A), 0));
  const response = !holds
    ? `still passes ${amps(stopped.current_A)}. It would NOT protect the cell`
    : -sign * stopped.current_A > current_A / 10
      ? `ends the ${direction} and drives the cell back towards that limit, at ${amps(stopped.current_A)}`
      : `ends the ${direction} by itself`;
  yield probe('cut-off', holds, `with its voltage limit at ${volts(behind_V)}, ${name} ${response}`);
}
