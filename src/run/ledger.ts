import type { Clock } from '../core/clock.js';
import type { Reading } from '../core/instrument.js';
import type { Counters } from '../core/sample.js';
import type { Checkpoint } from '../store/checkpoint.js';

/** Keeps two rows from sharing a time, as when the wall clock was set back in a gap. */
export const SHORTEST_GAP_S = 0.001;
/** The time constant of a slow cell's relaxation. */
const RELAXATION_S = 1800;

/** The test time now, for a run that was last heard of at this checkpoint. */
export function timeSince({ time_s, unix_s }: Checkpoint, clock: Clock): number {
  return time_s + Math.max(SHORTEST_GAP_S, clock.unix_s() - unix_s);
}

/** A cell's test time, and its charge and energy as counted from measured current. */
export class Ledger {
  readonly counters: Counters;
  /** Charge is counted up to this test time. It lies ahead while an output is on and its current is still to come. */
  counted_s = 0;
  /** What was flowing then. */
  current_A = 0;
  readonly load: NonNullable<Checkpoint['load']>;
  private voltage_V = 0;
  /** An output has just been switched, so the next reading holds for all the time since. */
  private switched = false;
  private readonly origin_s: number;

  constructor(
    private readonly clock: Clock,
    saved: Pick<Checkpoint, 'time_s' | 'counters' | 'reading' | 'load'>,
    now_s: number,
  ) {
    this.counters = { ...saved.counters };
    this.counted_s = saved.time_s;
    this.current_A = saved.reading.current_A;
    this.voltage_V = saved.reading.voltage_V;
    this.load = { current_A: 0, time_s: 0, ...saved.load };
    this.origin_s = clock.now_s() - now_s;
  }

  now_s(): number {
    return this.clock.now_s() - this.origin_s;
  }

  /** The test time of a moment on the clock. */
  timeOf(clock_s: number): number {
    return clock_s - this.origin_s;
  }

  get net_Ah(): number {
    return this.counters.charged_Ah - this.counters.discharged_Ah;
  }

  get net_Wh(): number {
    return this.counters.charged_Wh - this.counters.discharged_Wh;
  }

  /** The current whose drop can still be in the cell's voltage: the last large one, fading. */
  get lingering_A(): number {
    return this.load.current_A * Math.exp((this.load.time_s - this.counted_s) / RELAXATION_S);
  }

  /** By the trapezoid rule. */
  count(time_s: number, { voltage_V, current_A }: Reading): void {
    const before_A = this.switched ? current_A : this.current_A;
    const before_V = this.switched ? voltage_V : this.voltage_V;
    const hours = (time_s - this.counted_s) / 3600;
    this.add(((before_A + current_A) / 2) * hours, (before_V + voltage_V) / 2);
    this.counted_s = time_s;
    this.current_A = current_A;
    this.voltage_V = voltage_V;
    this.switched = false;
    this.noteLoad();
  }

  /** The last current flowed until `off_s`, and none until `on_s`. The setting stands in for the next reading. */
  noteSwitch(off_s: number, on_s: number, set_A = 0): void {
    this.add((this.current_A * Math.max(0, off_s - this.counted_s)) / 3600, this.voltage_V);
    this.counted_s = Math.max(on_s, Math.min(this.counted_s, this.now_s()));
    this.noteLoad();
    this.current_A = set_A;
    this.switched = true;
  }

  /** The current goes on falling from what the last switch gave, so the next reading does not hold for that time. */
  noteTaper(): void {
    this.switched = false;
  }

  /** Closes a gap, in which `charge_Ah` is known to have flowed, with the cell at rest. */
  bridge(charge_Ah: number, voltage_V: number): void {
    this.add(charge_Ah, (this.voltage_V + voltage_V) / 2);
    this.noteSwitch(this.counted_s, this.now_s());
  }

  private noteLoad(): void {
    if (Math.abs(this.current_A) <= Math.abs(this.lingering_A)) return;
    this.load.current_A = this.current_A;
    this.load.time_s = this.counted_s;
  }

  private add(charge_Ah: number, voltage_V: number): void {
    const { counters } = this;
    const energy_Wh = Math.abs(charge_Ah * voltage_V);
    if (charge_Ah > 0) {
      counters.charged_Ah += charge_Ah;
      counters.charged_Wh += energy_Wh;
    } else {
      counters.discharged_Ah -= charge_Ah;
      counters.discharged_Wh += energy_Wh;
    }
  }
}
