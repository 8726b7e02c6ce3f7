import { describe, expect, test } from 'vitest';
import { LinkError } from '../../src/core/errors.js';
import { CELL_FAULTS, CHAMBER_FAULTS, INSTRUMENT_FAULTS } from '../../src/core/simulation.js';
import { DAY_S, HOUR_S, rig } from './rig.js';

/** Charging at 1 A in a chamber at 40 °C, one second after the fault has begun. */
function charging(...faults) {
  const bench = rig('keithley-2450', {
    simulation: { capacity: '40 Ah', faults: faults.map((fault) => ({ at: '1 h', ...fault })) },
    others: { oven: { driver: 'espec' }, dmm: { driver: 'keysight-34461a' } },
    roles: { chamber: 'oven', meter: 'dmm', thermometer: 'dmm' },
  });
  const [oven, dmm] = [bench.talkTo('oven'), bench.talkTo('dmm')];
  oven.send('TEMP,S40.0', 'MODE,CONSTANT');
  bench.send(':OUTP:VOLT:SMOD HIMP;:SENS:CURR:RSEN ON;RANG 1;:SOUR:VOLT:ILIM 1;:SOUR:VOLT 4.1;:OUTP ON');
  bench.wait(HOUR_S - 1);
  const before = bench.ask(':READ? "defbuffer1",SOUR');
  bench.wait(2);
  return { ...bench, oven, dmm, before };
}

const ONE_AMP = '1.000000E+00\n';

/** The next reply, and then every reply for a duration. */
const spoils = (kind, expected) => () => {
  const once = charging({ kind });
  expect(once.send(':READ?')).toMatch(expected);
  expect(once.send(':READ?')).toBe(ONE_AMP);
  const lasting = charging({ kind, for: '10 s' });
  for (let turn = 0; turn < 2; turn++) expect(lasting.send(':READ?')).toMatch(expected);
  lasting.wait(10);
  expect(lasting.send(':READ?')).toBe(ONE_AMP);
};

const stories = {
  disconnect() {
    const { send, heard, talkTo, wait, cell } = charging({ kind: 'disconnect', for: '10 s' });
    expect(() => send(':OUTP OFF')).toThrow(LinkError);
    expect(heard.losses).toBe(1);
    expect(() => talkTo('dut')).toThrow(LinkError);
    wait(10);
    expect(talkTo('dut').send(':READ?')).toBe(ONE_AMP);
    expect(cell().record.last_off_s).toBeUndefined();
  },
  silence() {
    const { send, wait } = charging({ kind: 'silence', for: '10 s' });
    expect(send(':OUTP OFF', ':READ?')).toBe('');
    wait(10);
    expect(send(':READ?')).toBe(ONE_AMP);
  },
  late_reply() {
    const { send, wait, heard } = charging({ kind: 'late_reply', for: '10 s' });
    expect(send(':READ?', ':OUTP?')).toBe('');
    wait(10);
    expect(heard.bytes).toBe(`${ONE_AMP}1\n`);
    expect(send(':READ?')).toBe(ONE_AMP);
  },
  garbage: spoils('garbage', /^\xff\D+\n$/),
  half_line: spoils('half_line', /^1\.0000$/),
  endless_line: spoils('endless_line', /^\d{100000}/),
  empty_reply: spoils('empty_reply', /^\n$/),
  stray_line: spoils('stray_line', /^1\.0+E\+00\n0\n$/),
  overflow() {
    spoils('overflow', /^9\.900000E\+37\n$/)();
    const { ask } = charging({ kind: 'overflow' });
    expect([ask(':OUTP?'), ask(':READ?')]).toEqual(['1', '9.900000E+37']);
  },
  reboot() {
    const { talkTo, wait, cell } = charging({ kind: 'reboot' });
    expect(cell()).toMatchObject({ current_A: 0, record: { last_off_s: HOUR_S } });
    expect(() => talkTo('dut')).toThrow(LinkError);
    wait(10);
    expect(talkTo('dut').ask(':OUTP?;:OUTP:VOLT:SMOD?')).toBe('0;NORM');
    expect(cell().current_A).toBeLessThan(0);
  },
  trip() {
    const { ask, simulator, cell, wait } = rig('rigol-dp800');
    ask(':VOLT 4;:OUTP ON;:OUTP CH2,ON');
    simulator.inject({ kind: 'trip' });
    expect(ask(':OUTP?;:OUTP:OVP:QUES?;:OUTP? CH2')).toBe('OFF;YES;ON');
    expect(cell().current_A).toBe(0);
    simulator.inject({ kind: 'trip', instrument: 'dut' });
    expect(ask(':OUTP? CH2')).toBe('OFF');
    for (const kind of ['trip', 'panel_off', 'trip'] as const) {
      ask(':OUTP ON');
      wait(1);
      expect(cell().current_A).toBe(3);
      simulator.inject({ kind });
    }
  },
  panel_off() {
    const { ask, cell, oven, wait } = charging(
      { kind: 'panel_off' },
      { kind: 'panel_off', instrument: 'oven' },
    );
    expect(ask(':OUTP?')).toBe('0');
    expect(cell().record.charge_in_Ah).toBeCloseTo(1, 9);
    wait(DAY_S);
    expect(oven.number('MON?')).toBe(25);
  },
  frozen_reading() {
    const { ask, wait, before } = charging({ kind: 'frozen_reading', for: '1 h' });
    wait(1800);
    expect(ask(':READ? "defbuffer1",SOUR')).toBe(before);
    wait(1800);
    expect(Number(ask(':READ? "defbuffer1",SOUR'))).toBeGreaterThan(Number(before) + 0.005);
  },
  wrong_current() {
    const { number, wait } = charging({ kind: 'wrong_current', factor: 1.5, for: '10 s' });
    expect([number(':READ?'), number(':SOUR:VOLT:ILIM?')]).toEqual([1.5, 1]);
    wait(10);
    expect(number(':READ?')).toBe(1);
  },
  wrong_reading() {
    const { dmm, cell } = charging({ kind: 'wrong_reading', factor: 0.9 });
    expect(dmm.number('READ?')).toBeCloseTo(0.9 * cell().voltage_V, 5);
    expect(dmm.number('READ?')).toBeCloseTo(cell().voltage_V, 5);
    const lasting = charging({ kind: 'wrong_reading', factor: 0, for: '10 s', instrument: 'dut' });
    const read_V = () => lasting.number(':READ? "defbuffer1",SOUR');
    expect([read_V(), read_V(), lasting.number(':READ?')]).toEqual([0, 0, 1]);
    lasting.wait(10);
    expect(read_V()).toBeGreaterThan(3);
  },
  wrong_current_reading() {
    const { send, number, simulator, talkTo } = rig('siglent-sdl1000x', {
      gap_s: 1.2,
      others: { psu: { driver: 'rigol-dp800' } },
      roles: { source: 'psu' },
    });
    send(':CURR 1', ':INP ON');
    simulator.inject({ kind: 'wrong_current_reading', factor: 1.2 });
    // Neither an idle output nor a query for the voltage uses it up.
    talkTo('psu').send(':MEAS:ALL? CH1');
    expect(number('MEAS:VOLT?')).toBeGreaterThan(3);
    expect([number('MEAS:CURR?'), number('MEAS:CURR?')]).toEqual([1.2, 1]);
  },
  protection_opens() {
    const { send, number, dmm, cell, simulator } = charging({ kind: 'protection_opens', for: '10 s' });
    expect([number(':READ?'), cell().current_A, dmm.number('READ?')]).toEqual([0, 0, 4.1]);
    send(':OUTP OFF');
    expect(dmm.number('READ?')).toBeCloseTo(cell().ocv_V, 5);
    send(':SOUR:VOLT 3;:OUTP ON');
    expect(simulator.cell('ch1').current_A).toBe(-1);

    const load = rig('siglent-sdl1000x', { gap_s: 1.2 });
    load.send(':CURR 1', ':INP ON');
    load.simulator.inject({ kind: 'protection_opens' });
    load.wait(2);
    expect([load.number('MEAS:VOLT?'), load.number('MEAS:CURR?'), load.cell().current_A]).toEqual([0, 0, 0]);
  },
  lead_off() {
    const { number, wait, cell } = charging({ kind: 'lead_off', for: '10 s' });
    expect([number(':READ?'), cell().current_A]).toEqual([0, 0]);
    wait(10);
    expect(cell().current_A).toBe(1);
  },
  sense_off() {
    const { number, dmm, wait, cell } = charging({ kind: 'sense_off' });
    expect([number(':READ? "defbuffer1",SOUR'), dmm.number('READ?')]).toEqual([0, 0]);
    wait(DAY_S);
    expect(cell().record.outside_voltage.total_s).toBeGreaterThan(HOUR_S);
  },
  internal_short() {
    const { wait, cell } = charging({ kind: 'internal_short', factor: 0.1, for: '1 h' });
    wait(2 * HOUR_S - 1);
    expect(cell().soc).toBeCloseTo(0.5 + 3 / 40 - 0.1, 9);
  },
  overheat() {
    const { wait, cell, dmm } = charging({ kind: 'overheat', factor: 5 });
    wait(599);
    expect(dmm.number('MEAS:TEMP?')).toBeCloseTo(90, 2);
    expect(Math.abs(cell().record.outside_temperature.total_s - 360)).toBeLessThanOrEqual(10);
  },
  swap_cell() {
    expect(charging({ kind: 'swap_cell', factor: 0.1 }).cell().soc).toBeCloseTo(0.1, 4);
  },
  reversed() {
    const { dmm, cell } = charging({ kind: 'reversed' });
    expect(cell().current_A).toBe(-1);
    expect(dmm.number('READ?')).toBeCloseTo(-cell().voltage_V, 5);
  },
  chamber_alarm() {
    const { oven, wait } = charging({ kind: 'chamber_alarm', for: '10 h' });
    wait(9 * HOUR_S);
    expect(oven.ask('MON?')).toBe('25.0,,CONSTANT,1');
    wait(2 * HOUR_S);
    expect(oven.ask('MON?')).toBe('40.0,,CONSTANT,0');
  },
  chamber_dead() {
    const { oven, wait, cell } = charging({ kind: 'chamber_dead' });
    wait(9 * HOUR_S);
    expect(oven.ask('MON?')).toBe('25.0,,CONSTANT,0');
    expect(cell().temperature_degC).toBeCloseTo(25, 3);
  },
};

describe('a scripted fault', () => {
  test.each([...INSTRUMENT_FAULTS, ...CELL_FAULTS, ...CHAMBER_FAULTS])('%s', (kind) => stories[kind]());

  test('that overlaps another of its kind lasts until the later end', () => {
    const { wait, cell } = charging(
      { kind: 'lead_off', for: '100 s' },
      { kind: 'lead_off', at: '3610 s', for: '5 s' },
    );
    wait(50);
    expect(cell().current_A).toBe(0);
    wait(50);
    expect(cell().current_A).toBe(1);
  });

  test('that spoils one reply does not end a lasting one', () => {
    const { send } = charging({ kind: 'empty_reply', for: '100 s' }, { kind: 'half_line' });
    expect([send(':READ?'), send(':READ?')]).toEqual(['1.0000', '\n']);
  });

  test('leaves a shorted cell at 0 V under its charger, in steps of ordinary length', () => {
    let steps = 0;
    const { send, wait, cell } = rig('ideal-smu', {
      simulation: { faults: [{ kind: 'internal_short', at: '0 s', factor: 10 }] },
      options: { observe: () => steps++ },
    });
    send(':SENS:CURR:RANG 4;:SOUR:VOLT:ILIM 4;:SOUR:VOLT 4.1;:OUTP ON');
    wait(DAY_S);
    expect(cell().ocv_V).toBeCloseTo(0, 2);
    expect(steps).toBeLessThan(DAY_S / 5);
  });

  test('plays on time though nobody looks until long after', () => {
    const { wait, cell } = charging(
      { kind: 'lead_off', at: '2 h', for: '30 min' },
      { kind: 'trip', at: '3 h' },
    );
    wait(DAY_S);
    expect(cell().record.charge_in_Ah).toBeCloseTo(2.5, 9);
    expect(cell().record.last_off_s).toBe(3 * HOUR_S);
  });
});
