import type { Occupants } from '../bench/occupants.js';
import type { RunRecord } from '../core/run-record.js';
import type { Ending } from '../run/ending.js';
import { type Job, type JobCell, type Listener, occupantOf } from './job.js';

/** Collects the endings of a job's cells, which may come from several workers or hosts in turn. */
export class Endings {
  private readonly byChannel = new Map<string, Ending>();

  constructor(
    private readonly job: Job,
    private readonly listener: Listener,
    private readonly occupants?: Occupants,
  ) {}

  get all(): Ending[] {
    return this.job.cells.flatMap(({ channel }) => this.byChannel.get(channel) ?? []);
  }

  get unended(): JobCell[] {
    return this.job.cells.filter(({ channel }) => !this.byChannel.has(channel));
  }

  /** Once current may have flowed, a restart that is turned down is a failure and no refusal. */
  add(told: Ending, mayHaveFlowed: boolean): void {
    const { job } = this;
    const ending = mayHaveFlowed ? { ...told, refused: false } : told;
    const cell = job.cells.find(({ channel }) => channel === ending.channel)!;
    // A cell that never began has no run to release, so it holds no place.
    const hasRun = !job.task && (job.resume || job.end || !ending.refused);
    const occupant = hasRun && occupantOf(job, cell);
    if (occupant) this.occupants?.noteEnd(occupant, ending.status === 'finished');
    this.byChannel.set(ending.channel, ending);
    this.listener.onEnded?.(ending);
  }
}

/** For a run that wrote its ending, but whose process died before it could tell anyone. */
export function storedEnding(folder: string, record: RunRecord): Ending {
  const { name, channel, status, reason, fault, unconfirmed_outputs } = record;
  return { name, folder, channel, status, reason, fault, unconfirmed_outputs };
}
