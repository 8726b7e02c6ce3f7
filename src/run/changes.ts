import { Fault } from '../core/errors.js';
import { skipRequestSchema } from '../store/formats.js';
import type { Cell } from './cell.js';
import { noteSkip } from './skip.js';

/** Takes up requests to change a live run. Each stays in its file until the change is on disk. */
export class Changes {
  private busy = false;

  constructor(private readonly cell: Cell) {}

  /** Never rejects. */
  async takeRequests(): Promise<void> {
    const { recorder, halt } = this.cell;
    if (this.busy || !this.isOpen) return;
    this.busy = true;
    try {
      if (recorder.writer.hasRequest('skip')) await this.takeSkip();
    } catch (error) {
      // After a stall of the disk, the next look tries again.
      if (error instanceof Fault) halt.request(error);
    } finally {
      this.busy = false;
    }
  }

  private get isOpen(): boolean {
    return ['running', 'waiting', 'recovering'].includes(this.cell.life.state);
  }

  private async takeSkip(): Promise<void> {
    const { recorder, progress, checkpoint, halt } = this.cell;
    const { data: place } = skipRequestSchema.safeParse(await recorder.writer.readRequest('skip'));
    if (!this.isOpen) return;
    if (place && noteSkip(progress, place)) {
      halt.hurry();
      await checkpoint.save();
    }
    recorder.writer.clearRequest('skip');
  }
}
