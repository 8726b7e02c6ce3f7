import { Fault, messageOf, Refusal } from '../core/errors.js';
import type { RunRecord } from '../core/run-record.js';
import type { Test } from '../core/test-plan.js';
import { amendRequestSchema, skipRequestSchema } from '../store/formats.js';
import type { Cell } from './cell.js';
import { amendedRecord, amendedTest } from './amendment.js';
import { noteSkip } from './skip.js';

/** amend.request */
export interface AmendRequest {
  id: string;
  test: Test;
  /** How the run found its cell, so that pre-flight plays the steps that are done as it did then. */
  start: { resting_V?: number; temperature_degC?: number };
}

/** An amended test that has passed pre-flight. */
export interface CheckedAmendment {
  total_s: number;
  digests?: Record<string, string>;
  /** Throws a Refusal if the cell's neighbours forbid it at this moment. Gives pre-flight's warnings. */
  checkNow(): string[];
  /** Hands its forecast and machines to the run and to its chamber. */
  adopt(): void;
}

/** Rejects with a Refusal. The cell is polled meanwhile. */
export type CheckAmendment = (test: Test, start: AmendRequest['start']) => Promise<CheckedAmendment>;

/** Takes up requests to change a live run. Each stays in its file until the change is on disk. */
export class Changes {
  private readonly taking = new Set<string>();

  constructor(
    private readonly cell: Cell,
    private readonly checkAmendment: CheckAmendment,
  ) {}

  /** Never rejects. */
  async takeRequests(): Promise<void> {
    const { life } = this.cell;
    // Pre-flight needs the channel as it is set up, so an amendment waits for a short gap to close.
    const isClosingGap = life.state === 'recovering' && !life.waiting;
    await Promise.all([
      this.take('skip', (content) => this.skip(content)),
      isClosingGap || this.take('amend', (content) => this.amend(content)),
    ]);
  }

  /** Gives each amendment in run.json its event, also one that was made before a crash or while the run was stopped. */
  announceAmendments(): void {
    const { recorder, progress, checkpoint } = this.cell;
    const { amendments = [] } = recorder.writer.record;
    for (const { id, shortens_loop, message } of amendments.slice(progress.amendments ?? 0)) {
      recorder.event({ type: 'amend', id, shortens_loop, message });
      progress.amendments = amendments.length;
      checkpoint.saveSoon();
    }
  }

  private get isOpen(): boolean {
    return ['running', 'waiting', 'recovering'].includes(this.cell.life.state);
  }

  private async take(request: 'skip' | 'amend', obey: (content: unknown) => Promise<void>): Promise<void> {
    const { writer } = this.cell.recorder;
    if (!writer.hasRequest(request) || this.taking.has(request) || !this.isOpen) return;
    this.taking.add(request);
    try {
      const content = await writer.readRequest(request);
      if (this.isOpen) await obey(content);
      // A run that is ending leaves the request, for the command to make the change in its files.
      if (this.isOpen) writer.clearRequest(request);
    } catch (error) {
      // After a stall of the disk, the next look tries again.
      if (error instanceof Fault) this.cell.halt.request(error);
    } finally {
      this.taking.delete(request);
    }
  }

  private async skip(content: unknown): Promise<void> {
    const { progress, checkpoint, halt } = this.cell;
    const { data: place } = skipRequestSchema.safeParse(content);
    if (!place || !noteSkip(progress, place)) return;
    halt.hurry();
    await checkpoint.save();
  }

  private async amend(content: unknown): Promise<void> {
    if (!amendRequestSchema.safeParse(content).success) return;
    const { id, test: wanted, start } = content as AmendRequest;
    const { recorder, progress, clock, life } = this.cell;
    const { writer } = recorder;
    const { record } = writer;
    if (record.amendments?.some((amendment) => amendment.id === id)) return this.announceAmendments();
    let checked: CheckedAmendment;
    let changes: Partial<RunRecord>;
    try {
      if (life.state === 'recovering')
        throw new Refusal(
          'The run is waiting for an instrument or its disk. Amend it once it is running again.',
        );
      const test = amendedTest(record.test, wanted, progress.position);
      checked = await this.checkAmendment(test, start);
      if (!this.isOpen) return;
      // More can have begun during pre-flight. Nothing is awaited from here until the plan has been replaced.
      amendedTest(record.test, wanted, progress.position);
      const found = { ...checked, id, unix_s: clock.unix_s(), warnings: checked.checkNow() };
      changes = amendedRecord(record, test, progress.position, found);
    } catch (error) {
      if (this.isOpen) recorder.event({ type: 'amend_refused', id, message: messageOf(error) });
      return;
    }
    const { source, procedure, profiles } = changes.test!;
    Object.assign(this.cell.test, { source, procedure, profiles });
    checked.adopt();
    // Writes keep their order, so no checkpoint of the new plan reaches the disk before the plan.
    await writer.saveRecord(changes);
    if (this.isOpen) this.announceAmendments();
  }
}
