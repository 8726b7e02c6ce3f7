// A script's types are not checked when it runs, and a misspelt `dryRun` would drive a real cell.
import { z } from 'zod';
import { Refusal } from '../core/errors.js';
import { quote, suggest } from '../plan/wording.js';

/** A schema whose description completes "The option must be …". */
export type Rule = z.ZodType;

export const FOLDER = z.string().min(1).describe("a folder's name");
export const MACHINES = z.object({}).describe('machines by name');

export function checkOptions(options: unknown, rules: Record<string, Rule>): void {
  const known = Object.keys(rules);
  const { error } = z.strictObject(rules).partial().safeParse(options);
  if (!error) return;
  const [unknown] = error.issues.flatMap((issue) => (issue.code === 'unrecognized_keys' ? issue.keys : []));
  if (unknown !== undefined)
    throw new Refusal(`There is no option ${quote(unknown)}. ${suggest(unknown, known)}`);
  const [key] = error.issues[0]!.path as string[];
  throw new Refusal(
    key === undefined
      ? `The options must be an object with keys such as ${known.slice(0, 3).join(', ')}.`
      : `${key} must be ${rules[key]!.description}.`,
  );
}
