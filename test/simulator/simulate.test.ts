import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { stringify } from 'yaml';
import command from '../../src/cli/commands/simulate.js';
import { lacks, scratchFolder } from '../support/processes.js';
import { simulate } from '../support/simulate.js';
import { eventually, listen, open, watch } from '../transport/far-ends.js';
import { TEST } from './rig.js';

const SMU_BENCH = (keys = {}) => ({
  instruments: { smu: { driver: 'keithley-2450', ...keys } },
  channels: { ch1: { source: 'smu', sink: 'smu' } },
});

async function client(address) {
  const link = await open(address);
  const seen = watch(link);
  async function ask(message, ending = '\n') {
    seen.data = '';
    link.send(message + ending, true);
    await eventually(() => expect(seen.data).toMatch(/\n$/));
    return seen.data.trim();
  }
  return { link, seen, ask };
}

describe('cellpilot simulate', () => {
  test('puts a cell on every channel if the test names none', async () => {
    const sim = await simulate({
      test: TEST,
      bench: {
        instruments: { smu: { driver: 'keysight-b2900' } },
        channels: { ch1: { source: 'smu/1', sink: 'smu/1' }, ch2: { source: 'smu/2', sink: 'smu/2' } },
      },
    });
    expect(Object.keys(sim.record().cells)).toEqual(['ch1', 'ch2']);
  });

  test('serves TCP and VXI-11, keeps the record, and plays faults on real sockets', async () => {
    const sim = await simulate({
      test: TEST,
      speed: 100,
      bench: {
        instruments: {
          psu: { driver: 'rigol-dp800' },
          load: { driver: 'siglent-sdl1000x' },
          dmm: { driver: 'keysight-34461a', address: 'vxi11' },
          oven: { driver: 'manual' },
        },
        channels: { ch1: { source: 'psu/2', sink: 'load', meter: 'dmm', chamber: 'oven' } },
      },
    });
    const [psu, dmm] = [await client(sim.addresses.psu), await client(sim.addresses.dmm)];
    expect(Number(await dmm.ask('READ?'))).toBeCloseTo(3.8166, 3);
    expect(await psu.ask(':INST:NSEL 2;:VOLT 4.1;:CURR 0.1;:OUTP ON;:OUTP?')).toBe('ON');
    await expect.poll(() => sim.record().cells.ch1!.current_A).toBe(0.1);
    const cell = sim.record().cells.ch1!;
    expect(cell).toMatchObject({ current_A: 0.1, source_on: true, sink_on: false });
    const charging_s = cell.time_s - cell.record.charge_in_Ah / 0.1 / (100 / 3600);
    const later = sim.record().cells.ch1!;
    expect(later.record.charge_in_Ah).toBeCloseTo(((later.time_s - charging_s) * 100 * 0.1) / 3600, 9);

    // An instrument that takes one client takes the next as soon as the first has left.
    for (let turn = 0; turn < 5; turn++) {
      const load = await client(sim.addresses.load);
      expect(await load.ask('*IDN?')).toContain('SDL1020X');
      await load.link.close();
    }

    await expect(sim.inject({ kind: 'disconect' })).rejects.toThrow(/Did you mean "?disconnect/);
    await expect(sim.inject({ kind: 'trip', instrument: 'nobody' })).rejects.toThrow(
      'no instrument "nobody"',
    );
    await expect(sim.inject({ kind: 'crash' })).rejects.toThrow('cannot play');
    await expect(sim.inject(['trip'])).rejects.toThrow('one JSON object to a line');

    await sim.inject({ kind: 'disconnect', instrument: 'dmm' });
    await sim.inject({ kind: 'disconnect', instrument: 'psu' });
    await eventually(() => expect(psu.seen.losses[0]?.message).toContain('reset the connection'));
    await expect(open(sim.addresses.psu!)).rejects.toThrow('refused');
    await expect(open(sim.addresses.dmm!)).rejects.toThrow('Cannot reach');
    expect(sim.record().cells.ch1!.source_on).toBe(true);

    const load = await client(sim.addresses.load);
    await load.ask('*IDN?');
    await sim.inject({ kind: 'disconnect', instrument: 'load', duration_s: 0.3 });
    await eventually(() => expect(load.seen.losses).toHaveLength(1));
    await eventually(async () => expect(await (await client(sim.addresses.load)).ask(':INP?')).toBe('0'));

    await sim.inject({ kind: 'panel_off', instrument: 'psu', at: '0 s' });
    expect(sim.record().cells.ch1).toMatchObject({ current_A: 0, source_on: false });
    const { code, stdout } = await sim.stop();
    if (process.platform !== 'win32') expect({ code, stdout }).toEqual({ code: 0, stdout: '' });
  });

  test('gives its instruments errors, a wrong reading and a protection board that opens', async () => {
    const test = { ...TEST, simulation: { instrument_errors: 'worst' } };
    const sim = await simulate({ test, bench: SMU_BENCH() });
    const { ask } = await client(sim.addresses.smu);
    await ask(':SENS:FUNC "CURR";:SOUR:FUNC VOLT;:SOUR:VOLT 4.1;:SOUR:VOLT:ILIM 0.5;:OUTP ON;:READ?');
    const read_V = async () => Number(await ask(':READ? "defbuffer1",SOUR'));
    const error_V = async () => Math.abs((await read_V()) - sim.record().cells.ch1!.voltage_V);
    const current_A = () => sim.record().cells.ch1!.current_A;
    await expect.poll(current_A).toBeCloseTo(0.5, 1);
    expect(Math.abs(current_A() - 0.5)).toBeGreaterThan(0.003);

    await sim.inject({ kind: 'wrong_reading', factor: 0.5 });
    expect(await error_V()).toBeGreaterThan(1.8);
    expect(await error_V()).toBeLessThan(0.06);
    await sim.inject({ kind: 'protection_opens' });
    expect(sim.record().cells.ch1).toMatchObject({ current_A: 0, source_on: true });
  });

  test.skipIf(lacks('socat', '-V'))(
    'serves a pair of terminals, and again once it has come back',
    async () => {
      const sim = await simulate({
        test: TEST,
        bench: SMU_BENCH({ driver: 'keithley-2400', address: 'serial' }),
      });
      const first = await client(sim.addresses.smu);
      expect(await first.ask(':SOUR:VOLT 3.5;*IDN?', '\r')).toContain('MODEL 2400');
      await sim.terminals.smu!.remove();
      await first.link.close();
      await sim.terminals.smu!.restore();
      const second = await client(sim.addresses.smu);
      await eventually(() => {
        second.link.send(':SOUR:VOLT?\r', true);
        expect(second.seen.data).toContain('+3.500000E+00');
      });
    },
  );

  test('serves 256 instruments', async () => {
    const names = Array.from({ length: 256 }, (_, index) => `n${index}`);
    const each = (value) => Object.fromEntries(names.map((name) => [name, value(name)]));
    const sim = await simulate({
      test: { ...TEST, channels: each((name) => name) },
      bench: {
        instruments: each(() => ({ driver: 'keithley-2450' })),
        channels: each((name) => ({ source: name, sink: name })),
      },
    });
    const identities = await Promise.all(
      names.map(async (name) => {
        const socket = connect(sim.ports[name]!, '127.0.0.1').on('error', () => undefined);
        onTestFinished(() => void socket.destroy());
        socket.write('*IDN?\n');
        return String(await once(socket, 'data'));
      }),
    );
    expect(new Set(identities).size).toBe(256);
    expect(Object.keys(sim.record().cells)).toEqual(names);
    await expect(command(sim.benchFile, { test: sim.testFile, speed: '5000' })).rejects.toThrow(
      'at most 3906',
    );
  });
});

describe('cellpilot simulate refuses', () => {
  function attempt(address, options = {}) {
    const folder = scratchFolder();
    const [bench, testFile] = [join(folder, 'bench.yaml'), join(folder, 'test.yaml')];
    writeFileSync(bench, stringify(SMU_BENCH({ address })));
    writeFileSync(testFile, stringify(TEST));
    return command(bench, { test: testFile, speed: '1', ...options });
  }

  // `simulate` never connects out, and these are refused before anything listens.
  test.each([
    ['tcp://192.0.2.1:5025', /smu: 192.0.2.1 is not a loopback/],
    ['tcp://0.0.0.0:5025', /not a loopback/],
    ['TCPIP::127.0.0.1.invalid::INSTR', /not a loopback/],
    ['/dev/ttyNone', /ttyNone.sim is not there.* socat pty/],
    ['COM3', /cannot be simulated/],
    ['USB::0x05E6::0x2450::1::INSTR', /cannot be simulated/],
  ])('the address %s', (address, message) => expect(attempt(address)).rejects.toThrow(message));

  test('a port that is in use', async () => {
    const { port } = await listen(() => undefined);
    await expect(attempt(`tcp://127.0.0.1:${port}`)).rejects.toThrow(/smu: cannot serve .* in use/);
  });

  test.each(['0', '-1', 'fast', '', 'Infinity'])('the speed "%s"', (speed) =>
    expect(attempt('COM3', { speed })).rejects.toThrow('--speed must be'),
  );

  test('to put its record in the place of another file', async () => {
    const record = join(scratchFolder(), 'notes.json');
    writeFileSync(record, 'mine');
    await expect(attempt('COM3', { record })).rejects.toThrow('not a record');
    expect(readFileSync(record, 'utf8')).toBe('mine');
  });
});
