import { FoundOff } from '../bench/channel.js';
import { addUncounted, type Uncounted } from '../core/doubt.js';
import type { Setpoint, Trips } from '../core/instrument.js';
import type { Cell } from './cell.js';
import { currentError_A, currentTolerance_A, signOf } from './setpoints.js';
import { checkNoStall, LATEST_POLL_S } from './stall.js';

const SLOWEST_SWITCH_S = 60;

/** Switches a cell's source and sink, and tells the ledger when the current changed. */
export class Outputs {
  /** The time, in all, that steps have waited for a current that was late or interrupted. */
  postponed_s = 0;
  private error_A = 0;
  private uncounted_Ah: Uncounted | undefined = undefined;
  private trips: Trips | undefined = undefined;

  constructor(
    private readonly cell: Pick<Cell, 'channel' | 'chamber' | 'clock' | 'halt' | 'ledger' | 'progress'>,
  ) {}

  /** How far a healthy reading can be from the current that was last set. */
  get currentError_A(): number {
    return this.error_A;
  }

  async drive(setpoint: Setpoint, trips: Trips): Promise<void> {
    const { channel, chamber, halt, ledger } = this.cell;
    halt.check();
    if (chamber?.trouble) throw chamber.trouble;
    if (this.isSilent) await this.checkStillOn();
    const asked_s = ledger.now_s();
    await channel.drive(setpoint, trips);
    this.trips = trips;
    this.error_A = currentError_A(channel.driving!.spec, setpoint.current_A);
    this.noteSwitch(asked_s, signOf(setpoint.direction) * setpoint.current_A);
  }

  /** A new level in the same direction, with no break. The next reading tells the ledger what has flowed since. */
  async adjust(setpoint: Setpoint): Promise<void> {
    const { channel, ledger } = this.cell;
    const { spec, setpoint: before } = channel.driving!;
    const sign = signOf(setpoint.direction);
    const flowing_A = sign * ledger.current_A;
    // An output that is held by its voltage does not follow its current setting.
    const follows = flowing_A > before.current_A - currentTolerance_A(spec, before.current_A);
    const expected_A = follows
      ? flowing_A + setpoint.current_A - before.current_A
      : Math.min(flowing_A, setpoint.current_A);
    const changed_s = ledger.timeOf(await channel.adjust(setpoint));
    ledger.noteSwitch(changed_s, changed_s, sign * expected_A);
  }

  async rest(): Promise<void> {
    const { channel, ledger } = this.cell;
    if (this.isSilent) await this.checkStillOn();
    const [asked_s, wasDriving] = [ledger.now_s(), channel.driving !== undefined];
    await channel.rest();
    if (wasDriving) this.noteSwitch(asked_s, 0);
    else ledger.noteSwitch(asked_s, asked_s);
  }

  /** Puts the cell at rest, and gives a function that goes on as before. The step's time stands still meanwhile. */
  async interrupt(): Promise<() => Promise<void>> {
    const { channel, ledger } = this.cell;
    const setpoint = channel.driving?.setpoint;
    await this.rest();
    const off_s = ledger.counted_s;
    return async () => {
      if (!setpoint) return;
      await this.drive(setpoint, this.trips!);
      this.postpone(ledger.counted_s - off_s);
    };
  }

  /** Gives the bounds of the charge that starts have left uncertain since the last call. */
  takeUncounted(): Uncounted | undefined {
    const { uncounted_Ah } = this;
    this.uncounted_Ah = undefined;
    return uncounted_Ah;
  }

  /** The current began about `late_s` later than the output's timing says, and `latest_s` at most. */
  postponeStart(late_s: number, latest_s: number): void {
    const { ledger } = this.cell;
    this.noteUncounted(ledger.current_A * late_s, ledger.current_A * (late_s - latest_s));
    ledger.noteSwitch(ledger.counted_s, ledger.counted_s + late_s, ledger.current_A);
    this.postpone(late_s);
  }

  /** The first reading shows less than was set, so the current may have been anything in between until then. */
  noteShortStart(read_A: number): void {
    const { channel, clock } = this.cell;
    const { direction, current_A } = channel.driving!.setpoint;
    const since_s = clock.now_s() - Math.max(channel.lastSwitch!.began_s, channel.adjusted_s);
    this.noteUncounted(0, (signOf(direction) * current_A - read_A) * Math.max(0, since_s));
  }

  /** Waits until a reading should show the last switch. */
  async settle(): Promise<void> {
    const { channel, clock, halt } = this.cell;
    await halt.wait(channel.settled_s - clock.now_s());
    halt.check();
  }

  /** The driving output was last read passing nothing, as it would if it had tripped. */
  private get isSilent(): boolean {
    const { channel, ledger } = this.cell;
    return channel.driving !== undefined && Math.abs(ledger.current_A) <= this.error_A;
  }

  /** The next start would clear a trip that nobody has seen. A load that its own cut-off switched off has none. */
  private async checkStillOn(): Promise<void> {
    const { channel } = this.cell;
    try {
      await channel.checkSwitches();
    } catch (error) {
      if (!(error instanceof FoundOff) || channel.driving!.spec.at_voltage_limit === 'regulates') throw error;
    }
  }

  /** The true charge less the counted one lies between these bounds. */
  noteUncounted(...bounds_As: [number, number]): void {
    const [min_Ah, max_Ah] = [Math.min(...bounds_As) / 3600, Math.max(...bounds_As) / 3600];
    this.uncounted_Ah = addUncounted(this.uncounted_Ah, { known: false, min_Ah, max_Ah });
  }

  private postpone(duration_s: number): void {
    const { active } = this.cell.progress;
    this.postponed_s += duration_s;
    if (active) active.origin_s += duration_s;
  }

  private noteSwitch(asked_s: number, set_A: number): void {
    const { channel, ledger } = this.cell;
    if (ledger.current_A !== 0) checkNoStall(asked_s - ledger.counted_s, LATEST_POLL_S);
    checkNoStall(ledger.now_s() - asked_s, SLOWEST_SWITCH_S);
    const { ended_s, began_s } = channel.lastSwitch!;
    ledger.noteSwitch(ledger.timeOf(ended_s), ledger.timeOf(began_s), set_A);
  }
}
