import { nameOfOutput, outputsOf } from '../bench/switch-off.js';
import { realClock } from '../core/clock.js';
import { CellpilotError, Fault } from '../core/errors.js';
import type { Ending } from '../run/ending.js';
import { isRun, readRecord } from '../store/record.js';
import { untilLetGo } from './ask-to-stop.js';
import { connectToHost } from './connect-host.js';
import { Endings, storedEnding } from './endings.js';
import type { Job, Listener } from './job.js';
import { occupantsOf } from './placements.js';
import { RestartPolicy } from './restart-policy.js';

/** A worker that has lost its host needs this long at most to switch off. */
const SWITCH_OFF_S = 20;

/** The host's process ended while it had the job. */
class HostDied extends Fault {
  constructor() {
    super('procedure', "The bench's host died.");
  }
}

/** Runs a job in the bench's host process. If that dies, a test's cells are resumed on a new one, or else ended. */
export async function runOnHost(first: Job, listener: Listener, signal?: AbortSignal): Promise<Ending[]> {
  const endings = new Endings(first, listener);
  const policy = new RestartPolicy();
  let job = first;
  const onEnded = (ending: Ending): void => endings.add(ending, job !== first);

  while (job.cells.length > 0) {
    try {
      const host = await connectToHost(job);
      const running = host.run(job, { ...listener, onEnded }, job.end ? undefined : signal);
      if (!(await Promise.race([running, host.closed]).finally(() => host.close()))) throw new HostDied();
      break;
    } catch (error) {
      // Only a test is carried on. A check or a stop can simply be asked for again.
      if (first.task || first.end) throw error;
      if (!(error instanceof (job === first ? HostDied : CellpilotError))) throw error;
      const folders = endings.unended.map(({ folder }) => folder);
      await untilLetGo(folders, SWITCH_OFF_S);
      if (!folders.every(isRun)) throw error;
      const end = job.end
        ? job.end
        : error instanceof HostDied
          ? policy.endAfter(error.message, signal, realClock.now_s())
          : ({ status: 'failed', fault: 'procedure', message: error.message } as const);
      const identities = {};
      for (const { name, folder, channel } of endings.unended) {
        const record = readRecord(folder);
        const { status, instruments } = record;
        Object.assign(identities, instruments);
        if (status === 'running' && job.end)
          onEnded(unreachable(job, { name, folder, channel }, error.message));
        else if (status !== 'running' && (end || status !== 'interrupted'))
          onEnded(storedEnding(folder, record));
      }
      const resume = end ? undefined : { cause: error.message, unattended: true };
      job = {
        ...job,
        cells: endings.unended,
        occupants: await occupantsOf(job.bench),
        identities,
        resume,
        end,
      };
    }
  }
  return endings.all;
}

function unreachable({ bench }: Job, cell: Pick<Ending, 'name' | 'folder' | 'channel'>, why: string): Ending {
  const unconfirmed_outputs = outputsOf(bench.channels[cell.channel]!).map(nameOfOutput);
  const reason = `${why} NOT confirmed off: ${unconfirmed_outputs.join(', ')}. Switch off by hand.`;
  return { ...cell, status: 'failed', reason, unconfirmed_outputs };
}
