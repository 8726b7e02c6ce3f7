import type { CustomMachines } from '../../procedures/index.js';
import { CellpilotError, Fault, InstrumentError, LinkError, messageOf } from '../core/errors.js';
import type { LiveState, RunRecord } from '../core/run-record.js';
import { pendingLimit } from '../store/events.js';
import type { RunWriter } from '../store/run-writer.js';
import { type Checkpoint, NO_CURRENT, type Progress, type SavedState } from '../store/checkpoint.js';
import { assembleCell, type Cell, type Place } from './cell.js';
import { Halt } from './halt.js';
import { timeSince } from './ledger.js';
import type { LifeState, Outcome } from './life.js';
import type { Pacer } from './pacer.js';
import { startOf } from './plan-cursor.js';
import { CLOCK_STEP_S } from './sampler.js';
import { LATEST_POLL_S } from './stall.js';
import { recover, type Recovery } from './recovery/recovery.js';
import { Sequencer } from './sequencer.js';
import {
  describeUnconfirmed,
  shutoffOf,
  isDriven,
  type OffReport,
  outputsOf,
  switchOff,
  unconfirmedIn,
  withFlow,
} from '../bench/switch-off.js';

/** How a cell's run ended. */
export interface Ending extends Pick<
  RunRecord,
  'name' | 'status' | 'reason' | 'fault' | 'unconfirmed_outputs'
> {
  folder: string;
  /** A resume was turned down before any current was driven. */
  refused?: boolean;
}

/** What a run is given by its host. */
export interface RunSetup extends Place {
  custom: CustomMachines;
  forecast: { left_s(progress: Progress, step_s: number): number };
  /** Shared by the cells of a process, so that their endings do not delay each other's switching off. */
  finalWrites: Pacer;
}

export type Beginning =
  | { kind: 'start'; voltage_V: number; warnings: string[] }
  | { kind: 'resume'; checkpoint: Checkpoint; recovery: Recovery };

/** One cell's run, from its start or resume to the one way out: outputs off, then the ending on disk. */
export class CellRun {
  readonly writer: RunWriter;
  private readonly cell: Cell;
  private readonly sequencer: Sequencer;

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
    this.sequencer = new Sequencer(this.cell, setup.custom);
  }

  /** Never rejects. `onUnderWay` is called once the run is past the point where it can be refused. */
  run(delay_s: number, onUnderWay: () => void): Promise<Ending> {
    const { cell, beginning } = this;
    cell.chamber?.join(cell);
    const test = async (): Promise<void> => {
      await (beginning.kind === 'start' ? this.start(beginning.warnings) : this.resume(beginning.recovery));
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

  get state(): LifeState {
    return this.cell.life.state;
  }

  /** The time of the last poll, while more should follow because current is flowing. */
  get lastDrivenPoll_s(): number | undefined {
    const { channel, ledger } = this.cell;
    return channel.driving && this.state === 'running' ? ledger.counted_s : undefined;
  }

  /** Undefined before the first poll. */
  live(): LiveState | undefined {
    const { recorder, progress, ledger, life } = this.cell;
    const { running } = this.sequencer;
    if (!recorder.latest || !running) return undefined;
    return {
      sample: recorder.latest,
      description: running.description,
      position: progress.position,
      step_charge_Ah: ledger.net_Ah - running.active.origin_Ah,
      left_s: this.setup.forecast.left_s(progress, ledger.counted_s - running.active.origin_s),
      waiting_for: life.waiting_for,
    };
  }

  private async start(warnings: string[]): Promise<void> {
    await this.cell.checkpoint.save();
    await this.writer.saveRecord({});
    this.cell.recorder.event({ type: 'run_start' });
    for (const message of warnings) this.cell.recorder.event({ type: 'warning', message });
    this.cell.life.goOn();
  }

  private async resume(recovery: Recovery): Promise<void> {
    const { cell, writer } = this;
    // The process may have died between meeting a limit and writing its status.
    const limit = writer.record.status === 'running' && !recovery.acknowledged && pendingLimit(writer.folder);
    if (limit) throw new Fault('limit', limit);
    const revive = (): Promise<void> =>
      writer.saveRecord({
        status: 'running',
        reason: null,
        fault: undefined,
        unconfirmed_outputs: [],
        ended_unix_s: undefined,
      });
    // Waiting for instruments to come back is part of the run.
    if (recovery.patience_s > 0) await revive();
    await recover(cell, recovery);
    await revive();
    for (const message of writer.takeWarnings()) cell.recorder.event({ type: 'warning', message });
    cell.recorder.event({ type: 'resume', message: `Resumed. ${recovery.cause}` });
  }

  private async end({ failure, underWay, inGap }: Outcome): Promise<Ending> {
    const refused = !underWay && this.beginning.kind === 'resume' && !(failure instanceof Halt);
    const { cell, writer } = this;
    const { name, status: before, unconfirmed_outputs: unconfirmedBefore } = writer.record;
    const reports = await this.switchOff(inGap);
    const wasParked = refused && before !== 'running';
    const unconfirmed = unconfirmedIn(reports);
    const fault =
      faultOf(failure) ??
      (unconfirmed.length > 0 && !failure ? new Fault('link', 'The test is complete.') : undefined);
    const noted = fault?.kind === 'limit' && !wasParked && this.noteAtOnce(fault);
    const parking = await cell.chamber?.leave(cell, cell.progress.soaking !== undefined && !wasParked);
    const status = failure instanceof Halt ? failure.status : fault ? 'failed' : 'finished';
    const cause = fault?.message ?? (failure instanceof Halt ? failure.message : '');
    const ending: Ending = {
      name,
      folder: writer.folder,
      status,
      reason: [cause, describeUnconfirmed(reports)].join(' ').trim() || null,
      fault: fault?.kind,
      unconfirmed_outputs: unconfirmed,
    };
    if (wasParked && unconfirmedBefore.length === 0) {
      // It ended safely before, and nothing has been switched on since.
      Object.assign(ending, { status: before, reason: cause, unconfirmed_outputs: [] });
    } else {
      // A manual chamber cannot be read, so ask for it to be confirmed again.
      if (fault?.kind === 'chamber' || cell.chamber?.manual) cell.progress.needs_soak = true;
      if (failure && !(failure instanceof CellpilotError || failure instanceof Halt))
        writer.log.error({ err: failure }, 'defect');
      await this.writeEnding(ending, noted ? undefined : fault, parking);
    }
    await writer.close();
    return { ...ending, refused };
  }

  /** Counts the charge up to the moment of switching off, or leaves a gap for a resume to account for. */
  private async switchOff(inGap: boolean): Promise<OffReport[]> {
    const { cell } = this;
    const { channel, ledger, progress } = cell;
    const began_s = ledger.now_s();
    const reports = await switchOff(channel.station, outputsOf(channel.config), inGap && !cell.gaps.shutoff);
    const possibleCurrent = withFlow(cell.gaps.possibleCurrent, ledger.current_A);
    const shutoff = shutoffOf(reports, channel.config, possibleCurrent, ledger.now_s());
    const prompt =
      ledger.now_s() - began_s < LATEST_POLL_S / 5 &&
      began_s - ledger.counted_s < cell.test.poll_s + LATEST_POLL_S;
    if (shutoff && prompt && !inGap) {
      if (progress.active && isDriven(possibleCurrent)) progress.active.paused_s ??= began_s;
      ledger.noteSwitch(began_s, ledger.now_s());
      cell.gaps.close();
    } else {
      cell.gaps.noteShutoff(shutoff);
    }
    return reports;
  }

  /** False if the disk fails, which the ending will say. */
  private noteAtOnce({ kind, message }: Fault): boolean {
    try {
      this.cell.recorder.event({ type: 'fault', kind, message });
      return true;
    } catch {
      return false;
    }
  }

  /** Each is tried whatever became of the others: the disk may be what failed. */
  private async writeEnding(
    ending: Ending,
    fault: Fault | undefined,
    parking: string | undefined,
  ): Promise<void> {
    const { cell, writer } = this;
    const { recorder } = cell;
    const { status, reason, unconfirmed_outputs, fault: kind } = ending;
    writer.releaseReserve();
    const writes: (() => unknown)[] = [
      () => recorder.recordLatest(),
      // An output that may still be on is news that cannot wait.
      () => unconfirmed_outputs.length === 0 && this.setup.finalWrites.turn(),
      () => cell.checkpoint.save(),
      () => fault && recorder.event({ type: 'fault', kind: fault.kind, message: fault.message }),
      () => parking && recorder.event({ type: 'warning', message: parking }),
      () => recorder.event({ type: 'run_end', status, reason: reason ?? undefined, unconfirmed_outputs }),
      () =>
        writer.saveRecord({
          status,
          reason,
          fault: kind,
          unconfirmed_outputs,
          ended_unix_s: cell.clock.unix_s(),
        }),
    ];
    for (const write of writes) {
      try {
        await write();
      } catch (error) {
        const message = messageOf(error);
        if (!ending.reason?.includes(message)) ending.reason = `${ending.reason ?? ''} ${message}`.trim();
        if (status === 'finished') ending.status = 'failed';
      }
    }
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

function faultOf(failure: unknown): Fault | undefined {
  if (failure === undefined || failure instanceof Halt) return undefined;
  if (failure instanceof Fault) return failure;
  if (failure instanceof InstrumentError) return new Fault('instrument', failure.message);
  if (failure instanceof LinkError) return new Fault('link', failure.message);
  const defect = failure instanceof CellpilotError ? '' : 'Unexpected error (log.jsonl has the details): ';
  return new Fault('procedure', `${defect}${messageOf(failure)}`);
}
