import { expect, test } from 'vitest';
import { buildTest } from '../../src/plan/test-file.js';
import { refusal } from './files.js';

const cell = { capacity: '4 Ah', min_voltage: '3 V', max_voltage: '4.2 V', resistance: '50 mOhm' };
const steps = (...procedure: string[]) =>
  buildTest({ cell, procedure }).procedure.map((node) => node.kind === 'sentence' && node.step);

test.each([
  ['Rest for 10 minutes', { kind: 'rest', duration_s: 600 }],
  ['rest for 1/2 hour.', { kind: 'rest', duration_s: 1800 }],
  ['“Rest for 1 second”', { kind: 'rest', duration_s: 1 }],
  ['Rest for 2 h or until 3.5 V', { kind: 'rest', duration_s: 7200, until_voltage_V: 3.5 }],
  ['Charge at 2 A for 30 s', { kind: 'current', current_A: 2, duration_s: 30 }],
  ['Charge at 300mA until 4.15V', { kind: 'current', current_A: 0.3, until_voltage_V: 4.15 }],
  ['Charge at 0.2 C for 45 min', { kind: 'current', current_A: 0.8, duration_s: 2700 }],
  ['Discharge at 1C for 0.5 hours', { kind: 'current', current_A: -4, duration_s: 1800 }],
  [
    'Discharge at C/10 for 10 hours or until 3.3 V',
    { kind: 'current', current_A: -0.4, duration_s: 36_000, until_voltage_V: 3.3 },
  ],
  [
    'Discharge at C/25 for 1 h until 3 V (2 minute period)',
    { kind: 'current', current_A: -0.16, duration_s: 3600, until_voltage_V: 3, period_s: 120 },
  ],
  ['Discharge at 5 W until 3.2 V', { kind: 'power', power_W: -5, until_voltage_V: 3.2 }],
  ['Charge at 400mW for 1 minute', { kind: 'power', power_W: 0.4, duration_s: 60 }],
  [
    'Hold at 4.2 V until C/50',
    { kind: 'voltage', voltage_V: 4.2, current_limit_A: 4, until_current_A: 0.08 },
  ],
  [
    'Hold at 4200 mV for 1 h or until 50 mA',
    { kind: 'voltage', voltage_V: 4.2, current_limit_A: 4, until_current_A: 0.05, duration_s: 3600 },
  ],
])('%s', (sentence, step) => expect(steps(sentence)).toEqual([step]));

test.each([
  ['Charge at 4.2 V for 1 h', 'Write "Hold at 4.2 V"'],
  ['Hold at 1 A for 1 h', 'Give the direction: "Charge at 1 A" or "Discharge at 1 A"'],
  ['Discharge at -1 A for 1 h', 'The verb gives the direction'],
  ['Charge at -C/2 for 1 h', 'The verb gives the direction'],
  ['Charge at 0 A for 1 h', 'must be above zero'],
  ['Charge at 1C', 'never ends'],
  ['Charge for 1 h', 'say how fast'],
  ['Charge at 1C until 4.3 V', "outside the cell's window of 3 V to 4.2 V"],
  ['Hold at 2.5 V for 1 h', "outside the cell's window"],
  ['Charge at 1C until 3 V', 'Did you mean "Discharge"?'],
  ['Charge at 1C until C/50', 'only a hold ends at a current'],
  ['Charge at 1C to 4.2 V', '"to" does not fit here'],
  ['Charge at 1C for 1 h and until 4.1 V', '"and" does not fit here'],
  ['Discharge at 2 Ohm for 1 h', 'no constant-resistance step'],
  ['Hold at 4.2 V until 4.1 V', 'does not move in a hold'],
  ['Hold at 4.2 V until 2C', 'would end at once'],
  ['Hold until C/50', 'say which voltage'],
  ['Rest until 1 mA', 'no current flows in a rest'],
  ['Rest at 25 degC for 1 h', 'set_temperature'],
  ['Rest for 1', 'has no unit'],
  ['Rest for', 'nothing follows "for"'],
  ['Rest 1 h', '"for" must follow "Rest"'],
  ['Rest for 1 h Rest for 2 h', 'a dash of its own'],
  ['Rest for 1e9 h', 'limit of 3650 days'],
  ['Rest for 1 h (1 s)', '"(10 seconds period)"'],
  ['Dischrage at 1C for 1 h', 'Did you mean "Discharge"?'],
  ['Wait for 1 h', 'Did you mean "Rest"?'],
  ['Rest for 1 h'.repeat(20), 'limit of 200 characters'],
])('"%s" is refused', (sentence, reason) => expect(refusal(() => steps(sentence))).toContain(reason));

test('a charge and a hold at its end voltage are a CC-CV pair', () => {
  expect(steps('Charge at 1.1C until 4.1 V', 'Hold at 4.1 V until C/20')).toMatchObject([
    { until_taper: true },
    { current_limit_A: 4.4, direction: 'charge' },
  ]);
});

test.each([
  ['Discharge at 3C for 10 s', 4],
  ['Charge at C/10 for 1 h', 0.4],
])('a hold after "%s" is limited to %d A', (before, current_limit_A) => {
  const [first, hold] = steps(before, 'Hold at 4.2 V for 1 h');
  expect(first).not.toHaveProperty('until_taper');
  expect(hold).toEqual({ kind: 'voltage', voltage_V: 4.2, duration_s: 3600, current_limit_A });
});
