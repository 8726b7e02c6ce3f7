import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { CLI } from './measure.js';

/** Below the range that systems hand out by themselves. */
const FIRST_PORT = 22_000;
const SLOWEST_START_S = 120;
const TEST = {
  cell: { capacity: '4 Ah', min_voltage: '2.886 V', max_voltage: '4.1917 V', resistance: '50 mOhm' },
  limits: { max_discharge_current: '0.3 A' },
  procedure: ['Discharge at 0.2 A for 5 h'],
  simulation: { soc: '80 %', voltage_noise: '0.1 mV' },
};

function startCli(args, options) {
  const child = spawn(process.execPath, [CLI, ...args], { stdio: ['pipe', 'ignore', 'pipe'], ...options });
  const started = { child, said: '', ended: once(child, 'close') };
  child.stderr.on('data', (text) => (started.said += text));
  return started;
}

async function waitFor(isDone, started) {
  for (let tries = 0; !isDone(); tries++) {
    if (started.child.exitCode !== null || tries > 5 * SLOWEST_START_S)
      throw new Error(`It did not start. ${started.said}`);
    await sleep(200);
  }
}

/**
 * Calls `work` while `cellpilot run` discharges cells at 1 Hz, each on a Keithley 2450 of its own that
 * `cellpilot simulate` serves over TCP. Both have ended when it returns. `freeCount` more channels are left for `join`.
 */
export async function duringLiveRun(folder, cellCount, env, work, freeCount = 0) {
  const channels = Array.from({ length: cellCount + freeCount }, (_, n) => `n${n}`);
  const names = channels.slice(0, cellCount);
  const each = (value, keys = channels) => Object.fromEntries(keys.map((name, n) => [name, value(name, n)]));
  const save = (name, value) => writeFileSync(join(folder, name), JSON.stringify(value));
  const read = (...path) => JSON.parse(readFileSync(join(folder, ...path), 'utf8'));
  save('simulated.json', { ...TEST, channels: each((name) => name) });
  save('test.json', { ...TEST, channels: each((name) => name, names) });
  save('bench.json', {
    instruments: each((_, n) => ({ driver: 'keithley-2450', address: `tcp://127.0.0.1:${FIRST_PORT + n}` })),
    channels: each((name) => ({ source: name, sink: name })),
  });
  const liveFile = (name) => ['run', cellCount > 1 ? name : '', 'live.json'];
  const lastPoll = (name) => read(...liveFile(name)).sample;
  const isDriven = (name) => existsSync(join(folder, ...liveFile(name))) && lastPoll(name).current_A < -0.1;

  const simulator = startCli('simulate bench.json --test simulated.json --record record.json'.split(' '), {
    cwd: folder,
  });
  const joined = [];
  /** Starts a cell on the next free channel, with a command of its own. Resolves once it is being driven. */
  function joinNext() {
    const name = channels[cellCount + joined.length];
    const args = `run test.json --bench bench.json --channel ${name} --out run/${name}`;
    joined.push(startCli(args.split(' '), { cwd: folder }));
    return waitFor(() => isDriven(name), joined.at(-1));
  }
  let run;
  try {
    await waitFor(() => simulator.said.includes('is ready'), simulator);
    run = startCli('run test.json --bench bench.json --out run'.split(' '), {
      cwd: folder,
      env: { ...process.env, ...env },
    });
    await waitFor(() => names.every(isDriven), run);
    return await work({
      names,
      lastPoll,
      join: joinNext,
      record: () => read('record.json'),
      inject: (fault) => simulator.child.stdin.write(`${JSON.stringify(fault)}\n`),
    });
  } finally {
    for (const started of [...joined, run, simulator]) {
      started?.child.kill('SIGINT');
      await started?.ended;
    }
  }
}
