import { existsSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { serveBench } from '../../../simulator/serve-bench.js';
import { createSimulator, isComputerFault, type Simulator } from '../../../simulator/simulator.js';
import type { Bench } from '../../core/bench.js';
import { realClock } from '../../core/clock.js';
import { EXIT, Refusal, whyUnwritable } from '../../core/errors.js';
import type { ScriptedFault } from '../../core/simulation.js';
import type { Test } from '../../core/test-plan.js';
import { loadBench } from '../../plan/bench-file.js';
import { Input, isSection } from '../../plan/input.js';
import { readSimulation } from '../../plan/simulation.js';
import { cellsOf, checkFaultTargets, loadTest } from '../../plan/test-file.js';
import { readJson, writeAtomically } from '../../store/files.js';
import { loadEmulators } from '../../host/plug-ins.js';
import { tell } from '../output.js';

interface Options {
  test: string;
  speed: string;
  record?: string;
}

const TICK_S = 0.25;
const HIGHEST_SPEED = 100_000;
/** Of speed times cells. Beyond it the physics could fall ever further behind the clock. */
const MOST_WORK = 1_000_000;
const LONGEST_LINE = 4096;
const RECORD_FORMAT = 'cellpilot-simulation-1';

/** A test that names no channels can be started on any of them, so each gets a cell. */
function withCells(test: Test, bench: Bench): Test {
  const everywhere = Object.keys(bench.channels).map((channel) => [channel, test.cell.name] as const);
  return { ...test, channels: test.channels ?? Object.fromEntries(everywhere) };
}

export default async function simulate(benchFile: string, options: Options): Promise<number> {
  const speed = Number(options.speed.replace(/[x×]$/i, ''));
  if (!(speed > 0 && speed <= HIGHEST_SPEED)) {
    throw new Refusal(`--speed must be a number above 0 and up to ${HIGHEST_SPEED}, such as 60.`);
  }
  const bench = loadBench(benchFile);
  const test = withCells(loadTest(options.test), bench);
  const cells = cellsOf(test, bench);
  if (speed * cells.length > MOST_WORK) {
    throw new Refusal(
      `With ${cells.length} cells, --speed can be at most ${Math.floor(MOST_WORK / cells.length)}.`,
    );
  }
  checkFaultTargets(test, bench);
  if (options.record !== undefined) checkRecordFile(options.record);
  const simulator = createSimulator({
    clock: realClock,
    test,
    bench,
    channels: cells.map(({ channel }) => channel),
    speed,
    served: true,
    emulators: await loadEmulators(bench),
  });
  const served = await serveBench(simulator, Object.values(bench.instruments), realClock);

  /** The cells move on even with no record to keep, so that a message never waits for a long catch-up. */
  async function tick(): Promise<void> {
    await served.refresh();
    const unix_s = realClock.unix_s();
    const states = cells.map(({ channel, name }) => [channel, { name, ...simulator.cell(channel) }] as const);
    if (options.record === undefined) return;
    const record = { format: RECORD_FORMAT, unix_s, cells: Object.fromEntries(states) };
    try {
      writeAtomically(options.record, `${JSON.stringify(record)}\n`);
    } catch (error) {
      throw new Refusal(`Cannot write the record ${options.record}: ${whyUnwritable(error)}.`);
    }
  }

  const inbox = new Inbox();
  try {
    await tick();
    for (const [name, place] of served.places) tell(`${name}: ${place}`);
    for (const { kind } of test.simulation.faults.filter(isComputerFault)) {
      tell(`The fault ${kind} happens to the computer, so only a dry run plays it.`);
    }
    tell(`The simulated bench is ready, at ${speed}× speed. Ctrl-C ends it.`);
    while (!inbox.stopped) {
      const lines = await inbox.take(TICK_S);
      const answers = lines.filter((line) => line.trim()).map((line) => play(line, simulator, test));
      await tick();
      answers.forEach(tell);
    }
  } finally {
    inbox.close();
    await served.close();
  }
  return EXIT.done;
}

/** Refuses to overwrite any file but an earlier record, since a mistyped path could name a test file or data. */
function checkRecordFile(path: string): void {
  if (!existsSync(path)) return;
  try {
    if ((readJson(path) as { format?: unknown }).format === RECORD_FORMAT) return;
  } catch {
    // Whatever cannot be read is no record either.
  }
  throw new Refusal(`${path} exists and is not a record of simulate. Name another file with --record.`);
}

/** Lines from standard input, and the signals that end the command. */
class Inbox {
  stopped = false;
  private readonly lines: string[] = [];
  private wake = (): void => undefined;
  private readonly stop = (): void => {
    this.stopped = true;
    this.wake();
  };

  constructor() {
    process.once('SIGINT', this.stop).once('SIGTERM', this.stop);
    // Reading a terminal would suspend a simulator that was started in the background.
    if (process.stdin.isTTY) return;
    createInterface(process.stdin)
      .on('error', () => undefined)
      .on('line', (line) => (this.lines.push(line), this.wake()));
  }

  async take(within_s: number): Promise<string[]> {
    if (this.lines.length === 0) {
      let cancel!: () => void;
      await new Promise<void>((resolve) => (cancel = realClock.after(within_s, (this.wake = resolve))));
      cancel();
    }
    return this.lines.splice(0);
  }

  close(): void {
    process.off('SIGINT', this.stop).off('SIGTERM', this.stop);
    process.stdin.destroy();
  }
}

/** Returns the one line that answers it. */
function play(line: string, simulator: Simulator, test: Test): string {
  try {
    const fault = readFault(line, test);
    simulator.inject(fault);
    return `Fault taken: ${fault.kind}`;
  } catch (error) {
    if (error instanceof Refusal) return `Fault refused: ${error.message}`;
    throw error;
  }
}

/** As in a test file, or with `at_s` and `duration_s` as plain seconds. With no time, it happens at once. */
function readFault(line: string, test: Test): ScriptedFault {
  if (line.length > LONGEST_LINE) throw new Refusal(`a line has at most ${LONGEST_LINE} characters.`);
  let written: unknown;
  try {
    written = JSON.parse(line.trim());
  } catch {
    // Text that cannot be parsed is refused below.
  }
  if (!isSection(written)) {
    throw new Refusal('write one JSON object to a line, such as {"kind": "disconnect", "for": "5 s"}.');
  }
  const { at_s = 0, duration_s, ...keys } = written;
  const seconds = (value: unknown): unknown => (typeof value === 'number' ? `${value} s` : value);
  const faults = [{ at: seconds(at_s), for: seconds(duration_s), ...keys }];
  return readSimulation(Input.ofObject({ faults }, 'stdin', '.'), test.cell).faults[0]!;
}
