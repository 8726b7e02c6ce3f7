import type { CustomMachines } from '../../procedures/index.js';
import { CellpilotError, Fault, InstrumentError, LinkError, messageOf } from '../core/errors.js';
import type { LiveState, RunRecord } from '../core/run-record.js';
import { pendingLimit } from '../store/events.js';
import type { RunWriter } from '../store/run-writer.js';
import type { Forecast } from '../preflight/forecast.js';
import type { Pacer } from './pacer.js';
import { Halt, LATEST_POLL_S, NO_EXPOSURE, type Poller } from './poller.js';
import { recover, type Recovery } from './recovery/recovery.js';
import { Sequencer } from './sequencer.js';
import {
  describeUnconfirmed,
  findingOf,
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

export type Outset = { kind: 'start'; warnings: string[] } | { kind: 'resume'; recovery: Recovery };

/** One cell's run, from its start or resume to the one way out: outputs off, then the last words on disk. */
export class CellRun {
  readonly writer: RunWriter;
  private readonly sequencer: Sequencer;
  private ending = false;

  constructor(
    readonly cell: Poller,
    custom: CustomMachines,
    private readonly forecast: Forecast,
    private readonly lastWords: Pacer,
  ) {
    this.writer = cell.recorder.writer;
    this.sequencer = new Sequencer(cell, custom);
  }

  /** Never rejects. `onUnderWay` is called once the run is past the point where it can be refused. */
  async run(outset: Outset, delay_s: number, onUnderWay: () => void): Promise<Ending> {
    const { cell } = this;
    cell.chamber?.join(cell);
    let underWay = false;
    let failure: unknown;
    try {
      await (outset.kind === 'start' ? this.start(outset.warnings) : this.resume(outset.recovery));
      underWay = true;
      onUnderWay();
      await cell.wait(delay_s);
      await this.sequencer.runToEnd();
    } catch (error) {
      failure = error ?? new Error('Something threw nothing.');
    }
    const refused = !underWay && outset.kind === 'resume' && !(failure instanceof Halt);
    return { ...(await this.end(failure, refused)), refused };
  }

  /** The time of the last poll, while more should follow because current is flowing. */
  get lastDrivenPoll_s(): number | undefined {
    const { channel, inGap, ledger } = this.cell;
    return channel.driving && !inGap && !this.ending ? ledger.counted_s : undefined;
  }

  /** Undefined before the first poll. */
  live(): LiveState | undefined {
    const { recorder, progress, ledger, waiting_for } = this.cell;
    const { running } = this.sequencer;
    if (!recorder.latest || !running) return undefined;
    return {
      sample: recorder.latest,
      description: running.description,
      position: progress.position,
      step_charge_Ah: ledger.net_Ah - running.active.origin_Ah,
      left_s: this.forecast.left_s(progress, ledger.counted_s - running.active.origin_s),
      waiting_for,
    };
  }

  private async start(warnings: string[]): Promise<void> {
    await this.cell.save();
    await this.writer.saveRecord({});
    this.cell.recorder.event({ type: 'run_start' });
    for (const message of warnings) this.cell.recorder.event({ type: 'warning', message });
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

  private async end(failure: unknown, refused: boolean): Promise<Ending> {
    const { cell, writer } = this;
    const { name, status: before, unconfirmed_outputs: unconfirmedBefore } = writer.record;
    const reports = await this.switchOff();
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
      // Nothing would tell that a person has set a manual chamber back.
      if (fault?.kind === 'chamber' || cell.chamber?.manual) cell.progress.unsoaked = true;
      if (failure && !(failure instanceof CellpilotError || failure instanceof Halt))
        writer.log.error({ err: failure }, 'defect');
      await this.writeLastWords(ending, noted ? undefined : fault, parking);
    }
    await writer.close();
    return ending;
  }

  /** Counts the charge up to the moment of switching off, or leaves a gap for a resume to account for. */
  private async switchOff(): Promise<OffReport[]> {
    const { cell } = this;
    const { channel, ledger, progress } = cell;
    const began_s = ledger.now_s();
    this.ending = true;
    const reports = await switchOff(channel.station, outputsOf(channel.config), cell.inGap && !cell.finding);
    const exposure = withFlow(cell.exposure, ledger.current_A);
    const finding = findingOf(reports, channel.config, exposure, ledger.now_s());
    const prompt =
      ledger.now_s() - began_s < LATEST_POLL_S / 5 &&
      began_s - ledger.counted_s < cell.test.poll_s + LATEST_POLL_S;
    if (finding && prompt && !cell.inGap) {
      if (progress.active && isDriven(exposure)) progress.active.paused_s ??= began_s;
      ledger.noteSwitch(began_s, ledger.now_s());
      cell.exposure = NO_EXPOSURE;
    } else {
      cell.finding ??= finding;
    }
    return reports;
  }

  /** False if the disk fails, which the last words will say. */
  private noteAtOnce({ kind, message }: Fault): boolean {
    try {
      this.cell.recorder.event({ type: 'fault', kind, message });
      return true;
    } catch {
      return false;
    }
  }

  /** Each is tried whatever became of the others: the disk may be what failed. */
  private async writeLastWords(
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
      () => unconfirmed_outputs.length === 0 && this.lastWords.turn(),
      () => cell.save(),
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

function faultOf(failure: unknown): Fault | undefined {
  if (failure === undefined || failure instanceof Halt) return undefined;
  if (failure instanceof Fault) return failure;
  if (failure instanceof InstrumentError) return new Fault('instrument', failure.message);
  if (failure instanceof LinkError) return new Fault('link', failure.message);
  const defect = failure instanceof CellpilotError ? '' : 'Unexpected error (log.jsonl has the details): ';
  return new Fault('procedure', `${defect}${messageOf(failure)}`);
}
