import type { ChannelConfig, OutputRef } from '../core/bench.js';
import { type Clock, sleep, withDeadline } from '../core/clock.js';
import { InstrumentError, LinkError } from '../core/errors.js';
import type { Instrument, Output, Reading } from '../core/instrument.js';
import type { Station } from './station.js';

export interface OffReport {
  output: OutputRef;
  /** Its own reading, if it was still driving. */
  driving?: Reading;
  /** The protection that had switched it off. */
  tripped?: string;
  /** When it was switched off, in the time of `Clock.now_s`. Undefined unless that is confirmed. */
  off_s?: number;
  /** Why it is not confirmed off. */
  error?: Error;
}

const KEEP_TRYING_S = 10;
const PAUSE_S = 0.2;
/** Longer than KEEP_TRYING_S, so that the last try has time for its reply. */
const OFF_DEADLINE_S = 15;
const LOOK_DEADLINE_S = 4;

export const nameOfOutput = ({ instrument, output }: OutputRef): string =>
  output > 1 ? `${instrument}/${output}` : instrument;

/** A channel's source and sink, or the one output that is both. */
export function outputsOf({ source, sink }: ChannelConfig): OutputRef[] {
  const same = source && sink && nameOfOutput(source) === nameOfOutput(sink);
  return [source, same ? undefined : sink].filter((output) => output !== undefined);
}

/** Rejects if a driver's call to switch off, which may be a plug-in's, has not settled in time. */
export function offInTime<T>(clock: Clock, name: string, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    let cancel: () => void;
    // Counted in seconds awake, so that a computer that was suspended does not blame the driver.
    const count = (left_s: number): void => {
      if (left_s > 0) cancel = clock.after(1, () => count(left_s - 1));
      else
        reject(
          new InstrumentError(`The driver of ${name} did not switch it off within ${OFF_DEADLINE_S} s.`),
        );
    };
    count(OFF_DEADLINE_S);
    work.finally(() => cancel()).then(resolve, reject);
  });
}

/** Notes what an output is doing. It gives up after a few seconds, and throws only for a lost link. */
async function lookAt(output: Output, report: OffReport, clock: Clock): Promise<void> {
  const looking = async (): Promise<void> => {
    const { state, tripped } = await output.status();
    report.tripped = tripped;
    if (state === 'driving') report.driving = await output.read();
  };
  await withDeadline(clock, LOOK_DEADLINE_S, looking(), () => new Error('late')).catch((error: unknown) => {
    if (error instanceof LinkError) throw error;
  });
}

/** Tries for `keepTrying_s`, and never rejects. `look` first notes what the output was doing. */
export async function tryOff(
  station: Station,
  ref: OutputRef,
  look: boolean,
  keepTrying_s = 0,
): Promise<OffReport> {
  const { clock } = station.rig;
  const connection = station.connection(ref.instrument);
  const report: OffReport = { output: ref };
  let until_s = clock.now_s() + keepTrying_s;
  let looksLeft = look ? 2 : 0;
  let failure: unknown;

  async function once({ outputs }: Instrument): Promise<void> {
    const output = outputs?.[ref.output - 1] ?? connection.lacks(`output ${ref.output}`);
    if (looksLeft-- > 0) await lookAt(output, report, clock);
    looksLeft = 0;
    const asked_s = clock.now_s();
    await output.off();
    report.off_s = Math.max(asked_s, output.switchTimes?.().off_s ?? clock.now_s());
  }

  async function keepTrying(): Promise<void> {
    for (;;) {
      try {
        return await connection.use(once);
      } catch (error) {
        failure = error;
        if (clock.now_s() >= until_s) throw error;
        await sleep(clock, PAUSE_S);
      }
    }
  }

  try {
    await offInTime(clock, nameOfOutput(ref), keepTrying());
    return { ...report };
  } catch (error) {
    until_s = -Infinity;
    const cause = failure ?? error;
    return { ...report, error: cause instanceof Error ? cause : new Error(String(cause)) };
  }
}

/** Each output is tried on its own, so that none waits for another. */
export function switchOff(station: Station, outputs: OutputRef[], look = false): Promise<OffReport[]> {
  return Promise.all(outputs.map((output) => tryOff(station, output, look, KEEP_TRYING_S)));
}

export const unconfirmedIn = (reports: OffReport[]): string[] =>
  reports.filter(({ error }) => error).map(({ output }) => nameOfOutput(output));

/** Empty if all are off. */
export function describeUnconfirmed(reports: OffReport[]): string {
  return reports
    .filter(({ error }) => error)
    .map(
      ({ output, error }) =>
        `${nameOfOutput(output)} is NOT confirmed off: switch it off by hand now. ${error!.message}`,
    )
    .join(' ');
}
