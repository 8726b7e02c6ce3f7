import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { parse, stringify } from 'yaml';
import { story } from '../support/processes.js';
import {
  begin,
  command,
  commandOf,
  cutPower,
  eventsIn,
  lab,
  LONG_DISCHARGE,
  SMU,
  SUPPLY_AND_LOAD,
} from './lab.js';

const statusOf = async (folder: string) => JSON.parse((await command(0, 'status', folder, '--json')).stdout);

story(
  'a detached run holds its instruments and directory until it dies, and can then be stopped',
  async ({ annotate }) => {
    const bench = await lab({ bench: SUPPLY_AND_LOAD });
    const { runArgs, runs, out, benchFile, stored, flowing, offWithin, truth, expectSafe } = bench;
    const rivals = await Promise.all([1, 2].map(() => bench.run('--detach', '--trace', '--json').done));
    expect(rivals.map(({ code }) => code).sort()).toEqual([0, 2]);
    const { pid } = JSON.parse(rivals.map(({ stdout }) => stdout).join(''));
    expect(pid).toBe(await commandOf(out));
    await flowing();
    const live = await statusOf(out);
    expect(live).toMatchObject({ status: 'running', alive: true, simulated: true });
    expect(live.live.sample.voltage_V).toBeCloseTo(truth().voltage_V, 1);
    expect((Date.parse(live.expected_end) - Date.now()) / 60_000).toBeCloseTo(19, -1);

    const held = `is in use by the run in ${out} (process ${pid})`;
    expect((await command(2, ...runArgs(join(runs, 'second')), '--detach')).stderr).toContain(held);
    expect(existsSync(join(runs, 'second'))).toBe(false);
    expect(
      (await command(2, 'identify', bench.addresses.load!.replace('127.0.0.1', 'localhost'))).stderr,
    ).toContain(held);
    expect((await command(2, 'resume', out)).stderr).toContain('is still running');
    await flowing();
    expect(eventsIn(out, 'gap')).toEqual([]);
    expect(readFileSync(join(out, 'trace.log'), 'utf8')).toMatch(/ load > \*IDN\?[^]* load < Siglent/);

    await cutPower(out);
    expect(truth().sink_on).toBe(true);
    expect(await statusOf(runs)).toMatchObject({
      status: 'interrupted',
      alive: false,
      unconfirmed_outputs: ['psu', 'load'],
    });
    await command(0, 'stop', out);
    expectSafe();
    expect(stored().status).toBe('stopped');

    await command(0, 'resume', out, '--detach');
    await flowing();
    expect(eventsIn(out, 'gap')).toMatchObject([{ charge: { known: true } }]);
    await annotate(
      `off, with its start-up: ${await offWithin(10, () => command(0, 'off', '--bench', benchFile))}`,
    );
    expectSafe();
    expect(stored().status).toBe('stopped');
  },
);

story('stop switches a dead run off while a run of another bench file has its chamber', async () => {
  const smu = SMU.instruments.smu;
  const channelOn = (name: string) => ({ source: name, sink: name, chamber: 'oven' });
  const { folder, benchFile, testFile, runs, out, flowing, truth, stored, expectSafe } = await lab({
    test: { ...LONG_DISCHARGE, channels: { ch1: 'A01', ch2: 'A02' } },
    bench: {
      instruments: { smu1: smu, smu2: smu, oven: { driver: 'watlow-f4t' } },
      channels: { ch1: channelOn('smu1'), ch2: channelOn('smu2') },
    },
  });
  const whole = parse(readFileSync(benchFile, 'utf8'));
  async function runAlone(channel: string, into: string) {
    const path = join(folder, `${channel}.yaml`);
    writeFileSync(path, stringify({ ...whole, channels: { [channel]: whole.channels[channel] } }));
    begin(['run', testFile, '--bench', path, '--channel', channel, '--out', into]);
    await flowing(-1, into, channel);
  }
  await runAlone('ch1', out);
  await cutPower(out);
  await runAlone('ch2', join(runs, 'second'));
  expect(truth().driving).toBe(true);
  await command(0, 'stop', out);
  expectSafe();
  expect([stored().status, truth('ch2').driving]).toEqual(['stopped', true]);
});
