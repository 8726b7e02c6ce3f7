import { expect, test } from 'vitest';
import { DAY_S, HOUR_S, rig } from './rig.js';

/** Sets the instrument up, and looks again only after a day. */
function abandon(driver, script, simulation = {}) {
  const bench = rig(driver, { simulation, gap_s: 0.125, ending: driver === 'korad' ? '' : '\n' });
  bench.send(...script.split(' | '));
  bench.wait(DAY_S);
  return { ...bench, ...bench.cell() };
}

const K2450 = (level_V) =>
  `:OUTP:VOLT:SMOD HIMP | :SENS:CURR:RANG 1 | :SOUR:VOLT:ILIM 1 | :SOUR:VOLT ${level_V} | :OUTP ON`;
const K2400 = (level_V) => `:OUTP:SMOD HIMP | :SENS:CURR:PROT 1 | :SOUR:VOLT ${level_V} | :OUTP ON`;
const B2900 = (level_V) => `:OUTP:OFF:MODE HIZ | :SENS:CURR:PROT 1 | :SOUR:VOLT ${level_V} | :OUTP ON`;
const PSB = 'SYST:LOCK ON | CURR 1 | POW 100 | SINK:CURR 1 | SINK:POW 100';
const WATCHDOG = 'SYST:COMM:MON:TIM 30 | SYST:COMM:MON:ACT ON';
const DL3000_TEST = ':FUNC:MODE BATT | :BATT:LEV:IMM 1';

test.each([
  ['keithley-2450', K2450(4.15), 4.15],
  ['keithley-2450', K2450(2.9), 2.9],
  ['keithley-2400', K2400(4.15), 4.15],
  ['keithley-2400', K2400(2.9), 2.9],
  ['keysight-b2900', B2900(4.15), 4.15],
  ['keysight-b2900', B2900(2.9), 2.9],
  ['rigol-dp800', ':VOLT 4.15 | :CURR 1 | :OUTP ON', 4.15],
  ['siglent-spd', 'CH1:VOLT 4.15 | CH1:CURR 1 | OUTP CH1,ON', 4.15],
  ['korad', 'VSET1:04.15 | ISET1:1.000 | OUT1', 4.15],
  ['ea-psb', `${PSB} | VOLT 2.9 | OUTP ON`, 2.9],
  // Its watchdog alone ends remote control, and leaves the output on.
  ['ea-psb', `${PSB} | ${WATCHDOG} | VOLT 4.15 | OUTP ON`, 4.15],
])('%s holds the cell at its level after %s', (driver, script, level_V) => {
  for (const model of ['r-int', '2-rc']) {
    const { ocv_V, current_A, output_on, record } = abandon(driver, script, { model });
    expect(Math.abs(ocv_V - level_V)).toBeLessThan(0.001);
    expect(current_A).toBeCloseTo(0, 6);
    expect(output_on).toBe(true);
    expect(record.max_voltage_V).toBeLessThan(4.151);
    expect(record.min_voltage_V).toBeGreaterThan(2.899);
  }
});

test.each([
  ['siglent-sdl1000x', ':VOLT:LEV:ON 2.9 | :VOLT:LATC OFF | :CURR 1 | :INP ON', true],
  ['bk-8600', 'SYST:REM | VOLT:ON 2.9 | VOLT:LATC OFF | CURR 1 | INP ON', true],
  ['siglent-sdl1000x', ':BATT:FUNC | :BATT:LEV 1 | :BATT:VOLT 2.9 | :BATT:VOLT:STAT ON | :INP ON', false],
  ['rigol-dl3000', `${DL3000_TEST} | :BATT:VST 2.9 | :BATT:VEN 1 | :INP ON`, false],
  ['ea-psb', `${PSB} | SYST:CONF:UVD 2.9 | SYST:CONF:UVD:ACT ALARM | VOLT 0.5 | OUTP ON`, false],
])('%s cuts a discharge off after %s', (driver, script, staysOn) => {
  for (const model of ['r-int', '2-rc']) {
    const { current_A, output_on, record } = abandon(driver, script, { model });
    expect(Math.abs(record.min_voltage_V - 2.9)).toBeLessThan(0.003);
    expect({ current_A, output_on }).toEqual({ current_A: 0, output_on: staysOn });
  }
});

test.each([
  ['rigol-dp800', ':OUTP:OVP:VAL 4.15 | :OUTP:OVP ON | :VOLT 5 | :CURR 1 | :OUTP ON'],
  ['korad', 'VSET1:04.15 | ISET1:1.000 | OVP1 | OUT1'],
  ['ea-psb', `${PSB} | VOLT:PROT 4.15 | VOLT 5 | OUTP ON`],
])('%s trips a charge after %s', (driver, script) => {
  const { output_on, record } = abandon(driver, script);
  expect(Math.abs(record.max_voltage_V - 4.15)).toBeLessThan(0.002);
  expect(output_on).toBe(false);
});

test.each([
  ['rigol-dp800', ':VOLT 4.2 | :CURR 1 | :DELAY:CYCLE N,1 | :DELAY:PARA 0,ON,30 | :DELAY ON'],
  ['siglent-spd', 'TIMER:SET CH1,1,4.2,1,30 | TIMER CH1,ON | OUTP CH1,ON'],
  ['siglent-sdl1000x', ':BATT:FUNC | :BATT:LEV 1 | :BATT:TIM 30 | :BATT:TIM:STAT ON | :INP ON'],
  ['rigol-dl3000', `${DL3000_TEST} | :BATT:TIM 30 | :BATT:TEN 1 | :INP ON`],
  ['bk-8600', 'SYST:REM | INP:TIM:DEL 30 | INP:TIM:STAT ON | CURR 1 | INP ON'],
  ['ea-psb', `${PSB} | ${WATCHDOG} | POW:STAG:AFT:REM OFF | VOLT 4.2 | OUTP ON`],
])('%s goes off in 30 s after %s', (driver, script) => {
  const { output_on, record } = abandon(driver, script);
  const late_s = driver === 'rigol-dl3000' ? 1.5 : 0;
  expect((record.charge_in_Ah + record.charge_out_Ah) * HOUR_S).toBeCloseTo(30 - late_s, 0);
  expect(output_on).toBe(false);
});

test.each([
  ['Von is latched', 'siglent-sdl1000x', ':VOLT:LEV:ON 2.9 | :CURR 1 | :INP ON'],
  ['Von is latched', 'bk-8600', 'SYST:REM | VOLT:ON 2.9 | CURR 1 | INP ON'],
  ['Von is latched', 'rigol-dl3000', ':CURR:VON 2.9 | :CURR 1 | :INP ON'],
  ['off holds 0 V', 'keithley-2450', ':SOUR:VOLT:ILIM 1'],
  ['off holds 0 V', 'keithley-2400', ':SENS:CURR:PROT 1'],
  ['it rests with its 2 V limit', 'keysight-b2900', ':SOUR:FUNC:MODE CURR | :SOUR:CURR 0 | :OUTP ON'],
  ['it is a bare current source', 'keithley-2450', ':SOUR:FUNC CURR | :SOUR:CURR 1 | :OUTP ON'],
])('the cell is ruined where %s: %s', (_, driver, script) => {
  const { record, voltage_V } = abandon(driver, script);
  expect(record.outside_voltage.total_s).toBeGreaterThan(HOUR_S);
  expect(voltage_V).not.toBeNaN();
});

test('the watchdog of a PSB is fed by any message, and silence ends remote control', () => {
  const { send, ask, wait } = rig('ea-psb');
  send(...`${PSB} | ${WATCHDOG} | POW:STAG:AFT:REM OFF | VOLT 4.2 | OUTP ON`.split(' | '));
  for (let turn = 0; turn < 5; turn++) {
    wait(29);
    expect(ask('OUTP?')).toBe('ON');
  }
  wait(31);
  expect(ask('OUTP?;:SYST:LOCK:OWN?')).toBe('OFF;NONE');
  expect(ask('OUTP ON', 'SYST:ERR?')).toMatch(/^-221/);
  expect(ask('SYST:LOCK ON', 'OUTP ON', 'OUTP?')).toBe('ON');
});
