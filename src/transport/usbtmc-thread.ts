/* The thread that makes one USBTMC link's blocking calls. */
import { openSync, readSync, writeSync } from 'node:fs';
import { parentPort } from 'node:worker_threads';
import { codeOf, messageOf } from '../core/errors.js';

/** `read` is the longest reply that is accepted, in bytes. */
export type DeviceRequest = { open: string } | { write: string } | { read: number };
export type DeviceResult = { bytes: string } | { message: string; code: string | undefined };

let device = -1;

function read(longest: number): string {
  const buffer = Buffer.allocUnsafe(longest + 1);
  const length = readSync(device, buffer, 0, buffer.length, null);
  if (length === 0) throw new Error('the instrument sent an empty message');
  if (length > longest) throw new Error(`a reply was longer than ${longest} bytes`);
  return buffer.toString('latin1', 0, length);
}

function perform(request: DeviceRequest): DeviceResult {
  try {
    if ('read' in request) return { bytes: read(request.read) };
    if ('open' in request) device = openSync(request.open, 'r+');
    else if (writeSync(device, request.write, null, 'latin1') < request.write.length) {
      throw new Error('the instrument took only part of a message');
    }
    return { bytes: '' };
  } catch (error) {
    return { message: messageOf(error), code: codeOf(error) };
  }
}

parentPort!.on('message', (request: DeviceRequest) => parentPort!.postMessage(perform(request)));
