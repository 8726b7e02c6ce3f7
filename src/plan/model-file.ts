import { join } from 'node:path';
import { z } from 'zod';
import type { SavedModel } from '../core/circuit.js';
import { Refusal } from '../core/errors.js';
import { isFolder } from '../core/is-folder.js';
import { readText } from './text-file.js';

export const MODEL_FILES = { json: 'model.json', report: 'model.html' };
const MAX_MODEL_MB = 5;

const rises = (values: number[]): boolean => values.every((value, k) => k === 0 || value > values[k - 1]!);
const rising = z.array(z.number()).min(1).max(2000).refine(rises, 'these must rise');
const resistances = z.array(z.number().positive());

const table = z
  .object({
    temperature_degC: z.number().min(-100).max(300).nullable(),
    ocv: z
      .object({ soc: rising, ocv_V: rising })
      .refine(({ soc }) => soc[0] === 0 && soc.at(-1) === 1, 'SOC must run from 0 to 1')
      .refine(({ soc, ocv_V }) => soc.length === ocv_V.length, 'each SOC needs one voltage'),
    soc: rising,
    r0_ohm: resistances,
    pairs: z
      .array(z.object({ tau_s: z.number().positive(), r_ohm: resistances }))
      .min(1)
      .max(2),
  })
  .refine(
    ({ soc, r0_ohm, pairs }) =>
      [r0_ohm, ...pairs.map((pair) => pair.r_ohm)].every(({ length }) => length === soc.length),
    'each resistance needs one value for each SOC',
  );

const savedModel = z.object({
  name: z.string().default('cell'),
  simulated: z.boolean().default(false),
  doubtful: z.boolean().default(false),
  capacity_Ah: z.number().positive(),
  min_voltage_V: z.number(),
  max_voltage_V: z.number(),
  tables: z
    .array(table)
    .min(1)
    .max(100)
    .refine(
      (tables) => tables.every(({ pairs }) => pairs.length === tables[0]!.pairs.length),
      'each table needs the same number of pairs',
    )
    .refine(
      (tables) => rises(tables.map((each) => each.temperature_degC ?? NaN)),
      'their temperatures must rise',
    ),
  validation: z.object({ rmse_V: z.number(), max_error_V: z.number() }).nullable().default(null),
});

/** Reads a model.json, named by its own path or by its folder's. */
export function readModel(given: string): SavedModel {
  const path = isFolder(given) ? join(given, MODEL_FILES.json) : given;
  const text = readText(path, MAX_MODEL_MB);
  const advice = '"cellpilot fit" writes a model.';
  let saved: unknown;
  try {
    saved = JSON.parse(text);
  } catch {
    throw new Refusal(`${path} is not JSON. ${advice}`);
  }
  const { data, error } = savedModel.safeParse(saved);
  if (data) return data;
  const { path: place, message } = error.issues[0]!;
  throw new Refusal(
    `${path} is damaged, or is not a model${place.length ? ` (${place.join('.')}: ${message})` : ''}. ${advice}`,
  );
}
