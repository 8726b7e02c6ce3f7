import { describe, expect, test } from 'vitest';
import { DRIVERS, findDriver } from '../../drivers/index.js';
import { createSimulator } from '../../simulator/simulator.js';
import { sleep } from '../../src/core/clock.js';
import { VirtualClock } from '../../src/core/virtual-clock.js';
import { buildBench } from '../../src/plan/bench-file.js';
import { buildTest } from '../../src/plan/test-file.js';
import { connectDriver } from '../../src/transport/connect-driver.js';
import { TEST } from '../simulator/rig.js';
import { replayTrace } from './replay.js';

const TRIPS = { over_voltage_V: 4.25, under_voltage_V: 2.7, over_current_A: 1.5, longest_s: Infinity };

/** As on a real link, a reply comes only after `send` has returned. */
const withLatency = (link, clock) => ({
  kind: 'tcp',
  send: (bytes, expectsReply) => link.send(bytes, expectsReply),
  listen: ({ onData, onClose }) =>
    link.listen({ onData: (bytes) => clock.after(0.002, () => onData(bytes)), onClose }),
  close: () => link.close(),
});

/** Records what `use` does with an emulated instrument. */
async function record(name, use, keys = {}) {
  const clock = new VirtualClock();
  const driver = await findDriver(name);
  const bench = buildBench({
    instruments: {
      dut: { driver: name, address: 'tcp://127.0.0.1:1', ...keys },
      smu: { driver: 'ideal-smu', address: 'tcp://127.0.0.1:2' },
    },
    channels: { ch1: { source: 'smu', [driver.roles[0]]: 'dut' } },
  });
  const simulator = createSimulator({ clock, test: buildTest(TEST), bench, channels: ['ch1'] });
  const lines = [];
  const connect = () =>
    connectDriver(
      driver,
      { clock, config: bench.instruments.dut },
      () => withLatency(simulator.connect('dut'), clock),
      { isWanted: () => true, write: (line) => lines.push(line) },
    );
  await use({ connect, clock, inject: (kind) => simulator.inject({ kind, instrument: 'dut' }) });
  return lines.join('\n');
}

async function useEveryRole({ connect, clock }) {
  const { instrument, close } = await connect();
  const { outputs: [output] = [], voltmeter, chamber } = instrument;
  if (output) {
    const [direction] = output.spec.directions;
    await output.prepare();
    await output.start({ direction, current_A: 1, voltage_V: direction === 'charge' ? 4.19 : 2.9 }, TRIPS);
    await sleep(clock, 3);
    await Promise.all([output.read(), output.status(), output.read()]);
    await output.off();
  }
  await voltmeter?.prepare(4.25);
  await voltmeter?.read_V();
  await chamber?.set(40);
  await chamber?.read();
  await close();
}

const replay = (trace) => replayTrace(Buffer.from(trace));
const callsIn = (trace) => trace.match(/ dut \? /g).length;

test.each(DRIVERS)('a trace of $name replays, call for call', async ({ name }) => {
  const trace = await record(name, useEveryRole);
  expect(callsIn(trace)).toBeGreaterThanOrEqual(3);
  expect(await replay(trace)).toBe(callsIn(trace));
});

test('a trace replays from a later link, which knew what the probes had found', async () => {
  const twice = async (bench) => (await useEveryRole(bench), useEveryRole(bench));
  const trace = await record('rigol-dp800', twice, { emulation: { quirks: ['no_backstops'] } });
  expect(await replay(trace)).toBe(callsIn(trace));
  const second = trace.slice(trace.lastIndexOf('\n', trace.lastIndexOf('? 0 connect')));
  expect(await replay(second)).toBe(callsIn(second));
});

describe('a changed trace', async () => {
  const trace = await record('siglent-sdl1000x', useEveryRole);

  test('replays as Windows saves it, with comments', async () => {
    const saved = `\ufeff# SDL1020X\r\n\r\n${trace.replaceAll('\n', '\r\n')}\r\n`;
    for (const encoding of ['utf8', 'utf16le']) {
      expect(await replayTrace(Buffer.from(saved, encoding))).toBe(callsIn(trace));
    }
  });

  test.each([
    ['another command', '> :INP ON', '> :INPUT ON', /^Line \d+, dut: the driver sent ":INP ON\\n", where/],
    ['another reading', /"voltage_V":3\.\d/, '"voltage_V":2.0', /^Line \d+, dut: the driver gave/],
    ['a line of prose', /^/, 'Hello,\n', /^Line 1 is not a line of a trace/],
    ['no calls', /.* [?=] .*/g, '', /no "connect" line/],
    ["a plug-in's driver", 'siglent-sdl1000x', './mine.js', /not a built-in driver/],
  ])('fails with %s', async (_what, from, to, message) => {
    await expect(replay(trace.replace(from, to))).rejects.toThrow(message);
  });
});

describe.each(['garbage', 'silence', 'disconnect', 'endless_line'])(
  'a trace that reports %s',
  async (kind) => {
    const trace = await record('siglent-sdl1000x', async ({ connect, inject }) => {
      const [output] = (await connect()).instrument.outputs;
      await output.read();
      inject(kind);
      await output.read().catch(() => undefined);
    });

    test('fails until the failure is marked as expected', async () => {
      await expect(replay(trace)).rejects.toThrow(/the driver still fails: .*dut/);
      expect(await replay(trace.replace(' failed ', ' expected '))).toBe(3);
    });
  },
);

test('a reported failure passes once the driver gets through it', async () => {
  const trace = await record('siglent-sdl1000x', useEveryRole);
  const last = /ok null$/;
  expect(await replay(trace.replace(last, 'failed It made no sense.'))).toBe(callsIn(trace) - 1);
  await expect(replay(trace.replace(last, 'expected It made no sense.'))).rejects.toThrow(
    /the driver gave null/,
  );
});
