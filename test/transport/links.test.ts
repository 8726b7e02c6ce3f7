import { rmSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { serveVxi11 } from '../../simulator/vxi11-server.js';
import { realClock } from '../../src/core/clock.js';
import { LinkError, Refusal } from '../../src/core/errors.js';
import type { Link, LinkListener } from '../../src/core/link.js';
import { addressKey } from '../../src/transport/address-key.js';
import { BoundedLineEnds, LONGEST_SERIAL_LINE } from '../../src/transport/line-ends.js';
import { findSerialPort } from '../../src/transport/serial.js';
import { traced, traceWriter } from '../../src/transport/traced.js';
import { findUsbtmcDevice, UsbtmcLink } from '../../src/transport/usbtmc.js';
import { freePort, lacks, scratchFolder } from '../support/processes.js';
import { eventually, listen, open, plugIn, pseudoTerminal, watch } from './far-ends.js';

const noSocat = lacks('socat', '-V');
const KEITHLEY = { kind: 'usbtmc', vendor: 0x05e6, product: 0x2450 } as const;
const KEITHLEY_IDS = { idVendor: '05e6', idProduct: '2450' };

async function overTcp() {
  const end = { received: '', reply: (_bytes: string): unknown => _bytes };
  const { port, hangUp } = await listen((socket) => {
    socket.on('data', (data) => (end.received += data.toString('latin1')));
    end.reply = (bytes) => socket.write(bytes, 'latin1');
  });
  return { end: Object.assign(end, { hangUp }), connect: () => open(`tcp://127.0.0.1:${port}`) };
}

async function overSerial() {
  const end = await pseudoTerminal();
  return { end, connect: () => open(`ASRL${end.path}::INSTR`) };
}

async function overVxi11() {
  let listener: LinkListener;
  const device: Link = {
    kind: 'in-process',
    send: (bytes) => void (end.received += bytes),
    listen: (given) => void (listener = given),
    close: () => Promise.resolve(),
  };
  const port = await freePort();
  const server = await serveVxi11('127.0.0.1', port, new Map([['gpib0,24', () => device]]), realClock);
  const end = {
    received: '',
    reply: (bytes: string) => listener.onData(bytes),
    hangUp: () => server.close(),
  };
  onTestFinished(end.hangUp);
  return { end, connect: () => open(`vxi11://127.0.0.1:${port}/gpib0,24`) };
}

/** No kernel driver takes part: /sys is a stand-in, and the device node is a pseudo-terminal. */
async function overUsbtmc() {
  const root = scratchFolder();
  const end = await pseudoTerminal(plugIn(root, 'usbtmc3', KEITHLEY_IDS));
  const connect = async () => {
    const link = await UsbtmcLink.open('USB', findUsbtmcDevice(KEITHLEY, root), true, realClock);
    onTestFinished(() => link.close());
    return link;
  };
  return { end, connect };
}

async function overTracedTcp() {
  const { end, connect } = await overTcp();
  const fullDisk = () => {
    throw new Error('ENOSPC');
  };
  return {
    end,
    connect: async () =>
      traced(await connect(), traceWriter('dut', realClock, { isWanted: () => true, write: fullDisk })),
  };
}

for (const [name, setUp, skip] of [
  ['TCP', overTcp, false],
  ['TCP, traced to a full disk', overTracedTcp, false],
  ['VXI-11', overVxi11, false],
  ['serial', overSerial, noSocat],
  ['USBTMC, on a stand-in device', overUsbtmc, noSocat],
] as const) {
  describe.skipIf(skip)(`the link contract: ${name}`, () => {
    test('carries long messages and bytes above ASCII, in order', async () => {
      const { end, connect } = await setUp();
      const link = await connect();
      const seen = watch(link);
      const setting = `${'x'.repeat(2500)}\n`;
      link.send(setting, false);
      link.send('a\xb6b?\n', true);
      await eventually(() => expect(end.received).toBe(`${setting}a\xb6b?\n`));
      end.reply('1\xb6\xff\n');
      await eventually(() => expect(seen.data).toBe('1\xb6\xff\n'));
    });

    test('once closed it sends nothing, reports nothing and frees the device', async () => {
      const { end, connect } = await setUp();
      const link = await connect();
      const seen = watch(link);
      await Promise.all([link.close(), link.close()]);
      expect(() => link.send('OUTP ON\n', false)).toThrow(LinkError);
      (await connect()).send('second\n', false);
      await eventually(() => expect(end.received).toBe('second\n'));
      expect(seen.losses).toEqual([]);
    });

    test('closes while a query waits for its reply', async () => {
      const { end, connect } = await setUp();
      const link = await connect();
      const seen = watch(link);
      link.send('never?\n', true);
      await eventually(() => expect(end.received).toBe('never?\n'));
      await link.close();
      expect(seen).toEqual({ data: '', losses: [] });
    });

    test('reports a hang-up once, and refuses to send after it', async () => {
      const { end, connect } = await setUp();
      const link = await connect();
      const seen = watch(link);
      link.send('q?\n', true);
      await eventually(() => expect(end.received).toBe('q?\n'));
      await Promise.resolve(end.hangUp());
      await eventually(() => expect(seen.losses).toEqual([expect.any(LinkError)]));
      expect(() => link.send('OUTP ON\n', false)).toThrow(/Lost the link to/);
      await link.close();
      expect(seen.losses).toHaveLength(1);
    });
  });
}

describe('TCP', () => {
  test('a refused connection names the address and the cause', async () => {
    const port = await freePort();
    const error = await open(`TCPIP::127.0.0.1::${port}::SOCKET`).catch((error: Error) => error);
    expect(error).toBeInstanceOf(LinkError);
    expect((error as Error).message).toContain(
      `Cannot reach tcp://127.0.0.1:${port}: the connection was refused`,
    );
  });

  test('no port, and a driver with no usual one, is refused', async () => {
    await expect(open('tcp://127.0.0.1')).rejects.toThrow(Refusal);
  });

  test('a loss before anyone listens is still reported', async () => {
    const link = await open(`tcp://127.0.0.1:${(await listen((socket) => socket.end())).port}`);
    await eventually(() => expect(() => link.send('', false)).toThrow());
    const seen = watch(link);
    await eventually(() => expect(seen.losses).toHaveLength(1));
  });

  test('a transcript shows each direction, with no raw control byte', async () => {
    const { port } = await listen((socket) => socket.on('data', () => socket.write('\x1b[2J\\\r\n')));
    const lines: string[] = [];
    const note = traceWriter('psu', realClock, { isWanted: () => true, write: (line) => lines.push(line) });
    const link = traced(await open(`tcp://127.0.0.1:${port}`), note);
    watch(link);
    link.send('*IDN?\n', true);
    await eventually(() => expect(lines).toHaveLength(2));
    await link.close();
    expect(lines.map((line) => line.replace(/^\d+\.\d{3} /, ''))).toEqual([
      'psu > *IDN?\\n',
      'psu < \\x1b[2J\\\\\\r\\n',
      'psu ! closed',
    ]);
  });
});

describe.skipIf(noSocat)('serial', () => {
  test('every line end becomes LF, and a cut-off line is never passed on', async () => {
    const end = await pseudoTerminal();
    const seen = watch(await open(end.path));
    end.reply('a\rb\nc\r\nd\n\r4.1');
    await eventually(() => expect(seen.data).toBe('a\nb\nc\nd\n'));
    await end.hangUp();
    await eventually(() => expect(seen.losses).toHaveLength(1));
    expect(seen.data).toBe('a\nb\nc\nd\n');
  });

  test('a hang-up between two reads is reported, though nothing is sent', async () => {
    const end = await pseudoTerminal();
    const losses: Error[] = [];
    (await open(end.path)).listen({
      onData() {
        end.child.kill('SIGKILL');
        // Holds back the next read until the terminal is gone.
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 200);
      },
      onClose: (error) => void losses.push(error),
    });
    end.reply('4.1\n');
    await eventually(() => expect(losses).toEqual([expect.any(LinkError)]));
  });

  test('an endless line ends the link', async () => {
    const end = await pseudoTerminal();
    const seen = watch(await open(end.path));
    end.reply('x'.repeat(2 * LONGEST_SERIAL_LINE));
    await eventually(() => expect(String(seen.losses)).toMatch(/no line end. Check the baud rate/));
    expect(seen.data).toBe('');
  });

  test('a binary protocol gets its bytes untouched', async () => {
    const end = await pseudoTerminal();
    const seen = watch(await open(end.path, { lines: false }));
    end.reply('\r\n\0\x11\x13\xff');
    await eventually(() => expect(seen.data).toBe('\r\n\0\x11\x13\xff'));
  });

  test('a port that is missing or in use says so', async () => {
    const { path } = await pseudoTerminal();
    await open(path);
    await expect(open(path)).rejects.toThrow(`Cannot reach ${path}: another program has the port open.`);
    await expect(open(`${path}9`)).rejects.toThrow(/there is no such port/);
  });
});

test('line ends: any bytes, cut anywhere, give the same lines', () => {
  const chunks = fc.array(fc.string({ unit: fc.constantFrom('\r', '\n', 'a', '\0', '\xff') }));
  fc.assert(
    fc.property(chunks, (pieces) => {
      const transform = new BoundedLineEnds();
      for (const piece of pieces) transform.write(piece, 'latin1');
      expect(transform.read()?.toString('latin1') ?? '').toBe(
        pieces.join('').replace(/\r\n|\n\r|\r|\n/g, '\n'),
      );
    }),
    { seed: 1, numRuns: 300 },
  );
});

describe.skipIf(process.platform !== 'linux')('devices in a stand-in for /sys', () => {
  const unplug = (root: string, name: string) =>
    rmSync(join(root, 'sys/class/tty', name), { recursive: true });

  test('an adapter is followed to its new name, and what took its old one is left alone', async () => {
    const root = scratchFolder();
    const address = { kind: 'serial', path: plugIn(root, 'ttyUSB0', { serial: 'A50285BI' }) } as const;
    expect(await findSerialPort(address, root)).toBe(address.path);
    unplug(root, 'ttyUSB0');
    plugIn(root, 'ttyUSB0', { serial: 'OTHER' });
    await expect(findSerialPort(address, root)).rejects.toThrow(
      /no USB adapter with the serial number A50285BI/,
    );
    const moved = plugIn(root, 'ttyUSB1', { serial: 'A50285BI' });
    expect(await findSerialPort(address, root)).toBe(moved);
    expect(await findSerialPort({ kind: 'serial', id: 'a50285bi' }, root)).toBe(moved);
    expect(addressKey({ address: moved }, { lines: true }, root)).toBe(
      addressKey({ address: 'USB-SERIAL:a50285bi' }, { lines: true }, root),
    );
  });

  test('adapters that share a serial number are never taken for each other', async () => {
    const root = scratchFolder();
    const address = { kind: 'serial', path: plugIn(root, 'ttyUSB0', { serial: '0001' }) } as const;
    plugIn(root, 'ttyUSB1', { serial: '0001' });
    await expect(findSerialPort({ kind: 'serial', id: '0001' }, root)).rejects.toThrow(
      /share the serial number/,
    );
    await findSerialPort(address, root);
    unplug(root, 'ttyUSB0');
    expect(await findSerialPort(address, root)).toBe(address.path);
  });

  test('each port of a multi-port adapter has an id of its own', async () => {
    const root = scratchFolder();
    const ports = [
      plugIn(root, 'ttyUSB0', { serial: 'FT4' }),
      plugIn(root, 'ttyUSB1', { serial: 'FT4' }, '01'),
    ];
    expect(
      await Promise.all(['FT4', 'FT4/1'].map((id) => findSerialPort({ kind: 'serial', id }, root))),
    ).toEqual(ports);
  });

  test('a USBTMC instrument is found by vendor, product and serial number', () => {
    const root = scratchFolder();
    plugIn(root, 'usbtmc0', { ...KEITHLEY_IDS, serial: '0451' });
    const second = plugIn(root, 'usbtmc1', { ...KEITHLEY_IDS, serial: '0452' });
    expect(findUsbtmcDevice({ ...KEITHLEY, serial: '0452' }, root)).toBe(second);
    expect(() => findUsbtmcDevice(KEITHLEY, root)).toThrow(/several.*USB::0x05E6::0x2450::0451::INSTR/);
    expect(() => findUsbtmcDevice({ ...KEITHLEY, product: 1 }, root)).toThrow(/no such USB instrument/);
    expect(addressKey({ address: 'USB0::1510::9296::0452::0::INSTR' }, { lines: true }, root)).toBe(
      'USB::0x05E6::0x2450::0452::INSTR',
    );
  });
});
