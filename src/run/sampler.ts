import type { CellReading } from '../bench/channel.js';
import { LinkError } from '../core/errors.js';
import { formatDuration } from '../core/format.js';
import type { Reading } from '../core/instrument.js';
import type { Sample } from '../core/sample.js';
import type { StepType } from '../core/step.js';
import type { Cell } from './cell.js';
import { type LastReading, Reader } from './readings/reader.js';
import { checkNoStall, LATEST_POLL_S } from './stall.js';

/** A wall clock that moves this far against the monotonic one has been set. */
export const CLOCK_STEP_S = 2;
const SLACK_S = 1e-6;

/** Turns readings into samples. Each is counted by the ledger, judged by the guards and held by the recorder. */
export class Sampler {
  readonly reader: Reader;
  private trustedVoltage_V = 0;
  private step_type: StepType = 'REST';
  private wallLead_s: number;

  constructor(
    private readonly cell: Omit<Cell, 'sampler' | 'checkpoint'>,
    saved: Reading,
    saveSoon: () => void,
  ) {
    this.reader = new Reader(cell, saved, saveSoon);
    this.trustedVoltage_V = saved.voltage_V;
    this.wallLead_s = cell.clock.unix_s() - cell.ledger.now_s();
  }

  get last(): LastReading {
    return this.reader.last;
  }

  /** The standard deviation of the voltmeter's noise, as the run has shown it. */
  get noise_V(): number {
    return this.reader.noise_V;
  }

  /** A reading that counts. It can take seconds after a switch or a jump. Pass it to `accept`. */
  read(withTemperature = true): Promise<CellReading> {
    return this.reader.read(withTemperature);
  }

  /** The last voltage that gave no cause for doubt. */
  get trusted_V(): number {
    return this.trustedVoltage_V;
  }

  trust(voltage_V: number): void {
    this.trustedVoltage_V = voltage_V;
  }

  /** Sets the type that the samples carry from now on. */
  beginStep(type: StepType): void {
    this.step_type = type;
  }

  /** Takes the reading that closed a gap as the last one. */
  restartFrom(resting: CellReading): void {
    this.reader.last = resting;
    this.trustedVoltage_V = resting.voltage_V;
  }

  async pollAtRest(): Promise<Sample> {
    const { outputs } = this.cell;
    await outputs.rest();
    await outputs.settle();
    return this.accept(await this.read());
  }

  /** Counts a reading and throws if a guard objects. It becomes a row only if the caller records it. */
  accept(reading: CellReading): Sample {
    const { test, clock, ledger, channel, chamber, progress, recorder, guards, outputs, stride } = this.cell;
    const time_s = ledger.now_s();
    const interval_s = time_s - ledger.counted_s;
    const waited_s = interval_s - (stride?.leftOut_s ?? 0);
    checkNoStall(waited_s, test.poll_s + LATEST_POLL_S + 2 * channel.refresh_s);
    // A reading from before a new level says nothing of the current since.
    const isEarly =
      channel.driving !== undefined && clock.now_s() + SLACK_S < channel.adjusted_s + channel.refresh_s;
    ledger.count(time_s, isEarly ? { ...reading, current_A: ledger.current_A } : reading);
    const { counters } = ledger;
    const sample: Sample = {
      time_s,
      unix_s: clock.unix_s(),
      voltage_V: reading.voltage_V,
      current_A: reading.current_A,
      cycle: progress.cycle,
      step: progress.step,
      step_type: this.step_type,
      charged_Ah: counters.charged_Ah,
      discharged_Ah: counters.discharged_Ah,
      charged_Wh: counters.charged_Wh,
      discharged_Wh: counters.discharged_Wh,
      ambient_degC: chamber?.trouble instanceof LinkError ? undefined : chamber?.temperature_degC,
      surface_degC: reading.surface_degC,
    };
    recorder.hold(sample);
    this.reader.follow(reading);
    stride?.noteReading();
    guards.check(sample, reading.output_V, outputs.currentError_A, interval_s);
    if (chamber?.trouble) throw chamber.trouble;
    if (Math.abs(sample.unix_s - time_s - this.wallLead_s) > CLOCK_STEP_S) this.noteClockStep(sample);
    return sample;
  }

  private noteClockStep({ unix_s, time_s }: Sample): void {
    const { recorder } = this.cell;
    const step_s = unix_s - time_s - this.wallLead_s;
    this.wallLead_s += step_s;
    // A resume measures its gap from the last row's wall-clock time.
    recorder.recordLatest();
    recorder.event({
      type: 'warning',
      message:
        `The computer's clock was set ${step_s > 0 ? 'forward' : 'back'} by ${formatDuration(Math.abs(step_s))}. ` +
        'Unix Time jumps there; Test Time does not.',
    });
  }
}
