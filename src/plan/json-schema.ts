import { z } from 'zod';
import { benchSchema } from './bench-schema.js';
import { MAX_STEPS, stepSchemas } from './step-schema.js';
import { testSchema } from './test-schema.js';

/** For editors. They see keys, units and choices; what depends on the cell or the bench is left to `check`. */
export function jsonSchemas(): Record<'test' | 'bench', string> {
  const step: z.ZodType = z.lazy(() => z.union([sentence, named])).meta({ id: 'step' });
  const steps = z.array(step).min(1).max(MAX_STEPS);
  const sentence = z.string().meta({
    description: 'Such as "Discharge at C/10 for 10 hours or until 3.3 V".',
    examples: [
      'Charge at 1C until 4.2 V',
      'Hold at 4.2 V until C/50',
      'Discharge at C/2 for 1 h',
      'Rest for 1 h',
    ],
  });
  const kinds = Object.entries(stepSchemas(1, steps)).map(([kind, keys]): [string, z.ZodType] => [
    kind,
    // A step whose keys all have defaults may be written with no keys.
    keys.safeParse({}).success ? keys.nullish().describe(keys.description!) : keys.optional(),
  ]);
  const named = z.strictObject(Object.fromEntries(kinds)).meta({ minProperties: 1, maxProperties: 1 });
  const write = (schema: z.ZodType, title: string): string =>
    `${JSON.stringify(z.toJSONSchema(schema.meta({ title }), { target: 'draft-7', io: 'input' }), null, 2)}\n`;
  return {
    test: write(testSchema(1, steps), 'cellpilot test file'),
    bench: write(benchSchema, 'cellpilot bench file'),
  };
}
