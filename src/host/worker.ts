import { Chambers } from '../bench/chambers.js';
import { Channel } from '../bench/channel.js';
import { Leases } from '../bench/leases.js';
import { Occupants } from '../bench/occupants.js';
import type { Member, SharedChamber } from '../bench/shared-chamber.js';
import type { Station } from '../bench/station.js';
import { outputsOf, switchOff, tryOff } from '../bench/switch-off.js';
import { CellpilotError, messageOf, Refusal } from '../core/errors.js';
import type { RunRecord } from '../core/run-record.js';
import type { Test } from '../core/test-plan.js';
import { Forecast } from '../preflight/forecast.js';
import { checkNeighbours } from '../preflight/neighbours.js';
import { type Inspected, preflight } from '../preflight/preflight.js';
import { reportOf } from '../preflight/report.js';
import { steadyTime_s, targetsAhead } from '../preflight/steady-time.js';
import { type Beginning, CellRun, type PlanParts } from '../run/cell-run.js';
import type { AmendRequest, CheckAmendment, CheckedAmendment } from '../run/changes.js';
import type { Cause, Ending } from '../run/ending.js';
import { Halt } from '../run/halt.js';
import { Pacer } from '../run/pacer.js';
import { endDeadRun, noteShutoff } from '../run/recovery/take-over.js';
import { shareDiskThreads } from '../store/disk-thread.js';
import { RunWriter } from '../store/run-writer.js';
import { readSavedRun } from '../store/saved-run.js';
import { type Job, type JobCell, type Listener, occupantOf, onStop, testOf } from './job.js';
import { JobMachines } from './job-machines.js';
import { newRecord } from './new-record.js';
import type { Machines } from './plug-ins.js';
import { Publisher } from './publisher.js';
import { runTask } from './tasks.js';

/** Ending a run's files takes milliseconds. Hundreds at once would delay the cells that have yet to switch off. */
const FINAL_WRITES_APART_S = 0.01;
const MOST_REFUSALS_SHOWN = 5;

/** One cell of a job, on its channel. */
interface Tenant {
  job: Job;
  cell: JobCell;
  test: Test;
  channel: Channel;
  chamber?: SharedChamber;
  member?: Member;
  machines: JobMachines;
  run?: CellRun;
}

/** Takes the cells of each job through pre-flight or recovery, and runs them side by side. */
export class Worker {
  readonly publisher = new Publisher();
  private readonly tenants: Leases<Tenant>;
  private readonly occupants = new Occupants();
  private readonly chambers: Chambers;
  private readonly finalWrites: Pacer;

  constructor(
    private readonly station: Station,
    private readonly loadMachines: (job: Job) => Promise<Machines>,
  ) {
    this.tenants = new Leases(station.bench);
    this.chambers = new Chambers(station, this.occupants);
    this.finalWrites = new Pacer(station.rig.clock, FINAL_WRITES_APART_S);
  }

  get runs(): CellRun[] {
    return [...this.tenants.values()].flatMap(({ run }) => run ?? []);
  }

  /** The host has made sure that the job's channels are free. */
  async run(job: Job, listener: Listener, signal: AbortSignal): Promise<Ending[]> {
    if (job.occupants) this.occupants.replace(job.occupants);
    if (!job.dry_run && !job.task) shareDiskThreads(job.cells.map(({ folder }) => folder));
    const machines = new JobMachines(job, this.loadMachines);
    const tenants = job.cells.map((cell) => this.admit(job, cell, machines));
    const end = async (tenant: Tenant, ending: Ending): Promise<Ending> => {
      await this.release(tenant);
      listener.onEnded?.(ending);
      return ending;
    };
    try {
      for (const [name, identity] of Object.entries(job.identities ?? {}))
        this.station.connection(name).expect(identity);
      if (job.end)
        return await Promise.all(tenants.map(async (each) => end(each, await this.endDead(each, job.end!))));

      if (job.resume) {
        await allOrRefuse(tenants.map((tenant) => this.resume(tenant, listener)));
      } else {
        const shared = await machines.of(job);
        const inspected = await allOrRefuse(tenants.map((tenant) => this.inspect(tenant, shared)));
        if (signal.aborted) return [];
        tenants.forEach(({ cell, test }, index) =>
          listener.onPreflight?.(reportOf(cell.name, test, inspected[index]!)),
        );
        if (job.task) {
          const endings: Ending[] = [];
          for (const [index, tenant] of tenants.entries())
            endings.push(
              await end(tenant, await runTask(job.task, tenant, inspected[index]!, listener, signal)),
            );
          return endings;
        }
        const started_unix_s = this.station.rig.clock.unix_s();
        await allOrRefuse(
          tenants.map((each, index) => this.start(each, inspected[index]!, started_unix_s, shared, listener)),
        );
      }
      return await this.runToEnd(tenants, listener, signal, end);
    } catch (error) {
      // A stop hides the error only for a new job. A dead run may still be driving its cell, so its error is reported.
      if (signal.aborted && !job.resume && !job.end) return [];
      throw error;
    } finally {
      machines.close();
      const left = tenants.filter((tenant) => this.tenants.get(tenant.cell.channel) === tenant);
      await Promise.all(left.map((tenant) => this.dismiss(tenant)));
    }
  }

  onReleased(folder: string): void {
    this.occupants.release(folder);
  }

  private admit(job: Job, cell: JobCell, machines: JobMachines): Tenant {
    const test = testOf(job, cell);
    const occupant = occupantOf(job, cell);
    const member = occupant && { ...occupant, group: job, test };
    const channel = new Channel(this.station, cell.channel, test.limits);
    const tenant = {
      job,
      cell,
      test,
      channel,
      member,
      machines,
      chamber: member && this.chambers.join(member),
    };
    this.tenants.set(cell.channel, tenant);
    return tenant;
  }

  private async inspect(
    { test, channel, chamber, member }: Tenant,
    { custom }: Machines,
  ): Promise<Inspected> {
    const found = await preflight(test, channel, chamber, custom);
    const warnings = chamber ? checkNeighbours(chamber, member!, [...found.forecast.targets_degC]) : [];
    return { ...found, channel, chamber, warnings: [...found.warnings, ...warnings] };
  }

  private async start(
    tenant: Tenant,
    inspected: Inspected,
    started_unix_s: number,
    machines: Machines,
    listener: Listener,
  ): Promise<void> {
    const { forecast, reading, warnings } = inspected;
    const writer = new RunWriter(
      tenant.cell.folder,
      newRecord(tenant.job, tenant.cell, inspected, started_unix_s),
    );
    this.prepare(
      tenant,
      writer,
      forecast,
      { kind: 'start', voltage_V: reading.voltage_V, warnings },
      machines,
      listener,
    );
    await writer.opened;
  }

  private async resume(tenant: Tenant, listener: Listener): Promise<void> {
    const { job, cell, channel, chamber, member } = tenant;
    const { folder, record, checkpoint, damage, pendingLimit } = await readSavedRun(cell.folder, job.dry_run);
    const { test } = record;
    if (!checkpoint) throw new Refusal(damage);
    const machines = await tenant.machines.of(record);
    const { cause = causeOfGap(record), unattended, acknowledged } = job.resume!;
    const patience_s = unattended ? job.bench.reconnect_for_s : 0;
    const { pause } = channel.station.rig;
    const forecast = await Forecast.of(test, { custom: machines.custom, unchecked: true, pause });
    // Other cells may have entered the chamber since this run ended. A run that died has kept its place there.
    if (chamber && !unattended && record.status !== 'running')
      checkNeighbours(chamber, member!, targetsAhead(forecast, test.procedure, checkpoint.progress));
    const recovery = { cause, patience_s, asked: !unattended, acknowledged };
    const beginning = { kind: 'resume', checkpoint, recovery, pendingLimit } as const;
    this.prepare(tenant, new RunWriter(folder, record), forecast, beginning, machines, listener);
  }

  private prepare(
    tenant: Tenant,
    writer: RunWriter,
    forecast: Forecast,
    beginning: Beginning,
    { custom, digests }: Machines,
    observer: Listener,
  ): void {
    const { channel, chamber, member } = tenant;
    const { record } = writer;
    const parts = { forecast, custom, machineDigests: digests };
    const checkAmendment: CheckAmendment = (test, start) => this.checkAmendment(tenant, parts, test, start);
    const setup = {
      channel,
      chamber,
      writer,
      parts,
      checkAmendment,
      observer,
      finalWrites: this.finalWrites,
    };
    const run = (tenant.run = new CellRun(setup, beginning));
    if (!member) return;
    member.targets_degC = () => targetsAhead(parts.forecast, record.test.procedure, run.progress);
    member.keeps_s = (target_degC) =>
      steadyTime_s(parts.forecast, record.test.procedure, run.progress, run.step_s, target_degC);
  }

  /** Pre-flights an amended test. The limits, the cell and its protections cannot change, so they are not checked. */
  private async checkAmendment(
    { channel, chamber, member, machines, run }: Tenant,
    parts: PlanParts,
    test: Test,
    start: AmendRequest['start'],
  ): Promise<CheckedAmendment> {
    const { custom, digests } = await machines.afresh(test);
    const { pause } = this.station.rig;
    const forecast = await Forecast.of(test, {
      ...start,
      custom,
      pause,
      bench: { channel: channel.spec, chamber },
    });
    return {
      total_s: forecast.total_s,
      digests,
      checkNow() {
        if (!chamber) return [...forecast.warnings];
        const { targets_degC } = member!;
        try {
          const ahead_degC = targetsAhead(forecast, test.procedure, run!.progress);
          return [...forecast.warnings, ...checkNeighbours(chamber, member!, ahead_degC)];
        } finally {
          member!.targets_degC = targets_degC;
        }
      },
      adopt: () => Object.assign(parts, { forecast, custom, machineDigests: digests }),
    };
  }

  private async runToEnd(
    tenants: Tenant[],
    listener: Listener,
    signal: AbortSignal,
    end: (tenant: Tenant, ending: Ending) => Promise<Ending>,
  ): Promise<Ending[]> {
    const undecided = new Set(tenants);
    let begun = false;
    const decide = (tenant: Tenant, underWay: boolean): void => {
      begun ||= underWay;
      if (undecided.delete(tenant) && undecided.size === 0 && begun) listener.onUnderWay?.();
    };
    const forget = onStop(signal, ({ status, reason }) => {
      for (const { run } of tenants) run!.halt(new Halt(status, reason));
    });
    const endings = tenants.map(async (tenant, index) => {
      const { test, chamber, member } = tenant;
      const run = tenant.run!;
      chamber?.watch();
      this.publisher.add(run, listener);
      // Spread over one poll, so that the cells' polls do not queue behind each other.
      const ending = await run.run((Math.min(test.poll_s, 1) * index) / tenants.length, () =>
        decide(tenant, true),
      );
      this.publisher.remove(run);
      if (member) this.occupants.noteEnd(member, ending.status === 'finished');
      decide(tenant, false);
      return end(tenant, ending);
    });
    return Promise.all(endings).finally(forget);
  }

  private async endDead({ job, cell, channel, chamber, member }: Tenant, cause: Cause): Promise<Ending> {
    const { clock } = this.station.rig;
    const reports = await switchOff(this.station, outputsOf(channel.config), true);
    const saved = await readSavedRun(cell.folder, job.dry_run);
    await noteShutoff(cell.folder, job.dry_run, reports, clock);
    if (member) this.occupants.noteEnd(member, false);
    const warning = await chamber?.leave(cell.channel, saved.checkpoint?.progress.soaking !== undefined);
    return endDeadRun(saved, reports, cause, clock, warning);
  }

  /** For a cell that will not run: switches off what may be resting on it at 0 A. */
  private async dismiss(tenant: Tenant): Promise<void> {
    const { station } = this;
    const reached = outputsOf(tenant.channel.config).filter(
      ({ instrument }) => station.connection(instrument).identity,
    );
    await Promise.all(reached.map((output) => tryOff(station, output, false)));
    await tenant.run?.writer.close();
    await this.release(tenant);
  }

  private async release({ cell, chamber }: Tenant): Promise<void> {
    await chamber?.leave(cell.channel, false);
    await this.station.release(this.tenants.release(cell.channel));
  }
}

/** One refusal refuses every cell of the job. */
async function allOrRefuse<T>(work: Promise<T>[]): Promise<T[]> {
  const settled = await Promise.allSettled(work);
  const failures = settled.flatMap((each): unknown[] => (each.status === 'rejected' ? [each.reason] : []));
  if (failures.length === 0) return Promise.all(work);
  for (const failure of failures) if (!(failure instanceof CellpilotError)) throw failure;
  const messages = [...new Set(failures.map(messageOf))];
  const more = messages.length - MOST_REFUSALS_SHOWN;
  throw new Refusal(
    [...messages.slice(0, MOST_REFUSALS_SHOWN), ...(more > 0 ? [`… and ${more} more.`] : [])].join('\n'),
  );
}

function causeOfGap({ status, reason }: RunRecord): string {
  if (status === 'running') return 'The computer or the process died.';
  return status === 'failed' ? `The run had failed: ${reason}` : (reason ?? `The run was ${status}.`);
}
