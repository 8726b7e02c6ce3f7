import type { LockInstrument } from '../bench/connection.js';
import { differencesOf } from '../bench/differences.js';
import { identityKey, InstrumentLocks } from '../bench/instrument-locks.js';
import { Leases } from '../bench/leases.js';
import type { Bench } from '../core/bench.js';
import { Refusal } from '../core/errors.js';
import { type Holder, type Lock, tryOwnFolder } from '../store/lock.js';
import type { Job, JobCell } from './job.js';

/** What other processes learn of a host from its locks. */
export type Contact = Pick<Holder, 'host' | 'version'>;

interface Reservation {
  job: Job;
  cell: JobCell;
  folderLock?: Lock;
}

/** Who has each channel of a bench. It holds the locks on their folders and instruments. */
export class Reservations {
  private readonly leases: Leases<Reservation>;
  private readonly locks = new InstrumentLocks((instrument) =>
    this.describe(this.leases.usersOf(instrument)),
  );

  constructor(
    private readonly bench: Bench,
    private readonly contact: Contact,
  ) {
    this.leases = new Leases(bench);
  }

  get isEmpty(): boolean {
    return this.leases.size === 0;
  }

  /** Refuses a job whose channels, folders or instruments are in use. `release` frees what was taken until then. */
  async take(job: Job): Promise<void> {
    this.checkSameBench(job);
    for (const { channel } of job.cells) this.checkFree(channel);
    const reserved = job.cells.map((cell): Reservation => ({ job, cell }));
    for (const each of reserved) this.leases.set(each.cell.channel, each);
    for (const each of reserved) each.folderLock = await lockFolder(each.cell);
    // A dead run's outputs are switched off even if another process has one of its instruments.
    if (!job.end) for (const name of Object.keys(job.addressKeys ?? {})) await this.lock(name);
  }

  /** Does nothing if the channel is not this job's. */
  release(job: Job, channel: string): void {
    const reservation = this.leases.get(channel);
    if (reservation?.job !== job) return;
    for (const instrument of this.leases.release(channel)) this.locks.release(instrument);
    reservation.folderLock?.release();
  }

  describe(reserved = [...this.leases.values()]): Partial<Holder> {
    const folders = reserved.flatMap(({ job, cell }) => (job.task ? [] : [cell.folder]));
    const cells = reserved.map(({ job, cell: { channel, name, folder } }) => ({
      channel,
      name,
      folder: job.task ? '' : folder,
    }));
    return { ...this.contact, pid: reserved[0]?.job.pid ?? process.pid, folders, cells };
  }

  readonly lock: LockInstrument = async (instrument, identity) => {
    const address = this.leases.usersOf(instrument)[0]?.job.addressKeys?.[instrument];
    const key = address && identity ? identityKey(identity, address) : address;
    if (key) await this.locks.take(instrument, key);
  };

  private checkFree(channel: string): void {
    const reservation = this.leases.get(channel);
    if (!reservation) return;
    const { job, cell } = reservation;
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
  const lock = await tryOwnFolder(locks);
  if (!lock) throw new Refusal(`${folder} is in use by another cellpilot process.`);
  return lock;
}
