import { z } from 'zod';
import { Refusal } from '../core/errors.js';
import type { CellOrder } from './bench-control.js';

const text = (missing: string) => z.string(missing).trim().min(1, missing);
const optionalText = z.string('Each field of the form must be text.').trim().default('');

const formSchema = z.strictObject(
  {
    channel: text('Name the channel.'),
    test: z.string('Pick a test file.').min(1, 'Pick a test file.'),
    name: text("Enter the cell's name."),
    capacity: optionalText,
    active_mass: optionalText,
    metadata: optionalText,
  },
  'Send a JSON object with channel, test and name, and optionally capacity, active_mass and metadata.',
);

/** Reads the start form. The test file's own reader checks the figures later, in the words it has for a file. */
export function readOrder(body: unknown): CellOrder {
  const { data, error } = formSchema.safeParse(body);
  if (error) throw new Refusal(error.issues[0]!.message);
  const { channel, test, name, capacity, active_mass, metadata } = data;
  const figures = {
    name,
    capacity: capacity || undefined,
    active_mass: active_mass || undefined,
    metadata: metadata ? readMetadata(metadata) : undefined,
  };
  return { channel, test, figures };
}

/** Two columns pasted from a spreadsheet. The name may hold a colon, as in "EC:DMC", but not one before a space. */
const COLUMNS = /^((?:(?!: )[^\t])+?)[:：]?\t(.*)$/;
/** Chinese and Japanese keyboards type the wide colon. */
const TYPED = /^(.+?)[:：=](.*)$/;

/** One entry to a line. */
function readMetadata(lines: string): Record<string, string> {
  const entries = new Map<string, string>();
  for (const [index, line] of lines.split(/\r\n?|\n/).entries()) {
    if (line.trim() === '') continue;
    const place = `Metadata, line ${index + 1}`;
    const parts = COLUMNS.exec(line.trimStart()) ?? TYPED.exec(line.trimStart());
    const [, name, value = ''] = parts?.map((part) => part.trim()) ?? [];
    if (!name) throw new Refusal(`${place}: write a name, a colon and a value, such as "batch: B7".`);
    if (entries.has(name)) throw new Refusal(`${place}: "${name}" is given twice. Remove one.`);
    entries.set(name, value);
  }
  return Object.fromEntries(entries);
}
