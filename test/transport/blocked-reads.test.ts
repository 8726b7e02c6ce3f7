// A query that gets no reply must hold up neither a switch-off nor the rest of the process.
import { stat } from 'node:fs/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { findDriver } from '../../drivers/index.js';
import { deadSocketPort } from '../../simulator/ports.js';
import { serveVxi11 } from '../../simulator/vxi11-server.js';
import { realClock } from '../../src/core/clock.js';
import { connectDriver } from '../../src/transport/connect-driver.js';
import { openLink } from '../../src/transport/open-link.js';
import { ScpiClient } from '../../src/transport/scpi.js';
import { UsbtmcLink } from '../../src/transport/usbtmc.js';
import { freePort, lacks } from '../support/processes.js';
import { emulated, serveOnSerial, serveOnTcp } from './emulated.js';
import { eventually, listen, open, pseudoTerminal, watch } from './far-ends.js';

const noSocat = lacks('socat', '-V');

/** The server's waits are noted, and take a thirtieth of their time. */
async function serveOnVxi11(connect, waits_s = []) {
  const port = await freePort();
  const after = (wait_s, callback) => (waits_s.push(wait_s), realClock.after(wait_s / 30, callback));
  const server = await serveVxi11('127.0.0.1', port, new Map([['inst0', connect]]), { ...realClock, after });
  onTestFinished(() => server.close());
  return `vxi11://127.0.0.1:${port}`;
}

test('on VXI-11, a switch-off waits behind one read of 3 s at most', async () => {
  const waits_s = [];
  const link = await open(await serveOnVxi11(emulated('keithley-2450'), waits_s));
  const seen = watch(link);
  link.send('NONSENSE?\n', true);
  link.send(':OUTP OFF;:OUTP?\n', true);
  await eventually(() => expect(seen.data).toBe('0\n'));
  expect(waits_s).toEqual([3]);
});

test.skipIf(noSocat)("four blocked USBTMC reads leave Node's thread pool and a fifth link free", async () => {
  const units = [];
  for (let count = 0; count < 5; count++) {
    const end = await pseudoTerminal();
    const link = await UsbtmcLink.open('USB', end.path, true, realClock);
    onTestFinished(() => end.hangUp().then(() => link.close()));
    units.push({ end, link });
  }
  const last = units.pop();
  for (const { link } of units) link.send('READ?\n', true);
  await eventually(() => expect(units.map(({ end }) => end.received)).toEqual(Array(4).fill('READ?\n')));
  expect((await stat('.')).isDirectory()).toBe(true);
  last.link.send('OUTP OFF\n', false);
  await eventually(() => expect(last.end.received).toBe('OUTP OFF\n'));
});

describe.each([
  ['TCP', serveOnTcp, false],
  ['VXI-11', serveOnVxi11, false],
  ['a serial line', async (connect) => (await serveOnSerial(connect)).path, noSocat],
])('on %s', (kind, serve, skip) => {
  test.skipIf(skip)('a probe that gets no reply leaves the link usable and in step', async () => {
    const link = await open(await serve(emulated('keithley-2450')));
    const dialect = { timeout_s: 20 };
    const scpi = ScpiClient.over(link, { clock: realClock, config: { name: `probed on ${kind}` } }, dialect);
    await scpi.identify();
    const briefly = { skip: () => false, timeout_s: 0.05 };
    expect(await scpi.supports('nonsense', (probe) => probe.ask('NONSENSE?', String, briefly))).toBe(false);
    expect(await scpi.takeErrors()).toEqual([]);
    expect(await scpi.text('*LANG?')).toBe('SCPI');
  });
});

describe('an instrument that holds on to a dead client', () => {
  test('is told to drop it only after a link of our own broke', async () => {
    let drops = 0;
    const dead_socket_port = await freePort();
    const deadSocket = deadSocketPort('127.0.0.1', dead_socket_port, () => void drops++, realClock);
    await deadSocket.open();
    onTestFinished(() => deadSocket.close());
    const { port } = await listen((socket) =>
      socket.on('data', (data) => String(data).startsWith('*IDN?') && socket.write('unit\n')),
    );
    const config = { name: 'smu', driver: '', address: `tcp://127.0.0.1:${port}` };

    async function use(lastQuery) {
      const link = await openLink(config, { lines: true, tcp_port: port, dead_socket_port }, realClock);
      const seen = watch(link);
      link.send('*IDN?\n', true);
      await eventually(() => expect(seen.data).toBe('unit\n'));
      if (lastQuery) link.send(lastQuery, true);
      await link.close();
    }
    await use();
    await use('SILENT?\n');
    expect(drops).toBe(0);
    await use();
    await eventually(() => expect(drops).toBeGreaterThan(0));
  });

  test('is explained when the dead client was not ours, as after a power cut', async () => {
    const { port } = await listen((socket) => socket.destroy());
    const config = { name: 'smu', driver: 'keithley-2450', address: `tcp://127.0.0.1:${port}` };
    const driver = await findDriver(config.driver);
    const connecting = connectDriver(driver, { clock: realClock, config }, () =>
      open(config.address, { clock: realClock }),
    );
    await expect(connecting).rejects.toThrow(/connect once to its port 5030/);
  });
});
