import { describeUnconfirmed, type OffReport, unconfirmedIn } from '../bench/switch-off.js';
import {
  CellpilotError,
  Fault,
  type FaultKind,
  InstrumentError,
  LinkError,
  messageOf,
} from '../core/errors.js';
import type { EventBody } from '../core/run-event.js';
import type { RunRecord, StoredRun } from '../core/run-record.js';
import { DiskStall, type RunWriter } from '../store/run-writer.js';
import { Halt } from './halt.js';

/** Why a run ends. */
export interface Cause {
  status: RunRecord['status'];
  fault?: FaultKind;
  message?: string;
}

/** How a cell's run ended. */
export interface Ending extends Pick<
  RunRecord,
  'name' | 'channel' | 'status' | 'reason' | 'cause' | 'fault' | 'unconfirmed_outputs'
> {
  folder: string;
  /** A resume was turned down before any current was driven. */
  refused?: boolean;
  /** Its disk does not answer, so whoever opens its folder will hang. */
  stalled?: boolean;
}

/** `failure` is what was thrown, or undefined for a test that is complete. */
export function causeOf(failure: unknown): Cause {
  if (failure === undefined) return { status: 'finished' };
  const message = messageOf(failure);
  if (failure instanceof Halt) return { status: failure.status, message };
  if (failure instanceof Fault) return { status: 'failed', fault: failure.kind, message };
  if (failure instanceof InstrumentError) return { status: 'failed', fault: 'instrument', message };
  if (failure instanceof LinkError)
    return { status: 'failed', fault: failure instanceof DiskStall ? 'disk' : 'link', message };
  const defect = failure instanceof CellpilotError ? '' : 'Unexpected error (log.jsonl has the details): ';
  return { status: 'failed', fault: 'procedure', message: `${defect}${message}` };
}

/** A failure keeps its cause, and so does a limit that was met just before the process died: both need attention. */
export function causeOfDeadRun(record: RunRecord, pendingLimit: string | undefined, wanted: Cause): Cause {
  const { status, fault, cause } = record;
  if (status === 'failed') return { status, fault, message: cause };
  if (status === 'running' && pendingLimit)
    return { status: 'failed', fault: 'limit', message: pendingLimit };
  return wanted;
}

/** A test is not finished while an output may be on. */
export function endingOf({ folder, record }: StoredRun, cause: Cause, reports: OffReport[]): Ending {
  const unconfirmed_outputs = unconfirmedIn(reports);
  const { status, fault, message } =
    cause.status === 'finished' && unconfirmed_outputs.length > 0
      ? ({ status: 'failed', fault: 'link', message: 'The test is complete.' } as const)
      : cause;
  const reason = [message, describeUnconfirmed(reports)].join(' ').trim() || null;
  return {
    name: record.name,
    channel: record.channel,
    folder,
    status,
    reason,
    cause: message,
    fault,
    unconfirmed_outputs,
  };
}

interface EndingDetails {
  /** The test time and the wall-clock time for the events. */
  stamp: { time_s: number; unix_s: number };
  /** A live run stamps and announces its own events. */
  addEvent?: (event: EventBody) => void;
  /** Writes that go before the events, such as the last row and the checkpoint. */
  first?: (() => unknown)[];
  /** The fault is in the events already. */
  faultNoted?: boolean;
  /** Something that a person has to do, such as setting a chamber by hand. */
  warning?: string;
}

/**
 * Writes the end of a run, from its own process or from another. Never rejects: every write is tried, and any that
 * failed is added to the reason of the ending that is returned. The caller closes the writer.
 */
export async function writeEnding(
  writer: RunWriter,
  ending: Ending,
  details: EndingDetails,
): Promise<Ending> {
  const { stamp, first = [], faultNoted, warning } = details;
  const { addEvent = (event) => writer.addEvent({ ...event, ...stamp }) } = details;
  const { status, reason, cause, fault, unconfirmed_outputs } = ending;
  const writes = [
    ...first,
    () => fault && !faultNoted && addEvent({ type: 'fault', kind: fault, message: cause ?? '' }),
    () => warning && addEvent({ type: 'warning', message: warning }),
    () => addEvent({ type: 'run_end', status, reason: reason ?? undefined, unconfirmed_outputs }),
    () =>
      writer.saveRecord({ status, reason, cause, fault, unconfirmed_outputs, ended_unix_s: stamp.unix_s }),
  ];
  writer.releaseReserve();
  const failures = new Set<string>();
  for (const write of writes) {
    try {
      await write();
    } catch (error) {
      failures.add(messageOf(error));
    }
  }
  if (failures.size === 0) return ending;
  if (cause) failures.delete(cause);
  const told = [reason, ...failures].join(' ').trim();
  return status === 'finished'
    ? { ...ending, status: 'failed', fault: 'disk', reason: told }
    : { ...ending, reason: told };
}
