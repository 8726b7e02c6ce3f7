import type { Emulation } from '../../src/core/bench.js';
import type { Accuracy, DataSheet } from '../../src/core/instrument.js';
import { clamp } from '../../src/core/numbers.js';
import type { Simulation } from '../../src/core/simulation.js';
import { normalStream, uniformStream } from './random.js';

/** What is added to a value of this size. */
type ErrorOf = (value: number) => number;

/** How one output or meter differs from an exact one. Currents are in the sign that it shows. */
export interface InstrumentErrors {
  set_V: ErrorOf;
  set_A: ErrorOf;
  /** These two draw new noise at each call. */
  read_V: ErrorOf;
  read_A: ErrorOf;
  /** Both power leads together. */
  lead_ohm: number;
}

const none: ErrorOf = () => 0;
export const EXACT: InstrumentErrors = { set_V: none, set_A: none, read_V: none, read_A: none, lead_ohm: 0 };

/** Noise is cut off here, so that a reading with the worst gain and offset is still within the data sheet. */
const NOISE_SIGMAS = 3;
/** The standard deviation of noise, as a part of the data sheet's offset. */
const NOISE = { typical: 0.03, worst: 0.05 };
/** A typical unit uses up to this part of its data sheet. */
const TYPICAL_SHARE = 0.5;
/** The worst leads. They are thicker where these would drop too much at the instrument's rated current. */
const LEADS = { most_ohm: 0.1, most_drop_V: 0.5 };

/** Draws the errors of the part that `labels` names. A key of `emulation` takes the place of that one draw. */
export function drawErrors(
  { seed, instrument_errors: level = 'none' }: Pick<Simulation, 'seed' | 'instrument_errors'>,
  sheet: DataSheet | undefined,
  emulation: Emulation,
  ...labels: (string | number)[]
): InstrumentErrors {
  const drawn = level === 'none' || !sheet ? EXACT : withinSheet(sheet, level, [seed, ...labels]);
  const fixed = (error: number | undefined): ErrorOf | undefined =>
    error === undefined ? undefined : () => error;
  return {
    set_V: fixed(emulation.voltage_setting_error_V) ?? drawn.set_V,
    set_A: fixed(emulation.current_setting_error_A) ?? drawn.set_A,
    read_V: fixed(emulation.voltage_reading_error_V) ?? drawn.read_V,
    read_A: fixed(emulation.current_reading_error_A) ?? drawn.read_A,
    lead_ohm: emulation.lead_resistance_ohm ?? drawn.lead_ohm,
  };
}

function withinSheet(
  sheet: DataSheet,
  level: 'typical' | 'worst',
  labels: (string | number)[],
): InstrumentErrors {
  const uniform = uniformStream(...labels, 'errors');
  const normal = normalStream(...labels, 'reading noise');

  function errorOf(accuracyAt: (size: number) => Accuracy | undefined, noise: number): ErrorOf {
    const [first, second] = [2 * uniform() - 1, 2 * uniform() - 1];
    const [gain, offset] =
      level === 'worst'
        ? [Math.sign(first), Math.sign(first) * (1 - NOISE_SIGMAS * noise)]
        : [first * TYPICAL_SHARE, second * TYPICAL_SHARE];
    return (value) => {
      const accuracy = accuracyAt(Math.abs(value));
      if (!accuracy) return 0;
      const jitter = noise && noise * clamp(normal(), -NOISE_SIGMAS, NOISE_SIGMAS);
      return gain * accuracy.fraction * value + (offset + jitter) * accuracy.offset;
    };
  }

  const worstLeads_ohm = Math.min(LEADS.most_ohm, LEADS.most_drop_V / (sheet.max_current_A ?? 0));
  return {
    set_V: errorOf(() => sheet.set_voltage, 0),
    set_A: errorOf((size_A) => sheet.set_current?.(size_A), 0),
    read_V: errorOf(() => sheet.read_voltage, NOISE[level]),
    read_A: errorOf((size_A) => sheet.read_current?.(size_A), NOISE[level]),
    lead_ohm: worstLeads_ohm * (level === 'worst' ? 1 : 0.2 + 0.5 * uniform()),
  };
}
