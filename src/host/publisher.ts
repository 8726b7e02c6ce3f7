import { existsSync } from 'node:fs';
import { Fault } from '../core/errors.js';
import type { CellRun } from '../run/cell-run.js';
import { Halt } from '../run/halt.js';
import { LATEST_POLL_S } from '../run/stall.js';
import { clearRequest, hasRequest } from '../store/requests.js';
import type { Listener } from './job.js';

export const STOPPED_BY_USER = new Halt('stopped', 'The user stopped the run.');

/** Each cell is visited this often: more seldom where there are many, and one at a time, to delay no poll. */
const ROUND_MS = { shortest: 250, longest: 2000, perCell: 20 };
/** Replacing a file costs as much as several polls, so a large group tells of each cell in every few rounds. */
const MOST_TOLD_PER_S = 64;

/** Tells onlookers how the cells stand, and takes their requests. It keeps real time, in a dry run too. */
export class Publisher {
  private timer: NodeJS.Timeout | undefined;
  private turn = 0;
  private round_s = 0;
  private readonly ended = new Set<string>();
  private readonly stillness = new Map<CellRun, { poll_s: number | undefined; rounds: number }>();

  constructor(
    private readonly runs: readonly CellRun[],
    private readonly listener: Listener,
  ) {}

  start(): void {
    const { runs } = this;
    const round_ms = Math.min(ROUND_MS.longest, Math.max(ROUND_MS.shortest, ROUND_MS.perCell * runs.length));
    this.round_s = round_ms / 1000;
    // A stop that came during pre-flight or a restart is obeyed before any current flows.
    for (const run of runs) this.visit(run, true);
    const rounds = Math.ceil(runs.length / this.round_s / MOST_TOLD_PER_S);
    this.timer = setInterval(() => {
      const [round, place] = [Math.floor(this.turn / runs.length), this.turn++ % runs.length];
      this.visit(runs[place]!, (round + place) % rounds === 0);
    }, round_ms / runs.length);
  }

  stop(): void {
    clearInterval(this.timer);
  }

  drop(folder: string): void {
    this.ended.add(folder);
    for (const request of ['stop', 'confirm'] as const) clearRequest(folder, request);
  }

  /** A cell is being driven, and its polls have ceased. Rounds are counted, so a suspend does not look like it. */
  get stuck(): boolean {
    return [...this.stillness].some(
      ([{ writer }, { rounds }]) => rounds * this.round_s > writer.record.test.poll_s + 2 * LATEST_POLL_S,
    );
  }

  private visit(run: CellRun, tell: boolean): void {
    const { writer, lastDrivenPoll_s: poll_s } = run;
    const before = this.stillness.get(run);
    this.stillness.set(run, {
      poll_s,
      rounds: poll_s !== undefined && poll_s === before?.poll_s ? before.rounds + 1 : 0,
    });
    if (this.ended.has(writer.folder)) return;
    if (hasRequest(writer.folder, 'stop')) run.halt(STOPPED_BY_USER);
    // Nobody could stop it any more, and its next checkpoint would fail.
    if (!existsSync(writer.folder)) run.halt(new Fault('disk', `${writer.folder} was moved or removed.`));
    const live = tell && run.live();
    if (!live) return;
    writer.saveLive(live);
    this.listener.onLive?.(live, writer.record.name);
  }
}
