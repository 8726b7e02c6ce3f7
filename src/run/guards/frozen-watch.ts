import { Fault } from '../../core/errors.js';
import { formatQuantity } from '../../core/format.js';
import type { Sample } from '../../core/sample.js';
import type { Channel } from '../../bench/channel.js';
import type { Recorder } from '../recorder.js';
import { POLLS_TO_BELIEVE } from './watches.js';

/** The flattest that a cell's curve gets, per unit of SOC: the plateau of LFP. */
const FLATTEST_V = 0.005;
/** How much the resistance of leads may drift as they warm. */
const LEAD_DRIFT_OHM = 0.01;

const counted_Ah = (from: Sample, to: Sample): number =>
  to.charged_Ah - from.charged_Ah - (to.discharged_Ah - from.discharged_Ah);

/** Notices a reading that stays exactly the same while charge passes. */
export class FrozenWatch {
  private since: Sample | undefined = undefined;
  private polls = 0;
  private settled_s = NaN;
  /** The driving output's own voltage, at the first and the latest of the polls that were the same. */
  private readonly own_V = { first: NaN, latest: NaN };
  /** The first poll of a taper, and the last at which its voltage moved. */
  private taper: { first: Sample; moved: Sample; doubted: boolean } | undefined = undefined;

  constructor(
    private readonly capacity_Ah: number,
    private readonly recorder: Recorder,
  ) {}

  check(channel: Channel, sample: Sample, output_V: number): void {
    if (channel.settled_s !== this.settled_s) this.since = this.taper = undefined;
    const since = channel.driving && this.since;
    const same = since?.voltage_V === sample.voltage_V && since.current_A === sample.current_A;
    if (since && this.polls >= 2 * POLLS_TO_BELIEVE) this.judge(channel, since, sample, same);
    this.polls = same ? this.polls + 1 : 0;
    if (!same) this.since = sample;
    if (!same) this.own_V.first = output_V;
    this.own_V.latest = output_V;
    this.settled_s = channel.settled_s;
  }

  /** As a current tapers, the drop in the leads shrinks. A voltage that has followed that cannot stop following. */
  checkTaper(channel: Channel, sample: Sample): void {
    const taper = (this.taper ??= { first: sample, moved: sample, doubted: false });
    if (sample.voltage_V !== taper.moved.voltage_V) taper.moved = sample;
    const { first, moved } = taper;
    const { accuracy, refresh_s } = channel.spec.voltmeter;
    const [followed_V, fall_A] = [moved.voltage_V - first.voltage_V, first.current_A - moved.current_A];
    const known = Math.abs(followed_V) > 3 * accuracy.resolution && followed_V * fall_A > 0;
    const least_ohm = (Math.abs(followed_V) - accuracy.resolution) / Math.abs(fall_A);
    const missed_V = least_ohm * Math.abs(moved.current_A - sample.current_A);
    const lasted = sample.time_s - moved.time_s > 2 * POLLS_TO_BELIEVE * refresh_s;
    if (taper.doubted || !known || !lasted || missed_V < 0.001 + 2 * accuracy.resolution) return;
    taper.doubted = true;
    this.doubt(channel, moved, sample, ', though the current fell. Its reading is frozen');
  }

  private judge(channel: Channel, since: Sample, sample: Sample, same: boolean): void {
    const { accuracy, refresh_s } = channel.spec.voltmeter;
    // A slow instrument repeats its reading to a fast poll.
    if (sample.time_s - since.time_s < 2 * POLLS_TO_BELIEVE * refresh_s) return;
    const output = channel.driving!;
    const steps_V = accuracy.resolution + output.spec.read_voltage.resolution;
    const moved_V = Math.abs(this.own_V.latest - this.own_V.first);
    const most = Math.min(0.5, Math.max(0.05, accuracy.resolution / FLATTEST_V));
    if (same) {
      if (Math.abs(counted_Ah(since, sample)) <= most * this.capacity_Ah) return;
      const seen = this.doubt(channel, since, sample, '. Its reading is frozen');
      throw new Fault('instrument', `${seen}, or the cell leaks as much as it is given.`);
    } else if (Math.abs(sample.voltage_V - since.voltage_V) > Math.max(0.005, 5 * accuracy.resolution)) {
      this.doubt(channel, since, sample, ', then jumped. Its reading was frozen');
    } else if (moved_V > 0.005 + steps_V + Math.abs(since.current_A) * LEAD_DRIFT_OHM) {
      this.doubt(
        channel,
        since,
        sample,
        `, though ${output.name} saw the voltage move. Its reading was frozen`,
      );
    }
  }

  /** Marks the charge since a poll as doubtful, and gives what was seen. */
  private doubt(channel: Channel, since: Sample, sample: Sample, evidence: string): string {
    const passed_Ah = counted_Ah(since, sample);
    const seen =
      `${channel.spec.voltmeter.name} read exactly ${formatQuantity(since.voltage_V, 'V', 7)} while ` +
      `${formatQuantity(Math.abs(passed_Ah), 'Ah', 3)} passed${evidence}`;
    this.recorder.event({
      type: 'gap',
      step: sample.step,
      from_s: since.time_s,
      cause: seen,
      charge: { known: false, min_Ah: Math.min(0, -passed_Ah), max_Ah: Math.max(0, -passed_Ah) },
      message: `${seen}. That charge is counted, but is in doubt.`,
    });
    return seen;
  }
}
