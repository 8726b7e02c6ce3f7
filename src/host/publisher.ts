import { clamp } from '../core/numbers.js';
import type { CellRun } from '../run/cell-run.js';
import { LATEST_POLL_S } from '../run/stall.js';
import type { Listener } from './job.js';

/** Each cell is visited this often: more seldom where there are many, and one at a time, to delay no poll. */
const ROUND_MS = { shortest: 250, longest: 2000, perCell: 20 };
/** Replacing a file costs as much as several polls, so a large bench tells of each cell in every few rounds. */
const MOST_TOLD_PER_S = 64;

interface Visited {
  run: CellRun;
  listener: Listener;
  visits: number;
  poll_s?: number;
  /** Summed from rounds, so that a suspend of the computer adds nothing. */
  unpolled_s: number;
}

/** Tells onlookers how the cells stand, and has each look for requests. It keeps real time, in a dry run too. */
export class Publisher {
  private cells: Visited[] = [];
  private timer: NodeJS.Timeout | undefined;
  private added = 0;

  /** A cell is being driven, and its polls have ceased. */
  get stuck(): boolean {
    return this.cells.some(
      ({ run, unpolled_s }) => unpolled_s > run.writer.record.test.poll_s + 2 * LATEST_POLL_S,
    );
  }

  add(run: CellRun, listener: Listener): void {
    // A stop that came during pre-flight or a restart is obeyed before any current flows.
    void run.look();
    this.cells.unshift({ run, listener, visits: this.added++, unpolled_s: 0 });
    if (this.cells.length === 1) this.schedule();
  }

  remove(run: CellRun): void {
    this.cells = this.cells.filter((cell) => cell.run !== run);
    if (this.cells.length === 0) clearTimeout(this.timer);
  }

  private schedule(): void {
    const { length } = this.cells;
    const round_ms = clamp(ROUND_MS.perCell * length, ROUND_MS.shortest, ROUND_MS.longest);
    this.timer = setTimeout(() => {
      this.schedule();
      this.cells.push(this.cells.shift()!);
      this.visit(this.cells.at(-1)!, round_ms / 1000);
    }, round_ms / length);
  }

  private visit(cell: Visited, round_s: number): void {
    const { run, listener } = cell;
    const poll_s = run.lastDrivenPoll_s;
    cell.unpolled_s = poll_s !== undefined && poll_s === cell.poll_s ? cell.unpolled_s + round_s : 0;
    cell.poll_s = poll_s;
    void run.look();
    const roundsApart = Math.ceil(this.cells.length / round_s / MOST_TOLD_PER_S);
    const live = cell.visits++ % roundsApart === 0 && run.live();
    if (!live) return;
    run.writer.saveLive(live);
    listener.onLive?.(live, run.writer.record.name);
  }
}
