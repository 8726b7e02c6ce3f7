import { formatDuration, formatQuantity } from '../../core/format.js';
import { type Setpoint, worstError } from '../../core/instrument.js';
import { maxNetCharge_Ah } from '../../core/limits.js';
import type { CurrentStep, PowerStep } from '../../core/step.js';
import type { Cell } from '../cell.js';
import { POLLS_TO_BELIEVE } from '../guards/guard.js';
import { likelyResistance_ohm, readableSetting_V } from '../resistance.js';
import {
  backstop_V,
  currentError_A,
  directionOf,
  nearer_V,
  nearness_V,
  signOf,
  tripsFor,
  windowEnd_V,
} from '../setpoints.js';
import { mostCurrent_A } from '../step-check.js';
import { Approach } from './approach.js';
import type { Controller, Verdict } from './controller.js';
import { CurrentWatch, restsBeyond } from './current-watch.js';

/** Time for an output with long leads to taper towards the step's end. */
const TAPER_S = 6 * 3600;
/** A constant-power step corrects its current once it is this far off. */
const POWER_DEADBAND = 0.001;
/** Short of its end by more than this, a step that the instrument ended is worth a warning. */
const SHORTFALL_V = 0.02;

/** Constant current and constant power. `left_s` is what remains of the step's duration. */
export function driven(cell: Cell, step: CurrentStep | PowerStep, left_s: number): Controller {
  const { test, channel, recorder } = cell;
  const direction = directionOf(step.kind === 'current' ? step.current_A : step.power_W);
  const sign = signOf(direction);
  const { name, spec } = channel.spec[direction]!;
  const window_V = windowEnd_V(test, direction);
  const end_V = nearer_V(direction, step.until_voltage_V ?? window_V, window_V);
  const atEnd = end_V === step.until_voltage_V ? 'voltage' : 'window';
  let voltage_V = backstop_V(test, channel.spec, direction, end_V);
  const most_A = Math.abs(mostCurrent_A(step, test));
  const setpointAt = (cell_V: number): Setpoint => ({
    direction,
    current_A: step.kind === 'current' ? most_A : Math.min(most_A, Math.abs(step.power_W) / cell_V),
    voltage_V,
  });
  const powerError = (cell_V: number): number =>
    Math.abs(setpointAt(cell_V).current_A / channel.driving!.setpoint.current_A - 1);
  const least_A = setpointAt(test.cell.max_voltage_V).current_A;
  const needed_s = (3600 * maxNetCharge_Ah(test)) / least_A + TAPER_S;
  const longest_s = Math.min(left_s, needed_s);
  let watch: CurrentWatch;
  let correction: Setpoint | undefined;
  const approach = new Approach(cell, end_V);

  async function endAtCollapse(current_A: number): Promise<Verdict> {
    await watch.explainCollapse(current_A, end_V);
    const reached_V = cell.sampler.trusted_V;
    if (sign * (end_V - reached_V) > SHORTFALL_V && !(step.kind === 'current' && step.until_taper)) {
      recorder.warnOnce(
        `early ${direction}`,
        `${name}'s own voltage limit of ${formatQuantity(voltage_V, 'V')} ended a ${direction} that had last read ` +
          `${formatQuantity(reached_V, 'V')} of its ${formatQuantity(end_V, 'V')}. A lower current, sense wires or a faster poll get it further.`,
      );
    }
    return 'instrument_limit';
  }

  async function correctPower(): Promise<Verdict> {
    if (correction) await cell.outputs.adjust(correction);
    return undefined;
  }

  const error_A = currentError_A(spec, most_A);
  const unseen_V = worstError(spec.read_voltage, end_V) + worstError(channel.spec.voltmeter.accuracy, end_V);
  return {
    type: `${step.kind === 'current' ? 'CC' : 'CP'}_${sign > 0 ? 'CHG' : 'DCH'}`,
    possibleCurrent: {
      min_A: Math.min(0, sign * (most_A + error_A)),
      max_A: Math.max(0, sign * (most_A + error_A)),
      constant:
        step.kind === 'current'
          ? {
              current_A: step.current_A,
              tolerance_A: error_A + 0.002 * most_A,
              clear_V: nearer_V(
                direction,
                end_V - sign * unseen_V,
                voltage_V - sign * nearness_V(spec, end_V),
              ),
            }
          : undefined,
    },

    timeLimit: {
      longest_s: needed_s,
      explain: () =>
        `The ${direction} has run for ${formatDuration(needed_s)}, far longer than the cell can need.`,
    },

    async begin() {
      if (await restsBeyond(cell, direction, end_V)) return atEnd;
      if (left_s <= 0) return cell.sampler.pollAtRest().then(() => 'time');
      voltage_V = readableSetting_V(cell, setpointAt(cell.sampler.trusted_V));
      watch = new CurrentWatch(cell);
      await cell.outputs.drive(setpointAt(cell.sampler.trusted_V), tripsFor(test, most_A, longest_s));
      return undefined;
    },

    explainOff: spec.at_voltage_limit === 'cuts_off' ? () => endAtCollapse(0) : undefined,

    due_s: () => approach.due_s,

    // A later step can ask for the very current that a faulty output shows, which would clear the count.
    overtime_s: () => (cell.progress.wrong_currents === POLLS_TO_BELIEVE - 1 ? spec.refresh_s : undefined),

    narrow(leeway, { voltage_V }) {
      leeway.limitVoltage(approach.left_V);
      if (step.kind === 'power') leeway.limitVoltage((POWER_DEADBAND - powerError(voltage_V)) * voltage_V);
    },

    judge(reading, fresh) {
      approach.follow(reading);
      const state = fresh ? watch.assess(reading) : 'steady';
      // An open lead lets an output rise to its setting, which must not pass for the cell's own voltage.
      if (state === 'collapsed') return endAtCollapse(reading.current_A);
      if (sign * (reading.voltage_V - end_V) >= 0) return atEnd;
      if (state === 'tapering') {
        // The step has reached its end if the cell would be at `end_V` with the full current flowing.
        const missing_A = channel.driving!.setpoint.current_A - sign * reading.current_A;
        const there = missing_A * likelyResistance_ohm(cell) >= sign * (end_V - reading.voltage_V);
        if (there || (step.kind === 'current' && step.until_taper)) return 'instrument_limit';
      }
      const isOff = step.kind === 'power' && fresh && powerError(reading.voltage_V) > POWER_DEADBAND;
      correction = isOff ? setpointAt(reading.voltage_V) : undefined;
      return undefined;
    },

    advance: step.kind === 'power' ? correctPower : undefined,
  };
}
