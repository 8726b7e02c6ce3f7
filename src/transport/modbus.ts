import { createRequire } from 'node:module';
import type { ModbusRTU } from 'modbus-serial/ModbusRTU.js';
import { InstrumentError } from '../core/errors.js';
import type { DriverContext } from '../core/instrument.js';
import type { Link } from '../core/link.js';
import { ScpiClient } from './scpi.js';

const EXCEPTIONS: Record<number, string> = {
  1: 'it has no such function',
  2: 'it has no such register, or the register is not active',
  3: 'the value is out of range',
  4: 'it is not ready',
  5: 'writing is locked',
  8: 'writing is locked',
};

const toHex = (bytes: Buffer): string => bytes.toString('hex').toUpperCase();

/** Undefined until enough has come to tell. A frame with another function code fails its check later. */
function replyLength(received: string): number | undefined {
  if (received.length < 3) return undefined;
  const code = received.charCodeAt(1);
  if (code === 3) return 5 + received.charCodeAt(2);
  return code === 6 || code === 16 ? 8 : 5;
}

/** Shows RTU frames as lines of hex, so that they get the same queue, pacing and deadlines as text. */
function framesAsLines(link: Link): Link {
  return {
    kind: link.kind,
    close: () => link.close(),
    send: (line, expectsReply) => link.send(Buffer.from(line.trim(), 'hex').toString('latin1'), expectsReply),
    listen(listener) {
      let received = '';
      link.listen({
        onClose: (error) => listener.onClose(error),
        onData(bytes) {
          received += bytes;
          if (received.length < (replyLength(received) ?? Infinity)) return;
          // Extra bytes are kept in the frame, so that its CRC fails.
          const frame = Buffer.from(received, 'latin1');
          received = '';
          listener.onData(`${toHex(frame)}\n`);
        },
      });
    },
  };
}

type Done = (error: (Error & { modbusCode?: number }) | null, result?: Answer) => void;
interface Answer {
  data?: number[];
  address?: number;
}

/** Modbus RTU over any link. `modbus-serial` builds and checks the frames; all timing is the clock's. */
export class ModbusClient {
  private readonly lines: ScpiClient;
  private readonly rtu: ModbusRTU;
  private request = '';
  private deliver!: (frame: Buffer) => void;

  constructor(
    link: Link,
    context: DriverContext,
    private readonly unit: number,
    gap_s: number,
  ) {
    this.lines = ScpiClient.over(framesAsLines(link), context, { gap_s });
    // Loaded on first use, and at once: virtual time would race ahead during an `import()`.
    const Rtu = createRequire(import.meta.url)('modbus-serial') as typeof ModbusRTU;
    this.rtu = new Rtu({
      isOpen: true,
      open: (opened: () => void) => opened(),
      write: (frame: Buffer) => (this.request = toHex(frame)),
      on: (event: string, listener: (frame: Buffer) => void) => event === 'data' && (this.deliver = listener),
      once: () => undefined,
      removeListener: () => undefined,
    });
    this.rtu.open();
  }

  /** Unsigned 16-bit words. */
  async read(register: number, count = 1): Promise<number[]> {
    const { data } = await this.transact('read', register, (done) =>
      this.rtu.writeFC3(this.unit, register, count, done),
    );
    return data!;
  }

  async readWord(register: number): Promise<number> {
    return (await this.read(register))[0]!;
  }

  /** Function 6 for one word, 16 for more. Negative values go out in two's complement. */
  async write(register: number, ...values: number[]): Promise<void> {
    const words = values.map((value) => value & 0xffff);
    await this.transact('write', register, (done) =>
      words.length === 1
        ? this.rtu.writeFC6(this.unit, register, words[0]!, done)
        : this.rtu.writeFC16(this.unit, register, words, done),
    );
  }

  private transact(verb: string, register: number, begin: (done: Done) => void): Promise<Answer> {
    return this.lines.together(async (lines) => {
      let outcome: Answer | number | undefined;
      begin((error, answer) => {
        if (error) outcome = error.modbusCode;
        else if ((answer?.address ?? register) === register) outcome = answer;
      });
      const answer = await lines.ask(this.request, (line) => {
        const frame = Buffer.from(line, 'hex');
        // The library takes an exception from any unit, and believes a wrong byte count.
        if (frame[0] === this.unit && frame.length === replyLength(frame.toString('latin1')))
          this.deliver(frame);
        return outcome;
      });
      if (typeof answer !== 'number') return answer;
      const reason = EXCEPTIONS[answer] ?? 'it gives no known reason';
      throw new InstrumentError(
        `${lines.name} refused to ${verb} register ${register}: ${reason} (Modbus exception ${answer}).`,
      );
    });
  }
}
