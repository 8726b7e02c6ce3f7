// Which cell was last started on each channel. It outlasts the host, so that a stopped cell still guards its chamber.
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, realpathSync, rmSync } from 'node:fs';
import { mkdir, readFile, rename, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import type { Occupant } from '../bench/occupants.js';
import { outputsOf } from '../bench/switch-off.js';
import { type Bench, type InstrumentConfig, MANUAL_CHAMBER } from '../core/bench.js';
import { messageOf } from '../core/errors.js';
import type { RunRecord } from '../core/run-record.js';
import { FILES, readJson } from '../store/files.js';
import { readRecord } from '../store/record.js';
import { deviceKey, driverFor } from './drivers.js';
import { hostKey } from './host-socket.js';
import { type Job, type JobCell, testOf } from './job.js';

export interface Placement extends Omit<Occupant, 'chamber'> {
  /** The same for one chamber in every bench file. */
  chamber_key?: string;
  host_key: string;
  /** With the name and the channel, it identifies the run wherever its folder is moved to. */
  started_unix_s: number;
  /** When it was last started, resumed or finished. */
  noted_unix_s: number;
  finished: boolean;
}

function placementsFolder(): string {
  const { XDG_STATE_HOME, LOCALAPPDATA } = process.env;
  return join(XDG_STATE_HOME || LOCALAPPDATA || join(homedir(), '.local', 'state'), 'cellpilot', 'cells');
}

/** The same for every spelling of an address. Undefined for a manual chamber, which has none. */
async function keyOf(config: InstrumentConfig): Promise<string | undefined> {
  if (config.driver === MANUAL_CHAMBER) return undefined;
  try {
    return deviceKey(config, (await driverFor(config)).link);
  } catch {
    // A wrong entry for another channel must not stop this one.
    return config.address;
  }
}

/** Names each of a channel's outputs as every bench file would. */
export function outputKeysOf({ instruments, channels }: Bench, channel: string): Promise<string[]> {
  return Promise.all(
    outputsOf(channels[channel]!).map(
      async ({ instrument, output }) => `${await keyOf(instruments[instrument]!)} ${output}`,
    ),
  );
}

/** One file for each channel, named after its outputs, so a new cell takes the place of the last. */
async function pathOf(bench: Bench, channel: string): Promise<string> {
  const digest = createHash('sha256').update((await outputKeysOf(bench, channel)).join('\n'));
  return join(placementsFolder(), `${digest.digest('hex').slice(0, 32)}.json`);
}

/** Never rejects: a test that is under way goes on. */
export async function notePlaced(job: Job, cells: JobCell[], finished: boolean): Promise<void> {
  const { bench } = job;
  const host_key = hostKey(bench);
  try {
    await mkdir(placementsFolder(), { recursive: true });
    for (const cell of cells) {
      const { channel, name, folder } = cell;
      const { chamber } = bench.channels[channel]!;
      const path = await pathOf(bench, channel);
      // The next cell may have started already.
      if (finished && read(path)?.folder !== folder) continue;
      const { started_unix_s } = JSON.parse(await readFile(join(folder, FILES.record), 'utf8')) as RunRecord;
      const placement: Placement = {
        channel,
        name,
        folder,
        max_temperature_degC: testOf(job, cell).limits.max_temperature_degC,
        chamber_key: chamber && (await keyOf(bench.instruments[chamber]!)),
        host_key,
        started_unix_s,
        noted_unix_s: Date.now() / 1000,
        finished,
      };
      await writeFile(`${path}.draft`, JSON.stringify(placement), { flush: chamber !== undefined });
      await rename(`${path}.draft`, path);
    }
  } catch (error) {
    process.emitWarning(`Later runs will not know whether this cell is in place: ${messageOf(error)}`);
  }
}

export const isOfRun = (placement: Placement, { started_unix_s, name, channel }: RunRecord): boolean =>
  placement.started_unix_s === started_unix_s && placement.name === name && placement.channel === channel;

/** Forgets the cell of a run, or of the run that was once in a folder. Gives what it forgot. */
export function releaseCell(run: RunRecord | string): Placement[] {
  const isMeant = (placement: Placement): boolean =>
    typeof run === 'string' ? sameFolder(placement.folder, run) : isOfRun(placement, run);
  const found = listed().filter(([, placement]) => isMeant(placement));
  for (const [path] of found) rmSync(path, { force: true });
  return found.map(([, placement]) => placement);
}

/** The last cell that was started on a channel, unless it has been released. */
export async function lastPlacedOn(bench: Bench, channel: string): Promise<Placement | undefined> {
  return read(await pathOf(bench, channel));
}

/** The cells of unfinished runs in a bench's chambers, also those that were started from another bench file. */
export async function occupantsOf(bench: Bench): Promise<Occupant[]> {
  const housed: { channel: string; chamber: string; path: string; key?: string }[] = [];
  for (const [channel, { chamber }] of Object.entries(bench.channels)) {
    if (chamber === undefined) continue;
    const [path, key] = [await pathOf(bench, channel), await keyOf(bench.instruments[chamber]!)];
    housed.push({ channel, chamber, path, key });
  }
  if (housed.length === 0) return [];
  return listed().flatMap(([path, placement]) => {
    const own = housed.find((each) => each.path === path);
    const place = own ?? housed.find(({ key }) => key !== undefined && key === placement.chamber_key);
    if (!place || !isUnfinished(placement)) return [];
    const { name, folder, max_temperature_degC } = placement;
    const channel = own?.channel ?? `${placement.channel} of another bench file`;
    return [{ chamber: place.chamber, channel, name, folder, max_temperature_degC }];
  });
}

/** A run whose folder has been moved, deleted or damaged may still have its cell in place. */
export function isUnfinished(placement: Placement): boolean {
  if (placement.finished) return false;
  try {
    const record = readRecord(placement.folder);
    return !isOfRun(placement, record) || record.status !== 'finished';
  } catch {
    return true;
  }
}

function listed(): [path: string, Placement][] {
  try {
    const paths = readdirSync(placementsFolder())
      .filter((name) => name.endsWith('.json'))
      .map((name) => join(placementsFolder(), name));
    return paths.flatMap((path): [string, Placement][] => {
      const placement = read(path);
      return placement ? [[path, placement]] : [];
    });
  } catch {
    return [];
  }
}

function read(path: string): Placement | undefined {
  try {
    const placement = readJson(path) as Placement | undefined;
    return typeof placement?.folder === 'string' ? placement : undefined;
  } catch {
    return undefined;
  }
}

function sameFolder(...folders: [string, string]): boolean {
  const [a, b] = folders.map((folder) =>
    existsSync(folder) ? realpathSync.native(folder) : resolve(folder),
  );
  return a === b;
}
