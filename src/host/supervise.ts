import type { AlertsConfig } from '../core/bench.js';
import { Refusal } from '../core/errors.js';
import type { Ending } from '../run/cell-run.js';
import type { StoredRun } from './group.js';
import type { Halt } from '../run/halt.js';
import type { Rig } from '../bench/rig.js';
import { Station } from '../bench/station.js';
import { describeUnconfirmed, outputsOf, switchOff, unconfirmedIn } from '../bench/switch-off.js';
import { endDeadRuns, takeOver } from '../run/recovery/take-over.js';
import { readRecord } from '../store/record.js';
import type { Runner } from './conduct.js';
import { traceOf } from './execute.js';
import { type Job, MOST_RESTARTS } from './job.js';
import { realRig } from './rigs.js';
import { type Mishap, runWorker } from './watch-worker.js';

type Cell = Job['cells'][number] & Partial<StoredRun>;

/** Runs a job in a worker. If that dies or hangs: switches off, and resumes in a new one. */
export function supervised(alerts: AlertsConfig | undefined): Runner {
  return async (first, drivers, listener, { signal }) => {
    const rig = realRig(drivers, traceOf(first));
    const endings = new Map<string, Ending>();
    let underWay = false;
    const onEnded = (told: Ending): void => {
      // Current has flowed, so a restart that is turned down is a failure and no refusal.
      const ending = underWay ? { ...told, refused: false } : told;
      endings.set(ending.folder, ending);
      listener.onEnded?.(ending);
    };
    const onUnderWay = (): void => {
      if (!underWay) listener.onUnderWay?.();
      underWay = true;
    };

    for (let job = first, lives = 1; job.cells.length > 0; lives++) {
      const mishap = await runWorker({ job, alerts }, { ...listener, onEnded, onUnderWay }, signal);
      if (!mishap) break;
      const left = job.cells.filter(({ folder }) => !endings.has(folder)).map(withRecord);
      const running = left.filter((cell): cell is Cell & StoredRun => cell.record?.status === 'running');
      const idle = left.filter(({ record }) => record?.status !== 'running');
      if (mishap.refused && running.length === 0 && !underWay) throw new Refusal(mishap.cause);

      const end = endAfter(mishap, lives, signal);
      if (running.length > 0 && end) (await endDeadRuns(rig, running, () => end)).forEach(onEnded);
      else if (running.length > 0) await takeOver(rig, running);
      (await endIdleCells(rig, job, idle, underWay, mishap.cause)).forEach(onEnded);

      const cells = job.cells.filter(({ folder }) => !endings.has(folder));
      job = { ...job, cells, resume: { cause: mishap.cause, unattended: true } };
    }
    return first.cells.flatMap(({ folder }) => endings.get(folder) ?? []);
  };
}

/** Undefined if another worker should try. */
function endAfter({ cause, refused }: Mishap, lives: number, signal: AbortSignal | undefined) {
  const halt = signal?.reason as Halt | undefined;
  if (halt) return { status: halt.status, reason: halt.message };
  if (!refused && lives <= MOST_RESTARTS) return undefined;
  const reason = refused ? cause : `${cause} That makes ${lives} times, so it was not restarted.`;
  return { status: 'failed', fault: 'procedure', reason } as const;
}

/** Cells that had not begun, or had written their own end. A source-measure unit may still be resting on them. */
async function endIdleCells(
  rig: Rig,
  { bench }: Job,
  cells: Cell[],
  underWay: boolean,
  cause: string,
): Promise<Ending[]> {
  const station = new Station(rig, bench);
  const endings = await Promise.all(
    cells.map(async ({ name, folder, channel, record }): Promise<Ending> => {
      if (underWay && record) {
        const { status, reason, fault, unconfirmed_outputs } = record;
        return { name, folder, status, reason, fault, unconfirmed_outputs };
      }
      const reports = await switchOff(station, outputsOf(bench.channels[channel]!));
      const reason = `${cause} ${describeUnconfirmed(reports)}`.trim();
      const unconfirmed_outputs = unconfirmedIn(reports);
      return { name, folder, status: 'failed', reason, unconfirmed_outputs, refused: !underWay };
    }),
  );
  await station.close();
  return endings;
}

function withRecord(cell: Cell): Cell {
  try {
    return { ...cell, record: readRecord(cell.folder) };
  } catch {
    return cell;
  }
}
