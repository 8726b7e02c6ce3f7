import { z } from 'zod';
import { DEFAULT_TOLERANCE_DEGC } from '../core/test-plan.js';
import {
  choice,
  duration,
  durationOrZero,
  either,
  expected,
  flag,
  list,
  name,
  quantity,
  section,
  temperature,
  text,
  wholeNumber,
} from './fields.js';

export const MAX_STEPS = 10_000;

const label = name.optional().describe('Sets its results apart from the others, such as check-up.');

/** Any named step takes a label. */
const stepKeys = <Shape extends z.ZodRawShape>(shape: Shape) => section({ ...shape, label });

/** The keys of each named step. `steps` validates the list inside a repeat or a sweep. */
// eslint-disable-next-line @typescript-eslint/explicit-module-boundary-types -- the validators are the type
export function stepSchemas(capacity_Ah: number, steps: z.ZodType<unknown[], unknown[]>, mass_g?: number) {
  const current = quantity('current', { capacity_Ah, mass_g });
  const currents = either(current, list(current, 'currents', 20), Array.isArray);
  const voltage = quantity('voltage');
  const soak = durationOrZero.prefault('1 h').describe('How long the chamber must stay in tolerance first.');
  const precharge_current = current.prefault('1C').describe('The current that fills the cell first.');
  const cutoff = current.prefault('C/50').describe('The current at which that charge ends.');
  return {
    ocv_test: stepKeys({
      rate: current.describe('The current of both legs, such as C/64.'),
      end_holds: current
        .optional()
        .describe('Holds the voltage at full and at empty until the current falls to this, such as C/100.'),
      temperature: temperature.optional().describe('Left out: the chamber stays as it is.'),
      hold_temperature: temperature
        .optional()
        .describe("Where the cell is filled and the end holds are made. Left out: the test's temperature."),
      soak,
      rest: durationOrZero.prefault('1 h').describe('The rest before and after the two legs.'),
      period: duration.prefault('60 s').describe('The recording period of the legs.'),
      precharge: choice(['cccv', 'cc'])
        .prefault('cccv')
        .describe("cc fills the cell at the test's own rate."),
      precharge_current,
      precharge_temperature: temperature.optional().describe("Left out: the test's temperature."),
      pulse_current: current.optional().describe('Of the resistance pulse. Left out: 1 A, at most 1C.'),
      room_temperature: temperature.prefault('25 degC').describe('Where the last pulse is taken.'),
    }).describe('Fills the cell, then empties and refills it at one low current.'),
    cccv_charge: stepKeys({
      current: current.describe('The constant current.'),
      cutoff: current.describe('The current at which the hold ends.'),
      temperature: temperature.optional().describe('For this charge alone. Left out: as it is.'),
      soak,
    }).describe("Charges to the cell's max_voltage and holds it."),
    resistance_test: stepKeys({
      profile: choice(['full', 'empty', 'mid']).describe('How full the cell is.'),
      current: current.describe('The pulse current.'),
      cycles: wholeNumber(1, 1000).prefault(1).describe('How often the pulses are repeated.'),
    }).describe('Measures the resistance with short pulses.'),
    set_temperature: stepKeys({
      target: temperature.describe('The setpoint.'),
      tolerance: quantity('temperatureDifference', { max: '20 degC' })
        .prefault(`${DEFAULT_TOLERANCE_DEGC} degC`)
        .describe('How close the chamber must stay.'),
      soak,
    }).describe('Sets the chamber, and rests until the soak is over.'),
    gitt: stepKeys({
      current: current.prefault('C/10').describe('The pulse current.'),
      pulse: duration.prefault('30 min').describe('The length of each pulse.'),
      rest: duration.prefault('2 h').describe('The rest after each pulse.'),
      direction: choice(['discharge', 'both'])
        .prefault('discharge')
        .describe('both also pulses back to full.'),
      precharge_current,
      cutoff,
    }).describe('Fills the cell, then pulses and rests down to empty.'),
    hppc: stepKeys({
      discharge_pulse: currents.prefault('1C').describe('The current of the discharge pulse, or a list.'),
      charge_pulse: currents.optional().describe('Left out: 0.75 times discharge_pulse.'),
      pulse: duration.prefault('10 s').describe('The length of each pulse.'),
      charge_pulse_time: duration.optional().describe('The length of the charge pulse, if it differs.'),
      pair_rest: duration.prefault('10 min').describe('With a list of currents, the rest between two pairs.'),
      recovery: duration.prefault('40 s').describe('The rest between the two pulses.'),
      soc_step: quantity('fraction', { min: '0.1 %', max: '100 %' })
        .prefault('10 %')
        .describe('The distance between two points, of the rated capacity.'),
      soc_levels: list(quantity('fraction', { min: '0 %', max: '100 %' }), 'levels', 1000)
        .optional()
        .describe('In place of soc_step, such as [100 %, 95 %, 50 %].'),
      current: current.prefault('C/3').describe('The current from one point to the next.'),
      rest: duration.prefault('1 h').describe('The rest at each point.'),
      precharge_current,
      cutoff,
    }).describe('Measures pulse resistance in both directions, from full to empty.'),
    capacity_test: stepKeys({
      current: current.prefault('C/3').describe('The current of the discharge.'),
      rest: durationOrZero.prefault('1 h').describe('The rest between the charge and the discharge.'),
      adopt: flag.prefault(false).describe('Later C-rates and percentages then mean the measured capacity.'),
      precharge_current,
      cutoff,
    }).describe('Fills the cell, rests, and empties it.'),
    profile: stepKeys({
      file: text('the path of a table').describe('Time, and current or power. Positive charges.'),
      column: name.optional().describe('The heading of the column to play, if the file has several.'),
      scale: z
        .number({ error: expected('a plain number, such as 0.5') })
        .refine((scale) => scale !== 0, 'a scale of 0 would play nothing.')
        .prefault(1)
        .describe('Multiplies every value. A negative one turns the sign round.'),
      passes: wholeNumber(1, 1e6).prefault(1).describe('How often it is played, at most.'),
      until: text('an end, such as 3.0 V').optional().describe('Ends as in a sentence: 3.0 V or 2 Ah.'),
      period: duration.optional().describe('The longest time between rows. Each point also gets one.'),
    }).describe('Plays current or power against time.'),
    repeat: stepKeys({
      times: wholeNumber(1, 1e9).describe('The number of passes; with until, the most.'),
      until: section({
        capacity_below: either(
          quantity('fraction', { max: '99.99 %' }),
          quantity('capacity', { mass_g }),
          (value) => /h/i.test(String(value)),
        )
          .optional()
          .describe("A percentage of the loop's first cycle, or a capacity."),
        capacity_stable: quantity('fraction', { max: '50 %' })
          .optional()
          .describe('Three cycles in a row agree within this, such as 2 %.'),
        voltage_below: voltage.optional().describe('Ends the loop at once, unless the cell is charging.'),
        voltage_above: voltage.optional().describe('Ends the loop at once, unless the cell is discharging.'),
      })
        .optional()
        .describe('The first of these to be met ends the loop.'),
      steps,
    }).describe('Runs its steps again and again, and counts cycles.'),
    sweep: stepKeys({
      temperatures: list(temperature, 'temperatures', 1000).describe('Such as [0 degC, 25 degC, 45 degC].'),
      soak,
      steps,
    }).describe('Runs its steps at each temperature.'),
    custom: stepKeys({
      machine: text('a module such as ./my-procedure.ts').describe(
        'A path that starts with a dot, or a name.',
      ),
      settings: z
        .record(z.string(), z.json(), {
          error: expected('keys with plain JSON values'),
        })
        .nullish()
        .describe('Handed to the machine as written.'),
    }).describe('A procedure of your own.'),
  };
}

export type StepSchemas = ReturnType<typeof stepSchemas>;

type Keys<Name extends keyof StepSchemas> = z.input<StepSchemas[Name]>;
type Plain = Exclude<keyof StepSchemas, 'repeat' | 'sweep'>;

/** A step as a test file holds it: a sentence, or a step's name with its keys. */
export type StepDocument =
  | string
  | { [Name in Plain]: Record<Name, Keys<Name>> }[Plain]
  | { repeat: Omit<Keys<'repeat'>, 'steps'> & { steps: StepDocument[] } }
  | { sweep: Omit<Keys<'sweep'>, 'steps'> & { steps: StepDocument[] } };

/** Checks the list alone. Its steps are read one by one, which gives each its line and a message of its own. */
export const stepList = list(z.unknown(), 'steps', MAX_STEPS);

/** A named step's keys, once they are validated. */
export type ParsedKeys<Name extends keyof StepSchemas> = z.output<StepSchemas[Name]>;
