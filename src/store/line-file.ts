import * as fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { whileHeld } from './files.js';
import { dropTornLine, lastLine, readLines } from './lines.js';

/** The newest lines stay in memory, to be written again if an editor saves an older copy over them. */
const RECENT_BYTES = 32 * 1024;
const CHUNK_BYTES = 1 << 20;

/** A file that grows by whole lines, and mends itself when another program replaces it or cuts it short. */
export class LineFile {
  /** Bytes of a half-written last line that were dropped on opening. */
  readonly tornBytes: number;
  bytes = 0;
  private file: number;
  private firstLine = '';
  private recent = '';
  /** Lines that a failed write left over. They go before the next. */
  private unwritten = '';
  private unsynced = false;

  constructor(private readonly path: string) {
    this.tornBytes = dropTornLine(path);
    this.file = this.open();
    readLines(path, 0, (line) => ((this.firstLine = line), false), RECENT_BYTES);
  }

  append(lines: string): void {
    const text = (this.unwritten += lines);
    if (text === '') return;
    whileHeld(() => {
      try {
        fs.writeFileSync(this.file, text);
      } catch (error) {
        // By its path, because Windows cannot truncate through a handle that appends.
        if (fs.fstatSync(this.file).size > this.bytes) fs.truncateSync(this.path, this.bytes);
        throw error;
      }
    });
    this.firstLine ||= text.slice(0, text.indexOf('\n'));
    this.bytes += Buffer.byteLength(text);
    this.unwritten = '';
    this.unsynced = true;
    this.recent += text;
    if (this.recent.length > 2 * RECENT_BYTES)
      this.recent = this.recent.slice(this.recent.indexOf('\n', this.recent.length - RECENT_BYTES) + 1);
  }

  sync(): void {
    if (!this.unsynced) return;
    this.unsynced = false;
    fs.fdatasyncSync(this.file);
  }

  /** Undoes what another program did to the file, as far as it can. Gives a warning if anything had been done. */
  mend(): string | undefined {
    const ours = fs.fstatSync(this.file, { bigint: true });
    const found = fs.statSync(this.path, { bigint: true, throwIfNoEntry: false });
    if (found?.ino === ours.ino) return Number(ours.size) === this.bytes ? undefined : this.refill();
    // In a folder that was moved, the open file is still the right one.
    return found || fs.existsSync(dirname(this.path)) ? this.putBack(found !== undefined) : undefined;
  }

  close(): void {
    fs.closeSync(this.file);
  }

  private open(): number {
    const file = whileHeld(() => fs.openSync(this.path, 'a+'));
    this.bytes = fs.fstatSync(file).size;
    return file;
  }

  /** The path was replaced or removed. The file that is still open holds every line, so it is copied back. */
  private putBack(replaced: boolean): string {
    const name = basename(this.path);
    const draft = `${this.path}.draft`;
    copyFrom(this.file, draft);
    const edited = replaced && !isStartOf(this.path, this.file);
    const keptAs = edited ? `edited-${Date.now()}-${name}` : undefined;
    if (keptAs) fs.copyFileSync(this.path, join(dirname(this.path), keptAs));
    whileHeld(() => fs.renameSync(draft, this.path));
    const old = this.file;
    this.file = this.open();
    fs.closeSync(old);
    return (
      `Another program ${replaced ? 'replaced' : 'removed'} ${name}, which has been put back with nothing lost.` +
      (keptAs ? ` That program's version is kept as ${keptAs}.` : '')
    );
  }

  /** The file was written over in place, so only its first line and the recent ones can be had again. */
  private refill(): string {
    const recentFrom = this.bytes - Buffer.byteLength(this.recent);
    dropTornLine(this.path);
    if (this.firstLine && fs.fstatSync(this.file).size === 0)
      fs.writeFileSync(this.file, `${this.firstLine}\n`);
    this.bytes = fs.fstatSync(this.file).size;
    const last = `${lastLine(this.path).line}\n`;
    const place = `\n${this.recent}`.lastIndexOf(`\n${last}`);
    // A file that ends before the recent lines begin lacks them all. One in another form may hold any of them.
    const kept = place >= 0 ? place + last.length : this.bytes <= recentFrom ? 0 : this.recent.length;
    this.unwritten = this.recent.slice(kept) + this.unwritten;
    this.recent = this.recent.slice(0, kept);
    this.append('');
    const outcome = place < 0 ? 'Lines may be missing from it.' : 'Its newest lines have been written again.';
    return `Another program wrote over ${basename(this.path)}. ${outcome} Work on a copy while a test runs.`;
  }
}

function* chunksOf(file: number): Generator<[chunk: Buffer, offset: number]> {
  const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
  for (
    let offset = 0, length;
    (length = fs.readSync(file, buffer, 0, CHUNK_BYTES, offset)) > 0;
    offset += length
  )
    yield [buffer.subarray(0, length), offset];
}

function copyFrom(file: number, path: string): void {
  const copy = fs.openSync(path, 'w');
  try {
    for (const [chunk] of chunksOf(file)) fs.writeFileSync(copy, chunk);
    fs.fdatasyncSync(copy);
  } finally {
    fs.closeSync(copy);
  }
}

/** Whether the file at `path` is only an earlier state of `file`. */
function isStartOf(path: string, file: number): boolean {
  const other = fs.openSync(path, 'r');
  try {
    for (const [chunk, offset] of chunksOf(other)) {
      const ours = Buffer.alloc(chunk.length);
      if (fs.readSync(file, ours, 0, ours.length, offset) < ours.length || !ours.equals(chunk)) return false;
    }
    return true;
  } finally {
    fs.closeSync(other);
  }
}
