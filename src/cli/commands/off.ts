import { findDriver } from '../../../drivers/index.js';
import { EXIT, messageOf } from '../../core/errors.js';
import type { Driver } from '../../core/instrument.js';
import { Station } from '../../bench/station.js';
import { describeUnconfirmed, nameOfOutput, outputsOf, switchOff } from '../../bench/switch-off.js';
import { loadBench } from '../../plan/bench-file.js';
import { holderOf } from '../../store/lock.js';
import { askToStop, liveAmong } from '../../host/ask-to-stop.js';
import { deviceKey, realRig } from '../../host/rigs.js';
import { print, tell } from '../output.js';

/** Short, because someone may be standing by a cell that worries them. */
const STOP_WITHIN_S = 5;

/** Each output goes its own way: no trouble with one instrument, driver or run keeps another on. */
export default async function off(options: { bench: string }): Promise<number> {
  const bench = loadBench(options.bench);
  const drivers = new Map<string, Driver>();
  const station = new Station(realRig(drivers), bench);
  const stops = new Map<number, Promise<void>>();

  async function reach(instrument: string): Promise<void> {
    const config = bench.instruments[instrument]!;
    const driver = await findDriver(config.driver);
    drivers.set(instrument, driver);
    const holder = await holderOf(deviceKey(config, driver.link));
    if (!holder) return;
    if (!stops.has(holder.pid)) stops.set(holder.pid, stopRuns(holder.folders));
    await stops.get(holder.pid);
  }

  const outputs = Object.values(bench.channels).flatMap(outputsOf);
  const confirmed = await Promise.all(
    outputs.map(async (output) => {
      const reports = await reach(output.instrument).then(
        () => switchOff(station, [output], true),
        (error: Error) => [{ output, error, driving: undefined }],
      );
      const { error, driving } = reports[0]!;
      if (error) tell(describeUnconfirmed(reports));
      else print(`${nameOfOutput(output)} is confirmed off${driving ? ' (it was on)' : ''}.`);
      return !error;
    }),
  );
  await station.close();
  return confirmed.every(Boolean) ? EXIT.done : EXIT.outputUnconfirmed;
}

/** A live run holds the link, and would switch on again at its next step. */
async function stopRuns(folders: string[]): Promise<void> {
  for (const folder of await liveAmong(folders)) tell(`Stopping the run in ${folder}`);
  try {
    for (const folder of await askToStop(folders, STOP_WITHIN_S))
      tell(`The run in ${folder} has not stopped yet. Look at it with cellpilot status.`);
  } catch (error) {
    tell(messageOf(error));
  }
}
