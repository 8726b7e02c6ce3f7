import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { hostKey } from '../../src/host/host-socket.js';
import { readEvents } from '../../src/store/events.js';
import { folderKey, holderOf } from '../../src/store/lock.js';
import { findRuns, readRecord } from '../../src/store/record.js';
import { isAlive } from '../../src/store/status.js';
import { afterTest, CLI, start } from '../support/processes.js';
import { simulate } from '../support/simulate.js';

export const CELL = {
  name: 'A01',
  capacity: '1 Ah',
  min_voltage: '2.886 V',
  max_voltage: '4.1917 V',
  resistance: '50 mOhm',
};
/** Outlasts any story. */
export const LONG_DISCHARGE = {
  cell: CELL,
  record: { period: '200 ms' },
  procedure: ['Discharge at 1 A for 20 minutes'],
};
export const SMU = {
  instruments: { smu: { driver: 'keithley-2450', model: '2460' } },
  channels: { ch1: { source: 'smu', sink: 'smu' } },
};
export const SUPPLY_AND_LOAD = {
  instruments: { psu: { driver: 'rigol-dp800' }, load: { driver: 'siglent-sdl1000x' } },
  channels: { ch1: { source: 'psu/1', sink: 'load' } },
};

/** Extra certificates take Node longer to load than most commands take to run. */
export const ENV = { ...process.env, NODE_EXTRA_CA_CERTS: undefined };

export async function until<T>(holds: () => T | Promise<T>, why = () => '') {
  for (const end_ms = Date.now() + 60_000; Date.now() < end_ms; await sleep(50)) {
    const value = await holds();
    if (value) return value;
  }
  throw new Error(`It never came true: ${holds.toString()}\n${why()}`);
}

export function begin(args: string[], env = {}) {
  return start(process.execPath, [CLI, ...args], { env: { ...ENV, ...env } });
}

/** On a terminal of its own, of no stated size. Its stdin is the keyboard, and its stdout the screen. */
export function onTerminal(args: string[]) {
  const words = [process.execPath, CLI, ...args].map((word) => `'${word}'`).join(' ');
  return start('script', ['-qefc', `exec ${words}`, '/dev/null'], { env: ENV });
}

export function expectNear(value: number, truth: number, fraction: number) {
  expect(Math.abs(value / truth - 1), `${value} against ${truth}`).toBeLessThan(fraction);
}

export async function exits(code: number, { done }: Pick<ReturnType<typeof start>, 'done'>) {
  const ended = await done;
  expect(ended.code, `${ended.stdout}${ended.stderr}`).toBe(code);
  expect(ended.stderr).not.toMatch(/^\s+at /m);
  return ended;
}

/** Runs a command that must end with this exit code. */
export const command = (code: number, ...args: string[]) => exits(code, begin(args));

export const eventsIn = (folder: string, type: string) =>
  readEvents(folder).events.filter((event) => event.type === type);

/** The numbers of each whole row. It fails on one that is torn, repeated or out of order. */
export function rowsIn(folder: string) {
  const [header, ...lines] = readFileSync(join(folder, 'data.bdf.csv'), 'utf8').split('\n').slice(0, -1);
  const names = header!.split(',');
  const rows = lines.map((line) => {
    const fields = line.split(',');
    expect(fields, line).toHaveLength(names.length);
    const of = (name: string) => Number(fields[names.indexOf(name)]);
    return {
      time_s: of('Test Time / s'),
      current_A: of('Current / A'),
      charged_Ah: of('Charging Capacity / Ah'),
      discharged_Ah: of('Discharging Capacity / Ah'),
    };
  });
  expect(rows.filter((row, index) => index > 0 && !(row.time_s > rows[index - 1]!.time_s))).toEqual([]);
  return rows;
}

async function pidOf(folder: string, as: 'owner' | 'writer') {
  return (await until(() => holderOf(folderKey(folder, as)))).pid;
}

/** The command that follows a run: the process that its instruments' locks name. */
export async function commandOf(folder: string) {
  return (await until(() => holderOf(hostKey(readRecord(folder).bench)))).pid;
}

/** As a power cut does: no process gets to act on the death of another. */
export async function cutPower(folder: string, commands?: number[]) {
  const pids = [
    ...(commands ?? [await commandOf(folder)]),
    await pidOf(folder, 'owner'),
    await pidOf(folder, 'writer'),
  ];
  for (const signal of ['SIGSTOP', 'SIGKILL']) for (const pid of pids) process.kill(pid, signal);
  await until(async () => !(await isAlive(folder)));
}

/** A simulated bench in another process, and a place for a run on it. */
export async function lab(options: Partial<Parameters<typeof simulate>[0]> = {}) {
  const bench = await simulate({ bench: SMU, test: LONG_DISCHARGE, env: ENV, ...options });
  const runs = join(bench.folder, 'runs');
  const out = join(runs, 'first');
  afterTest(async () => {
    for (const folder of findRuns(runs)) {
      const keys = [
        hostKey(readRecord(folder).bench),
        folderKey(folder, 'owner'),
        folderKey(folder, 'writer'),
      ];
      for (const key of keys) {
        const holder = await holderOf(key);
        try {
          if (holder) process.kill(holder.pid, 'SIGKILL');
        } catch {
          // It has just ended by itself.
        }
      }
    }
  });
  const truth = (channel = 'ch1') => bench.record().cells[channel]!;
  /** For waiting: up to a quarter of a second old, but it costs the simulator nothing. */
  const lately = (channel = 'ch1'): ReturnType<typeof truth> =>
    JSON.parse(readFileSync(bench.recordFile, 'utf8')).cells[channel];
  const runArgs = (folder = out) => ['run', bench.testFile, '--bench', bench.benchFile, '--out', folder];
  let last: ReturnType<typeof begin> | undefined;
  const story = (folder: string) => () =>
    `${last?.output.stderr}\n${JSON.stringify(readEvents(folder).events.slice(-5))}`;
  return {
    ...bench,
    runs,
    out,
    truth,
    lately,
    runArgs,
    run: (...flags: string[]) => (last = begin([...runArgs(), ...flags])),
    stored: (folder = out) => readRecord(folder),
    supervisor: (folder = out) => pidOf(folder, 'owner'),
    worker: (folder = out) => pidOf(folder, 'writer'),

    /** Until a row taken after this call has current in it, and the cell agrees. */
    async flowing(this: void, sign = -1, folder = out, channel = 'ch1') {
      const since_s = Date.now() / 1000;
      const path = join(folder, 'live.json');
      await until(() => {
        const sample = existsSync(path) && JSON.parse(readFileSync(path, 'utf8')).sample;
        return (
          sample.unix_s > since_s && sign * sample.current_A > 0.01 && sign * truth(channel).current_A > 0
        );
      }, story(folder));
    },

    /** Does something, and fails unless the outputs go off within the deadline, by the simulator's clock. */
    async offWithin(this: void, deadline_s: number, act: () => unknown, channel = 'ch1') {
      const { unix_s, cells } = bench.record();
      const acted_s = cells[channel]!.time_s + Date.now() / 1000 - unix_s;
      await act();
      const off_s = await until(() => {
        const { last_off_s = 0 } = lately(channel).record;
        return last_off_s > cells[channel]!.time_s && last_off_s;
      }, story(out));
      expect(off_s - acted_s, 'seconds until the outputs were off').toBeLessThan(deadline_s);
      return `Off after ${(off_s - acted_s).toFixed(3)} s`;
    },

    /** The cell never left its limits, and nothing is on now. */
    expectSafe(this: void, channel = 'ch1') {
      const never = { total_s: 0 };
      expect(truth(channel)).toMatchObject({
        output_on: false,
        record: { outside_voltage: never, outside_current: never, source_and_sink_together: false },
      });
    },
  };
}
