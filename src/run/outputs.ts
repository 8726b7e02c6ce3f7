import type { Setpoint, Trips } from '../core/instrument.js';
import type { Cell } from './cell.js';
import { currentError_A, signOf } from './setpoints.js';
import { checkNoStall, LATEST_POLL_S } from './stall.js';

const SLOWEST_SWITCH_S = 60;

/** Switches a cell's source and sink, and tells the ledger when the current changed. */
export class Outputs {
  private error_A = 0;

  constructor(private readonly cell: Pick<Cell, 'channel' | 'chamber' | 'clock' | 'halt' | 'ledger'>) {}

  /** How far a healthy reading can be from the current that was last set. */
  get currentError_A(): number {
    return this.error_A;
  }

  async drive(setpoint: Setpoint, trips: Trips): Promise<void> {
    const { channel, chamber, halt, ledger } = this.cell;
    halt.check();
    if (chamber?.trouble) throw chamber.trouble;
    const { direction, current_A } = setpoint;
    const [began_s, unbroken] = [ledger.now_s(), channel.continues(direction)];
    await channel.drive(setpoint, trips);
    this.error_A = currentError_A(channel.driving!.spec, current_A);
    this.noteSwitch(began_s, unbroken, signOf(direction) * current_A);
  }

  async rest(): Promise<void> {
    const began_s = this.cell.ledger.now_s();
    await this.cell.channel.rest();
    this.noteSwitch(began_s, false, 0);
  }

  /** Waits until a reading shows the last switch. */
  async settle(): Promise<void> {
    const { channel, clock, halt } = this.cell;
    await halt.wait(channel.settled_s - clock.now_s());
    halt.check();
  }

  private noteSwitch(began_s: number, unbroken: boolean, set_A: number): void {
    const { ledger } = this.cell;
    const now_s = ledger.now_s();
    if (ledger.current_A !== 0) checkNoStall(began_s - ledger.counted_s, LATEST_POLL_S);
    checkNoStall(now_s - began_s, SLOWEST_SWITCH_S);
    ledger.noteSwitch(unbroken ? now_s : began_s, now_s, set_A);
  }
}
