import { z } from 'zod';
import { DEFAULT_TOLERANCE_DEGC } from '../core/test-plan.js';
import {
  choice,
  duration,
  durationOrZero,
  expected,
  list,
  quantity,
  section,
  temperature,
  text,
  wholeNumber,
} from './fields.js';

export const MAX_STEPS = 10_000;

/** The keys of each named step. `steps` validates the list inside a repeat or a sweep. */
// eslint-disable-next-line @typescript-eslint/explicit-module-boundary-types -- the validators are the type
export function stepSchemas(capacity_Ah: number, steps: z.ZodType<unknown[], unknown[]>) {
  const current = quantity('current', { capacity_Ah });
  const soak = durationOrZero.prefault('1 h').describe('How long the chamber must stay in tolerance first.');
  const precharge_current = current.prefault('1C').describe('The current that fills the cell first.');
  const cutoff = current.prefault('C/50').describe('The current at which that charge ends.');
  return {
    ocv_test: section({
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
    cccv_charge: section({
      current: current.describe('The constant current.'),
      cutoff: current.describe('The current at which the hold ends.'),
      temperature: temperature.optional().describe('For this charge alone. Left out: as it is.'),
      soak,
    }).describe("Charges to the cell's max_voltage and holds it."),
    resistance_test: section({
      profile: choice(['full', 'empty', 'mid']).describe('How full the cell is.'),
      current: current.describe('The pulse current.'),
      cycles: wholeNumber(1, 1000).prefault(1).describe('How often the pulses are repeated.'),
    }).describe('Measures the resistance with short pulses.'),
    set_temperature: section({
      target: temperature.describe('The setpoint.'),
      tolerance: quantity('temperatureDifference', { max: '20 degC' })
        .prefault(`${DEFAULT_TOLERANCE_DEGC} degC`)
        .describe('How close the chamber must stay.'),
      soak,
    }).describe('Sets the chamber, and rests until the soak is over.'),
    gitt: section({
      current: current.prefault('C/10').describe('The pulse current.'),
      pulse: duration.prefault('30 min').describe('The length of each pulse.'),
      rest: duration.prefault('2 h').describe('The rest after each pulse.'),
      direction: choice(['discharge', 'both'])
        .prefault('discharge')
        .describe('both also pulses back to full.'),
      precharge_current,
      cutoff,
    }).describe('Fills the cell, then pulses and rests down to empty.'),
    hppc: section({
      discharge_pulse: current.prefault('1C').describe('The current of the discharge pulse.'),
      charge_pulse: current.optional().describe('Left out: 0.75 times discharge_pulse.'),
      pulse: duration.prefault('10 s').describe('The length of each pulse.'),
      recovery: duration.prefault('40 s').describe('The rest between the two pulses.'),
      soc_step: quantity('fraction', { min: '0.1 %', max: '100 %' })
        .prefault('10 %')
        .describe('The distance between two points, of the rated capacity.'),
      current: current.prefault('C/3').describe('The current from one point to the next.'),
      rest: duration.prefault('1 h').describe('The rest at each point.'),
      precharge_current,
      cutoff,
    }).describe('Measures pulse resistance in both directions, from full to empty.'),
    repeat: section({
      times: wholeNumber(1, 1e9).describe('The number of cycles.'),
      steps,
    }).describe('Runs its steps again and again, and counts cycles.'),
    sweep: section({
      temperatures: list(temperature, 'temperatures', 1000).describe('Such as [0 degC, 25 degC, 45 degC].'),
      soak,
      steps,
    }).describe('Runs its steps at each temperature.'),
    custom: section({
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
