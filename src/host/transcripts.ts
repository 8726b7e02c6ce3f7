import { instrumentsOf } from '../core/bench.js';
import { appendInBackground } from '../store/disk-thread.js';
import type { Job } from './job.js';

/** Gives each cell that asked for a trace the traffic of the instruments that its channel uses. */
export class Transcripts {
  private readonly readers = new Set<{ folder: string; instruments: string[] }>();

  constructor(
    private readonly append = (folder: string, text: string) => appendInBackground(folder, 'trace', text),
  ) {}

  /** Gives a function that ends the job's transcripts. */
  open({ trace, bench, cells }: Job): () => void {
    // The cells of a task share one folder, and one transcript.
    const byFolder = new Map<string, string[]>();
    for (const { channel, folder } of trace ? cells : [])
      byFolder.set(folder, [...(byFolder.get(folder) ?? []), ...instrumentsOf(bench.channels[channel]!)]);
    const readers = [...byFolder].map(([folder, instruments]) => ({ folder, instruments }));
    for (const reader of readers) this.readers.add(reader);
    return () => readers.forEach((reader) => this.readers.delete(reader));
  }

  wants(instrument: string): boolean {
    return (
      this.readers.size > 0 && [...this.readers].some(({ instruments }) => instruments.includes(instrument))
    );
  }

  write(instrument: string, line: string): void {
    for (const { folder, instruments } of this.readers)
      if (instruments.includes(instrument)) this.append(folder, `${line}\n`);
  }
}
