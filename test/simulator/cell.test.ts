import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { createSimulator, idealBench } from '../../simulator/simulator.js';
import { VirtualClock } from '../../src/core/virtual-clock.js';
import { buildTest } from '../../src/plan/test-file.js';
import { scratchFolder } from '../support/processes.js';
import { DAY_S, HOUR_S, idealRig, rig, TEST } from './rig.js';

const overvoltage_V = ({ voltage_V, ocv_V }) => voltage_V - ocv_V;
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const spread = (values) => {
  const middle = mean(values);
  return Math.sqrt(mean(values.map((value) => (value - middle) ** 2)));
};

describe('the OCV curve', () => {
  test.each([
    [0, 2.886],
    [0.0039, 2.9839],
    [0.9962, 4.187],
    [1, 4.1917],
  ])("gives the paper's value at SOC %s", (soc, ocv_V) => {
    const { cell } = idealRig({ simulation: { soc: `${soc * 100} %` } });
    expect(Math.abs(cell().voltage_V - ocv_V)).toBeLessThan(0.001);
  });

  test.each([
    ['0 %', -0.04, 2.5465],
    ['100 %', 0.4, 4.384],
  ])('carries on past %s', (soc, current_A, ocv_V) => {
    const { force, wait, cell } = idealRig({ simulation: { soc } });
    force(current_A);
    wait(HOUR_S);
    expect(cell().ocv_V).toBeCloseTo(ocv_V, 3);
  });

  test('can be a measured table, which rises on past a flat end', () => {
    const ocv = join(scratchFolder(), 'curve.csv');
    writeFileSync(ocv, 'soc,ocv\n0,2.9\n0.2,3.5\n0.9,4.1\n1,4.1\n');
    const { force, wait, cell } = idealRig({ simulation: { ocv, soc: '10 %' } });
    expect(cell().ocv_V).toBeCloseTo(3.2, 9);
    force(4);
    wait(0.45 * HOUR_S);
    expect(cell().ocv_V).toBeCloseTo(3.8, 9);
    wait(0.55 * HOUR_S);
    expect(cell().ocv_V).toBeCloseTo(4.1 + 0.1 * 1.2, 9);
  });
});

describe('an R-int cell', () => {
  test('adds current times resistance at once, and counts charge', () => {
    const { force, wait, cell } = idealRig();
    force(-2);
    expect(overvoltage_V(cell())).toBeCloseTo(-0.1, 12);
    wait(HOUR_S / 2);
    expect(cell().soc).toBeCloseTo(0.25, 9);
    expect(cell().record.charge_out_Ah).toBeCloseTo(1, 9);
    force(0);
    expect(overvoltage_V(cell())).toBe(0);
  });

  test.each([
    [64, 3.9895, 0.0001, 0.9975],
    [32, 3.9789, 0.0002, 0.995],
    [8, 3.9123, 0.0009, 0.979],
  ])('gives the known capacity at C/%s', (hours, capacity_Ah, lowSoc, highSoc) => {
    const current_A = 4 / hours;
    const { force, wait, cell } = idealRig();
    function runTo(end_V, direction) {
      force(direction * current_A);
      const left_V = () => direction * (end_V - cell().voltage_V);
      while (left_V() > 0) wait(hours * Math.max(0.005, Math.min(60, 100 * left_V())));
      return cell().soc;
    }
    const [full, empty] = [runTo(4.1917, 1), runTo(2.886, -1)];
    expect(4 * (full - empty)).toBeCloseTo(capacity_Ah, 3);
    expect(full).toBeCloseTo(highSoc, 3);
    expect(empty).toBeCloseTo(lowSoc, 4);
  });

  test('has a hysteresis that follows charge, and stays at rest', () => {
    const { force, wait, cell } = idealRig({ simulation: { hysteresis_resistance: '30 mOhm' } });
    force(1);
    expect(overvoltage_V(cell())).toBeCloseTo(0.05, 9);
    wait(0.005 * 4 * HOUR_S);
    expect(overvoltage_V(cell())).toBeCloseTo(0.05 + 0.03 * (1 - Math.exp(-3)), 6);
    wait(HOUR_S / 2);
    force(0);
    wait(DAY_S);
    expect(overvoltage_V(cell())).toBeCloseTo(0.03, 6);
  });

  test.each([
    [0, 0.1256],
    [25, 0.05],
    [45, 0.02656],
  ])('has its resistance at %s °C', (temperature_degC, resistance_ohm) => {
    const { force, wait, cell, setChamber } = idealRig();
    setChamber(temperature_degC);
    wait(2 * HOUR_S);
    force(1);
    expect(overvoltage_V(cell())).toBeCloseTo(resistance_ohm, 4);
  });

  test('warms itself by its own losses, and cools again', () => {
    const { force, wait, cell } = idealRig({ simulation: { self_heating: '10 K/W', capacity: '400 Ah' } });
    force(4);
    wait(HOUR_S);
    const rise_K = cell().temperature_degC - 25;
    expect(rise_K).toBeCloseTo(10 * 4 * overvoltage_V(cell()), 3);
    expect(rise_K).toBeCloseTo(6.46, 1);
    force(0);
    wait(120);
    expect(cell().temperature_degC - 25).toBeCloseTo(rise_K / Math.E, 3);
  });
});

test('a 2-RC cell settles to the R-int cell, and relaxes to its OCV', () => {
  const { force, wait, cell } = idealRig({ simulation: { model: '2-rc' } });
  force(1);
  for (const [time_s, waited_s] of [
    [0, 0],
    [5, 5],
    [100, 95],
    [2000, 1900],
  ] as const) {
    wait(waited_s);
    const share = 1 - 0.15 * Math.exp(-time_s / 5) - 0.25 * Math.exp(-time_s / 100);
    expect(overvoltage_V(cell())).toBeCloseTo(0.05 * share, 7);
  }
  force(0);
  wait(100);
  expect(overvoltage_V(cell())).toBeCloseTo(0.0125 / Math.E, 7);
  wait(HOUR_S);
  expect(overvoltage_V(cell())).toBeCloseTo(0, 9);
});

describe('seeds', () => {
  test('give noise of the stated size, and the same again', () => {
    const readings = (seed, count) => {
      const { number } = idealRig({ simulation: { voltage_noise: '0.2 mV', seed } }).talkTo('dmm');
      return Array.from({ length: count }, () => number('READ?'));
    };
    const many = readings(1, 5000);
    expect(spread(many) / 0.0002).toBeCloseTo(1, 1);
    expect(Math.abs(mean(many) - idealRig().cell().ocv_V)).toBeLessThan(1e-5);
    expect(readings(1, 20)).toEqual(many.slice(0, 20));
    expect(readings(2, 20)).not.toEqual(many.slice(0, 20));
  });

  test('vary the cells, each by its channel and whatever the others are', () => {
    const varied = buildTest({ ...TEST, simulation: { variation: '3 %' } });
    function cells(channels) {
      const simulator = createSimulator({
        clock: new VirtualClock(),
        test: varied,
        bench: idealBench(channels),
        channels,
      });
      return channels.map((channel) => simulator.cell(channel));
    }
    const many = cells(Array.from({ length: 300 }, (_, index) => `ch${index}`));
    for (const ratios of [
      many.map((one) => one.capacity_Ah / 4),
      many.map((one) => one.resistance_ohm / 0.05),
    ]) {
      expect(mean(ratios)).toBeCloseTo(1, 2);
      expect(Math.abs(spread(ratios) - 0.03)).toBeLessThan(0.004);
    }
    expect(cells(['ch7'])).toEqual([many[7]]);
  });
});

describe('time', () => {
  test.each(['r-int', '2-rc'])('does the same to a %s cell, watched or not', (model) => {
    const [watched, alone] = [1, 5400].map((look_s) => {
      const simulation = { model, hysteresis_resistance: '20 mOhm', self_heating: '5 K/W' };
      const { hold, wait, cell, setChamber, send } = idealRig({ simulation });
      setChamber(10);
      hold(4.1917, 2);
      for (let time_s = 0; time_s < 5400; time_s += look_s) {
        wait(look_s);
        send(':OUTP?');
      }
      return cell();
    });
    expect(watched!.current_A).toBeLessThan(0.5);
    expect(alone!.soc).toBeCloseTo(watched!.soc, 3);
    expect(alone!.current_A / watched!.current_A).toBeCloseTo(1, 1);
    expect(alone!.temperature_degC).toBeCloseTo(watched!.temperature_degC, 2);
  });

  test('tapers a hold as the exact solution does', () => {
    const ocv = join(scratchFolder(), 'line.csv');
    writeFileSync(ocv, 'soc,ocv\n0,3\n1,4\n');
    const { hold, wait, cell } = idealRig({ simulation: { ocv } });
    hold(3.6, 10);
    // With 1 V per unit of SOC, the time constant is R × Q.
    wait(2 * 0.05 * 4 * HOUR_S);
    expect(Math.abs(cell().current_A / (2 * Math.exp(-2)) - 1)).toBeLessThan(1e-4);
  });

  test('runs faster for cells and chambers at a speed', () => {
    const [fast, slow] = [60, 1].map((speed) => {
      const { force, wait, cell, setChamber } = idealRig({ options: { speed } });
      setChamber(45);
      force(1);
      wait(600 / speed);
      return cell();
    });
    expect(fast!.soc).toBeCloseTo(slow!.soc, 9);
    expect(fast!.temperature_degC).toBeCloseTo(slow!.temperature_degC, 6);
  });

  test('carries on from where a dry run was left', () => {
    const resume = { elapsed_s: 100, net_charge_Ah: { ch1: 1 }, temperature_degC: { oven: 0 } };
    const faults = [{ kind: 'swap_cell', at: '50 s', factor: 0.1 }];
    const { cell } = idealRig({ simulation: { faults }, options: { resume } });
    expect(cell()).toMatchObject({ time_s: 100, soc: 0.75, temperature_degC: 0 });
  });
});

test('a chamber ramps at 3 K a minute and closes in, and the cell lags behind its air', () => {
  const { wait, cell, talkTo } = rig('ideal-smu', {
    others: { oven: { driver: 'espec' } },
    roles: { chamber: 'oven' },
  });
  const oven = talkTo('oven');
  oven.send('TEMP,S-20.0', 'MODE,CONSTANT');
  wait(780);
  expect(oven.number('MON?')).toBe(-14);
  expect(cell().temperature_degC).toBeCloseTo(-8, 1);
  wait(120);
  expect(oven.number('MON?')).toBeCloseTo(-20 + 6 / Math.E, 1);
  wait(HOUR_S);
  expect(cell().temperature_degC).toBeCloseTo(-20, 6);
  oven.send('MODE,STANDBY');
  wait(1800);
  expect(oven.number('MON?')).toBeCloseTo(25 - 45 / Math.E, 1);
});

describe('wiring and errors', () => {
  const emulation = { lead_resistance: '100 mOhm' };

  test('leads add their drop to a two-wire reading, and not to a four-wire one', () => {
    const { force, number, cell } = idealRig({ keys: { emulation } });
    force(1);
    expect(number(':READ?') - cell().voltage_V).toBeCloseTo(0.1, 8);
    expect(number(':SENS:VOLT:RSEN ON;:READ?')).toBeCloseTo(cell().voltage_V, 8);
  });

  test('a supply that is 20 mV high tapers early behind leads, and ends 20 mV high', () => {
    const keys = {
      emulation: { ...emulation, voltage_setting_error: '20 mV', current_setting_error: '-5 mA' },
    };
    const { send, wait, cell } = rig('rigol-dp800', { keys });
    send(':VOLT 4.1;:CURR 1;:OUTP ON');
    wait(1);
    expect(cell().current_A).toBeCloseTo(0.995, 9);
    wait(HOUR_S);
    expect(cell().current_A).toBeLessThan(0.99);
    expect(cell().voltage_V + 0.1 * cell().current_A).toBeCloseTo(4.12, 9);
    wait(DAY_S);
    expect(cell().ocv_V).toBeCloseTo(4.12, 6);
  });

  test('a reading error changes the reading and not the cell', () => {
    const keys = { emulation: { current_reading_error: '3 mA', voltage_reading_error: '-2 mV' } };
    const { number, cell } = rig('siglent-sdl1000x', { keys, gap_s: 1.2 });
    expect(number(':CURR 1', ':INP ON', 'MEAS:CURR?')).toBe(1.003);
    expect(cell().current_A).toBe(-1);
    expect(number('MEAS:VOLT?')).toBeCloseTo(cell().voltage_V - 0.002, 3);
  });
});

describe('the record', () => {
  test('times each stay outside the limits', () => {
    const { force, wait, cell } = idealRig();
    for (const [current_A, duration_s] of [
      [5, 3],
      [4.4, 10],
      [-5, 7],
      [0, 1],
    ] as const) {
      force(current_A);
      wait(duration_s);
    }
    expect(cell().record).toMatchObject({
      outside_current: { total_s: 10, longest_s: 7, began_s: 13 },
      outside_voltage: { total_s: 0, longest_s: 0 },
      min_current_A: -5,
      max_current_A: 5,
    });
    force(2);
    wait(2 * HOUR_S);
    // At 2 A the limit of 4.2417 V is an OCV of 4.1417 V, which is SOC 0.956.
    expect(cell().record.outside_voltage.total_s / HOUR_S).toBeCloseTo(2 - (0.956 - 0.502) * 2, 1);
  });

  test('times source and sink together', () => {
    const others = { load: { driver: 'siglent-sdl1000x' } };
    const { send, talkTo, wait, cell } = rig('rigol-dp800', { others, roles: { sink: 'load' }, gap_s: 1 });
    talkTo('load').send(':CURR 0.25', ':INP ON');
    expect(cell().record.source_and_sink_together).toBe(false);
    send(':VOLT 4.2;:CURR 1;:OUTP ON');
    expect(cell()).toMatchObject({ current_A: 0.75, source_on: true, sink_on: true });
    wait(4);
    send(':OUTP OFF');
    expect(cell().record).toMatchObject({ source_and_sink_together: true, both_on: { total_s: 5 } });
  });
});
