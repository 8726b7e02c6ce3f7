import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { stringify } from 'yaml';
import { listChannels } from '../../src/host/channels.js';
import { hostKey } from '../../src/host/host-socket.js';
import { occupantsOf } from '../../src/host/placements.js';
import { loadBench } from '../../src/plan/bench-file.js';
import { holderOf, tryLock } from '../../src/store/lock.js';
import { CLI, start as spawned, story } from '../support/processes.js';
import {
  begin,
  CELL,
  command,
  cutPower,
  ENV,
  eventsIn,
  exits,
  expectNear,
  lab,
  rowsIn,
  until,
} from './lab.js';

const METER = { driver: 'keysight-34461a' };
const charge = (current: string) => `Charge at ${current} for 20 minutes`;
const at = (degC: number) => ({ set_temperature: { target: `${degC} degC`, soak: '1 s' } });

/** Three cells on one DP832, in one chamber. */
async function sharedLab() {
  const bench = await lab({
    test: {
      cell: CELL,
      channels: { ch1: 'A01', ch2: 'A02', ch3: 'A03' },
      procedure: [charge('1 A')],
      simulation: { soc: '30 %' },
    },
    bench: {
      instruments: {
        psu: { driver: 'rigol-dp800' },
        oven: { driver: 'watlow-f4t' },
        dmm1: METER,
        dmm2: METER,
        dmm3: METER,
      },
      channels: Object.fromEntries(
        [1, 2, 3].map((n) => [`ch${n}`, { source: `psu/${n}`, meter: `dmm${n}`, chamber: 'oven' }]),
      ),
    },
  });
  const folderOf = (channel: string) => join(bench.runs, channel);
  const save = (name: string, text: string) => (
    writeFileSync(join(bench.folder, name), text),
    join(bench.folder, name)
  );
  let files = 0;
  const testFile = (procedure: unknown[], more = {}) =>
    save(`test-${files++}.yaml`, stringify({ cell: CELL, poll: '250 ms', procedure, ...more }));
  const runArgs = (channel: string, file: string, benchFile = bench.benchFile) => [
    'run',
    file,
    '--bench',
    benchFile,
    '--channel',
    channel,
    '--name',
    `cell-${channel}`,
    '--out',
    folderOf(channel),
  ];
  return {
    ...bench,
    folderOf,
    save,
    testFile,
    runArgs,
    start: (channel: string, procedure: unknown[], more = {}) =>
      begin(runArgs(channel, testFile(procedure, more))),
    charging: (channel: string) => bench.flowing(1, folderOf(channel), channel),
    channels: () => listChannels(loadBench(bench.benchFile)),

    /** By the simulator's record, these cells' currents stay as they are while `act` goes on. */
    async undisturbed(this: void, channels: string[], act: () => Promise<unknown>) {
      const before = bench.record().cells;
      await act();
      const after = bench.record().cells;
      for (const channel of channels) {
        const [was, is] = [before[channel]!, after[channel]!];
        expect(was.current_A).toBeGreaterThan(0.1);
        expect([is.current_A, is.record.last_off_s]).toEqual([was.current_A, was.record.last_off_s]);
        const flowed_s = (3600 * (is.record.charge_in_Ah - was.record.charge_in_Ah)) / was.current_A;
        expect(flowed_s, `seconds of current on ${channel}`).toBeCloseTo(is.time_s - was.time_s, 3);
      }
    },
  };
}

story(
  'three cells with their own tests start and end on one supply and chamber, through a dead worker',
  async () => {
    const {
      start,
      charging,
      undisturbed,
      folderOf,
      worker,
      supervisor,
      offWithin,
      truth,
      expectSafe,
      channels,
    } = await sharedLab();
    const currents_A = { ch1: 0.3, ch2: 0.5, ch3: 0.7 };
    const first = start('ch1', [at(25), charge('300 mA')]);
    await charging('ch1');
    let second, third;
    await undisturbed(['ch1'], () => ((second = start('ch2', [charge('500 mA')])), charging('ch2')));
    expect(await channels()).toMatchObject([
      { state: 'busy', name: 'cell-ch1' },
      { state: 'busy', name: 'cell-ch2' },
      { state: 'free' },
    ]);

    const pid = await worker(folderOf('ch1'));
    await offWithin(2, () => process.kill(pid, 'SIGKILL'), 'ch2');
    await Promise.all(['ch1', 'ch2'].map(charging));

    await undisturbed(
      ['ch1', 'ch2'],
      () => ((third = start('ch3', [at(25), charge('700 mA')])), charging('ch3')),
    );
    expect(await supervisor(folderOf('ch3'))).toBe(await supervisor(folderOf('ch1')));
    // The command that started the host leaves first.
    await undisturbed(['ch2', 'ch3'], () => (first.child.kill('SIGINT'), exits(4, first)));
    expectSafe('ch1');
    let resumed;
    await undisturbed(
      ['ch2', 'ch3'],
      () => ((resumed = begin(['resume', folderOf('ch1')])), charging('ch1')),
    );
    await undisturbed(['ch1', 'ch3'], () =>
      Promise.all([command(0, 'stop', folderOf('ch2')), exits(4, second)]),
    );
    expect(second.output.stderr).not.toMatch(/300 mA|700 mA/);

    for (const { child } of [resumed, third]) child.kill('SIGINT');
    await Promise.all([resumed, third].map((each) => exits(4, each)));
    for (const [channel, current_A] of Object.entries(currents_A)) {
      expectSafe(channel);
      expectNear(truth(channel).record.max_current_A, current_A, 0.01);
      // The last row is from the poll before the stop.
      const uncounted_Ah = truth(channel).record.charge_in_Ah - rowsIn(folderOf(channel)).at(-1)!.charged_Ah;
      expect(Math.abs(3600 * uncounted_Ah) / current_A, 'seconds of current').toBeLessThan(3);
    }
    expect(['ch1', 'ch2', 'ch3'].map((channel) => eventsIn(folderOf(channel), 'resume').length)).toEqual([
      2, 1, 0,
    ]);
  },
);

/** A machine that drives its cell for a second, and then does this. */
const machineThat = (does: string) => `
  import { primitives } from 'cellpilot';
  import { setup } from 'xstate';
  export default setup({ actors: primitives }).createMachine({
    initial: 'charging',
    states: {
      charging: { invoke: { src: 'constantCurrent', input: { current_A: 0.2, duration_s: 1 }, onDone: 'done' } },
      done: { type: 'final', entry: () => { if (existsSync(import.meta.dirname + '/misbehave')) { ${does} } } },
    },
  });
  import { existsSync } from 'node:fs';`;

story('checks, refusals and a faulty machine leave a running cell alone', async () => {
  const bench = await sharedLab();
  const { start, charging, undisturbed, runArgs, testFile, benchFile, save, folderOf, lately, expectSafe } =
    bench;
  const first = start('ch1', [at(25), charge('300 mA')], { limits: { max_temperature: '45 degC' } });
  await charging('ch1');
  const plain = testFile([charge('500 mA')]);
  const refusal = async (...args: string[]) => (await command(2, ...args)).stderr;

  await undisturbed(['ch1'], async () => {
    const check = ['check', plain, '--bench', benchFile, '--channel'];
    const exercised = await command(
      0,
      ...check,
      'ch2',
      '--exercise',
      '--yes',
      '--out',
      join(bench.folder, 'exercise'),
    );
    expect(exercised.stdout).toMatch(/ok +charge: current and sign/);
    expect(await refusal(...check, 'ch1')).toMatch(/Channel ch1 is busy with cell-ch1/);
    expect(
      await refusal(
        ...runArgs(
          'ch2',
          testFile([at(55), charge('1 A')], { limits: { max_charge_temperature: '58 degC' } }),
        ),
      ),
    ).toMatch(/55 °C is above the max_temperature of cell-ch1/);

    const text = readFileSync(benchFile, 'utf8');
    const edited = save(
      'edited.yaml',
      text.replace('psu/2', 'psu/X').replace('psu/3', 'psu/2').replace('psu/X', 'psu/3'),
    );
    expect(await refusal(...runArgs('ch2', plain, edited))).toMatch(
      /edited\.yaml disagrees .* differ in channel ch2, channel ch3/,
    );
    const respelt = save('respelt.yaml', text.replaceAll('127.0.0.1', '[::ffff:127.0.0.1]'));
    const transcript = join(bench.folder, 'respelt');
    expect(
      await refusal(
        'check',
        plain,
        '--bench',
        respelt,
        '--channel',
        'ch1',
        '--exercise',
        '--yes',
        '--out',
        transcript,
      ),
    ).toContain(`is in use by the run in ${folderOf('ch1')}`);
    const sent = readFileSync(join(transcript, 'trace.log'), 'utf8').match(/(?<= (psu|dmm1) > ).*/g);
    expect(new Set(sent)).toEqual(new Set(['*IDN?\\n']));

    const faults = Object.entries({ ch2: 'for (;;);', ch3: "throw new Error('a slip');" }).map(
      ([channel, does]) => {
        save(`${channel}.mjs`, machineThat(does));
        return start(channel, ['Rest for 2 seconds', { custom: { machine: `./${channel}.mjs` } }]);
      },
    );
    await until(
      () => ['ch2', 'ch3'].every((channel) => eventsIn(folderOf(channel), 'run_start').length > 0),
      () => faults.map(({ output }) => output.stderr).join(),
    );
    save('misbehave', '');
    const [looped, threw] = await Promise.all(faults.map((each) => exits(1, each)));
    expect([looped!.stderr, threw!.stderr]).toEqual([
      expect.stringContaining('a loop that never ends'),
      expect.stringContaining('a slip'),
    ]);
    ['ch2', 'ch3'].forEach((channel) => expectSafe(channel));

    save('ch3.mjs', machineThat(''));
    expect(await refusal('resume', folderOf('ch3'))).toMatch(/ch3\.mjs has been edited since the run began/);
  });
  expect(eventsIn(folderOf('ch1'), 'gap')).toEqual([]);
  expect(lately().output_on).toBe(true);
  first.child.kill('SIGINT');
  await exits(4, first);
});

story('two starters get one host, and their cells outlive its death and a power cut', async () => {
  const {
    start,
    charging,
    folderOf,
    supervisor,
    worker,
    runs,
    benchFile,
    channels,
    truth,
    expectSafe,
    offWithin,
  } = await sharedLab();
  const both = () => Promise.all(['ch1', 'ch2'].map(charging));
  const commands = [start('ch1', [at(25), charge('300 mA')]), start('ch2', [at(25), charge('500 mA')])];
  await both();
  const host = await supervisor(folderOf('ch1'));
  expect(await supervisor(folderOf('ch2'))).toBe(host);

  const waiting = start('ch3', [at(40), charge('700 mA')]);
  await until(
    () => waiting.output.stderr.includes('Go to 40'),
    () => waiting.output.stderr,
  );
  expect(waiting.output.stderr).toMatch(/would wait for cell-ch. on ch., cell-ch. on ch.: about 20 min/);
  await until(async () => (await channels())[2]!.live?.waiting_for);
  // Its end time holds the wait as well as its own 20 minutes.
  expect((await channels())[2]!.live!.left_s).toBeGreaterThan(38 * 60);
  expect((await command(0, 'status', '--bench', benchFile)).stdout).toMatch(
    /Needs chamber oven at 40 °C, and waits for cell-ch/,
  );
  waiting.child.kill('SIGINT');
  await exits(4, waiting);

  await offWithin(2, () => process.kill(host, 'SIGKILL'));
  await both();

  const pids = [
    ...commands.map(({ child }) => child.pid!),
    await supervisor(folderOf('ch1')),
    await worker(folderOf('ch1')),
  ];
  for (const signal of ['SIGSTOP', 'SIGKILL']) for (const pid of pids) process.kill(pid, signal);
  await until(async () => (await channels()).every(({ status }) => status !== 'running'));
  const resumed = begin(['resume', runs, '--interrupted']);
  await both();
  expect(['ch1', 'ch2', 'ch3'].map((channel) => truth(channel).current_A.toFixed(1))).toEqual([
    '0.3',
    '0.5',
    '0.0',
  ]);
  resumed.child.kill('SIGINT');
  await exits(4, resumed);
  ['ch1', 'ch2'].forEach((channel) => expectSafe(channel));
});

story('a cell guards its chamber until it is released, and outlives its working directory', async () => {
  const { folder, folderOf, runArgs, testFile, save, benchFile, charging, undisturbed, start } =
    await sharedLab();
  const cwd = join(folder, 'soon-gone');
  mkdirSync(cwd);
  const steps = [charge('300 mA')];
  const first = spawned(process.execPath, [CLI, ...runArgs('ch1', testFile(steps))], { cwd, env: ENV });
  await charging('ch1');
  rmSync(cwd, { recursive: true });
  await undisturbed(['ch1'], async () => {
    const cool = start('ch2', steps, { limits: { max_temperature: '30 degC' } });
    await charging('ch2');
    cool.child.kill('SIGINT');
    await exits(4, cool);
  });

  const moved = join(folder, 'archive');
  renameSync(folderOf('ch2'), moved);
  const hot = testFile([...steps, at(40)]);
  const objection = /40 °C is above the max_temperature of cell-ch2/;
  expect((await command(2, 'amend', folderOf('ch1'), hot)).stderr).toMatch(objection);
  const visa = readFileSync(benchFile, 'utf8').replace(/tcp:\/\/([\d.]+):(\d+)/g, 'TCPIP::$1::$2::SOCKET');
  expect(visa).toContain('SOCKET');
  const respelt = loadBench(save('visa.yaml', visa));
  expect(await occupantsOf(respelt)).toContainEqual(
    expect.objectContaining({ name: 'cell-ch2', channel: 'ch2' }),
  );
  await command(0, 'stop', moved, '--release');
  await command(0, 'amend', folderOf('ch1'), hot);

  // After a power cut, a run from another folder takes the channel. The first is then not resumed at boot.
  const { host } = (await holderOf(hostKey(loadBench(benchFile))))!;
  await cutPower(folderOf('ch1'), [first.child.pid!]);
  const other = join(folder, 'elsewhere');
  await command(0, ...runArgs('ch1', testFile(['Rest for 1 s'])).slice(0, -1), other);
  expect(existsSync(dirname(host!))).toBe(false);
  expect((await command(0, 'resume', '--interrupted', folderOf('ch1'))).stderr).toContain(
    `${other} has used its channel`,
  );
  rmSync(other, { recursive: true });
  expect(await occupantsOf(respelt)).toEqual([]);
});

story('a host of another version is refused', async () => {
  const { runArgs, benchFile, truth } = await lab();
  const lock = await tryLock(hostKey(loadBench(benchFile)), () => ({ host: 'unused', version: '0.0.9' }));
  const { stderr } = await command(2, ...runArgs()).finally(() => lock!.release());
  expect(stderr).toMatch(/in use by cellpilot 0\.0\.9 .* Use that version/);
  expect(truth().record.last_off_s).toBeUndefined();
});
