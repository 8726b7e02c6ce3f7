import { open, type FileHandle } from 'node:fs/promises';
import { pipeline } from 'node:stream';
import { codeOf, messageOf, Refusal } from '../core/errors.js';
import type { ImportOptions } from '../core/imported.js';
import { BINARY_FORMATS } from './formats.js';
import { inMegabytes, LIMITS } from './limits.js';
import type { TextSource } from './source.js';

const CHUNK_BYTES = 2 ** 20;
const READ_ERRORS: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder. Name the files in it, or one run folder alone',
  EACCES: 'there is no permission to read it',
  EBUSY: 'another program has locked it. Close it there',
  Z_BUF_ERROR: 'the gzip file is cut short. Copy it again',
  Z_DATA_ERROR: 'the gzip file is damaged. Copy it again',
};

/** Hands a file to `read` as text, and closes it afterwards. */
export async function withTextSource<T>(
  path: string,
  options: ImportOptions,
  read: (source: TextSource) => Promise<T>,
): Promise<T> {
  const file = await open(path).catch((error: unknown) => Promise.reject(unreadable(path, error)));
  let chunks = guarded(path, chunksOf(file));
  try {
    let size_bytes = (await file.stat()).size;
    let head = await take(chunks, LIMITS.head_bytes);
    if (head[0] === 0x1f && head[1] === 0x8b) {
      const { createGunzip } = await import('node:zlib');
      const gunzip = createGunzip({ chunkSize: CHUNK_BYTES });
      chunks = guarded(
        path,
        pipeline(joined(head, chunks), gunzip, () => undefined),
      );
      head = await take(chunks, LIMITS.head_bytes);
      size_bytes *= 8;
    }
    refuseBinary(path, head);
    if (head.toString('latin1', 0, 4) === 'PK\x03\x04') {
      const { workbookSource } = await import('./workbook.js');
      const whole = await take(joined(head, chunks), LIMITS.workbook_bytes);
      return await read(await workbookSource(path, whole, options));
    }
    const wide = utf16Of(head);
    if (wide) {
      chunks = asUtf8(joined(head, chunks), wide);
      head = await take(chunks, LIMITS.head_bytes);
    }
    if (head.toString('latin1', 0, 3) === 'ï»¿') head = head.subarray(3);
    if (hasLinesInQuotes(head)) {
      chunks = unquoted(joined(head, chunks));
      head = await take(chunks, LIMITS.head_bytes);
    }
    return await read({ name: path, head, rest: chunks, size_bytes, place: (line) => `line ${line}` });
  } finally {
    await chunks.return(undefined);
    await file.close();
  }
}

function unreadable(path: string, error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  return new Refusal(`Cannot read ${path}: ${READ_ERRORS[codeOf(error) ?? ''] ?? messageOf(error)}.`);
}

/** Two buffers take turns, so that the next chunk is read while this one is parsed. */
async function* chunksOf(file: FileHandle): AsyncGenerator<Buffer> {
  let spare = Buffer.allocUnsafe(CHUNK_BYTES);
  let reading = file.read(Buffer.allocUnsafe(CHUNK_BYTES), 0, CHUNK_BYTES, null);
  for (;;) {
    const { buffer, bytesRead } = await reading;
    if (bytesRead === 0) return;
    reading = file.read(spare, 0, CHUNK_BYTES, null);
    // If the file is refused first, this read is never awaited and must not reject unhandled.
    reading.catch(() => undefined);
    spare = buffer;
    yield buffer.subarray(0, bytesRead);
  }
}

async function* guarded(path: string, chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let size_bytes = 0;
  try {
    for await (const chunk of chunks) {
      if ((size_bytes += chunk.length) > LIMITS.text_bytes) {
        throw new Refusal(
          `${path} holds more than ${inMegabytes(LIMITS.text_bytes)}, the limit. Export fewer rows.`,
        );
      }
      yield chunk;
    }
  } catch (error) {
    throw unreadable(path, error);
  }
}

/** At least so many bytes, or all that are left. */
async function take(chunks: AsyncIterator<Buffer>, size_bytes: number): Promise<Buffer> {
  const taken: Buffer[] = [];
  for (let total = 0; total < size_bytes;) {
    const next = await chunks.next();
    if (next.done) break;
    taken.push(Buffer.from(next.value));
    total += next.value.length;
  }
  return Buffer.concat(taken);
}

async function* joined(head: Buffer, rest: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  yield head;
  for await (const chunk of rest) yield Buffer.from(chunk);
}

async function* asUtf8(chunks: AsyncIterable<Buffer>, encoding: string): AsyncGenerator<Buffer> {
  const decoder = new TextDecoder(encoding);
  for await (const chunk of chunks) yield Buffer.from(decoder.decode(chunk, { stream: true }));
}

/** A spreadsheet that took each line for one cell saves it in quotes. */
function hasLinesInQuotes(head: Buffer): boolean {
  const lines = head
    .toString('latin1', Math.max(0, head.length - 20_000))
    .split(/[\r\n]+/)
    .slice(1, -1);
  return lines.filter((line) => /^"[^"]*(""[^"]*)*"$/.test(line)).length > 0.8 * lines.length;
}

async function* unquoted(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let held = '';
  for await (const chunk of chunks) {
    const text = held + chunk.toString('latin1');
    held = '';
    // A quote at the very end may be the first of a pair.
    const kept = text.replace(/"("?)/g, (_, second: string, at: number) => {
      if (at === text.length - 1) held = '"';
      return second;
    });
    yield Buffer.from(kept, 'latin1');
  }
}

/** By the byte-order mark, or else by the zeros that ASCII leaves in every other byte. */
function utf16Of(head: Buffer): string | undefined {
  const start = head.toString('latin1', 0, 16);
  if (/^ÿþ|^([^\0]\0){8}/.test(start)) return 'utf-16le';
  return /^þÿ|^(\0[^\0]){8}/.test(start) ? 'utf-16be' : undefined;
}

function refuseBinary(path: string, head: Buffer): void {
  const first = head.toString('latin1', 0, 32);
  const holdsZeros = head.subarray(0, 1024).includes(0);
  const known = BINARY_FORMATS.find(
    ({ start, extension }) => start?.test(first) || (holdsZeros && extension?.test(path)),
  );
  if (known) throw new Refusal(`${path} is ${known.is}. ${known.advice}.`);
}
