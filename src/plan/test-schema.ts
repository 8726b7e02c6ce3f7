import { z } from 'zod';
import { CELL_FAULTS, CHAMBER_FAULTS, COMPUTER_FAULTS, INSTRUMENT_FAULTS } from '../core/simulation.js';
import {
  choice,
  duration,
  durationOrZero,
  either,
  expected,
  list,
  name,
  named,
  quantity,
  type QuantityField,
  section,
  temperature,
  text,
  wholeNumber,
} from './fields.js';
import { isSection } from './input.js';
import { type StepDocument, stepList } from './step-schema.js';

export const MAX_CHANNELS = 1024;
export const FASTEST_POLL = '5 ms';

const voltage = quantity('voltage', {
  max: '1500 V',
  whyPositive: 'Cells that go to 0 V or below are out of scope.',
});
const CAPACITY_RANGE = { min: '0.001 uAh', max: '100 kAh' };
export const capacityField = (mass_g?: number): QuantityField =>
  quantity('capacity', { ...CAPACITY_RANGE, mass_g });
const capacity = capacityField();
export const mass = quantity('mass', { max: '1000 kg' });

const freeText = z
  .union([z.string().max(1000, 'this is over the limit of 1000 characters.'), z.number(), z.boolean()], {
    error: expected('text, in quotes if need be'),
  })
  .nullable();
const metadata = named(freeText, 'notes', 100)
  .nullish()
  .describe('Free text, kept with the run and shown in reports.');

/** The figures in which one cell can differ from the test's. A capacity per gram is checked once the mass is known. */
export const ownFigures = section({
  name: name.optional(),
  capacity: capacityField(1).optional().describe("Left out: the cell's."),
  active_mass: mass.optional().describe("Left out: the cell's."),
  metadata,
});

const cellSchema = (mass_g?: number) =>
  section({
    name: name.optional().describe('Shown in reports. Left out: "cell".'),
    capacity: capacityField(mass_g).describe('The rated capacity, which defines 1C. It can be in mAh/g.'),
    min_voltage: voltage.describe('Where a discharge ends.'),
    max_voltage: voltage.describe('Where a charge ends.'),
    resistance: quantity('resistance').describe('From the data sheet, or measured.'),
    initial_voltage: voltage
      .optional()
      .describe('The furthest from its window that a new cell may rest at the start.'),
    active_mass: mass.optional().describe('Results then come in mAh/g too, and currents can be in mA/g.'),
  }).describe('The cell under test.');

const fault = section({
  kind: choice([...INSTRUMENT_FAULTS, ...CELL_FAULTS, ...CHAMBER_FAULTS, ...COMPUTER_FAULTS]),
  at: durationOrZero.describe('From the start of the simulation.'),
  for: duration.optional().describe('How long it lasts.'),
  instrument: name.optional().describe("Left out: the channel's source, or its chamber."),
  channel: name.optional().describe('Left out: the first.'),
  factor: z
    .number({ error: expected('a plain number') })
    .optional()
    .describe('How bad it is. The kind says how.'),
});

export const simulationSchema = section({
  model: choice(['r-int', '2-rc']).prefault('r-int').describe('The equivalent circuit.'),
  soc: quantity('fraction', { min: '0 %', max: '100 %' }).prefault('50 %').describe('At the start.'),
  capacity: capacity.optional().describe("The true capacity. Left out: the cell's."),
  resistance: quantity('resistance')
    .optional()
    .describe("The true resistance at 25 degC. Left out: the cell's."),
  hysteresis_resistance: quantity('resistance', { min: '0 Ohm' })
    .prefault('0 mOhm')
    .describe('Hysteresis voltage per ampere.'),
  voltage_noise: quantity('voltage', { min: '0 V', max: '1 V' })
    .prefault('0 mV')
    .describe('The standard deviation of a reading.'),
  seed: wholeNumber(0, 2 ** 32 - 1)
    .prefault(1)
    .describe('The same seed gives the same run.'),
  ocv: text('the path of a table').optional().describe('A file with two columns: SOC and volts.'),
  fitted: text('the path of a model.json')
    .optional()
    .describe('A model that "cellpilot fit" wrote: the cell to simulate.'),
  variation: quantity('fraction', { min: '0 %', max: '20 %' })
    .prefault('0 %')
    .describe('The standard deviation of capacity and resistance between cells.'),
  self_heating: quantity('thermalResistance', { min: '0 K/W' })
    .prefault('0 K/W')
    .describe("The cell's steady rise in temperature, per watt lost in it."),
  instrument_errors: choice(['none', 'typical', 'worst'])
    .optional()
    .describe('Seeded gains, offsets, noise and leads, within each data sheet. Left out: none.'),
  fade: quantity('fraction', { min: '0 %', max: '20 %' })
    .optional()
    .describe("The capacity lost for each full cycle's worth of charge."),
  faults: list(fault, 'faults', 1000, 0).nullish().describe('Things that go wrong, to rehearse them.'),
}).describe('The simulated cell. Only --dry-run and simulate use it.');

/** C-rates are read with the cell's capacity. */
// eslint-disable-next-line @typescript-eslint/explicit-module-boundary-types -- the validators are the type
export function testSchema(
  capacity_Ah: number,
  steps: z.ZodType<unknown[], unknown[]> = stepList,
  mass_g?: number,
) {
  const currentLimit = quantity('current', { capacity_Ah, mass_g, min: '0 A' });
  return section({
    cell: cellSchema(mass_g),
    metadata,
    procedure: steps.describe('The steps, in order.'),
    limits: section({
      min_voltage: voltage.optional().describe("Left out: 150 mV below the cell's."),
      max_voltage: voltage.optional().describe("Left out: 50 mV above the cell's."),
      max_charge_current: currentLimit.optional().describe('Left out: 1.1C.'),
      max_discharge_current: currentLimit.optional().describe('Left out: 1.1C.'),
      max_temperature: temperature.optional().describe('Left out: 60 degC.'),
      max_charge_temperature: temperature.optional().describe('Left out: 45 degC.'),
      min_charge_temperature: temperature.optional().describe('Left out: 0 degC.'),
      max_cold_charge_current: currentLimit
        .optional()
        .describe('Below min_charge_temperature. Left out: 0 A.'),
      max_net_charge: either(
        quantity('fraction', { max: '100000 %' }).transform((share) => share * capacity_Ah),
        capacityField(mass_g),
        (value) => /h/i.test(String(value)),
      )
        .optional()
        .describe(
          'The most that may go in, or out, beyond what has flowed back. Left out: 150 % of the capacity.',
        ),
    })
      .nullish()
      .describe('Crossing one ends the run.'),
    poll: quantity('duration', { min: FASTEST_POLL, max: '60 s' })
      .optional()
      .describe('How often limits and end conditions are checked. Left out: 1 s, or the shortest period.'),
    record: section({
      period: duration.optional().describe('For steps that name none. Left out: 10 s.'),
      voltage_change: voltage.optional().describe('Also record when the voltage has moved this far.'),
      current_change: quantity('current', { capacity_Ah, mass_g })
        .optional()
        .describe('Also record when the current has moved this far.'),
    })
      .nullish()
      .describe('When a row is written.'),
    channels: named(either(name, ownFigures.required({ name: true }), isSection), 'channels', MAX_CHANNELS)
      .nullish()
      .describe("Bench channel: the cell's name, or its name and its own figures."),
    final_temperature: z
      .union([z.literal('keep'), temperature], {
        error: expected('keep, or a temperature from -100 degC to 300 degC'),
      })
      .prefault('25 degC')
      .describe('Where a chamber that the test has set is left, or keep.'),
    simulation: simulationSchema.nullish(),
    $schema: z.string().optional().describe('For editors, in a JSON file.'),
  });
}

/** A test file as a plain object. Quantities are text with a unit, such as `'4 Ah'`. */
export type TestDocument = Omit<z.input<ReturnType<typeof testSchema>>, 'procedure' | '$schema'> & {
  procedure: StepDocument[];
};
