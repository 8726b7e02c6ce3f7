import { expect, test } from 'vitest';
import { readOrder } from '../../src/dashboard/cell-order.js';
import { buildTest } from '../../src/plan/test-file.js';

test.each([
  ['EC:DMC\t1:1', { 'EC:DMC': '1:1' }],
  ['batch:\tB7', { batch: 'B7' }],
  ['batch: B7\t\nlot = 2', { batch: 'B7', lot: '2' }],
  ['lot\t\nmade: 12:30', { lot: '', made: '12:30' }],
  ['電解液：B', { 電解液: 'B' }],
])('the form reads the metadata %j', (metadata, expected) => {
  expect(readOrder({ channel: 'ch1', test: 'a.yaml', name: 'A', metadata }).figures.metadata).toEqual(
    expected,
  );
});

test("a cell's note that differs from the test's only in letter case is refused", () => {
  const document = {
    cell: { capacity: '2 Ah', min_voltage: '3 V', max_voltage: '4.2 V', resistance: '40 mOhm' },
    metadata: { electrolyte: 'B' },
    channels: { ch1: { name: 'A', metadata: { Electrolyte: 'C' } } },
    procedure: ['Rest for 1 s'],
  };
  expect(() => buildTest(document)).toThrow('the test file has "electrolyte"');
});
