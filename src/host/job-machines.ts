import type { RunRecord } from '../core/run-record.js';
import type { Test } from '../core/test-plan.js';
import type { Job } from './job.js';
import type { Machines } from './plug-ins.js';

/** The machines of a job's cells. They share one set, but an amended test has a set of its own. */
export class JobMachines {
  private shared: Promise<Machines> | undefined;
  private readonly loaded: Promise<Machines>[] = [];

  constructor(
    private readonly job: Job,
    private readonly load: (job: Job) => Promise<Machines>,
  ) {}

  of({ test, amendments }: Pick<RunRecord, 'test' | 'amendments'>): Promise<Machines> {
    return amendments ? this.afresh(test) : (this.shared ??= this.afresh(test));
  }

  afresh(test: Test): Promise<Machines> {
    const machines = this.load({ ...this.job, test });
    this.loaded.push(machines);
    return machines;
  }

  close(): void {
    // A set that failed to load has closed itself.
    for (const machines of this.loaded) machines.then((set) => set.close?.()).catch(() => undefined);
  }
}
