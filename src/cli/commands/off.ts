import { EXIT, messageOf } from '../../core/errors.js';
import { Station } from '../../bench/station.js';
import { describeUnconfirmed, nameOfOutput, outputsOf, switchOff } from '../../bench/switch-off.js';
import { loadBench } from '../../plan/bench-file.js';
import { holderOf } from '../../store/lock.js';
import { askToStop, liveAmong } from '../../host/ask-to-stop.js';
import { deviceKey, driverFor, realRig } from '../../host/drivers.js';
import { print, tell } from '../output.js';

/** Short, because someone may be standing by a cell that worries them. */
const STOP_WITHIN_S = 5;

/** Switches each output off separately, so that trouble with one instrument, driver or run leaves no other on. */
export default async function off(options: { bench: string }): Promise<number> {
  const bench = loadBench(options.bench);
  const station = new Station(realRig(), bench);
  const stops = new Map<string, Promise<void>>();

  async function reach(instrument: string): Promise<void> {
    const config = bench.instruments[instrument]!;
    const { folders = [] } = (await holderOf(deviceKey(config, (await driverFor(config)).link))) ?? {};
    for (const folder of folders) if (!stops.has(folder)) stops.set(folder, stopRun(folder));
    await Promise.all(folders.map((folder) => stops.get(folder)!));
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
  await station.release();
  return confirmed.every(Boolean) ? EXIT.done : EXIT.outputUnconfirmed;
}

/** A live run holds the link, and would switch on again at its next step. */
async function stopRun(folder: string): Promise<void> {
  if ((await liveAmong([folder])).length > 0) tell(`Stopping the run in ${folder}`);
  try {
    if ((await askToStop([folder], STOP_WITHIN_S)).length > 0)
      tell(`The run in ${folder} has not stopped yet. Look at it with cellpilot status.`);
  } catch (error) {
    tell(messageOf(error));
  }
}
