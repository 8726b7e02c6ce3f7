import { POWERS_OF_TEN } from '../core/numbers.js';

const [LF, COMMA, MINUS, POINT, ZERO] = [10, 44, 45, 46, 48];
/** Between these sizes a number is written without an exponent, and a double holds six of its decimals. */
const PLAIN = { least: 1e-6, most: 2 ** 32 };
/** Digits are taken this many at a time, which keeps the arithmetic in small integers. */
const GROUP = { digits: 9, size: 1e9 };

/**
 * Builds a CSV row of ASCII cells. Numbers read as `String` would write them after rounding, but are built digit by
 * digit, which is several times faster.
 */
export class RowText {
  private readonly bytes: Buffer;
  private length = 0;

  constructor(longest: number) {
    this.bytes = Buffer.alloc(longest);
  }

  addText(text: string): void {
    for (let at = 0; at < text.length; at++) this.bytes[this.length++] = text.charCodeAt(at);
    this.bytes[this.length++] = COMMA;
  }

  /** To at most six decimals. */
  addFixed(value: number, decimals: number): void {
    if (!isPlain(value)) return this.addText(String(Number(value.toFixed(decimals))));
    const whole = Math.floor(Math.abs(value));
    const scale = POWERS_OF_TEN[decimals]!;
    const fraction = Math.round((Math.abs(value) - whole) * scale);
    if (fraction === scale) this.addParts(value < 0, whole + 1, 0, 0);
    else this.addParts(value < 0, whole, fraction, decimals);
  }

  /** To at most ten significant digits. */
  addSignificant(value: number, digits: number): void {
    const decimals = digits - 1 - Math.floor(Math.log10(Math.abs(value)));
    const scale = POWERS_OF_TEN[decimals];
    if (scale === undefined) return this.addText(String(Number(value.toPrecision(digits))));
    const scaled = Math.round(value * scale);
    if (!isPlain(value)) return this.addText(String(scaled / scale));
    const whole = Math.floor(Math.abs(scaled) / scale);
    this.addParts(value < 0, whole, Math.abs(scaled) - whole * scale, decimals);
  }

  /** Gives the row with its line ending, and starts the next. */
  take(): string {
    const { bytes, length } = this;
    this.length = 0;
    bytes[length - 1] = LF;
    return bytes.toString('latin1', 0, length);
  }

  /** `fraction` is the decimals as a whole number. Their trailing zeros are left out. */
  private addParts(negative: boolean, whole: number, fraction: number, decimals: number): void {
    const { bytes } = this;
    if (negative) bytes[this.length++] = MINUS;
    let digits = 1;
    while (whole >= POWERS_OF_TEN[digits]!) digits++;
    this.addDigits(whole, digits);
    if (fraction > 0) {
      bytes[this.length++] = POINT;
      this.addDigits(fraction, decimals);
      while (bytes[this.length - 1] === ZERO) this.length--;
    }
    bytes[this.length++] = COMMA;
  }

  /** Pads with leading zeros. */
  private addDigits(whole: number, count: number): void {
    const { bytes } = this;
    const upper = (whole / GROUP.size) | 0;
    let rest = (whole - upper * GROUP.size) | 0;
    const end = (this.length += count);
    for (let place = 0; place < count; place++) {
      if (place === GROUP.digits) rest = upper;
      bytes[end - 1 - place] = ZERO + (rest % 10);
      rest = (rest / 10) | 0;
    }
  }
}

function isPlain(value: number): boolean {
  return value === 0 || (Math.abs(value) >= PLAIN.least && Math.abs(value) < PLAIN.most);
}
