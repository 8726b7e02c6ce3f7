import { z } from 'zod';
import { Refusal } from '../core/errors.js';
import { DIMENSIONS, missingUnit, parseQuantity, type QuantityKind, unitPattern } from './quantity.js';
import { quote, suggest } from './wording.js';

/* The building blocks of the validators. Each words its own refusals. */

const LONGEST_NAME = 100;

/** The message for a value that is missing, empty or of another type. */
export function expected(what: string): (issue: { input?: unknown }) => string {
  return ({ input }) =>
    input === undefined ? `Give ${what}.` : `expected ${what}, but found ${quote(input)}.`;
}

function unknownKey(key: string, shape: z.ZodRawShape): string {
  const known = Object.keys(shape).filter((name) => name !== '$schema');
  if (/^\d/.test(key)) {
    return `${quote(key)} stands alone. Inside { }, a comma ends a value. Write 0.5 or 1000, not 0,5 or 1,000.`;
  }
  if (/^\w+:[^/]/.test(key)) return `put a space after the colon of "${key.split(':')[0]}:".`;
  const home = known.find((name) => keysOf(shape[name]).includes(key));
  return `unknown key ${quote(key)}. ${home ? `It belongs under "${home}:", indented.` : suggest(key, known)}`;
}

function keysOf(schema: unknown): string[] {
  if (schema instanceof z.ZodOptional || schema instanceof z.ZodNullable) return keysOf(schema.unwrap());
  return schema instanceof z.ZodObject ? Object.keys(schema.shape) : [];
}

/** In a `secret` section, a stray key may be the tail of a URL, so it is not repeated. */
export function section<Shape extends z.ZodRawShape>(
  shape: Shape,
  { secret = false } = {},
): z.ZodObject<Shape, z.core.$strict> {
  const keys = Object.keys(shape);
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys'
        ? secret
          ? `a key here is not known. ${suggest(issue.keys[0]!, keys)}`
          : unknownKey(issue.keys[0]!, shape)
        : expected(`a section with keys such as ${keys.slice(0, 5).join(', ')}`)(issue),
  });
}

interface Range {
  /** Left out: above zero. */
  min?: string;
  max?: string;
  /** Lets a current be a C-rate. */
  capacity_Ah?: number;
  /** Lets an amount be per gram. */
  mass_g?: number;
  /** Advice that is added to the message when the amount is not above zero. */
  whyPositive?: string;
}

const DEFAULT_RANGES: Partial<Record<QuantityKind, Range>> = {
  temperature: { min: '-100 degC', max: '300 degC' },
  duration: { max: '3650 d' },
};

export type QuantityField = z.ZodType<number, string>;

export function quantity(kind: QuantityKind, range: Range = {}): QuantityField {
  const { what, example } = DIMENSIONS[kind];
  const { min, max, capacity_Ah, mass_g, whyPositive } = { ...DEFAULT_RANGES[kind], ...range };
  const read = (text: string): number => {
    const value = parseQuantity(text, kind, capacity_Ah, mass_g);
    if (whyPositive && value <= 0) throw new Refusal(`${quote(text)} must be above zero. ${whyPositive}`);
    if (min === undefined ? value <= 0 : value < parseQuantity(min, kind)) {
      throw new Refusal(`${quote(text)} must be ${min === undefined ? 'above zero' : `at least ${min}`}.`);
    }
    if (max !== undefined && value > parseQuantity(max, kind)) {
      throw new Refusal(`${quote(text)} must be at most ${max}.`);
    }
    return value;
  };
  return z
    .string({
      error: (issue) =>
        typeof issue.input === 'number'
          ? missingUnit(kind, issue.input)
          : expected(`${what}, such as ${example}`)(issue),
    })
    .meta({ pattern: unitPattern(kind), patternErrorMessage: `Expected ${what}, such as ${example}.` })
    .transform((text, context) => {
      try {
        return read(text);
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        context.issues.push({ code: 'custom', message: error.message, input: text });
        return z.NEVER;
      }
    });
}

export const temperature = quantity('temperature');
export const duration = quantity('duration');
export const durationOrZero = quantity('duration', { min: '0 s' });

export function wholeNumber(min: number, max: number): z.ZodNumber {
  const error = (issue: { input?: unknown }): string =>
    expected(`a whole number from ${min} to ${max}`)(issue) +
    (typeof issue.input === 'string' ? ' Write only digits, without quotes.' : '');
  return z.number({ error }).int({ error }).min(min, { error }).max(max, { error });
}

export function choice<const Words extends readonly string[]>(
  words: Words,
): z.ZodType<Words[number], Words[number]> {
  return z.enum(words, {
    error: ({ input }) =>
      typeof input === 'string'
        ? `${quote(input)} is not known. ${suggest(input, words)}`
        : expected(`one of ${words.join(', ')}`)({ input }),
  });
}

export function list<Item extends z.ZodType>(
  item: Item,
  what: string,
  max: number,
  min = 1,
): z.ZodArray<Item> {
  return z
    .array(item, { error: expected(`a list of ${what}, in [ ] or each after a dash`) })
    .min(min, 'the list is empty.')
    .max(max, `the list is over the limit of ${max} ${what}.`);
}

export const flag = z.boolean({ error: expected('true or false') });

/** Read it with `Input.text`, which keeps the zeros of `007`. */
export const name = z
  .union([z.string(), z.number()], { error: expected('a name, in quotes if need be') })
  .check((context) => {
    const message = nameProblem(String(context.value));
    if (message) context.issues.push({ code: 'custom', message, input: context.value });
  });

function nameProblem(text: string): string | undefined {
  if (text.trim() === '') return 'the name is empty.';
  if (text.length > LONGEST_NAME) return `the name is over the limit of ${LONGEST_NAME} characters.`;
  if (/[\p{Cc}\p{Zl}\p{Zp}]/u.test(text)) return 'a name cannot hold a line break or a control character.';
  return undefined;
}

/** A map whose keys the user chooses, such as `channels`. */
export function named<Item extends z.ZodType>(
  item: Item,
  what: string,
  max: number,
): z.ZodRecord<z.ZodString, Item> {
  return z.record(z.string(), item, { error: expected(`${what}, each as "name: ..."`) }).check((context) => {
    const report = (message: string | undefined, ...path: string[]): void => {
      if (message) context.issues.push({ code: 'custom', message, path, input: context.value });
    };
    const keys = Object.keys(context.value);
    if (keys.length === 0) report(`there are no ${what} here.`);
    if (keys.length > max) report(`this is over the limit of ${max} ${what}.`);
    else for (const key of keys) report(nameProblem(key), key);
  });
}

export function text(what: string): z.ZodString {
  const error = expected(what);
  return z.string({ error }).regex(/\S/, { error }).max(1000, 'this is over the limit of 1000 characters.');
}

/** A value with two forms. The value's shape picks the schema, so a mistake gets only that schema's message. */
export function either<A extends z.ZodType, B extends z.ZodType>(
  usual: A,
  other: B,
  isOther: (value: unknown) => boolean,
): z.ZodUnion<[A, B]> {
  return z.union([usual, other], {
    error: ({ input }) => {
      const { issues } = (isOther(input) ? other : usual).safeParse(input).error!;
      const { path, message } = issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0]!;
      return typeof path[0] === 'string' ? `${path.join('.')}: ${message}` : message;
    },
  });
}
