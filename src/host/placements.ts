// Which cell was last started on each channel. It outlasts the host, so that a stopped cell still guards its chamber.
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, realpathSync, rmSync } from 'node:fs';
import { mkdir, rename, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import type { Occupant } from '../bench/occupants.js';
import { outputsOf } from '../bench/switch-off.js';
import { type Bench, MANUAL_CHAMBER } from '../core/bench.js';
import { messageOf } from '../core/errors.js';
import type { StoredRun } from '../core/run-record.js';
import { readJson } from '../store/files.js';
import { isRun, readRecord } from '../store/record.js';
import { type Job, testOf } from './job.js';

export interface Placement extends Omit<Occupant, 'chamber'> {
  /** The same for one chamber in every bench file. */
  chamber_key?: string;
}

function placementsFolder(): string {
  const { XDG_STATE_HOME, LOCALAPPDATA } = process.env;
  return join(XDG_STATE_HOME || LOCALAPPDATA || join(homedir(), '.local', 'state'), 'cellpilot', 'cells');
}

const plainly = (address: string): string => address.toLowerCase().replace('//localhost', '//127.0.0.1');

/** One file for each channel, named after its outputs, so a new cell takes the place of the last. */
function pathOf({ instruments, channels }: Bench, channel: string): string {
  const outputs = outputsOf(channels[channel]!).map(({ instrument, output }) => [
    plainly(instruments[instrument]!.address),
    output,
  ]);
  return join(
    placementsFolder(),
    `${createHash('sha256').update(JSON.stringify(outputs)).digest('hex').slice(0, 32)}.json`,
  );
}

/** Undefined for a manual chamber, which has no address. */
function chamberKey({ instruments }: Bench, chamber: string): string | undefined {
  const { driver, address } = instruments[chamber]!;
  return driver === MANUAL_CHAMBER ? undefined : plainly(address);
}

/** Never rejects: a test that is under way goes on. */
export async function notePlaced(job: Job): Promise<void> {
  try {
    await mkdir(placementsFolder(), { recursive: true });
    for (const cell of job.cells) {
      const { channel, name, folder } = cell;
      const { chamber } = job.bench.channels[channel]!;
      const { max_temperature_degC } = testOf(job, cell).limits;
      const chamber_key = chamber && chamberKey(job.bench, chamber);
      const path = pathOf(job.bench, channel);
      await writeFile(
        `${path}.draft`,
        JSON.stringify({ channel, name, folder, max_temperature_degC, chamber_key } satisfies Placement),
        { flush: chamber !== undefined },
      );
      await rename(`${path}.draft`, path);
    }
  } catch (error) {
    process.emitWarning(
      `Once this run has stopped, later runs will not know that its cell is in place: ${messageOf(error)}`,
    );
  }
}

/** Says that a run's cell has been taken out. */
export function releaseCell({ folder, record }: StoredRun): void {
  const path = pathOf(record.bench, record.channel);
  const placement = read(path);
  if (placement && sameFolder(placement.folder, folder)) rmSync(path, { force: true });
}

/** The cell of an unfinished run, if the channel has one. */
export function placementOn(bench: Bench, channel: string): Placement | undefined {
  const placement = read(pathOf(bench, channel));
  return placement && isUnfinished(placement) ? placement : undefined;
}

/** The cells of unfinished runs in a bench's chambers, also those that were started from another bench file. */
export function occupantsOf(bench: Bench): Occupant[] {
  const housed = Object.entries(bench.channels).flatMap(([channel, { chamber }]) =>
    chamber === undefined
      ? []
      : [{ channel, chamber, path: pathOf(bench, channel), key: chamberKey(bench, chamber) }],
  );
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

/** A run that was deleted holds no place. One that cannot be read does. */
function isUnfinished({ folder }: Placement): boolean {
  try {
    return isRun(folder) && readRecord(folder).status !== 'finished';
  } catch {
    return true;
  }
}

function sameFolder(...folders: [string, string]): boolean {
  const [a, b] = folders.map((folder) =>
    existsSync(folder) ? realpathSync.native(folder) : resolve(folder),
  );
  return a === b;
}
