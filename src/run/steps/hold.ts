import { Fault } from '../../core/errors.js';
import { formatDuration, formatQuantity } from '../../core/format.js';
import { type Direction, type Setpoint, worstError } from '../../core/instrument.js';
import type { VoltageStep } from '../../core/step.js';
import type { CellReading } from '../../bench/channel.js';
import type { Cell } from '../cell.js';
import { likelyResistance_ohm } from '../resistance.js';
import {
  backstop_V,
  currentError_A,
  currentTolerance_A,
  disagreement_V,
  nearer_V,
  signOf,
  tripsFor,
} from '../setpoints.js';
import { holdLimit_A } from '../step-check.js';
import { LEADS_OHM, POLLS_TO_BELIEVE, type TimeLimit } from '../guards/guard.js';
import { type Controller, LONGEST_WAIT_S, type Verdict } from './controller.js';
import { noCurrent, restsBeyond } from './current-watch.js';

/** A hold is not trimmed for less, so that it does not chase noise. */
const DEADBAND_V = 0.001;
const SLACK_V = 0.005;

const UNTIMED_HOLD: TimeLimit = {
  longest_s: LONGEST_WAIT_S,
  explain: ({ current_A }) =>
    `The hold still passes ${formatQuantity(Math.abs(current_A), 'A', 3)} after ${formatDuration(LONGEST_WAIT_S)}. ` +
    'The cell leaks, or the cut-off is below what the instrument can read. For a longer hold, give it a time.',
};

/** How an output is made to hold a voltage. */
interface Regulator {
  first(): Setpoint;
  /** The setpoint that brings the cell nearer, if there is one. */
  next(reading: CellReading, now: Setpoint): Setpoint | undefined;
  /** Whether the output is failing to do what its setpoint asks. */
  isStarved(reading: CellReading, now: Setpoint): boolean;
}

/** Constant voltage. `left_s` is what remains of the step's duration. */
export function hold(cell: Cell, step: VoltageStep, direction: Direction, left_s: number): Controller {
  const { test, channel } = cell;
  const sign = signOf(direction);
  const { name, spec } = channel.spec[direction]!;
  const limit: Setpoint = {
    direction,
    current_A: holdLimit_A(step, spec, test),
    voltage_V: backstop_V(test, channel.spec, direction, step.voltage_V),
  };
  const regulator = (spec.at_voltage_limit === 'regulates' ? byVoltage : byCurrent)(
    cell,
    step.voltage_V,
    limit,
  );
  const most_A = limit.current_A + currentError_A(spec, limit.current_A);
  const tolerance_A = currentTolerance_A(spec, limit.current_A);
  const strikes = { low: 0, starved: 0, high: 0 };
  const believed = (what: keyof typeof strikes, seen: boolean): boolean =>
    (strikes[what] = seen ? strikes[what] + 1 : 0) >= POLLS_TO_BELIEVE;

  /** An output at its furthest setting leaves the cell short. The current that this costs counts as flowing. */
  function hasTapered({ current_A, voltage_V }: CellReading, now: Setpoint): boolean {
    const { until_current_A } = step;
    if (until_current_A === undefined || sign * current_A >= until_current_A) return false;
    if (spec.at_voltage_limit !== 'regulates' || now.voltage_V !== limit.voltage_V) return true;
    const missing_A = (sign * (step.voltage_V - voltage_V)) / likelyResistance_ohm(cell);
    const dried_A = until_current_A / 10 + currentError_A(spec, until_current_A);
    return sign * current_A < Math.max(until_current_A - missing_A, dried_A);
  }

  return {
    type: sign > 0 ? 'CV_CHG' : 'CV_DCH',
    possibleCurrent: { min_A: Math.min(0, sign * most_A), max_A: Math.max(0, sign * most_A) },

    timeLimit: left_s === Infinity ? UNTIMED_HOLD : undefined,

    async begin() {
      if (left_s <= 0) return cell.sampler.pollAtRest().then(() => 'time');
      // A source-measure unit would pull a cell that is past the voltage back to it.
      const past_V = step.voltage_V + sign * disagreement_V(channel.spec, spec, step.voltage_V);
      const mayBePast = step.until_current_A !== undefined && !channel.continues(direction);
      if (mayBePast && (await restsBeyond(cell, direction, past_V))) return 'current';
      await cell.outputs.drive(
        regulator.first(),
        tripsFor(test, limit.current_A, left_s === Infinity ? LONGEST_WAIT_S : left_s),
      );
      return undefined;
    },

    judge(reading, fresh): Verdict | Promise<Verdict> {
      if (!fresh) return undefined;
      const { setpoint } = channel.driving!;
      const current_A = sign * reading.current_A;
      if (believed('high', current_A > limit.current_A + tolerance_A)) {
        throw new Fault(
          'instrument',
          `${name} passes ${formatQuantity(current_A, 'A', 4)}, but is limited to ${formatQuantity(limit.current_A, 'A', 4)}.`,
        );
      }
      if (believed('starved', regulator.isStarved(reading, setpoint))) {
        return channel
          .checkSwitches()
          .then(() => Promise.reject(noCurrent(name, setpoint, current_A, reading.voltage_V)));
      }
      const next = regulator.next(reading, setpoint);
      // A current that is low only because the output is still on its way up does not count.
      const rising = next !== undefined && sign * (next.voltage_V - setpoint.voltage_V) > 0;
      if (believed('low', hasTapered(reading, setpoint) && !rising && strikes.starved === 0)) {
        return channel.checkSwitches().then(() => 'current');
      }
      return next && channel.adjust(next).then(() => undefined);
    },
  };
}

/** The output regulates, and its setting is trimmed against the voltmeter. It starts short, so it cannot overshoot. */
function byVoltage(cell: Cell, target_V: number, limit: Setpoint): Regulator {
  const { direction } = limit;
  const sign = signOf(direction);
  const { spec } = cell.channel.spec[direction]!;
  const step_V = spec.set_voltage.resolution;
  const limited_A = limit.current_A - currentTolerance_A(spec, limit.current_A);
  const apart_V = disagreement_V(cell.channel.spec, spec, target_V) + SLACK_V;
  const at = (voltage_V: number): Setpoint => ({
    ...limit,
    voltage_V: nearer_V(direction, voltage_V, limit.voltage_V),
  });
  return {
    first: () => at(target_V - sign * worstError(spec.set_voltage, target_V)),
    next({ voltage_V, current_A }, now) {
      const short_V = sign * (target_V - voltage_V);
      if (short_V < -DEADBAND_V) return at(now.voltage_V + sign * step_V * Math.floor(short_V / step_V));
      const canRise = sign * current_A < limited_A && now.voltage_V !== limit.voltage_V;
      // A coarse setting may end a little past the voltage, rather than a whole step short of it.
      const steps = Math.floor((short_V + Math.min(DEADBAND_V, step_V) / 2) / step_V);
      if (!canRise || short_V < DEADBAND_V || steps < 1) return undefined;
      return at(now.voltage_V + sign * step_V * steps);
    },
    isStarved({ voltage_V, current_A }, now) {
      const leads_V = Math.abs(current_A) * LEADS_OHM * (spec.remote_sense ? 0.1 : 1);
      return sign * current_A < limited_A && sign * (now.voltage_V - voltage_V) > apart_V + leads_V;
    },
  };
}

/** In constant voltage nothing would limit a load's current. So it stays in constant current, which only ever falls. */
function byCurrent(cell: Cell, target_V: number, limit: Setpoint): Regulator {
  const sign = signOf(limit.direction);
  const { spec } = cell.channel.spec[limit.direction]!;
  const resistance_ohm = likelyResistance_ohm(cell);
  const step_A = (now_A: number): number => spec.set_current(now_A).resolution;
  const isCut = ({ current_A }: CellReading, now: Setpoint): boolean =>
    sign * current_A < now.current_A / 2 - currentError_A(spec, now.current_A);
  let halvings = 0;
  return {
    first() {
      const fitting_A = sign * (cell.ledger.current_A + (target_V - cell.sampler.trusted_V) / resistance_ohm);
      return { ...limit, current_A: Math.min(limit.current_A, Math.max(2 * step_A(0), fitting_A)) };
    },
    next(reading, now) {
      const past_V = sign * (reading.voltage_V - target_V);
      const cut = isCut(reading, now);
      halvings = cut ? halvings + 1 : 0;
      if (now.current_A === 0 || (!cut && past_V <= 0)) return undefined;
      const fall_A = cut ? now.current_A / 2 : Math.min(now.current_A / 4, past_V / resistance_ohm / 2);
      return { ...now, current_A: Math.max(0, now.current_A - Math.max(fall_A, step_A(now.current_A))) };
    },
    // Its cut-off lets go once the current is small enough. An open lead never does.
    isStarved: (reading, now) => isCut(reading, now) && halvings >= 1,
  };
}
