import { expect, test } from 'vitest';
import { RowText } from '../../src/store/row-text.js';

const EDGES = [0, -0, 1e-7, 1e-6, 0.9999999, 9.99999999996, 1798430137.679617, 2 ** 32 - 1e-6, 1e21, NaN];
const SWEEP = Array.from({ length: 4000 }, (_, k) => Math.sin(k) * 10 ** ((k % 40) - 20));

test('a row holds each number as rounding it through text would', () => {
  const row = new RowText(512);
  for (const value of [...EDGES, ...SWEEP]) {
    row.addFixed(value, 6);
    row.addText('');
    row.addSignificant(value, 10);
    expect(row.take()).toBe(`${Number(value.toFixed(6))},,${Number(value.toPrecision(10))}\n`);
  }
});
