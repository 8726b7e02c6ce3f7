import type { CustomMachines } from '../../procedures/index.js';
import {
  createSimulator,
  isComputerFault,
  type Simulator,
  type SimulatorOptions,
} from '../../simulator/simulator.js';
import { sleep } from '../core/clock.js';
import type { ScriptedFault } from '../core/simulation.js';
import { VirtualClock } from '../core/virtual-clock.js';
import type { Ending } from '../run/cell-run.js';
import type { Rig } from '../bench/rig.js';
import { endDeadRuns, takeOver } from '../run/recovery/take-over.js';
import { readCheckpoint } from '../store/checkpoint.js';
import { Execution, storedRuns, traceOf } from '../host/execute.js';
import { type Job, type JobOptions, type Listener, MOST_RESTARTS } from '../host/job.js';
import { SimulatedProcess } from './simulated-process.js';
import { loadEmulators, loadMachines } from '../host/plug-ins.js';
import { type Drivers, loadDrivers, rigOver } from '../host/rigs.js';

/** How long the simulated person takes to set a manual chamber and confirm it. */
const PERSON_S = 3600;
const DEFAULT_DURATION_S = 600;
const RESTART_S = 0.5;

type Death = Pick<ScriptedFault, 'kind' | 'duration_s'>;

export interface DryRunOptions extends JobOptions, Pick<SimulatorOptions, 'observe'> {
  /** Called before each message to an instrument, so that a test can crash the run between any two. */
  onSend?(run: DryRun): void;
}

/** A job on emulated instruments under a virtual clock. It also plays what can happen to the computer. */
export class DryRun {
  private life: { execution: Execution; computer?: SimulatedProcess; die(death: Death): void } | undefined;
  private diskFullUntil_s = -Infinity;

  private constructor(
    private readonly job: Job,
    private readonly options: DryRunOptions,
    readonly clock: VirtualClock,
    readonly simulator: Simulator,
    private readonly drivers: Drivers,
    private readonly custom: CustomMachines,
    private readonly elapsed_s: number,
  ) {}

  /** All real waiting is done here, before the clock has a timer to run ahead to. */
  static async of(job: Job, options: DryRunOptions = {}): Promise<DryRun> {
    const { test, bench } = job;
    const channels = job.cells.map(({ channel }) => channel);
    const drivers = await loadDrivers(bench, channels);
    const [custom, emulators] = [await loadMachines(test, options.procedures), await loadEmulators(bench)];
    const { resume, unix_s } = job.resume ? whereItStood(job) : {};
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
    return new DryRun(job, options, clock, simulator, drivers, custom, resume?.elapsed_s ?? 0);
  }

  rig(computer?: SimulatedProcess): Rig {
    const { simulator } = this;
    const clock = computer ?? this.clock;
    const link = (name: string): ReturnType<SimulatedProcess['attach']> =>
      computer ? computer.attach(() => simulator.connect(name)) : simulator.connect(name);
    return {
      ...rigOver(clock, this.drivers, ({ name }) => link(name), traceOf(this.job)),
      actAsPerson(chamber, target_degC) {
        simulator.setManualChamber(chamber, target_degC);
        return sleep(clock, PERSON_S);
      },
    };
  }

  /** A second call, with a job that resumes, finds the simulated cells as the first left them. */
  async run(listener: Listener, first = this.job, signal = this.options.signal): Promise<Ending[]> {
    const now_s = this.elapsed_s + this.clock.now_s();
    const faults = first.test.simulation.faults.filter(
      (fault) => isComputerFault(fault) && fault.at_s >= now_s,
    );
    const cancels = faults.map((fault) => this.clock.after(fault.at_s - now_s, () => this.play(fault)));
    const mortal = faults.length > 0 || this.options.onSend !== undefined;
    const endings = new Map<string, Ending>();
    let job = first;
    const onEnded = (told: Ending): void => {
      // Current has flowed, so a restart that is turned down is a failure and no refusal.
      const ending = job === first ? told : { ...told, refused: false };
      endings.set(ending.folder, ending);
      listener.onEnded?.(ending);
    };
    try {
      for (let crashes = 0; ;) {
        const death = await this.live(job, { ...listener, onEnded }, mortal, signal);
        const cells = job.cells.filter(({ folder }) => !endings.has(folder));
        if (!death || cells.length === 0) break;
        if (death.kind === 'crash' && ++crashes > MOST_RESTARTS) {
          const end = {
            status: 'failed',
            fault: 'procedure',
            reason: `The worker died ${crashes} times.`,
          } as const;
          (await endDeadRuns(this.rig(), storedRuns(cells), () => end)).forEach(onEnded);
          break;
        }
        await sleep(
          this.clock,
          death.kind === 'crash' ? RESTART_S : (death.duration_s ?? DEFAULT_DURATION_S),
        );
        if (death.kind === 'crash') await takeOver(this.rig(), storedRuns(cells));
        const cause = death.kind === 'crash' ? 'The worker died.' : undefined;
        job = { ...job, cells, resume: { cause, unattended: true } };
      }
    } finally {
      for (const cancel of cancels) cancel();
    }
    return first.cells.flatMap(({ folder }) => endings.get(folder) ?? []);
  }

  /** A fault that finds no run under way passes. */
  play({ kind, duration_s, factor = 3600 }: Omit<ScriptedFault, 'at_s'>): void {
    const { life, clock } = this;
    if (kind === 'clock_step') clock.stepWallClock(factor);
    else if (kind === 'suspend') life?.computer?.suspend(duration_s ?? DEFAULT_DURATION_S);
    else if (kind === 'disk_full') this.fillDisk(duration_s ?? Infinity);
    else if (life?.execution.group.runs.length) life.die({ kind, duration_s });
  }

  private fillDisk(duration_s: number): void {
    const until_s = (this.diskFullUntil_s = this.clock.now_s() + duration_s);
    const writers = this.life?.execution.group.runs.map(({ writer }) => writer) ?? [];
    for (const writer of writers) writer.full = true;
    if (duration_s === Infinity) return;
    this.clock.after(duration_s, () => {
      if (this.diskFullUntil_s === until_s) for (const writer of writers) writer.full = false;
    });
  }

  /** Gives what killed the process, if anything did. */
  private live(
    job: Job,
    listener: Listener,
    mortal: boolean,
    signal?: AbortSignal,
  ): Promise<Death | undefined> {
    const computer = mortal ? new SimulatedProcess(this.clock) : undefined;
    if (computer) computer.onSend = () => this.options.onSend?.(this);
    const execution = new Execution(job, this.rig(computer), this.custom, listener);
    return new Promise((resolve, reject) => {
      const die = (death: Death): void => {
        this.life = undefined;
        computer!.kill();
        execution.publisher.stop();
        for (const { writer } of execution.group.runs) void writer.close();
        resolve(death);
      };
      this.life = { execution, computer, die };
      execution.run(signal).then(() => resolve(undefined), reject);
    });
  }
}

/** The simulator is not stored. It is put back from the run's own counters. */
function whereItStood({ cells, bench }: Job): { resume?: SimulatorOptions['resume']; unix_s?: number } {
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
