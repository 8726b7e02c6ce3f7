import { type Bench, instrumentsOf } from '../core/bench.js';
import type { LiveState, RunStatus, StoredRun } from '../core/run-record.js';
import { type Holder, holderOf, isLocked } from '../store/lock.js';
import { readLive, readRecord } from '../store/record.js';
import { currentStatus } from '../store/status.js';
import { deviceKeys, loadDrivers } from './drivers.js';
import { hostKey } from './host-socket.js';
import { isUnfinished, lastPlacedOn, outputKeysOf } from './placements.js';

export interface ChannelState {
  channel: string;
  /** `blocked`: another process has one of its instruments, and takes no more cells. */
  state: 'free' | 'busy' | 'blocked';
  /** The cell that is on it. On a free channel, that of an unfinished run which has not been released. */
  name?: string;
  /** Left out while a check has the channel. */
  folder?: string;
  /** Left out before the run has begun. */
  status?: RunStatus;
  live?: LiveState;
  expected_end?: string;
  /** Of a channel that is blocked: the process that has the instrument. Left out if that does not answer. */
  pid?: number;
}

/** Says who is on each channel of a bench. It asks the locks and reads run directories, and opens no instrument. */
export async function listChannels(bench: Bench): Promise<ChannelState[]> {
  const names = Object.keys(bench.channels);
  const keys = deviceKeys(bench, await loadDrivers(bench, names));
  const host = await holderOf(hostKey(bench));
  if (!host && (await isLocked(hostKey(bench))))
    return Promise.all(names.map((channel) => underSilentHost(bench, channel)));
  const holders = new Map<string, Holder | undefined>();
  for (const [instrument, key] of keys) holders.set(instrument, await holderOf(key));

  const states: ChannelState[] = [];
  for (const channel of names) {
    const others = instrumentsOf(bench.channels[channel]!).flatMap((name) => holders.get(name) ?? []);
    const tenant =
      host?.cells?.find((cell) => cell.channel === channel) ?? (await runOn(bench, channel, others));
    const blocker = others.find((holder) => !holder.host || holder.host !== host?.host);
    const placed = await lastPlacedOn(bench, channel);
    const { name, folder } = tenant ?? (placed && isUnfinished(placed) ? placed : undefined) ?? {};
    const state = tenant ? 'busy' : blocker ? 'blocked' : 'free';
    const pid = state === 'blocked' ? blocker!.pid : undefined;
    states.push({
      channel,
      state,
      name,
      folder: folder || undefined,
      pid,
      ...(folder && (await progressOf(folder))),
    });
  }
  return states;
}

/** A host that does not answer takes no cell, so no channel is free. The runs' own files say which are busy. */
async function underSilentHost(bench: Bench, channel: string): Promise<ChannelState> {
  const placed = await lastPlacedOn(bench, channel);
  if (!placed || !isUnfinished(placed)) return { channel, state: 'blocked' };
  const { name, folder } = placed;
  const progress = await progressOf(folder);
  return { channel, state: progress.status === 'running' ? 'busy' : 'blocked', name, folder, ...progress };
}

/** A run of a script, of the first release or of another bench file, that uses one of this channel's outputs. */
async function runOn(
  bench: Bench,
  channel: string,
  holders: Holder[],
): Promise<{ name: string; folder: string } | undefined> {
  const ours = await outputKeysOf(bench, channel);
  for (const folder of new Set(holders.flatMap(({ folders }) => folders))) {
    const record = tryRead(folder)?.record;
    if (record?.status !== 'running') continue;
    const theirs = await outputKeysOf(record.bench, record.channel);
    if (theirs.some((output) => ours.includes(output))) return { name: record.name, folder };
  }
  return undefined;
}

async function progressOf(folder: string): Promise<Pick<ChannelState, 'status' | 'live' | 'expected_end'>> {
  const record = tryRead(folder)?.record;
  if (!record) return {};
  const { status } = await currentStatus(folder, record);
  if (status !== 'running') return { status };
  const live = readLive(folder);
  // A million cycles can end after the last date that there is.
  const expected_end =
    new Date(Date.now() + 1000 * (live?.left_s ?? record.expected_duration_s)).toJSON() ?? undefined;
  return { status, live, expected_end };
}

function tryRead(folder: string): StoredRun | undefined {
  try {
    return { folder, record: readRecord(folder) };
  } catch {
    return undefined;
  }
}
