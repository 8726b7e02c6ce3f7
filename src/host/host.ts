import { differencesOf } from '../bench/differences.js';
import { identityKey, InstrumentLocks } from '../bench/instrument-locks.js';
import { Leases } from '../bench/leases.js';
import type { Rig } from '../bench/rig.js';
import type { Bench } from '../core/bench.js';
import { Refusal } from '../core/errors.js';
import type { Identity } from '../core/instrument.js';
import type { Ending } from '../run/ending.js';
import { type Holder, isLocked, type Lock, tryLock } from '../store/lock.js';
import type { Job, JobCell, Listener } from './job.js';
import { type StartWorker, Supervisor } from './supervisor.js';

interface Tenant {
  job: Job;
  cell: JobCell;
  folderLock?: Lock;
}

/** The owner of a bench. Cells join it and leave it one job at a time, and it holds their leases and locks. */
export class Host {
  private readonly leases: Leases<Tenant>;
  private readonly locks = new InstrumentLocks((instrument) =>
    this.describe(this.leases.usersOf(instrument)),
  );
  private readonly supervisor: Supervisor;

  /** `contact` is what other processes learn of this host from its locks. */
  constructor(
    private readonly bench: Bench,
    rig: Rig,
    startWorker: StartWorker,
    private readonly contact: Pick<Holder, 'host' | 'version'> = {},
  ) {
    this.leases = new Leases(bench);
    this.supervisor = new Supervisor(rig, bench, startWorker, (name, identity) => this.lock(name, identity));
  }

  get isIdle(): boolean {
    return this.leases.size === 0;
  }

  /** Rejects with a Refusal only before any current is driven. A cell's ending is told once its channel is free. */
  async run(job: Job, listener: Listener, signal: AbortSignal): Promise<Ending[]> {
    this.checkSameBench(job);
    for (const { channel } of job.cells) this.checkFree(channel);
    const tenants = job.cells.map((cell): Tenant => ({ job, cell }));
    for (const tenant of tenants) this.leases.set(tenant.cell.channel, tenant);
    const onEnded = (ending: Ending): void => {
      this.release(this.leases.get(ending.channel)!);
      listener.onEnded?.(ending);
    };
    try {
      for (const tenant of tenants) tenant.folderLock = await lockFolder(tenant.cell);
      // A dead run's outputs are switched off even if another process has one of its instruments.
      if (!job.end) for (const name of Object.keys(job.addressKeys ?? {})) await this.lock(name);
      return await this.supervisor.run(job, { ...listener, onEnded }, signal);
    } finally {
      for (const tenant of tenants) this.release(tenant);
    }
  }

  describe(tenants = [...this.leases.values()]): Partial<Holder> {
    const folders = tenants.flatMap(({ job, cell }) => (job.task ? [] : [cell.folder]));
    const cells = tenants.map(({ job, cell: { channel, name, folder } }) => ({
      channel,
      name,
      folder: job.task ? '' : folder,
    }));
    return { ...this.contact, pid: tenants[0]?.job.pid ?? process.pid, folders, cells };
  }

  onReleased(folder: string): void {
    this.supervisor.onReleased(folder);
  }

  close(): Promise<void> {
    return this.supervisor.close();
  }

  private async lock(instrument: string, identity?: Identity): Promise<void> {
    const address = this.leases.usersOf(instrument)[0]?.job.addressKeys?.[instrument];
    const key = address && identity ? identityKey(identity, address) : address;
    if (key) await this.locks.take(instrument, key);
  }

  private release(tenant: Tenant): void {
    if (this.leases.get(tenant.cell.channel) !== tenant) return;
    for (const instrument of this.leases.release(tenant.cell.channel)) this.locks.release(instrument);
    tenant.folderLock?.release();
  }

  private checkFree(channel: string): void {
    const tenant = this.leases.get(channel);
    if (!tenant) return;
    const { job, cell } = tenant;
    const who = job.task
      ? `a ${job.task === 'exercise' ? 'check' : job.task} command`
      : `the run in ${cell.folder}`;
    throw new Refusal(
      `Channel ${channel} is busy with ${cell.name}: it is in use by ${who}${job.pid ? ` (process ${job.pid})` : ''}. ` +
        'Choose a free channel with --channel, or wait for its end.',
    );
  }

  /** A stored run keeps the bench as it was then, so only the parts that it uses have to be the same. */
  private checkSameBench({ bench, bench_file, cells, resume, end }: Job): void {
    const stored = resume ?? end;
    const differences = differencesOf(this.bench, bench, stored && cells.map(({ channel }) => channel));
    if (differences.length === 0) return;
    const [other] = this.leases.values();
    throw new Refusal(
      `${stored ? 'The bench that this run began on' : (bench_file ?? 'This bench')} disagrees with the bench that is in use` +
        `${other ? ` by ${other.cell.name} on ${other.cell.channel}` : ''}: they differ in ${differences.slice(0, 5).join(', ')}. ` +
        `Use the bench file as it was${other?.job.bench_file ? ` (${other.job.bench_file})` : ''}, or wait for the running tests to end.`,
    );
  }
}

export async function lockFolder({ locks, folder }: JobCell): Promise<Lock | undefined> {
  if (!locks) return undefined;
  // A worker whose host died may still be switching off.
  const lock = (await isLocked(locks.writer)) ? undefined : await tryLock(locks.owner);
  if (!lock) throw new Refusal(`${folder} is in use by another cellpilot process.`);
  return lock;
}
