import type { CustomMachines } from '../../procedures/index.js';
import { type OffReport, outputsOf, switchOff } from '../bench/switch-off.js';
import { CellpilotError, Fault } from '../core/errors.js';
import type { LiveState, RunRecord } from '../core/run-record.js';
import { DiskStall, type RunWriter } from '../store/run-writer.js';
import { type Checkpoint, NO_CURRENT, type Progress, type SavedState } from '../store/checkpoint.js';
import { assembleCell, type Cell, type Place } from './cell.js';
import { causeOf, type Ending, endingOf, writeEnding } from './ending.js';
import { Changes, type CheckAmendment } from './changes.js';
import { type Halt, STOPPED_BY_USER } from './halt.js';
import { timeSince } from './ledger.js';
import type { LifeState, Outcome } from './life.js';
import type { Pacer } from './pacer.js';
import { startOf } from './plan-cursor.js';
import { CLOCK_STEP_S } from './sampler.js';
import { LATEST_POLL_S } from './stall.js';
import { recover, type Recovery } from './recovery/recovery.js';
import { isDriven, shutoffOf, withFlow } from './recovery/shutoff.js';
import { Sequencer } from './sequencer.js';

/** What goes with a procedure, and is replaced with it by an amendment. */
export interface PlanParts {
  custom: CustomMachines;
  machineDigests?: RunRecord['machine_digests'];
  forecast: { left_s(progress: Progress, step_s: number): number };
}

/** What a run is given by its host. */
interface RunSetup extends Place {
  parts: PlanParts;
  checkAmendment: CheckAmendment;
  /** Shared by the cells of a process, so that their endings do not delay each other's switching off. */
  finalWrites: Pacer;
}

export type Beginning = { kind: 'start'; voltage_V: number; warnings: string[] } | Resumption;

interface Resumption {
  kind: 'resume';
  checkpoint: Checkpoint;
  recovery: Recovery;
  /** The message of a limit that is in the events with no resume after it. */
  pendingLimit?: string;
}

/** One cell's run, from its start or resume to the one way out: outputs off, then the ending on disk. */
export class CellRun {
  readonly writer: RunWriter;
  private readonly cell: Cell;
  private readonly sequencer: Sequencer;
  private readonly changes: Changes;

  constructor(
    private readonly setup: RunSetup,
    private readonly beginning: Beginning,
  ) {
    this.writer = setup.writer;
    const { clock } = setup.channel.station.rig;
    if (beginning.kind === 'start') {
      this.cell = assembleCell(setup, firstState(setup.writer.record, beginning.voltage_V), 0);
    } else {
      const saved = beginning.checkpoint;
      if (clock.unix_s() < saved.unix_s - CLOCK_STEP_S) saved.possible_current.untimed = true;
      // The chamber may have been parked since, so a soak's time in tolerance starts over.
      delete saved.progress.soak_times?.arrived_s;
      this.cell = assembleCell(setup, saved, timeSince(saved, clock));
    }
    this.sequencer = new Sequencer(this.cell, setup.parts);
    this.changes = new Changes(this.cell, setup.checkAmendment);
  }

  /** Never rejects. `onUnderWay` is called once the run is past the point where it can be refused. */
  run(delay_s: number, onUnderWay: () => void): Promise<Ending> {
    const { cell, beginning } = this;
    const test = async (): Promise<void> => {
      await (beginning.kind === 'start' ? this.start(beginning.warnings) : this.resume(beginning));
      onUnderWay();
      await cell.halt.wait(delay_s);
      await this.sequencer.runToEnd();
    };
    return cell.life.live(test, (outcome) => this.end(outcome));
  }

  /** Asks the run to switch off and end. */
  halt(halt: Halt | Fault): void {
    this.cell.halt.request(halt);
  }

  /** For the host to call every second or so: obeys requests, and acts on what has happened to the files. */
  async look(): Promise<void> {
    // writer.look() does not return while the disk stalls, so check before it too.
    this.heedDisk();
    await this.writer.look();
    this.heedDisk();
    if (this.writer.hasRequest('stop')) this.halt(STOPPED_BY_USER);
    else await this.changes.takeRequests();
  }

  private heedDisk(): void {
    const { cell, writer, state } = this;
    if (state !== 'running' && state !== 'waiting') return;
    const { trouble } = writer;
    if (trouble instanceof Fault) return this.halt(trouble);
    // A resting cell is still polled: its rows wait in memory, and its next step waits for the disk.
    if (trouble && cell.channel.driving) cell.halt.interrupt(trouble);
    try {
      this.noteFileWarnings();
    } catch (error) {
      this.halt(error as Fault);
    }
  }

  private noteFileWarnings(): void {
    for (const message of this.writer.takeWarnings()) this.cell.recorder.event({ type: 'warning', message });
  }

  get state(): LifeState {
    return this.cell.life.state;
  }

  /** The time of the last poll, while more should follow because current is flowing. */
  get lastDrivenPoll_s(): number | undefined {
    const { channel, ledger } = this.cell;
    return channel.driving && this.state === 'running' ? ledger.counted_s : undefined;
  }

  get progress(): Progress {
    return this.cell.progress;
  }

  /** How long the running step has lasted. */
  get step_s(): number {
    const { progress, ledger } = this.cell;
    return progress.active ? ledger.counted_s - progress.active.origin_s : 0;
  }

  /** Undefined before the first poll. */
  live(): LiveState | undefined {
    const { recorder, progress, ledger, life, chamber, channel } = this.cell;
    const { running } = this.sequencer.steps;
    if (!recorder.latest || !running) return undefined;
    return {
      sample: recorder.latest,
      description: running.description,
      position: progress.position,
      step_charge_Ah: ledger.net_Ah - running.active.origin_Ah,
      left_s:
        this.setup.parts.forecast.left_s(progress, ledger.counted_s - running.active.origin_s) +
        (chamber?.wait_s(channel.name) ?? 0),
      waiting_for: life.waiting?.message,
      waiting: life.waiting,
    };
  }

  private async start(warnings: string[]): Promise<void> {
    const { checkpoint, recorder, life } = this.cell;
    await checkpoint.save();
    await this.writer.saveRecord({ machine_digests: this.setup.parts.machineDigests });
    recorder.event({ type: 'run_start' });
    for (const message of warnings) recorder.event({ type: 'warning', message });
    life.goOn();
  }

  private async resume({ recovery, pendingLimit }: Resumption): Promise<void> {
    const { cell, writer } = this;
    cell.life.openGap();
    // The process may have died between meeting a limit and writing its status.
    if (pendingLimit && writer.record.status === 'running' && !recovery.acknowledged)
      throw new Fault('limit', pendingLimit);
    if (!recovery.acknowledged) checkMachinesUnedited(writer.record, this.setup.parts.machineDigests);
    await this.sequencer.checkReplay();
    const running: Partial<RunRecord> = {
      status: 'running',
      reason: null,
      cause: undefined,
      fault: undefined,
      unconfirmed_outputs: [],
      ended_unix_s: undefined,
    };
    // Waiting for instruments to come back is part of the run. Switching off does not wait for this write.
    if (recovery.patience_s > 0) writer.saveRecord(running).catch(() => undefined);
    await recover(cell, recovery);
    await writer.saveRecord({ ...running, machine_digests: this.setup.parts.machineDigests });
    this.noteFileWarnings();
    cell.recorder.event({ type: 'resume', message: `Resumed. ${recovery.cause}` });
    this.changes.announceAmendments();
  }

  private async end({ failure, underWay, inGap }: Outcome): Promise<Ending> {
    const { cell, writer } = this;
    const { recorder, chamber, progress } = cell;
    const { status: before, unconfirmed_outputs: unconfirmedBefore } = writer.record;
    const cause = causeOf(failure);
    const refused = !underWay && this.beginning.kind === 'resume' && cause.status === 'failed';
    const endedBefore = refused && before !== 'running';
    const switching = this.switchOff(inGap);
    // A limit is noted at once, so that it still needs acknowledging if the process dies now.
    const faultNoted = cause.fault === 'limit' && !endedBefore && this.tryNoteLimit(cause.message!);
    let ending = endingOf(writer, cause, await switching);
    const warning = await chamber?.leave(cell.channel.name, progress.soaking !== undefined && !endedBefore);
    if (endedBefore && unconfirmedBefore.length === 0) {
      // A refused resume has switched nothing on, so the ending on disk still holds.
      ending = { ...ending, status: before, reason: cause.message!, unconfirmed_outputs: [] };
    } else {
      // A manual chamber cannot be read, so ask for it to be confirmed again.
      if (cause.fault === 'chamber' || chamber?.manual) progress.needs_soak = true;
      if (cause.fault && !(failure instanceof CellpilotError)) writer.log.error({ err: failure }, 'defect');
      // An output that may still be on is reported without waiting for a turn.
      if (ending.unconfirmed_outputs.length === 0) await this.setup.finalWrites.turn();
      ending = await writeEnding(writer, ending, {
        stamp: { time_s: cell.ledger.now_s(), unix_s: cell.clock.unix_s() },
        addEvent: (event) => recorder.event(event),
        first: [() => recorder.recordLatest(), () => cell.checkpoint.save(), () => this.noteFileWarnings()],
        faultNoted,
        warning,
      });
    }
    await writer.close();
    return { ...ending, refused, stalled: writer.trouble instanceof DiskStall || undefined };
  }

  /** Counts the charge up to the moment of switching off, or leaves a gap for a resume to account for. */
  private async switchOff(inGap: boolean): Promise<OffReport[]> {
    const { cell } = this;
    const { channel, ledger, progress } = cell;
    const began_s = ledger.now_s();
    const reports = await switchOff(channel.station, outputsOf(channel.config), inGap && !cell.gaps.shutoff);
    const possibleCurrent = withFlow(cell.gaps.possibleCurrent, ledger.current_A);
    const shutoff = shutoffOf(reports, channel.config, possibleCurrent, (off_s) => ledger.timeOf(off_s));
    // A slow switch-off or a late poll leaves the last stretch of charge for a resume to account for.
    const prompt =
      ledger.now_s() - began_s < LATEST_POLL_S / 5 &&
      began_s - ledger.counted_s < cell.test.poll_s + LATEST_POLL_S + (cell.stride?.leftOut_s ?? 0);
    if (shutoff && prompt && !inGap) {
      if (progress.active && isDriven(possibleCurrent)) progress.active.paused_s ??= shutoff.time_s;
      ledger.noteSwitch(shutoff.time_s, ledger.now_s());
      cell.gaps.close();
    } else {
      cell.gaps.noteShutoff(shutoff);
    }
    return reports;
  }

  /** False if the disk fails, which the ending will say. */
  private tryNoteLimit(message: string): boolean {
    try {
      this.cell.recorder.event({ type: 'fault', kind: 'limit', message });
      return true;
    } catch {
      return false;
    }
  }
}

function checkMachinesUnedited({ machine_digests }: RunRecord, now: PlanParts['machineDigests']): void {
  for (const [path, digest] of Object.entries(machine_digests ?? {})) {
    if (now?.[path] === undefined || now[path] === digest) continue;
    throw new Fault(
      'procedure',
      `${path} has been edited since the run began. Put it back as it was, or resume with --acknowledge to go on with the edited machine.`,
    );
  }
}

function firstState({ started_unix_s, test }: RunRecord, voltage_V: number): SavedState {
  return {
    time_s: 0,
    unix_s: started_unix_s,
    counters: { charged_Ah: 0, discharged_Ah: 0, charged_Wh: 0, discharged_Wh: 0 },
    reading: { voltage_V, current_A: 0 },
    progress: startOf(test.procedure),
    guards: {},
    possible_current: NO_CURRENT,
  };
}
