import { closeSync, openSync, readSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { codeOf, messageOf, Refusal } from '../core/errors.js';

const READ_ERRORS: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'this is a folder, not a file',
  EACCES: 'you may not read this file',
};

/** A file's text with plain line ends, whichever editor saved it. */
export function readText(path: string, limit_MB: number): string {
  const bytes = readBytes(path, limit_MB);
  if (bytes.toString('latin1', 0, 4) === 'PK\x03\x04')
    throw new Refusal(
      `${path}: this is a workbook or a zip archive, not a text file. Save it as CSV or plain text.`,
    );
  const text = decode(bytes[0] === 0x1f && bytes[1] === 0x8b ? unpack(path, bytes, limit_MB) : bytes);
  if (text.includes('\0')) throw new Refusal(`${path}: this is not a text file. Save it as plain text.`);
  return text.replace(/^\uFEFF+/, '').replace(/\r\n?/g, '\n');
}

/** Checks the size while reading, because a pipe does not report one. */
function readBytes(path: string, limit_MB: number): Buffer {
  const bytes = Buffer.allocUnsafe(limit_MB * 1e6 + 1);
  let size = 0;
  let file: number | undefined;
  try {
    file = openSync(path, 'r');
    for (let read = 1; read > 0 && size < bytes.length; size += read) {
      read = readSync(file, bytes, size, bytes.length - size, null);
    }
  } catch (error) {
    throw new Refusal(`${path}: ${READ_ERRORS[codeOf(error) ?? ''] ?? messageOf(error)}.`);
  } finally {
    if (file !== undefined) closeSync(file);
  }
  if (size === bytes.length) throw new Refusal(`${path}: the file is over the limit of ${limit_MB} MB.`);
  return bytes.subarray(0, size);
}

function unpack(path: string, bytes: Buffer, limit_MB: number): Buffer {
  try {
    return gunzipSync(bytes, { maxOutputLength: limit_MB * 1e6 });
  } catch (error) {
    const tooLarge = codeOf(error) === 'ERR_BUFFER_TOO_LARGE';
    throw new Refusal(
      `${path}: ${tooLarge ? `unpacked, the file is over the limit of ${limit_MB} MB` : 'the gzip file is damaged'}.`,
    );
  }
}

function decode(bytes: Buffer): string {
  const start = bytes.subarray(0, 4).toString('hex');
  if (start === 'fffe0000' || start === '0000feff') return iconv.decode(bytes, 'utf-32');
  // With no byte-order mark, UTF-16 is recognised by the zero bytes of its Latin letters.
  if (/^(fffe|feff)/.test(start) || bytes.subarray(0, 200).includes(0)) return iconv.decode(bytes, 'utf-16');
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    return iconv.decode(bytes, 'windows-1252');
  }
}
