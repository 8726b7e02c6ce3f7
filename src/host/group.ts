import type { CustomMachines } from '../../procedures/index.js';
import { Refusal } from '../core/errors.js';
import { EMULATED_SERIAL } from '../core/instrument.js';
import { VERSION } from '../core/package-info.js';
import { RUN_FORMAT, type RunRecord, type StoredRun } from '../core/run-record.js';
import type { Test } from '../core/test-plan.js';
import { readCheckpoint } from '../store/checkpoint.js';
import { pendingLimit } from '../store/events.js';
import { RunWriter } from '../store/run-writer.js';
import { type Beginning, CellRun, type Ending, type RunSetup } from '../run/cell-run.js';
import { Channel } from '../bench/channel.js';
import { Forecast } from '../preflight/forecast.js';
import { Pacer } from '../run/pacer.js';
import { type Preflight, preflight } from '../preflight/preflight.js';
import type { Observer } from '../run/recorder.js';
import type { Recovery } from '../run/recovery/recovery.js';
import { SharedChamber } from '../bench/shared-chamber.js';
import type { Station } from '../bench/station.js';
import { outputsOf, tryOff } from '../bench/switch-off.js';

/** Ending a run's files takes milliseconds. Hundreds at once would delay the cells that have yet to switch off. */
const FINAL_WRITES_APART_S = 0.01;

export interface Inspected extends Preflight {
  channel: Channel;
  chamber?: SharedChamber;
}

export type { StoredRun };

/** The cells of one test on one bench. Each runs on its own; they share links and chambers. */
export class Group {
  readonly runs: CellRun[] = [];
  private readonly channels: Channel[] = [];
  private readonly chambers = new Map<string, SharedChamber>();
  private readonly finalWrites: Pacer;

  constructor(
    readonly station: Station,
    private readonly test: Test,
    private readonly custom: CustomMachines,
    private readonly observer: Observer = {},
  ) {
    this.finalWrites = new Pacer(station.rig.clock, FINAL_WRITES_APART_S);
  }

  /** Pre-flight for every channel. One refusal refuses all. `dismiss` or `run` must follow, whatever it gives. */
  async inspect(names: string[]): Promise<Inspected[]> {
    const settled = await Promise.allSettled(
      names.map(async (name) => {
        const { channel, chamber } = this.wire(name);
        return { channel, chamber, ...(await preflight(this.test, channel, chamber, this.custom)) };
      }),
    );
    const failures = settled.flatMap((each) => (each.status === 'rejected' ? [each.reason as Error] : []));
    if (failures.length === 0)
      return settled.flatMap((each) => (each.status === 'fulfilled' ? [each.value] : []));
    const messages = [...new Set(failures.map(({ message }) => message))];
    const more = messages.length > 5 ? [`… and ${messages.length - 5} more.`] : [];
    throw (
      failures.find((error) => !(error instanceof Refusal)) ??
      new Refusal([...messages.slice(0, 5), ...more].join('\n'))
    );
  }

  /** For a group that will not run: switches off what is resting at 0 A, and closes the links. */
  async dismiss(): Promise<void> {
    const { station } = this;
    const outputs = this.channels.flatMap(({ config }) => outputsOf(config));
    const reached = outputs.filter(({ instrument }) => station.connection(instrument).identity);
    await Promise.all(reached.map((output) => tryOff(station, output, false)));
    await Promise.all(this.runs.map(({ writer }) => writer.close()));
    await station.close();
  }

  start(
    inspected: Inspected,
    folder: string,
    facts: Pick<RunRecord, 'name' | 'dry_run' | 'bench_file' | 'started_unix_s'>,
  ): void {
    const { channel, chamber, instruments, forecast, reading, warnings } = inspected;
    const emulated = Object.values(instruments).some(({ serial }) => serial.startsWith(EMULATED_SERIAL));
    const record: RunRecord = {
      format: RUN_FORMAT,
      status: 'running',
      reason: null,
      unconfirmed_outputs: [],
      simulated: facts.dry_run || emulated,
      software_version: VERSION,
      ...facts,
      channel: channel.name,
      expected_duration_s: Math.round(forecast.total_s),
      test: this.test,
      bench: this.station.bench,
      instruments,
      voltmeter: channel.spec.voltmeter.name,
    };
    const place = { channel, chamber, writer: new RunWriter(folder, record), forecast };
    this.add(place, { kind: 'start', voltage_V: reading.voltage_V, warnings });
  }

  async resume({ folder, record }: StoredRun, recovery: Recovery): Promise<void> {
    const checkpoint = readCheckpoint(folder);
    const forecast = await Forecast.of(this.test, { custom: this.custom, unchecked: true });
    const place = { ...this.wire(record.channel), writer: new RunWriter(folder, record), forecast };
    this.add(place, { kind: 'resume', checkpoint, recovery, pendingLimit: pendingLimit(folder) });
  }

  private add(place: Omit<RunSetup, 'custom' | 'observer' | 'finalWrites'>, beginning: Beginning): void {
    const { custom, observer, finalWrites } = this;
    this.runs.push(new CellRun({ ...place, custom, observer, finalWrites }, beginning));
  }

  /** `onUnderWay` is called once every cell has either begun or been refused, if any has begun. */
  async run(hooks: { onUnderWay?(): void; onEnded?(ending: Ending): void }): Promise<Ending[]> {
    const { runs } = this;
    const undecided = new Set(runs);
    let begun = false;
    const decide = (run: CellRun, underWay: boolean): void => {
      begun ||= underWay;
      if (undecided.delete(run) && undecided.size === 0 && begun) hooks.onUnderWay?.();
    };
    const endings = await Promise.all(
      runs.map(async (run, index) => {
        // Spread over one poll, so that the cells' polls do not queue behind each other.
        const delay_s = (Math.min(this.test.poll_s, 1) * index) / runs.length;
        const ending = await run.run(delay_s, () => decide(run, true));
        decide(run, false);
        hooks.onEnded?.(ending);
        return ending;
      }),
    );
    await this.station.close();
    return endings;
  }

  private wire(name: string): Pick<Inspected, 'channel' | 'chamber'> {
    const channel = new Channel(this.station, name, this.test.limits);
    this.channels.push(channel);
    const housing = channel.config.chamber;
    if (housing === undefined) return { channel };
    if (!this.chambers.has(housing))
      this.chambers.set(housing, new SharedChamber(this.station, housing, this.test));
    return { channel, chamber: this.chambers.get(housing) };
  }
}
