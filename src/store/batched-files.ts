import type { Request } from './requests.js';
import { type LineFileName, RunFiles } from './run-files.js';

const LONGEST_BATCH = 512 * 1024;

/**
 * The files of a fast dry run, which would otherwise spend most of its time on them. Lines and the checkpoint wait
 * in memory and are written together, a few times a second, so the folder always holds a run that can be resumed.
 */
export class BatchedFiles extends RunFiles {
  private readonly waiting = new Map<LineFileName, string>();
  private checkpoint: string | undefined = undefined;

  constructor(folder: string) {
    super(folder, false);
  }

  override append(name: LineFileName, line: string): void {
    const lines = (this.waiting.get(name) ?? '') + line;
    this.waiting.set(name, lines);
    if (lines.length > LONGEST_BATCH) this.writeBatch();
  }

  override replace(name: 'record' | 'checkpoint', text: string): void {
    if (name === 'checkpoint') return void (this.checkpoint = text);
    this.writeBatch();
    super.replace(name, text);
  }

  override look(): Request[] {
    this.writeBatch();
    return super.look();
  }

  override close(): void {
    try {
      this.writeBatch();
    } finally {
      super.close();
    }
  }

  private writeBatch(): void {
    for (const [name, lines] of this.waiting) {
      this.waiting.delete(name);
      super.append(name, lines);
    }
    if (this.checkpoint !== undefined) super.replace('checkpoint', this.checkpoint);
    this.checkpoint = undefined;
  }
}
