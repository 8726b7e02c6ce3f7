import { setMaxListeners } from 'node:events';
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  createSimulator,
  isComputerFault,
  type Simulator,
  type SimulatorOptions,
} from '../../simulator/simulator.js';
import { Occupants } from '../bench/occupants.js';
import type { Rig } from '../bench/rig.js';
import { Station } from '../bench/station.js';
import { sleep } from '../core/clock.js';
import type { ScriptedFault } from '../core/simulation.js';
import { allNodes, type PlanNode } from '../core/test-plan.js';
import { VirtualClock } from '../core/virtual-clock.js';
import { loadDrivers, rigOver } from '../host/drivers.js';
import { Endings } from '../host/endings.js';
import { Host, type StartWorker } from '../host/host.js';
import type { Job, Listener, RunJob } from '../host/job.js';
import { digestsOf, loadEmulators, loadMachines, type Machines } from '../host/plug-ins.js';
import { lockFolder } from '../host/reservations.js';
import { Transcripts } from '../host/transcripts.js';
import { Worker } from '../host/worker.js';
import type { Ending } from '../run/ending.js';
import { readCheckpoint } from '../store/checkpoint.js';
import { FILES } from '../store/files.js';
import type { Lock } from '../store/lock.js';
import { isRun } from '../store/record.js';
import { foresightOf } from './foresight.js';
import { SimulatedProcess } from './simulated-process.js';

/** How long the simulated person takes to set a manual chamber and confirm it. */
const PERSON_S = 3600;
const DEFAULT_DURATION_S = 600;
/** From a worker's death until its host has noticed. */
const RESTART_S = 0.5;

export interface DryRunOptions extends Pick<SimulatorOptions, 'observe'> {
  /** Jobs that will join later, on the same bench. Their cells are simulated from the start. */
  later?: Job[];
  /** Called before each message to an instrument, so that a test can crash the run between any two. */
  onSend?(run: DryRun): void;
}

interface SimulatedWorker {
  runner: Worker;
  process?: SimulatedProcess;
  onDeath(cause: string): void;
}

/** It takes the folders' locks itself, since nothing under the virtual clock may wait for a real socket. */
export const runDry: RunJob = async (asked, listener, signal) => {
  const locks: (Lock | undefined)[] = [];
  try {
    for (const cell of asked.cells) locks.push(await lockFolder(cell));
    const job = { ...asked, cells: asked.cells.map((cell) => ({ ...cell, locks: undefined })) };
    return await (await DryRun.of(job)).run(job, listener, signal);
  } finally {
    for (const lock of locks) lock?.release();
  }
};

/** A host on emulated instruments under a virtual clock. It also plays what can happen to the computer. */
export class DryRun {
  private readonly transcripts = new Transcripts((folder, text) =>
    appendFileSync(join(folder, FILES.trace), text),
  );
  private host: Host;
  /** The stopped cells in the chambers. A real bench keeps this list on disk, so it outlasts a power cut. */
  private readonly placed = new Occupants();
  /** Undefined from a worker's death until the next one starts. */
  private worker: SimulatedWorker | undefined;
  private diskFullUntil_s = -Infinity;
  /** One for each job under way. A power cut calls them. */
  private readonly commands = new Set<() => void>();
  private booting: Promise<void> | undefined;
  private cancelFaults: (() => void)[] = [];
  private jobs = 0;

  private constructor(
    private readonly first: Job,
    private readonly options: DryRunOptions,
    readonly clock: VirtualClock,
    readonly simulator: Simulator,
    private readonly machines: Machines,
    private readonly elapsed_s: number,
  ) {
    this.host = this.newHost();
  }

  /** All real waiting is done here, before the clock has a timer to run ahead to. */
  static async of(job: Job, options: DryRunOptions = {}): Promise<DryRun> {
    const { test, bench } = job;
    const jobs = [job, ...(options.later ?? [])];
    const channels = [...new Set(jobs.flatMap(({ cells }) => cells.map(({ channel }) => channel)))];
    await loadDrivers(bench, channels);
    const loaded = [];
    for (const { test, cells, procedures } of jobs)
      for (const each of new Set(cells.map((cell) => cell.test ?? test)))
        loaded.push(...(await loadMachines(each, procedures)));
    const custom = new Map(loaded);
    const machines = { custom, digests: await digestsOf(custom) };
    const emulators = await loadEmulators(bench);
    const { resume, unix_s } = job.resume ? resumePoint(job) : {};
    const clock = new VirtualClock(unix_s);
    const simulator = createSimulator({
      clock,
      test,
      bench,
      channels,
      emulators,
      resume,
      observe: options.observe,
    });
    return new DryRun(job, options, clock, simulator, machines, resume?.elapsed_s ?? 0);
  }

  /**
   * Runs a job to its end. Call it again, from a timer of `clock` or afterwards, to start or resume other cells on the
   * same simulated bench. After a power cut, each job is resumed as `resume --interrupted` would.
   */
  async run(
    first: Job,
    listener: Listener,
    signal: AbortSignal = new AbortController().signal,
  ): Promise<Ending[]> {
    // Each worker that is killed leaves its listener on the signal.
    setMaxListeners(0, signal);
    if (this.jobs++ === 0) this.scheduleFaults();
    const closeTranscripts = this.transcripts.open(first);
    const endings = new Endings(first, listener, this.placed);
    let job = first;
    const onEnded = (ending: Ending): void => endings.add(ending, job !== first);
    try {
      while (job.cells.length > 0 && (await this.runUntilPowerCut(job, { ...listener, onEnded }, signal))) {
        const cells = endings.unended;
        // A job that was still in pre-flight is started again.
        if (cells.every(({ folder }) => isRun(folder))) job = { ...job, cells, resume: { unattended: true } };
      }
    } finally {
      closeTranscripts();
      if (--this.jobs === 0) for (const cancel of this.cancelFaults) cancel();
    }
    return endings.all;
  }

  /** Plays a fault of the computer. A crash or a power cut does nothing while no run is under way. */
  play({ kind, duration_s, factor = 3600 }: Omit<ScriptedFault, 'at_s'>): void {
    const { worker, clock } = this;
    if (kind === 'clock_step') clock.stepWallClock(factor);
    else if (kind === 'suspend') worker?.process?.suspend(duration_s ?? DEFAULT_DURATION_S);
    else if (kind === 'disk_full') this.fillDisk(duration_s ?? Infinity);
    else if (worker?.runner.runs.length) {
      this.kill(worker);
      if (kind === 'crash') clock.after(RESTART_S, () => worker.onDeath('The worker died.'));
      else this.cutPower(duration_s ?? DEFAULT_DURATION_S);
    }
  }

  /** Runs a job on the host, and says whether a power cut ended it. */
  private async runUntilPowerCut(job: Job, listener: Listener, signal: AbortSignal): Promise<boolean> {
    await this.booting;
    let cut: () => void;
    return new Promise<boolean>((resolve, reject) => {
      this.commands.add((cut = () => resolve(true)));
      this.host
        .run({ ...job, occupants: this.placed.all }, listener, signal)
        .then(() => resolve(false), reject);
    }).finally(() => this.commands.delete(cut));
  }

  private scheduleFaults(): void {
    const now_s = this.elapsed_s + this.clock.now_s();
    this.cancelFaults = this.first.test.simulation.faults
      .filter((fault) => isComputerFault(fault) && fault.at_s >= now_s)
      .map((fault) => this.clock.after(fault.at_s - now_s, () => this.play(fault)));
  }

  private newHost(): Host {
    const { bench, test } = this.first;
    // A process that can die costs time at every message.
    const canDie = test.simulation.faults.some(isComputerFault) || this.options.onSend !== undefined;
    const startWorker: StartWorker = (_, onDeath) => {
      const process = canDie ? new SimulatedProcess(this.clock) : undefined;
      if (process) process.onSend = () => this.options.onSend?.(this);
      const runner = new Worker(new Station(this.rig(process), bench), (job) => this.machinesOf(job));
      const worker = (this.worker = { runner, process, onDeath });
      // The code of a killed worker can still run, so its results and notices are dropped.
      const whileAlive = <T>(value: T): T | Promise<T> =>
        this.worker === worker ? value : new Promise(() => undefined);
      return {
        run: (job, listener, signal) =>
          runner
            .run(
              job,
              {
                ...listener,
                onSample: (...row) => this.worker === worker && listener.onSample?.(...row),
                onEnded: (ending) => this.worker === worker && listener.onEnded?.(ending),
              },
              signal,
            )
            .then(whileAlive, async (error: unknown) => Promise.reject((await whileAlive(error)) as Error)),
      };
    };
    return new Host(this.rig(), bench, startWorker);
  }

  /** Only an amendment can bring a machine that has not been loaded. */
  private async machinesOf({ test, procedures }: Job): Promise<Machines> {
    const isNew = (node: PlanNode): boolean =>
      node.kind === 'custom' && !this.machines.custom.has(node.machine);
    if (!allNodes(test.procedure).some(isNew)) return this.machines;
    const custom = await loadMachines(test, procedures);
    return { custom, digests: await digestsOf(custom) };
  }

  private rig(process?: SimulatedProcess): Rig {
    const { simulator } = this;
    const clock = process ?? this.clock;
    const traces = [this.first, ...(this.options.later ?? [])].some(({ trace }) => trace);
    const linkTo = ({ name }: { name: string }): ReturnType<SimulatedProcess['attach']> =>
      process ? process.attach(() => simulator.connect(name)) : simulator.connect(name);
    return {
      ...rigOver(clock, linkTo, traces ? this.transcripts : undefined),
      foresight: this.first.fast ? foresightOf(simulator, this.first.test.simulation) : undefined,
      actAsPerson(chamber, target_degC) {
        simulator.setManualChamber(chamber, target_degC);
        return sleep(clock, PERSON_S);
      },
    };
  }

  private kill({ runner, process }: SimulatedWorker): void {
    this.worker = undefined;
    process!.kill();
    for (const run of runner.runs) {
      runner.publisher.remove(run);
      void run.writer.close();
    }
  }

  private cutPower(duration_s: number): void {
    this.host = this.newHost();
    this.booting = sleep(this.clock, duration_s);
    for (const cut of this.commands) cut();
  }

  private fillDisk(duration_s: number): void {
    const until_s = (this.diskFullUntil_s = this.clock.now_s() + duration_s);
    const writers = this.worker?.runner.runs.map(({ writer }) => writer) ?? [];
    for (const writer of writers) writer.full = true;
    if (duration_s === Infinity) return;
    this.clock.after(duration_s, () => {
      if (this.diskFullUntil_s === until_s) for (const writer of writers) writer.full = false;
    });
  }
}

/** The simulator is not stored. It is put back from the run's own counters. */
function resumePoint({ cells, bench }: Job): { resume?: SimulatorOptions['resume']; unix_s?: number } {
  const saved = cells.map(({ channel, folder }) => ({ channel, ...readCheckpoint(folder) }));
  const temperatures = saved.flatMap(({ channel, progress: { soaked } }): [string, number][] => {
    const { chamber } = bench.channels[channel]!;
    return chamber !== undefined && soaked ? [[chamber, soaked.target_degC]] : [];
  });
  return {
    unix_s: Math.max(...saved.map(({ unix_s }) => unix_s)) + 1,
    resume: {
      elapsed_s: Math.max(...saved.map(({ time_s }) => time_s)) + 1,
      net_charge_Ah: Object.fromEntries(
        saved.map(({ channel, counters }) => [channel, counters.charged_Ah - counters.discharged_Ah]),
      ),
      passed_Ah: Object.fromEntries(
        saved.map(({ channel, counters }) => [channel, counters.charged_Ah + counters.discharged_Ah]),
      ),
      temperature_degC: Object.fromEntries(temperatures),
    },
  };
}
