import type { Worker as Thread } from 'node:worker_threads';
import type { CustomMachine } from '../../procedures/index.js';
import type { ProcedureInput, StepRunner } from '../../procedures/primitives.js';
import { Fault, messageOf } from '../core/errors.js';
import { startThread } from '../core/start-thread.js';
import type { Step, StepOutcome } from '../core/step.js';

export type Question =
  | { type: 'load'; path: string }
  | { type: 'start'; id: number; path: string; input: ProcedureInput<unknown>; outcomes: StepOutcome[] }
  | { type: 'next'; id: number; outcome: StepOutcome }
  | { type: 'forget'; id: number };

/** With neither field, the file has been loaded or the procedure has ended. */
export interface Answer {
  step?: Step;
  error?: string;
}

/** The cell is not polled while its machine chooses a step. */
const LONGEST_CHOICE_S = 3;
const LONGEST_LOAD_S = 30;
const MOST_MEMORY_MB = 512;

/**
 * Runs the `custom` machines of one job off the thread that polls, so one that loops, throws or exits harms no other
 * cell. If the thread has to be ended, the job's other machines are brought back by replaying their outcomes.
 */
export class MachineThread {
  private live: { thread: Thread; files: Set<string>; procedures: Set<number> } | undefined;
  /** One question at a time, so that silence is the fault of the machine that was asked. */
  private queue: Promise<unknown> = Promise.resolve();
  private procedures = 0;

  /** Throws a Fault if the file holds no machine. */
  async load(path: string): Promise<CustomMachine> {
    await this.inTurn(() => this.loadNow(path));
    return (input, runStep) => this.run(path, input, runStep);
  }

  private async run(path: string, input: ProcedureInput<unknown>, runStep: StepRunner): Promise<void> {
    const id = ++this.procedures;
    const outcomes: StepOutcome[] = [];
    const nextStep = async (): Promise<Step | undefined> => {
      await this.loadNow(path);
      const known = this.live!.procedures.has(id);
      this.live!.procedures.add(id);
      const question: Question = known
        ? { type: 'next', id, outcome: outcomes.at(-1)! }
        : { type: 'start', id, path, input, outcomes };
      return this.ask(question, path, LONGEST_CHOICE_S);
    };
    try {
      for (let step; (step = await this.inTurn(nextStep));) outcomes.push(await runStep(step));
    } finally {
      if (this.live?.procedures.delete(id))
        this.live.thread.postMessage({ type: 'forget', id } satisfies Question);
    }
  }

  close(): void {
    void this.live?.thread.terminate();
    this.live = undefined;
  }

  private inTurn<T>(work: () => Promise<T>): Promise<T> {
    const turn = this.queue.then(work);
    this.queue = turn.catch(() => undefined);
    return turn;
  }

  private async loadNow(path: string): Promise<void> {
    const { files } = (this.live ??= { thread: this.start(), files: new Set(), procedures: new Set() });
    if (files.has(path)) return;
    await this.ask({ type: 'load', path }, path, LONGEST_LOAD_S);
    files.add(path);
  }

  private start(): Thread {
    const thread = startThread('dist/src/host/machine-thread-main.js', {
      resourceLimits: { maxOldGenerationSizeMb: MOST_MEMORY_MB },
    });
    const forget = (): void => void (this.live?.thread === thread && this.close());
    return thread.on('error', forget).on('exit', forget);
  }

  private ask(question: Question, path: string, limit_s: number): Promise<Step | undefined> {
    const { thread } = this.live!;
    return new Promise((resolve, reject) => {
      const onAnswer = ({ step, error }: Answer): void => {
        clearInterval(watch);
        thread.off('message', onAnswer).off('error', onError).off('exit', onExit);
        if (error === undefined) resolve(step);
        else reject(new Fault('procedure', error));
      };
      const onError = (error: unknown): void =>
        onAnswer({ error: `The machine in ${path} failed: ${messageOf(error)}.` });
      const onExit = (): void => onError('it called process.exit');
      // Ticks are counted, not seconds, so that a suspend of the computer does not look like a loop.
      let ticks = 0;
      const watch = setInterval(() => {
        if (++ticks < 10) return;
        onError(`it gave no answer in ${limit_s} s. Look for a loop that never ends`);
        this.close();
      }, limit_s * 100);
      thread.on('message', onAnswer).on('error', onError).on('exit', onExit).postMessage(question);
    });
  }
}
