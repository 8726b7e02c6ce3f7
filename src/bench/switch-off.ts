import type { ChannelConfig, OutputRef } from '../core/bench.js';
import { sleep } from '../core/clock.js';
import { LinkError } from '../core/errors.js';
import type { CurrentRange, Shutoff } from '../store/checkpoint.js';
import type { Station } from './station.js';

export interface OffReport extends Omit<Shutoff, 'time_s'> {
  output: OutputRef;
  /** Why it is not confirmed off. */
  error?: Error;
}

const KEEP_TRYING_S = 10;
const PAUSE_S = 0.2;

export const nameOfOutput = ({ instrument, output }: OutputRef): string =>
  output > 1 ? `${instrument}/${output}` : instrument;

/** A channel's source and sink, or the one output that is both. */
export function outputsOf({ source, sink }: ChannelConfig): OutputRef[] {
  const same = source && sink && nameOfOutput(source) === nameOfOutput(sink);
  return [source, same ? undefined : sink].filter((output) => output !== undefined);
}

/** One try, which never rejects. `look` first notes what the output was doing. */
export async function tryOff(station: Station, ref: OutputRef, look: boolean): Promise<OffReport> {
  const report: OffReport = { output: ref };
  const connection = station.connection(ref.instrument);
  let looksLeft = look ? 2 : 0;
  try {
    await connection.use(async ({ outputs }) => {
      const output = outputs?.[ref.output - 1] ?? connection.lacks(`output ${ref.output}`);
      try {
        if (looksLeft-- > 0) {
          const { state, tripped } = await output.status();
          report.tripped = tripped;
          if (state === 'driving') report.driving = await output.read();
          looksLeft = 0;
        }
      } catch (error) {
        if (error instanceof LinkError) throw error;
      }
      await output.off();
    });
  } catch (error) {
    report.error = error instanceof Error ? error : new Error(String(error));
  }
  return report;
}

/** Each output is tried on its own, for some seconds, so that none waits for another. */
export function switchOff(station: Station, outputs: OutputRef[], look = false): Promise<OffReport[]> {
  const { clock } = station.rig;
  const until_s = clock.now_s() + KEEP_TRYING_S;
  return Promise.all(
    outputs.map(async (output) => {
      for (;;) {
        const report = await tryOff(station, output, look);
        if (!report.error || clock.now_s() >= until_s) return report;
        await sleep(clock, PAUSE_S);
      }
    }),
  );
}

/** A step's possibleCurrent, and the current of the step before it if that has not been seen to stop. */
export function withFlow(possibleCurrent: CurrentRange, current_A: number): CurrentRange {
  return {
    ...possibleCurrent,
    min_A: Math.min(possibleCurrent.min_A, current_A),
    max_A: Math.max(possibleCurrent.max_A, current_A),
  };
}

export const isDriven = ({ min_A, max_A }: CurrentRange): boolean => min_A < 0 || max_A > 0;

/** Undefined until every output that could have been driving is confirmed off. */
export function shutoffOf(
  reports: OffReport[],
  { source, sink }: ChannelConfig,
  { min_A, max_A }: CurrentRange,
  time_s: number,
): Shutoff | undefined {
  const off = reports.filter(({ error }) => !error).map(({ output }) => nameOfOutput(output));
  const exposed = [max_A > 0 && source, min_A < 0 && sink];
  if (exposed.some((output) => output && !off.includes(nameOfOutput(output)))) return undefined;
  const trip = reports.find(({ tripped }) => tripped);
  return {
    time_s,
    driving: reports.find(({ driving }) => driving)?.driving,
    tripped: trip && `${nameOfOutput(trip.output)} has tripped (${trip.tripped})`,
  };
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
