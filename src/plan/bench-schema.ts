import { z } from 'zod';
import { QUIRKS } from '../core/bench.js';
import {
  choice,
  durationOrZero,
  expected,
  flag,
  name,
  named,
  quantity,
  section,
  text,
  wholeNumber,
} from './fields.js';
import { MAX_CHANNELS } from './test-schema.js';

const voltageError = quantity('voltage', { min: '-1 V', max: '1 V' });
const currentError = quantity('current', { min: '-1 A', max: '1 A' });
const gainError = expected('a plain number from 0.5 to 2, such as 1.002');
const gain = z
  .number({ error: gainError })
  .min(0.5, { error: gainError })
  .max(2, { error: gainError })
  .prefault(1);

const timing = {
  refresh: quantity('duration', { min: '0 s', max: '10 s' })
    .optional()
    .describe('How often it takes a new reading.'),
  start_delay: quantity('duration', { min: '0 s', max: '30 s' })
    .optional()
    .describe('From switching an output on until current flows.'),
};

const instrument = section({
  driver: text('a name from "cellpilot drivers", such as keithley-2450').describe(
    'A name from "cellpilot drivers", or the path of your own module, starting with a dot.',
  ),
  address: text('an address such as tcp://127.0.0.1:5025 or COM3')
    .optional()
    .describe('Such as tcp://127.0.0.1:5025, a VISA resource, /dev/ttyUSB0 or COM3.'),
  model: name.optional().describe('Any other model is refused. A dry run emulates this one.'),
  baud_rate: wholeNumber(50, 4_000_000).optional().describe('For a serial port.'),
  remote_sense: flag.optional().describe('Left out: sense wires are used wherever the model has them.'),
  options: z
    .record(z.string(), z.union([z.string(), z.number(), z.boolean()], { error: expected('one value') }), {
      error: expected("the driver's own keys"),
    })
    .nullish()
    .describe('The keys that "cellpilot drivers" lists for this driver.'),
  calibration: section({
    current_gain: gain,
    current_offset: currentError.prefault('0 A'),
    voltage_gain: gain,
    voltage_offset: voltageError.prefault('0 V'),
    current_uncertainty: quantity('current', { min: '0 A', max: '1 A' })
      .optional()
      .describe('What error is left, for the error budget. "cellpilot calibrate" prints it.'),
    voltage_uncertainty: quantity('voltage', { min: '0 V', max: '1 V' })
      .optional()
      .describe('The same for the voltage.'),
  })
    .nullish()
    .describe('true value = gain × shown value + offset'),
  timing: section(timing)
    .nullish()
    .describe('In place of the driver\'s figures. "cellpilot check --exercise" measures both.'),
  emulation: section({
    ...timing,
    voltage_setting_error: voltageError.optional(),
    current_setting_error: currentError.optional(),
    voltage_reading_error: voltageError.optional(),
    current_reading_error: currentError.optional(),
    lead_resistance: quantity('resistance', { min: '0 Ohm' })
      .optional()
      .describe('Both power leads together.'),
    shunt: quantity('resistance', { min: '-10000 Ohm', max: '10000 Ohm' })
      .optional()
      .describe("An ammeter's real shunt. 0 Ohm: there is none. Negative: it is reversed."),
    fahrenheit: flag.optional().describe('A chamber controller that starts in °F.'),
    quirks: z
      .array(choice(QUIRKS), { error: expected('a list such as [no_backstops]') })
      .optional()
      .describe('Habits that only some units of the model have.'),
  })
    .nullish()
    .describe('Flaws of the emulated instrument. A real run ignores them.'),
});

/** The `options` of an instrument that is wired as an ammeter. */
export const shuntOptions = z.object({
  shunt: quantity('resistance', { min: '0.01 mOhm', max: '10000 Ohm' }),
  shunt_tolerance: quantity('fraction', { min: '0 %', max: '10 %' }).prefault('0.1 %'),
});

const channel = section({
  source: name.optional().describe('What charges the cell. psu/2 is output 2 of psu.'),
  sink: name.optional().describe('What discharges the cell.'),
  meter: name.optional().describe('A voltmeter on the cell.'),
  ammeter: name
    .optional()
    .describe('A meter across a shunt in series with the cell. It gives every current.'),
  thermometer: name.optional().describe("What reads the cell's temperature."),
  chamber: name.optional().describe('The chamber that the cell is in.'),
  accept_unprotected: flag
    .prefault(false)
    .describe('Run even if nothing stops the current with the computer dead.'),
});

// The value is a secret, so every mistake gets the same message, which does not quote it.
const error =
  'expected a URL that starts with https:// or http://, or { env: NAME } with the name of a variable.';
const secretUrl = z.union(
  [
    z
      .string()
      .regex(/^[Hh][Tt][Tt][Pp][Ss]?:\/\/\S+$/, { error })
      .refine((url) => URL.canParse(url), { error }),
    z.strictObject({ env: z.string().regex(/^[A-Za-z_]\w{0,99}$/, { error }) }, { error }),
  ],
  { error },
);

export const benchSchema = section({
  instruments: named(instrument, 'instruments', 4 * MAX_CHANNELS).describe(
    'Each under a name of your choice.',
  ),
  channels: named(channel, 'channels', MAX_CHANNELS).describe(
    'The places for a cell, and what is wired to each.',
  ),
  reconnect_for: durationOrZero.prefault('10 min').describe('How long a lost link is retried.'),
  alerts: section(
    {
      webhook: secretUrl.optional().describe('Where alerts are posted: a URL, or { env: NAME }.'),
      format: choice(['json', 'slack', 'teams', 'ntfy'])
        .prefault('json')
        .describe('What the webhook expects.'),
      heartbeat: secretUrl.optional().describe('Fetched while all is well: a URL, or { env: NAME }.'),
      heartbeat_every: quantity('duration', { min: '1 s', max: '1 d' })
        .prefault('1 min')
        .describe('The heartbeat period.'),
    },
    { secret: true },
  )
    .nullish()
    .describe('Who is told how a run goes.'),
  $schema: z.string().optional().describe('For editors, in a JSON file.'),
});

/** A bench file as a plain object. */
export type BenchDocument = Omit<z.input<typeof benchSchema>, '$schema'>;
