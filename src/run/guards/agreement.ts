import { SLOWEST_REFRESH_S } from '../../bench/timing.js';
import { Fault } from '../../core/errors.js';
import { formatQuantity } from '../../core/format.js';
import { worstError } from '../../core/instrument.js';
import { signOf } from '../setpoints.js';
import { type Guard, LEADS_OHM, POLLS_TO_BELIEVE } from './guard.js';

const SLACK_V = 0.02;

/** Compares the voltmeter with the driving output's own reading, where those are two instruments. */
export const agreement: Guard<{ strikes: number; before_V?: number; since_s?: number }> = {
  name: 'agreement',
  remembers: 'run',
  initial: { strikes: 0 },
  check(
    { strikes, before_V, since_s },
    { sample: { time_s, voltage_V, current_A }, output_V, error_A, channel: { driving, spec } },
  ) {
    if (!driving || driving.name === spec.voltmeter.name) return { state: { strikes, before_V: voltage_V } };
    // Either reading can be a poll older than the other.
    const moved_V = Math.abs(voltage_V - (before_V ?? voltage_V));
    const slack_V =
      SLACK_V +
      2 * moved_V +
      worstError(driving.spec.read_voltage, voltage_V) +
      worstError(spec.voltmeter.accuracy, voltage_V);
    const drop_V = signOf(driving.setpoint.direction) * (output_V - voltage_V);
    const leads_V = Math.abs(current_A) * (LEADS_OHM + (spec.shunt_ohm ?? 0));
    // The driving output sees the drop in its leads on top of the cell's voltage, so the drop is never negative.
    const agree = drop_V >= -slack_V && drop_V <= slack_V + (driving.spec.remote_sense ? 0.1 : 1) * leads_V;
    if (agree) return { state: { strikes: 0, before_V: voltage_V } };
    since_s ??= time_s;
    // A slow instrument repeats one sample to several fast polls.
    if (strikes + 1 < POLLS_TO_BELIEVE || time_s - since_s <= SLOWEST_REFRESH_S)
      return { state: { strikes: strikes + 1, before_V: voltage_V, since_s } };
    const causes =
      Math.abs(current_A) <= error_A
        ? "No current flows. A lead is off, or the cell's own protection has opened."
        : 'A wire is off or on another cell, or a reading is frozen.';
    const message =
      `${spec.voltmeter.name} reads ${formatQuantity(voltage_V, 'V')} but ${driving.name} reads ` +
      `${formatQuantity(output_V, 'V')}. ${causes}`;
    return { state: { strikes: 0 }, fault: new Fault('wiring', message) };
  },
};
