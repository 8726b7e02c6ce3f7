import { EXACT_DIGITS, POWERS_OF_TEN } from '../core/numbers.js';

/** Gives undefined for a reply that is not what was asked for. */
export type ReplyParser<T> = (reply: string) => T | undefined;

const DECIMAL = /^ *[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)? *$/;
/** SCPI writes an overflow as ±9.9e37, and "no value" as 9.91e37. */
const SENTINEL = 9e37;

const [PLUS, MINUS, POINT, ZERO, E] = [43, 45, 46, 48, 69];

/**
 * A reading as most instruments write it, `-4.2` or `+4.199871E+00`, and NaN for anything else. It rounds once, so
 * it gives just what `Number` does, in a fraction of the time.
 */
function usualNumber(text: string, start: number, end: number): number {
  const sign = text.charCodeAt(start);
  let at = sign === PLUS || sign === MINUS ? start + 1 : start;
  let whole = 0;
  let digits = 0;
  let point = -1;
  for (; at < end; at++) {
    const code = text.charCodeAt(at);
    if (code >= ZERO && code <= ZERO + 9) {
      whole = whole * 10 + (code - ZERO);
      digits++;
    } else if (code === POINT && point < 0) point = digits;
    else break;
  }
  if (digits === 0 || digits > EXACT_DIGITS) return NaN;
  let power = point < 0 ? 0 : point - digits;
  if (at < end) {
    if (end - at !== 4 || text.charCodeAt(at) !== E) return NaN;
    const powerSign = text.charCodeAt(at + 1);
    const tens = text.charCodeAt(at + 2) - ZERO;
    const ones = text.charCodeAt(at + 3) - ZERO;
    if ((powerSign !== PLUS && powerSign !== MINUS) || tens < 0 || tens > 9 || ones < 0 || ones > 9)
      return NaN;
    power += (powerSign === MINUS ? -1 : 1) * (tens * 10 + ones);
  }
  const scale = POWERS_OF_TEN[Math.abs(power)] ?? NaN;
  return (sign === MINUS ? -1 : 1) * (power < 0 ? whole / scale : whole * scale);
}

export function parseNumber(reply: string): number | undefined {
  return numberBetween(reply, 0, reply.length);
}

/** `parseNumber` for a part of a reply. */
export function numberBetween(reply: string, start: number, end: number): number | undefined {
  let value = usualNumber(reply, start, end);
  if (Number.isNaN(value)) {
    const text = reply.slice(start, end);
    if (DECIMAL.test(text)) value = Number(text);
  }
  return Math.abs(value) < SENTINEL ? value : undefined;
}

/** Exactly `count` numbers, separated by commas. */
export function parseNumbers(reply: string, count: number): number[] | undefined {
  const values: number[] = [];
  for (let start = 0; start <= reply.length;) {
    const comma = reply.indexOf(',', start);
    const end = comma < 0 ? reply.length : comma;
    const value = numberBetween(reply, start, end);
    if (value === undefined) return undefined;
    values.push(value);
    start = end + 1;
  }
  return values.length === count ? values : undefined;
}

/** The size of one count of a number's last digit: 0.01 for `4.20`, and 1 for `1500 W`. */
export function lastDigitOf(reply: string): number {
  const [, decimals = '', power = 0] = /^[^.E]*(?:\.(\d*))?(?:E([+-]?\d+))?/i.exec(reply)!;
  return 10 ** (Number(power) - decimals.length);
}

export function parseBoolean(reply: string): boolean | undefined {
  if (/^(?:\+?1|ON|YES)$/i.test(reply)) return true;
  return /^(?:\+?0|OFF|NO)$/i.test(reply) ? false : undefined;
}

export function parseText(reply: string): string | undefined {
  return /^[ -~]+$/.test(reply) ? reply : undefined;
}

/** A keyword, without its quotes and in capitals. */
export function parseWord(reply: string): string | undefined {
  return /^("?)([A-Z][\w:]*)\1$/i.exec(reply)?.[2]!.toUpperCase();
}

/** An entry of the error queue, such as `-113,"Undefined header"`. Code 0 means that the queue is empty. */
export function parseError(reply: string): { code: number; text: string } | undefined {
  const code = /^([+-]?\d{1,6})[, ] *["A-Za-z][ -~]*$/.exec(reply)?.[1];
  return code === undefined ? undefined : { code: Number(code), text: reply };
}

/** Maker, model and more. No reading or error entry looks like this. */
export function parseIdentity(reply: string): string | undefined {
  return /^[A-Za-z]/.test(reply) && reply.split(',').length > 2 ? parseText(reply) : undefined;
}
