import { EXACT_DIGITS, POWERS_OF_TEN } from '../core/numbers.js';

const COMMA = 44;
const MINUS = 45;
const POINT = 46;
const ZERO = 48;

/** Fills `numbers` as `parseFloat` on each wanted cell would, several times faster. Returns the count of cells. */
export function readNumbers(
  bytes: Buffer,
  from: number,
  to: number,
  wanted: boolean[],
  numbers: Float64Array,
): number {
  let count = 0;
  for (let at = from; at <= to; at++, count++) {
    if (!wanted[count]) {
      while (at < to && bytes[at] !== COMMA) at++;
      continue;
    }
    const start = at;
    const negative = at < to && bytes[at] === MINUS;
    let whole = 0;
    let digits = 0;
    let point = -1;
    let plain = true;
    for (at += +negative; at < to; at++) {
      const code = bytes[at]!;
      if (code >= ZERO && code < ZERO + 10) {
        whole = whole * 10 + (code - ZERO);
        digits++;
      } else if (code === COMMA) break;
      else if (code === POINT && point < 0) point = digits;
      else plain = false;
    }
    if (plain && digits > 0 && digits <= EXACT_DIGITS)
      numbers[count] = (negative ? -whole : whole) / POWERS_OF_TEN[point < 0 ? 0 : digits - point]!;
    else numbers[count] = parseFloat(bytes.toString('latin1', start, at));
  }
  return count;
}
