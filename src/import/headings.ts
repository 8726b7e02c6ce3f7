import { AMBIENT, AMP_HOURS, COUNTERS, NAMES, OTHER_READINGS, SURFACE } from './formats.js';
import { plain, unitNamed, type Quantity, type Unit } from './units.js';

export type Role = keyof typeof NAMES | (typeof COUNTERS)[number][0] | 'ambient' | 'surface';

export interface Heading {
  index: number;
  text: string;
  role?: Role;
  /** Among headings of one role, the lowest is taken. */
  rank: number;
  unit?: Unit;
  /** What stands in a unit's place but is none that we know, such as mA/g. */
  strangeUnit?: string;
  /** A counter's unit. */
  unit_Ah?: number;
}

const QUANTITY_OF: Partial<Record<Role, Quantity>> = {
  testTime: 'time',
  time: 'time',
  stepTime: 'time',
  stamp: 'time',
  voltage: 'voltage',
  current: 'current',
};
const NAMED = Object.entries(NAMES).map(([role, names]) => [role as Role, names.split(/\s+/)] as const);
/** A bare "Step" counts steps, and "Step (Sec)" times them. */
const NEED_A_UNIT = new Set(['step', 'test', 'e']);
const [NO_UNIT, BY_UNIT_ALONE, BY_WORD, BY_UNIT] = [50, 100, 101, 102];

const wordsOf = (text: string): string[] => text.match(/[\p{L}\p{N}]+/gu) ?? [];

/** Splits `Current (mA)`, `I/mA`, `current_mA`, `currentMA`, `Current#mA` or `mAmps` into words and a unit. */
function split(text: string): { words: string[]; unit?: Unit; strangeUnit?: string } {
  const spaced = plain(text.replace(/(?<=[a-z]{3})(?=m[AV]$)|(?<=[a-z]{2})(?<!m|illi|icro)(?=[A-Z])/g, ' '));
  const marked = /^(.+?)[([{]([^()[\]]*)[)\]}]$/.exec(spaced) ?? /^([^/]+)\/(.+)$/.exec(spaced);
  if (marked && marked[2] !== 'time') {
    const [, name = '', mark = ''] = marked;
    const unit = unitNamed(mark);
    const saysNothing = /:|^[\s\d?\ufffd-]*$|^utc$/.test(mark);
    return { words: wordsOf(name), unit, strangeUnit: unit || saysNothing ? undefined : mark.trim() };
  }
  const words = wordsOf(spaced);
  const unit = unitNamed(words.at(-1) ?? '');
  if (!unit || words.join('') === 'cyclec') return { words };
  return { words: words.slice(0, words.at(-2) === 'in' ? -2 : -1), unit };
}

function roleOf(words: string[], unit?: Unit): [Role, rank: number] | [] {
  const name = words.join('');
  const isTemperature = unit?.quantity === 'temperature';
  if (isTemperature || (!unit && name !== 't')) {
    if (AMBIENT.test(name)) return ['ambient', 0];
    if (SURFACE.test(name)) return ['surface', name.startsWith('aux') ? 1 : 0];
    if (isTemperature) return [];
  }
  for (const [role, names] of NAMED) {
    const fits = unit ? unit.quantity === QUANTITY_OF[role] : !(QUANTITY_OF[role] && NEED_A_UNIT.has(name));
    if (fits && names.includes(name)) return [role, names.indexOf(name) + (unit ? 0 : NO_UNIT)];
  }
  if (OTHER_READINGS.test(words.join(' '))) return [];
  if (unit && name === '') return [unit.quantity as Quantity, BY_UNIT_ALONE];
  const quantity = (['voltage', 'current', 'time'] as const).find((word) => words.includes(word));
  if (quantity && words.length <= 3 && (!unit || unit.quantity === quantity)) {
    // "Load on time" is not the test's clock, so any better name for the time goes first.
    return [quantity === 'time' ? 'stamp' : quantity, BY_WORD];
  }
  return unit && unit.quantity !== 'time' && words.length <= 2 ? [unit.quantity as Quantity, BY_UNIT] : [];
}

function counterOf(text: string, below: string): Pick<Heading, 'role' | 'unit_Ah'> | undefined {
  const [name = '', under = ''] = [text, below].map((part) => wordsOf(plain(part.slice(0, 200))).join(''));
  const [role] = COUNTERS.find(([, names]) => name && names.test(name.replace(AMP_HOURS, ''))) ?? [];
  const unit = AMP_HOURS.exec(name) ?? AMP_HOURS.exec(under);
  const prefix = unit?.[1] ?? '';
  return role && { role, unit_Ah: unit ? (/u|micro/.test(prefix) ? 1e-6 : prefix ? 1e-3 : 1) : undefined };
}

/** `below` is the cell under the heading, where the table has a row of units. */
export function readHeading(text: string, index: number, below = ''): Heading {
  // |I| is the amplitude in an impedance measurement.
  if (text.startsWith('|')) return { index, text, rank: 0 };
  const counter = counterOf(text, below);
  if (counter) return { index, text, rank: counter.unit_Ah ? 0 : NO_UNIT, ...counter };
  const own = split(text.slice(0, 200));
  const under = below ? split(`x (${below.slice(0, 200).replace(/^[([]|[)\]]$/g, '')})`) : undefined;
  const unit = own.unit ?? under?.unit;
  // A bare capital T is the temperature, unless nothing else can be the time.
  const [role, rank = 0] = text === 'T' && !unit ? (['stamp', BY_UNIT] as const) : roleOf(own.words, unit);
  // BioLogic's <I> is a mean, second to the reading itself.
  const isMean = text.startsWith('<');
  // A row of units often holds fillers, so only what looks like a ratio counts as a unit there.
  const strangeBelow = under?.strangeUnit?.includes('/') ? under.strangeUnit : undefined;
  const strangeUnit = unit ? undefined : (own.strangeUnit ?? strangeBelow);
  return {
    index,
    text: text.replace(/^[~#]\s*/, ''),
    role,
    rank: rank + (isMean ? 0.5 : 0) + (strangeUnit ? 200 : 0),
    unit,
    strangeUnit,
  };
}
