import { z } from 'zod';
import { Refusal } from '../core/errors.js';
import { RUN_FORMAT } from '../core/run-record.js';

// What run.json and checkpoint.json must hold before the engine relies on them. Other fields pass unchecked.

export const CHECKPOINT_FORMAT = 2;

const number = z.number();
const count = z.int().nonnegative();
const reading = z.object({ voltage_V: number, current_A: number });
const guardStates = z.record(z.string(), z.unknown());

export const recordSchema = z.object({
  format: z.literal(RUN_FORMAT),
  status: z.enum(['running', 'finished', 'failed', 'stopped', 'interrupted']),
  unconfirmed_outputs: z.array(z.string()),
  name: z.string(),
  channel: z.string(),
  test: z.object({
    cell: z.object({ capacity_Ah: number.positive(), min_voltage_V: number, max_voltage_V: number }),
    limits: z.object({
      min_voltage_V: number,
      max_voltage_V: number,
      max_charge_current_A: number,
      max_discharge_current_A: number,
      max_temperature_degC: number,
      max_net_charge_Ah: number.optional(),
    }),
    poll_s: number.positive(),
  }),
  bench: z.object({ instruments: z.object({}), channels: z.object({}) }),
});

export const checkpointSchema = z.object({
  format: z.literal(CHECKPOINT_FORMAT),
  time_s: number,
  unix_s: number,
  counters: z.object({
    charged_Ah: number,
    discharged_Ah: number,
    charged_Wh: number,
    discharged_Wh: number,
  }),
  reading,
  progress: z.object({
    position: z.array(z.object({ index: count, pass: count })),
    procedure_count: count,
    cycle: count,
    step: count,
    soak_count: count,
    journal: z.array(z.object({ kind: z.string(), outcome: z.object({ reason: z.string() }) })),
    active: z.object({ origin_s: number, origin_Ah: number, guards: guardStates.optional() }).optional(),
  }),
  guards: guardStates,
  possible_current: z.object({ min_A: number, max_A: number }),
  shutoff: z.object({ time_s: number, driving: reading.optional() }).optional(),
});

export const skipRequestSchema = z.object({ procedure_count: count, index: count.optional() });

export const amendRequestSchema = z.object({
  id: z.string(),
  test: recordSchema.shape.test,
  start: z.object({ resting_V: number.optional(), temperature_degC: number.optional() }),
});

/** Throws unless `stored`, read from `path`, fits. `consequence` ends the message about a damaged file. */
export function checkStored(
  schema: typeof recordSchema | typeof checkpointSchema,
  stored: unknown,
  path: string,
  consequence: string,
): void {
  const { error } = schema.safeParse(stored);
  if (!error) return;
  const { data } = z.object({ format: number.gt(schema.shape.format.value) }).safeParse(stored);
  if (data)
    throw new Refusal(`${path} has format ${data.format}, from a newer cellpilot. Upgrade to open it.`);
  const field = error.issues[0]!.path.join('.');
  const state = stored === undefined ? 'missing' : field ? `damaged at ${field}` : 'damaged';
  throw new Refusal(`${path} is ${state}, ${consequence}`);
}
