import { setTimeout as sleep } from 'node:timers/promises';
import { nameOfOutput, outputsOf } from '../bench/switch-off.js';
import { realClock } from '../core/clock.js';
import { CellpilotError } from '../core/errors.js';
import type { Ending } from '../run/ending.js';
import { isRun, readRecord } from '../store/record.js';
import { liveAmong } from './ask-to-stop.js';
import type { Job, Listener } from './job.js';
import { HostDied, joinHost } from './join-host.js';
import { occupantsOf } from './placements.js';
import { RestartPolicy } from './restart-policy.js';

/** A worker that has lost its host needs this long at most to switch off. */
const SWITCH_OFF_MS = 20_000;
const LOOK_MS = 50;

/** As `joinHost`. If the host dies, the job's cells are resumed on a new one, or else switched off and ended. */
export async function runSupervised(first: Job, listener: Listener, signal?: AbortSignal): Promise<Ending[]> {
  const endings = new Map<string, Ending>();
  const policy = new RestartPolicy();
  let job = first;
  const onEnded = (told: Ending): void => {
    // Current may have flowed, so a restart that is turned down is a failure and no refusal.
    const ending = job === first ? told : { ...told, refused: false };
    endings.set(ending.channel, ending);
    listener.onEnded?.(ending);
  };
  const unended = (): Job['cells'] => job.cells.filter(({ channel }) => !endings.has(channel));

  while (job.cells.length > 0) {
    try {
      await joinHost(job, { ...listener, onEnded }, job.end ? undefined : signal);
      break;
    } catch (error) {
      if (!(error instanceof (job === first ? HostDied : CellpilotError))) throw error;
      const folders = unended().map(({ folder }) => folder);
      await untilLetGo(folders);
      if (!folders.every(isRun)) throw error;
      const end = job.end
        ? job.end
        : error instanceof HostDied
          ? policy.endAfter(error.message, signal, realClock.now_s())
          : ({ status: 'failed', fault: 'procedure', message: error.message } as const);
      const identities = {};
      for (const { name, folder, channel } of unended()) {
        const { status, reason, fault, unconfirmed_outputs, instruments } = readRecord(folder);
        Object.assign(identities, instruments);
        if (status === 'running' && job.end)
          onEnded(unreachable(job, { name, folder, channel }, error.message));
        else if (status !== 'running' && (end || status !== 'interrupted'))
          onEnded({ name, folder, channel, status, reason, fault, unconfirmed_outputs });
      }
      const resume = end ? undefined : { cause: error.message, unattended: true };
      job = { ...job, cells: unended(), occupants: await occupantsOf(job.bench), identities, resume, end };
    }
  }
  return first.cells.flatMap(({ channel }) => endings.get(channel) ?? []);
}

async function untilLetGo(folders: string[]): Promise<void> {
  for (let waited_ms = 0; waited_ms < SWITCH_OFF_MS; waited_ms += LOOK_MS) {
    if ((await liveAmong(folders)).length === 0) return;
    await sleep(LOOK_MS);
  }
}

function unreachable({ bench }: Job, cell: Pick<Ending, 'name' | 'folder' | 'channel'>, why: string): Ending {
  const unconfirmed_outputs = outputsOf(bench.channels[cell.channel]!).map(nameOfOutput);
  const reason = `${why} NOT confirmed off: ${unconfirmed_outputs.join(', ')}. Switch off by hand.`;
  return { ...cell, status: 'failed', reason, unconfirmed_outputs };
}
