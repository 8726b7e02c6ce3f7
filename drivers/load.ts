import { InstrumentError } from '../src/core/errors.js';
import type { Accuracy, OutputSpec, Reading, Setpoint, Trips } from '../src/core/instrument.js';
import { parseIdentity } from '../src/transport/scpi-replies.js';
import type { ScpiClient } from '../src/transport/scpi.js';
import type { Backstop } from './backstops.js';

export interface LoadRange {
  range_A: number;
  set: Accuracy;
  read: Accuracy;
}

export interface LoadModel {
  name: string;
  max_power_W: number;
  low: LoadRange;
  high: LoadRange;
}

/** A range changes only with the input off, so it must leave room for a constant-power step to rise. */
const HEADROOM = 2;

export function rangeFor({ low, high }: LoadModel, { current_A }: Setpoint, trips: Trips): LoadRange {
  return Math.min(current_A * HEADROOM, trips.over_current_A) <= low.range_A ? low : high;
}

/** What the loads have in common. They stay in constant current: in constant voltage nothing limits the current. */
export function loadSpec(
  { max_power_W, low, high }: LoadModel,
  remote_sense: boolean,
): Omit<
  OutputSpec,
  'max_voltage_V' | `${'set' | 'read'}_voltage` | 'protections' | 'settle_s' | 'refresh_s'
> {
  const rangeOf = (current_A: number): LoadRange =>
    Math.abs(current_A) * HEADROOM <= low.range_A ? low : high;
  return {
    directions: ['discharge'],
    max_current_A: high.range_A,
    max_power_W,
    set_current: (current_A) => rangeOf(current_A).set,
    read_current: (current_A) => rangeOf(current_A).read,
    remote_sense,
    reads_at_rest: true,
    at_voltage_limit: 'cuts_off',
  };
}

/** Some loads would clamp such a current, and so run at a value that nobody asked for. */
export function checkInRange(scpi: ScpiClient, { range_A }: LoadRange, current_A: number): void {
  if (current_A <= range_A) return;
  throw new InstrumentError(
    `${scpi.name} cannot rise to ${current_A} A within a step begun on its ${range_A} A range.`,
  );
}

/** Long enough for the overshoot at switching on to pass. */
const TRIP_DELAY_S = 1;

/** `root` is the family's spelling of `CURRent:PROTection`. Left alone, the delay is what the last user set. */
export function overCurrentBackstops(root: string, max_current_A: number): Backstop[] {
  return [
    {
      name: 'over-current trip',
      async arm(scpi, trips) {
        await scpi.set(`${root}:LEV`, Math.min(trips.over_current_A, max_current_A));
        await scpi.set(`${root}:STAT`, true);
      },
    },
    { name: 'setting for the over-current delay', arm: (scpi) => scpi.set(`${root}:DEL`, TRIP_DELAY_S) },
  ];
}

/** A current whose number is within this part of the last voltage may be the reply to the voltage query. */
const LIKE_VOLTAGE = 0.1;

/**
 * Reads with two queries. A stray line would answer the first, and shift every later reply by one query.
 * When the current looks like a voltage, `*IDN?` tells: a shifted reply to it fails the link.
 */
export function loadReader(): (scpi: ScpiClient) => Promise<Reading> {
  let last_V = NaN;
  return async (scpi) => {
    const voltage_V = await scpi.number('MEAS:VOLT?');
    const drawn_A = await scpi.number('MEAS:CURR?');
    if (Math.abs(drawn_A - last_V) < LIKE_VOLTAGE * last_V) await scpi.ask('*IDN?', parseIdentity);
    last_V = voltage_V;
    return { voltage_V, current_A: 0 - drawn_A };
  };
}
