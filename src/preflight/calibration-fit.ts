import type { ChannelAmmeter } from '../bench/ammeter.js';
import type { Channel } from '../bench/channel.js';
import type { Calibration } from '../core/bench.js';
import { Fault } from '../core/errors.js';
import { formatPercent, formatQuantity } from '../core/format.js';
import { type Accuracy, type Direction, worstError } from '../core/instrument.js';
import { mean } from '../core/numbers.js';
import type { Test } from '../core/test-plan.js';

/** Past its data sheet by this much, a gain is more likely a wrong shunt than a wrong output. */
const DOUBTFUL_GAIN = 0.01;
/** Past its data sheet by this much, a voltage offset means that the meter is on something else. */
const DOUBTFUL_OFFSET_V = 0.05;
const NO_CALIBRATION: Calibration = {
  current_gain: 1,
  current_offset_A: 0,
  voltage_gain: 1,
  voltage_offset_V: 0,
};

/** The mean readings at one current, by the output (`own`) and by the meters (`true`). Charge is positive. */
export interface Level {
  direction: Direction;
  /** The lowest current in its direction. */
  isLowest: boolean;
  own_A: number;
  true_A: number;
  /** How far noise can have moved the difference of the two means. */
  scatter_A: number;
  /** The output's data sheet at this current. */
  current_accuracy: Accuracy;
  own_V: number;
  true_V: number;
  scatter_V: number;
}

export interface InstrumentCalibration {
  instrument: string;
  /** For the bench file. It includes the calibration that the file has now. */
  calibration: Calibration;
  /** What was found, and what error is left. */
  notes: string[];
}

/** true = gain × own + offset, and the error that is left, in amps or volts. */
interface Correction {
  gain: number;
  offset: number;
  left: number;
  /** False where the output is already as good as the meter can show. */
  helps: boolean;
  note: string;
}

const meanOf = (levels: Level[], value: (level: Level) => number): number => mean(levels.map(value));

/** Smaller than any meter shows, in amps or volts. Such a difference comes from floating-point rounding. */
const NO_ERROR = 1e-12;

/** Completes "it reads". `error` is the output's reading less the meter's. */
function describeError(error: number, format: (size: number) => string): string {
  if (Math.abs(error) < NO_ERROR) return 'the same as the meter';
  return `${format(Math.abs(error))} too ${error > 0 ? 'high' : 'low'}`;
}

/** The slope of a value over the current, between the outermost levels. 0 for a single level. */
function slopeOf(levels: Level[], value: (level: Level) => number): { slope: number; span_A: number } {
  const sorted = levels.toSorted((a, b) => a.true_A - b.true_A);
  const [first, last] = [sorted[0]!, sorted.at(-1)!];
  const span_A = last.true_A - first.true_A;
  return { slope: span_A > 0 ? (value(last) - value(first)) / span_A : 0, span_A };
}

/** The calibration of one instrument, from the levels at which it was measured. */
export function fitCalibration(
  test: Test,
  channel: Channel,
  instrument: string,
  levels: Level[],
): InstrumentCalibration {
  const { bench } = channel.station;
  const { spec } = channel.spec[levels[0]!.direction]!;
  const current = channel.ammeter && correctCurrent(channel.ammeter, instrument, levels);
  const voltage =
    channel.config.meter === undefined ? undefined : correctVoltage(test, channel, instrument, levels);

  const calibration = { ...(bench.instruments[instrument]!.calibration ?? NO_CALIBRATION) };
  if (current?.helps) {
    // A load shows a discharge as positive.
    const offset_A = spec.directions.includes('charge') ? current.offset : -current.offset;
    calibration.current_gain *= current.gain;
    calibration.current_offset_A = current.gain * calibration.current_offset_A + offset_A;
    calibration.current_uncertainty_A = current.left;
  }
  if (voltage?.helps) {
    calibration.voltage_offset_V += voltage.offset;
    calibration.voltage_uncertainty_V = voltage.left;
  }
  const isShared = Object.values(bench.channels).some(
    (other) =>
      other !== channel.config && [other.source, other.sink].some((ref) => ref?.instrument === instrument),
  );
  const notes = [
    current?.note ?? 'Current: not measured, as the channel has no ammeter.',
    voltage?.note ?? 'Voltage: not measured, as the channel has no meter.',
  ];
  if (isShared)
    notes.push(
      `A calibration applies to every output of ${instrument}, but only this channel's was measured.`,
    );
  return { instrument, calibration, notes };
}

/** The line goes through the lowest levels, since a slow test needs it to be right there. */
function correctCurrent(ammeter: ChannelAmmeter, instrument: string, levels: Level[]): Correction {
  const lowest = levels.filter(({ isLowest }) => isLowest);
  const { true_A, own_A, current_accuracy: sheet } = lowest[0]!;
  const reference = ammeter.meter.accuracy(true_A);
  const { slope, span_A } = slopeOf(levels, (level) => level.own_A - level.true_A);
  const resolution_A = Math.max(
    ...levels.map((level) => level.current_accuracy.resolution + 2 * level.scatter_A),
  );
  const gainError = Math.abs(slope) - resolution_A / span_A;
  // One level cannot tell a wrong shunt from an offset, so there the data sheet must explain the difference.
  const unexplained =
    span_A > 0
      ? gainError - sheet.fraction
      : (Math.abs(own_A - true_A) - 2 * worstError(sheet, true_A)) / Math.abs(true_A);
  if (unexplained > DOUBTFUL_GAIN + reference.fraction) {
    const last = levels.at(-1)!;
    throw new Fault('wiring', ammeter.explain(instrument, { output_A: last.own_A, ammeter_A: last.true_A }));
  }

  const gain = gainError > 0 ? 1 / (1 + slope) : 1;
  const offset = meanOf(lowest, (level) => level.true_A - gain * level.own_A);
  // At the higher levels, only a miss that noise, rounding and the data sheet's share cannot explain counts.
  const misses_A = levels.map(({ isLowest, true_A, own_A, scatter_A, current_accuracy }) => {
    const miss_A = Math.abs(true_A - gain * own_A - offset);
    if (isLowest) return miss_A + scatter_A;
    return (
      miss_A - scatter_A - current_accuracy.resolution - (worstError(current_accuracy, true_A) - sheet.offset)
    );
  });
  const left = Math.max(sheet.resolution / 2, ...misses_A) + worstError(reference, true_A);
  const helps = left < sheet.offset || Math.abs(own_A - true_A) > worstError(sheet, true_A) + left;
  const size_A = Math.abs(true_A);
  const share = (error_A: number) =>
    `${formatQuantity(error_A, 'A', 2)} (${formatPercent(error_A / size_A)})`;
  const off_A = Math.abs(own_A) - size_A;
  const seen = `Current: at ${formatQuantity(size_A, 'A', 4)} it reads ${describeError(off_A, share)}.`;
  const after = helps
    ? `Calibrated, it is within ±${share(left + sheet.fraction * size_A)}.`
    : `${ammeter.name} and its shunt are no better than that data sheet, so nothing is corrected.`;
  return {
    gain,
    offset,
    left,
    helps,
    note: `${seen} Its data sheet allows ±${share(worstError(sheet, size_A))}. ${after}`,
  };
}

/** The cell offers one voltage, which gives an offset and no gain. The leads' drop is taken out first. */
function correctVoltage({ cell }: Test, { spec }: Channel, instrument: string, levels: Level[]): Correction {
  const lowest = levels.filter(({ isLowest }) => isLowest);
  const { true_V, direction } = lowest[0]!;
  const { read_voltage: sheet, remote_sense, reads_at_rest } = spec[direction]!.spec;
  const meter = spec.voltmeter;
  const { slope, span_A } = slopeOf(levels, (level) => level.own_V - level.true_V);
  const leads_ohm = remote_sense ? 0 : slope;
  const offset = meanOf(lowest, (level) => level.true_V - level.own_V + leads_ohm * level.true_A);
  const volts = (voltage_V: number) => formatQuantity(voltage_V, 'V', 2);
  const allowed_V = worstError(sheet, true_V);
  if (!remote_sense && span_A === 0) {
    const note = 'Voltage: not measured, as one current cannot tell an offset from the drop in the leads.';
    return { gain: 1, offset: 0, left: allowed_V, helps: false, note };
  }
  if (Math.abs(offset) > 2 * allowed_V + DOUBTFUL_OFFSET_V)
    throw new Fault(
      'wiring',
      `${meter.name} and ${instrument} read voltages ${volts(Math.abs(offset))} apart. Check that both are on this cell.`,
    );

  const furthest_V = Math.max(cell.max_voltage_V - true_V, true_V - cell.min_voltage_V);
  const left =
    sheet.resolution +
    meanOf(lowest, (level) => level.scatter_V) +
    sheet.fraction * furthest_V +
    worstError(meter.accuracy, true_V);
  // A correction moves the voltage setting too, and so costs a supply the room that its holds need.
  const helps = reads_at_rest && (left < allowed_V || Math.abs(offset) > allowed_V + left);
  const whyNot = reads_at_rest
    ? `A calibration against ${meter.name} would be no better`
    : "It never gives the cell's voltage";
  const leads = remote_sense
    ? ''
    : `, apart from the drop in ${formatQuantity(Math.max(0, leads_ohm), 'Ohm', 2)} of leads`;
  const seen = `Voltage: at ${formatQuantity(true_V, 'V', 4)} it reads ${describeError(-offset, volts)}${leads}.`;
  const after = helps ? `Calibrated, it is within ±${volts(left)}.` : `${whyNot}, so nothing is corrected.`;
  return {
    gain: 1,
    offset,
    left,
    helps,
    note: `${seen} Its data sheet allows ±${volts(allowed_V)}. ${after}`,
  };
}
