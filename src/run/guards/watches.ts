import { Fault } from '../../core/errors.js';
import { formatDuration, formatQuantity, formatTemperature } from '../../core/format.js';
import { worstError } from '../../core/instrument.js';
import type { Sample } from '../../core/sample.js';
import type { TemperatureStep } from '../../core/step.js';
import type { Channel } from '../../bench/channel.js';
import type { Recorder } from '../recorder.js';
import { signOf } from '../setpoints.js';
import type { SharedChamber } from '../../bench/shared-chamber.js';

// Checks that need more than one poll. Each gets every poll of one cell.

/** How many polls in a row it takes to believe something odd. */
export const POLLS_TO_BELIEVE = 3;
/** The most that a pair of power leads can plausibly have. */
export const LEADS_OHM = 1;

const SLACK_V = 0.02;

/** Compares the voltmeter with the driving output's own reading, where those are two instruments. */
export class AgreementWatch {
  private strikes = 0;
  private before_V = NaN;

  check({ driving, spec }: Channel, { voltage_V, current_A }: Sample, output_V: number): void {
    // Either reading can be a poll older than the other.
    const moved_V = Math.abs(voltage_V - this.before_V) || 0;
    this.before_V = voltage_V;
    if (!driving || output_V === voltage_V) return void (this.strikes = 0);
    const slack_V =
      SLACK_V +
      2 * moved_V +
      worstError(driving.spec.read_voltage, voltage_V) +
      worstError(spec.voltmeter.accuracy, voltage_V);
    const drop_V = signOf(driving.setpoint.direction) * (output_V - voltage_V);
    const leads_V = Math.abs(current_A) * LEADS_OHM;
    // A load with no sense wires that reads for a supply shares its leads, so a drop is never negative.
    const agree = drop_V >= -slack_V && drop_V <= slack_V + (driving.spec.remote_sense ? 0.1 : 1) * leads_V;
    this.strikes = agree ? 0 : this.strikes + 1;
    if (this.strikes < POLLS_TO_BELIEVE) return;
    throw new Fault(
      'wiring',
      `${spec.voltmeter.name} reads ${formatQuantity(voltage_V, 'V')} but ${driving.name} reads ` +
        `${formatQuantity(output_V, 'V')}. A wire is off or on another cell, or a reading is frozen.`,
    );
  }
}

const WARN_AFTER_S = 60;
const FAIL_AFTER_S = 1800;

/** Watches a chamber that should be holding its temperature. */
export class ToleranceWatch {
  private since_s: number | undefined = undefined;

  constructor(private readonly recorder: Recorder) {}

  check(chamber: SharedChamber, soak: TemperatureStep | undefined, time_s: number): void {
    if (!soak || chamber.manual || chamber.isAt(soak)) return void (this.since_s = undefined);
    const out_s = time_s - (this.since_s ??= time_s);
    if (out_s < WARN_AFTER_S) return;
    const seen =
      `Chamber ${chamber.name} has been outside ${formatTemperature(soak.target_degC)} ± ${soak.tolerance_degC} °C ` +
      `for ${formatDuration(out_s)}, and is at ${formatTemperature(chamber.temperature_degC!)}.`;
    if (out_s >= FAIL_AFTER_S) throw chamber.fail(seen);
    this.recorder.warnOnce(`tolerance ${this.since_s}`, seen);
  }
}
