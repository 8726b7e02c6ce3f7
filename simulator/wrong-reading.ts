import type { Reading } from '../src/core/instrument.js';

/** A fault that multiplies well-formed readings of one quantity: only the next, or each until it is ended. */
export class WrongReading {
  over = false;

  constructor(
    private readonly quantity: keyof Reading,
    private readonly factor: number,
    private readonly once: boolean,
  ) {}

  apply(value: number): number {
    if (this.over) return value;
    this.over = this.once;
    return value * this.factor;
  }

  /** The fault is used up only when its quantity is looked at, so not by a query for the other one. */
  spoil(reading: Reading): Reading {
    const { quantity } = this;
    let spoilt: number | undefined;
    const get = (): number => (spoilt ??= this.apply(reading[quantity]));
    return Object.create(reading, { [quantity]: { get } }) as Reading;
  }
}
