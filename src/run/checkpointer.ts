import { withDeadline } from '../core/clock.js';
import type { Cell } from './cell.js';

const SLOW_DISK_S = 1;
const SLOW_DISK = new Error('The disk is slow.');

/** Gathers the state of a cell's parts, and writes it as the checkpoint. */
export class Checkpointer {
  constructor(private readonly cell: Omit<Cell, 'checkpoint'>) {}

  save(): Promise<void> {
    const { clock, ledger, progress, sampler, gaps, guards, recorder } = this.cell;
    return recorder.writer.saveCheckpoint({
      time_s: ledger.counted_s,
      unix_s: clock.unix_s() - (ledger.now_s() - ledger.counted_s),
      counters: ledger.counters,
      reading: { voltage_V: sampler.trusted_V, current_A: ledger.current_A },
      load: ledger.load,
      progress,
      guards: guards.memory,
      possible_current: gaps.possibleCurrent,
      shutoff: gaps.shutoff,
    });
  }

  /** Does not wait for the disk. If the write fails, so will the next one that is waited for. */
  saveSoon(): void {
    this.save().catch(() => undefined);
  }

  /** No poll happens during the write, so a slow disk puts a driven cell at rest. */
  async saveBetweenSteps(): Promise<void> {
    const { channel, clock, outputs } = this.cell;
    const saving = this.save();
    if (!channel.driving) return saving;
    try {
      await withDeadline(clock, SLOW_DISK_S, saving, () => SLOW_DISK);
    } catch (error) {
      if (error !== SLOW_DISK) throw error;
      await outputs.rest();
      await saving;
    }
  }
}
