import type { RunRecord, StoredRun } from '../../core/run-record.js';
import { addShutoff, type Checkpoint, readCheckpoint } from '../../store/checkpoint.js';
import { RunWriter } from '../../store/run-writer.js';
import type { Ending } from '../cell-run.js';
import { timeSince } from '../ledger.js';
import type { Rig } from '../../bench/rig.js';
import { park } from '../../bench/shared-chamber.js';
import { Station } from '../../bench/station.js';
import {
  describeUnconfirmed,
  shutoffOf,
  type OffReport,
  outputsOf,
  switchOff,
  unconfirmedIn,
  withFlow,
} from '../../bench/switch-off.js';

// What another process does for runs whose own has died. Nothing on disk may keep an output from going off.

export function stationFor(rig: Rig, runs: StoredRun[]): Station {
  const identities = runs.flatMap(({ record }) => Object.entries(record.instruments));
  return new Station(rig, runs[0]!.record.bench, Object.fromEntries(identities));
}

/** Switches off, and leaves in each checkpoint what was found, for the resume to account for. */
export async function takeOver(rig: Rig, runs: StoredRun[]): Promise<OffReport[][]> {
  const station = stationFor(rig, runs);
  const done = await Promise.all(
    runs.map(async ({ record }) => {
      const reports = await switchOff(station, outputsOf(record.bench.channels[record.channel]!), true);
      return { reports, off_s: rig.clock.now_s() };
    }),
  );
  await station.close();
  return done.map(({ reports, off_s }, index) => {
    const { folder, record } = runs[index]!;
    ifPossible(() => {
      const saved = readCheckpoint(folder);
      const time_s = Math.max(saved.time_s, timeSince(saved, rig.clock) - (rig.clock.now_s() - off_s));
      const possibleCurrent = withFlow(saved.possible_current, saved.reading.current_A);
      const shutoff = shutoffOf(reports, record.bench.channels[record.channel]!, possibleCurrent, time_s);
      if (shutoff && !saved.shutoff) addShutoff(folder, saved, shutoff);
    });
    return reports;
  });
}

/** Switches off, parks the chambers and records the end. */
export async function endDeadRuns(
  rig: Rig,
  runs: StoredRun[],
  endOf: (run: StoredRun) => Pick<RunRecord, 'status' | 'fault'> & { reason: string },
): Promise<Ending[]> {
  const reports = await takeOver(rig, runs);
  const checkpoints = runs.map(({ folder }) => ifPossible((): Checkpoint => readCheckpoint(folder)));
  const station = stationFor(rig, runs);
  const parked = new Set<string>();
  const endings: Ending[] = [];
  for (const [index, { folder, record }] of runs.entries()) {
    const saved = checkpoints[index];
    const { status, reason, fault } = endOf({ folder, record });
    const { chamber } = record.bench.channels[record.channel]!;
    const wasSet = saved?.progress.soaking;
    const toPark = chamber !== undefined && wasSet && !parked.has(chamber) && parked.add(chamber);
    const parking = toPark ? await park(station, chamber, record.test) : undefined;
    const unconfirmed_outputs = unconfirmedIn(reports[index]!);
    const why = [reason, describeUnconfirmed(reports[index]!), parking].filter(Boolean).join(' ');
    const changes = { status, reason: why, cause: reason, fault, unconfirmed_outputs };
    endings.push({ name: record.name, folder, ...changes });
    await ifPossible(async () => {
      const writer = new RunWriter(folder, record, false);
      const stamp = { time_s: saved ? timeSince(saved, rig.clock) : 0, unix_s: rig.clock.unix_s() };
      writer.releaseReserve();
      await writer.saveRecord({ ...changes, ended_unix_s: stamp.unix_s }).catch(() => undefined);
      if (fault) ifPossible(() => writer.addEvent({ type: 'fault', kind: fault, message: reason, ...stamp }));
      ifPossible(() =>
        writer.addEvent({ type: 'run_end', status, reason: why, unconfirmed_outputs, ...stamp }),
      );
      await writer.close();
    })?.catch(() => undefined);
  }
  await station.close();
  return endings;
}

function ifPossible<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
