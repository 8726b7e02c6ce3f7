import { type Direction, type OutputSpec, type Trips, worstError } from '../core/instrument.js';
import type { Test } from '../core/test-plan.js';
import type { ChannelSpec } from '../bench/channel.js';

// Where an instrument's own limits go. They decide where the cell ends up if the computer dies.

/** Keeps noise on a cell that sits at the furthest setting from crossing the limit. */
const GUARD_V = 0.005;
/** Past a step's end. A cut-off comes with no warning, so it stands further off than a taper. */
const MARGIN_V = { regulates: 0.01, cuts_off: 0.05, nothing: 0.05 };

export const NOISE_V = 0.003;
const USUAL_LEADS_OHM = 0.25;
/** In a hold, the leads of a supply with no sense wires may drop this much more. Beyond it, the hold takes longer. */
const HOLD_LEADS_V = 0.01;

export const signOf = (direction: Direction): 1 | -1 => (direction === 'charge' ? 1 : -1);
export const directionOf = (signed: number): Direction => (signed > 0 ? 'charge' : 'discharge');

export const opposite = (direction: Direction): Direction => directionOf(-signOf(direction));

/** The power leads of an ordinary bench, with an ammeter's shunt. */
export const usualLeads_ohm = ({ shunt_ohm = 0 }: ChannelSpec): number => USUAL_LEADS_OHM + shunt_ohm;

export function windowEnd_V({ cell }: Test, direction: Direction): number {
  return direction === 'charge' ? cell.max_voltage_V : cell.min_voltage_V;
}

/** The furthest that a voltage may be set: with its worst error, it stays inside the cell's limits. */
export function furthest_V(test: Test, spec: OutputSpec, direction: Direction): number {
  const limit_V = direction === 'charge' ? test.limits.max_voltage_V : test.limits.min_voltage_V;
  const guard_V = Math.min(GUARD_V, Math.abs(limit_V - windowEnd_V(test, direction)) / 10);
  return limit_V - signOf(direction) * (worstError(spec.set_voltage, limit_V) + guard_V);
}

/** Whichever of two voltages a cell meets first. */
export function nearer_V(direction: Direction, a_V: number, b_V: number): number {
  return direction === 'charge' ? Math.min(a_V, b_V) : Math.max(a_V, b_V);
}

/** How far the voltmeter can be from an output's setting while that output holds it, leads aside. */
export function disagreement_V(channel: ChannelSpec, spec: OutputSpec, at_V: number): number {
  const { set_voltage } = spec;
  return (
    worstError(set_voltage, at_V) + set_voltage.resolution + worstError(channel.voltmeter.accuracy, at_V)
  );
}

/** The ceiling or floor of a step that ends at `end_V`. Without sense wires the leads' drop needs all the room. */
export function backstop_V(test: Test, channel: ChannelSpec, direction: Direction, end_V: number): number {
  const { spec } = channel[direction]!;
  const most_V = furthest_V(test, spec, direction);
  if (!spec.remote_sense) return most_V;
  const margin_V = disagreement_V(channel, spec, end_V) + MARGIN_V[spec.at_voltage_limit];
  return nearer_V(direction, end_V + signOf(direction) * margin_V, most_V);
}

/** The furthest voltage setting of a hold. With the computer dead, the cell goes no further than this. */
export function holdBackstop_V(
  test: Test,
  channel: ChannelSpec,
  direction: Direction,
  target_V: number,
  current_A: number,
): number {
  const { spec } = channel[direction]!;
  const apart_V = disagreement_V(channel, spec, target_V);
  // A load stops dead at its cut-off, so it needs room for all of its leads' drop.
  const margin_V =
    spec.at_voltage_limit === 'regulates'
      ? spec.remote_sense
        ? NOISE_V
        : HOLD_LEADS_V
      : MARGIN_V.cuts_off + (spec.remote_sense ? 0 : current_A * usualLeads_ohm(channel));
  const wanted_V = target_V + signOf(direction) * (apart_V + margin_V);
  return nearer_V(direction, wanted_V, furthest_V(test, spec, direction));
}

/** How far a healthy output's measured current can be from its setting, by the data sheet. */
export function currentError_A(spec: OutputSpec, current_A: number): number {
  const set = spec.set_current(current_A);
  return worstError(set, current_A) + set.resolution + worstError(spec.read_current(current_A), current_A);
}

export function currentTolerance_A(spec: OutputSpec, current_A: number): number {
  return currentError_A(spec, current_A) + 0.03 * current_A;
}

/** An output whose own reading is this near its voltage setting is being held there. */
export function nearness_V({ set_voltage, read_voltage }: OutputSpec, at_V: number): number {
  const steps_V = set_voltage.resolution + read_voltage.resolution;
  return worstError(set_voltage, at_V) + worstError(read_voltage, at_V) + steps_V + NOISE_V;
}

/** An instrument's timer runs a little longer than the step can, so that it never ends a healthy one. */
export function tripsFor({ limits, poll_s }: Test, most_A: number, longest_s: number): Trips {
  return {
    over_voltage_V: limits.max_voltage_V,
    under_voltage_V: limits.min_voltage_V,
    over_current_A: 1.2 * most_A,
    longest_s: 1.01 * longest_s + 3 * poll_s + 15,
  };
}
