import { Refusal } from '../core/errors.js';
import { quote } from './wording.js';

interface Unit {
  /** A regular expression in lower case. */
  spelling: string;
  scale: number;
  offset?: number;
}

interface Dimension {
  what: string;
  example: string;
  units: Unit[];
}

const prefixed = (base: string): Unit[] => [
  { spelling: base, scale: 1 },
  { spelling: `(?:m|milli-?)(?:${base})`, scale: 1e-3 },
  { spelling: `(?:u|µ|μ|micro-?)(?:${base})`, scale: 1e-6 },
  { spelling: `(?:k|kilo-?)(?:${base})`, scale: 1e3 },
];
const voltsPer = (time: string, perHour: number): Unit[] =>
  prefixed('v').map(({ spelling, scale }) => ({
    spelling: `(?:${spelling})(?: ?/ ?| per )(?:${time})`,
    scale: scale * perHour,
  }));
const DEGREES = '(?:[°º˚o]|deg\\.?|degrees?)? ?';
const CELSIUS = `${DEGREES}(?:c|celsius)|℃`;
const FAHRENHEIT = `${DEGREES}(?:f|fahrenheit)|℉`;
const KELVIN = 'k|kelvins?';
const AMPS = 'a|amps?|amperes?';

const dimension = (what: string, example: string, units: Unit[]): Dimension => ({
  what,
  example,
  units,
});

export const DIMENSIONS = {
  voltage: dimension('a voltage', '4.2 V or 50 mV', prefixed('v|volts?')),
  current: dimension('a current', '2 A, 62.5 mA, 0.5C or C/64', prefixed(AMPS)),
  capacity: dimension('a capacity', '4 Ah or 4000 mAh', prefixed(`(?:${AMPS})[ ·⋅.*-]?(?:h|hrs?|hours?)`)),
  power: dimension('a power', '5 W or 400 mW', prefixed('w|watts?')),
  energy: dimension('an energy', '2 Wh or 15 mWh', prefixed('(?:w|watts?)[ ·⋅.*-]?(?:h|hrs?|hours?)')),
  mass: dimension('a mass', '11.2 mg', prefixed('g|grams?')),
  drift: dimension('a rate of change', '1 mV/h', [
    ...voltsPer('h|hr|hour', 1),
    ...voltsPer('min|minute', 60),
    ...voltsPer('s|sec|second', 3600),
  ]),
  resistance: dimension('a resistance', '50 mOhm', prefixed('ohms?|[\u03a9\u2126]')),
  duration: dimension('a time', '30 s, 90 min or 2 h', [
    { spelling: 'ms|msecs?|milliseconds?', scale: 1e-3 },
    { spelling: 's|secs?|seconds?', scale: 1 },
    { spelling: 'm|mins?|minutes?', scale: 60 },
    { spelling: 'h|hrs?|hours?', scale: 3600 },
    { spelling: 'd|days?', scale: 86_400 },
    { spelling: 'weeks?', scale: 604_800 },
  ]),
  temperature: dimension('a temperature', '25 degC', [
    { spelling: CELSIUS, scale: 1 },
    { spelling: KELVIN, scale: 1, offset: -273.15 },
    { spelling: FAHRENHEIT, scale: 5 / 9, offset: -160 / 9 },
  ]),
  temperatureDifference: dimension('a temperature difference', '1 degC or 0.5 K', [
    { spelling: `${CELSIUS}|${KELVIN}`, scale: 1 },
    { spelling: FAHRENHEIT, scale: 5 / 9 },
  ]),
  fraction: dimension('a percentage', '50 %', [{ spelling: '%|percent', scale: 0.01 }]),
  thermalResistance: dimension('a thermal resistance', '10 K/W', [
    { spelling: `(?:${CELSIUS}|${KELVIN}) ?/ ?w`, scale: 1 },
  ]),
};

export type QuantityKind = keyof typeof DIMENSIONS;

const LONGEST_QUANTITY = 80;
const DIGITS = String.raw`(?:\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?|[.,]?\d[\d.,]*)(?:e[+-]?\d+)?`;
const AMOUNT = new RegExp(`^([+-]?) ?(${DIGITS})(?: ?/ ?(${DIGITS}))? ?(.*)$`, 'i');
const C_FRACTION = new RegExp(`^([+-]?)(${DIGITS})? ?C ?(?:/ ?(${DIGITS}))?$`, 'i');
const PER_GRAM = / ?(?:\/ ?g|[ ·⋅]g(?:\^?-1|⁻¹)| per gram)$/i;
const SPECIFIC: QuantityKind[] = ['current', 'capacity', 'power', 'energy'];
const patterns = new Map<string, RegExp>();

/** Replaces the special spaces and minus signs of word processors and web pages with plain ones. */
export function tidy(text: string): string {
  return text
    .replace(/[\u200b\u2060]/g, '')
    .replace(/\s+/g, ' ')
    .replace(/[\u2010-\u2014\u2212]/g, '-')
    .trim();
}

function unitOf(kind: QuantityKind, written: string): Unit | undefined {
  return DIMENSIONS[kind].units.find(({ spelling }) => {
    if (!patterns.has(spelling)) patterns.set(spelling, new RegExp(`^(?:${spelling})$`, 'i'));
    return patterns.get(spelling)!.test(written);
  });
}

/** The first of these kinds that the text's unit fits. */
export function kindOf<Kind extends QuantityKind>(text: string, kinds: readonly Kind[]): Kind | undefined {
  const tidied = tidy(text).replace(PER_GRAM, '');
  const unit = AMOUNT.exec(tidied)?.[4] ?? '';
  return kinds.find((kind) => unitOf(kind, unit) ?? (kind === 'current' && C_FRACTION.test(tidied)));
}

/** Suggests a unit for a bare number. Users paste it, so it must be the likely one: 4000 mAh, not 4000 Ah. */
const GUESSES: Record<QuantityKind, (amount: number) => string[]> = {
  voltage: (amount) => (Math.abs(amount) < 20 ? [`${amount} V`] : [`${amount} mV`]),
  current: (amount) =>
    amount < 10 ? [`${amount} A`, ...(amount < 0.01 ? [] : [`${amount}C`])] : [`${amount} mA`, `C/${amount}`],
  capacity: (amount) =>
    amount < 20 ? [`${amount} Ah`] : [`${amount} mAh`, ...(amount < 500 ? [`${amount} Ah`] : [])],
  power: (amount) => [`${amount} W`],
  energy: (amount) => [`${amount} Wh`],
  mass: (amount) => [`${amount} mg`, `${amount} g`],
  drift: (amount) => [`${amount} mV/h`],
  resistance: (amount) => [`${amount} ${amount < 1 ? 'Ohm' : 'mOhm'}`],
  duration: (amount) => [`${amount} s`, `${amount} min`, `${amount} h`],
  temperature: (amount) => [`${amount} ${amount < 200 ? 'degC' : 'K'}`],
  temperatureDifference: (amount) => [`${amount} degC`],
  fraction: (amount) => [...(amount > 0 && amount <= 1 ? [`${rounded(100 * amount)} %`] : []), `${amount} %`],
  thermalResistance: (amount) => [`${amount} K/W`],
};

export function missingUnit(kind: QuantityKind, written: number | string): string {
  const amount = typeof written === 'number' ? written : Number(written.replace(/,(?!\d{3}$)/, '.'));
  const advice = Number.isFinite(amount)
    ? `Did you mean ${GUESSES[kind](amount).map(quote).join(' or ')}?`
    : `Write it like ${DIMENSIONS[kind].example}.`;
  return `${written} has no unit. ${advice}`;
}

/** In V, A, Ah, W, Wh, Ω, g, s, V/h or °C, or as a fraction. A C-rate needs a capacity, and mA/g a mass. */
export function parseQuantity(
  written: string,
  kind: QuantityKind,
  capacity_Ah?: number,
  mass_g?: number,
): number {
  const text = tidy(written);
  const bare = SPECIFIC.includes(kind) ? text.replace(PER_GRAM, '') : text;
  if (bare !== text && mass_g === undefined) {
    throw new Refusal(`${quote(text)} is per gram, so the cell needs an active_mass, such as 11.2 mg.`);
  }
  const value =
    text.length > LONGEST_QUANTITY ? undefined : read(bare, kind, bare === text ? capacity_Ah : undefined);
  if (value === undefined || !Number.isFinite(value)) {
    const { what, example } = DIMENSIONS[kind];
    throw new Refusal(`${quote(text)} is not ${what}. Write it like ${example}.`);
  }
  return rounded(bare === text ? value : value * mass_g!);
}

/** Rounds off floating-point error, so that 4200 mV equals 4.2 V. */
export function rounded(value: number): number {
  return Number(value.toPrecision(14)) + 0;
}

function read(text: string, kind: QuantityKind, capacity_Ah: number | undefined): number | undefined {
  const rate = kind === 'current' ? C_FRACTION.exec(text) : null;
  if (rate && !rate[2] && !rate[3]) return undefined;
  const [, sign, top = '1', bottom = '1', written = 'C'] = rate ?? AMOUNT.exec(text) ?? [];
  if (sign === undefined) return undefined;
  if (written === '') throw new Refusal(missingUnit(kind, text));
  const amount = (): number => (sign === '-' ? -1 : 1) * (number(top, written) / number(bottom, ''));

  if (kind === 'current' && /^c$/i.test(written)) {
    if (capacity_Ah === undefined) throw new Refusal(`a C-rate has no meaning here. Write it in A or mA.`);
    return amount() * capacity_Ah;
  }
  const unit = unitOf(kind, written);
  if (!unit) return kind === 'duration' && !sign ? sumOfTimes(text) : undefined;
  if (unit.scale === 1e-3 && kind !== 'duration' && /^M(?!illi)/.test(written)) {
    throw new Refusal(`in ${quote(text)}, a capital M means mega. For milli, write "m${written.slice(1)}".`);
  }
  const value = amount() * unit.scale;
  return unit.offset ? Number((value + unit.offset).toFixed(10)) : value;
}

/** Reads a time such as `1 h 30 min`, largest unit first. */
function sumOfTimes(text: string): number | undefined {
  const parts = text.split(/(?<=[a-z]),? ?(?:and )?(?=\d)/i).map((part) => AMOUNT.exec(part));
  const scales = parts.map((part) => unitOf('duration', part?.[4] ?? '')?.scale ?? NaN);
  if (!scales.every((scale, index) => scale < (scales[index - 1] ?? Infinity))) return undefined;
  return parts.reduce((sum, part) => sum + read(part![0], 'duration', undefined)!, 0);
}

function number(digits: string, unit: string): number {
  const plain = digits.replace(/[ '’]/g, '');
  // No cell has thousands of volts, so 2,886 V can mean only one thing.
  const commaUnclear = /^[1-9]\d{0,2},\d{3}$/.test(plain) && unitOf('voltage', unit)?.scale !== 1;
  // Much of Europe writes 3350 mAh as 3.350 mAh. As a decimal, it would not need its last zero.
  const pointUnclear = /^[1-9]\d?\.\d\d0$/.test(plain) && /^m(illi-?)?[avw]/i.test(unit);
  if (commaUnclear || pointUnclear) {
    const [whole, decimal] = [plain.replace(/[.,]/, ''), Number(plain.replace(',', '.'))];
    throw new Refusal(`"${digits}" could mean ${whole} or ${decimal}. Write the one that you mean.`);
  }
  if (/^\d{1,3}(,\d{3})+\.\d+$|^\d{1,3}(,\d{3}){2,}$/.test(plain)) return Number(plain.replaceAll(',', ''));
  if (/^\d{1,3}(\.\d{3})+,\d+$/.test(plain)) return Number(plain.replaceAll('.', '').replace(',', '.'));
  return Number(plain.replace(',', '.'));
}

/** For editors: what the end of such a quantity looks like. JSON Schema patterns cannot ignore case. */
export function unitPattern(kind: QuantityKind): string {
  const spellings = DIMENSIONS[kind].units.map(({ spelling }) => spelling);
  if (kind === 'current') spellings.push('c(?: ?/ ?[0-9.,]+)?');
  const anyCase = spellings
    .join('|')
    .replace(/\[.*?\]|[a-z]/g, (part) => (part.length > 1 ? part : `[${part}${part.toUpperCase()}]`));
  const perGram = SPECIFIC.includes(kind) ? '(?: ?/ ?g)?' : '';
  return `(?:^[+-]?|[0-9.]\\s*)(?:${anyCase})${perGram}\\s*$`;
}
