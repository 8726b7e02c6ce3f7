import type { Emulator } from './emulator.js';

export const [NO_SUCH_FUNCTION, NO_SUCH_REGISTER, OUT_OF_RANGE] = [1, 2, 3];

export interface Registers {
  unit: number;
  /** The functions that read: 3, and on some 4. */
  readFunctions: number[];
  /** Undefined where there is no such register. */
  read(register: number): number | undefined;
  /** Returns an exception code to refuse. */
  write(register: number, words: number[]): number | undefined;
}

export function crcOf(bytes: number[]): number {
  let crc = 0xffff;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >> 1) ^ (crc & 1 ? 0xa001 : 0);
  }
  return crc;
}

/** A Modbus RTU server. A frame with a bad CRC, or for another unit, gets no reply. */
export function modbusDevice(registers: Registers, rest: Omit<Emulator, 'handle' | 'frame'>): Emulator {
  /** The reply after its function code, or an exception code. */
  function serve(request: number[]): number[] | number {
    const word = (at: number): number => request[at]! * 256 + request[at + 1]!;
    const [code, first, count] = [request[1]!, word(2), word(4)];
    if (code === 6) return registers.write(first, [word(4)]) ?? request.slice(2, 6);
    if (code !== 16 && !registers.readFunctions.includes(code)) return NO_SUCH_FUNCTION;
    if (count < 1 || count > 32) return OUT_OF_RANGE;
    if (code === 16) {
      if (request[6] !== 2 * count) return OUT_OF_RANGE;
      const words = Array.from({ length: count }, (_, index) => word(7 + 2 * index));
      return registers.write(first, words) ?? request.slice(2, 6);
    }
    const reply = [2 * count];
    for (let register = first; register < first + count; register++) {
      const value = registers.read(register);
      if (value === undefined) return NO_SUCH_REGISTER;
      reply.push((value >> 8) & 0xff, value & 0xff);
    }
    return reply;
  }

  return {
    ...rest,
    frame(received) {
      if (received.length < 8) return 0;
      const length = [15, 16].includes(received.charCodeAt(1)) ? 9 + received.charCodeAt(6) : 8;
      if (received.length < length) return 0;
      // A real device finds the next frame by the silence before it, so all bytes that arrive with noise are dropped.
      return crcOf(bytesOf(received.slice(0, length))) === 0 ? length : received.length;
    },
    handle(message) {
      const request = bytesOf(message);
      if (request.length < 8 || request[0] !== registers.unit || crcOf(request) !== 0) return undefined;
      const result = serve(request);
      const body = typeof result === 'number' ? [request[1]! | 0x80, result] : [request[1]!, ...result];
      const crc = crcOf([registers.unit, ...body]);
      return String.fromCharCode(registers.unit, ...body, crc & 0xff, crc >> 8);
    },
  };
}

function bytesOf(text: string): number[] {
  const bytes = [];
  for (let at = 0; at < text.length; at++) bytes.push(text.charCodeAt(at));
  return bytes;
}
