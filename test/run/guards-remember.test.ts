import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { buildTest } from '../../src/plan/test-file.js';
import { Forecast } from '../../src/preflight/forecast.js';
import { benchOf, dryRun } from '../support/dry-run.js';
import { scratchFolder } from '../support/processes.js';

const CELL = { capacity: '4 Ah', min_voltage: '3 V', max_voltage: '4.2 V', resistance: '50 mOhm' };
const leak = (factor: number) => ({ kind: 'internal_short', at: '0 s', factor });

const runWith = (procedure: unknown[], faults: object[], more = {}, simulation = {}, options = {}) =>
  dryRun(
    {
      cell: CELL,
      poll: '60 s',
      record: { period: '1 h' },
      procedure,
      simulation: { voltage_noise: '0.2 mV', faults, ...simulation },
      ...more,
    },
    options,
  );

const pair = (psu = {}) =>
  benchOf(
    { psu: { driver: 'rigol-dp800', ...psu }, load: 'siglent-sdl1000x' },
    { ch1: { source: 'psu/1', sink: 'load' } },
  );

function curveFile(...points: [soc: number, ocv_V: number][]) {
  const path = join(scratchFolder(), 'ocv.csv');
  writeFileSync(path, `soc,volts\n${points.join('\n')}\n`);
  return path;
}

describe('net charge', () => {
  const REVERSING = [
    { repeat: { times: 40, steps: ['Charge at C/2 for 30 min', 'Discharge at C/2 for 1 s'] } },
  ];

  test.each([
    ['reversals', []],
    ['reversals and crashes', [1, 2].map((hour) => ({ kind: 'crash', at: `${hour + 0.2} h` }))],
  ])('a shorted cell takes 1.5 capacities, in spite of %s', async (_, faults) => {
    const { fault, reason, truth } = await runWith(REVERSING, [leak(0.5), ...faults]);
    expect([fault, reason]).toEqual(['limit', expect.stringContaining('max_net_charge')]);
    expect(truth.record.charge_in_Ah).toBeCloseTo(6, 1);
  });

  test('a stop and a resume renew nothing, even with --acknowledge', async () => {
    const before = (run, stop) => run.clock.after(7000, stop);
    const stopped = await runWith(REVERSING, [leak(0.5)], {}, {}, { before });
    const { fault, truth } = await stopped.resume({ acknowledged: true });
    expect([stopped.status, fault]).toEqual(['stopped', 'limit']);
    expect(truth.record.charge_in_Ah).toBeCloseTo(6, 1);
  });

  test.each(['2 Ah', '50 %'])('max_net_charge: %s ends a discharge there', async (max_net_charge) => {
    const run = await runWith(
      ['Discharge at 1 A until 3 V'],
      [],
      { limits: { max_net_charge } },
      { soc: '99 %' },
    );
    expect([run.fault, run.truth.record.charge_out_Ah]).toEqual(['limit', expect.closeTo(2, 1)]);
  });

  test('a current that reads 2 % high in one direction does not add up over cycles', async () => {
    const bench = benchOf(
      { psu: 'rigol-dp800', load: 'siglent-sdl1000x' },
      { ch1: { source: 'psu/1', sink: 'load' } },
    );
    const steps = ['Charge at 2 A for 30 min', 'Discharge at 2 A for 30 min'];
    const faults = [
      { kind: 'wrong_current_reading', instrument: 'psu', at: '0 s', for: '100 h', factor: 1.02 },
    ];
    const limits = { max_net_charge: '1.2 Ah' };
    const { status, series } = await runWith(
      [{ repeat: { times: 20, steps } }],
      faults,
      { limits },
      {},
      { bench },
    );
    expect(series.charged_Ah!.at(-1)! - series.discharged_Ah!.at(-1)!).toBeGreaterThan(0.35);
    expect(status).toBe('finished');
  });

  test('nor does an offset that is a large part of a slow charge, and a small part of a fast discharge', async () => {
    const emulation = { current_setting_error: '-4.5 mA', current_reading_error: '4.5 mA' };
    const cell = { ...CELL, capacity: '100 mAh', resistance: '1 Ohm' };
    const procedure = [
      { repeat: { times: 6, steps: ['Charge at 20 mA for 1 h', 'Discharge at 100 mA for 558 s'] } },
    ];
    const more = { cell, limits: { max_net_charge: '25 mAh' } };
    const { status, truth } = await runWith(procedure, [], more, {}, { bench: pair({ emulation }) });
    expect([status, truth.soc]).toEqual(['finished', expect.closeTo(0.5, 2)]);
  });

  test('a power cut in a hold that can turn round neither hides a leak nor renews the allowance', async () => {
    const cuts = [1, 4, 7, 10].map((hour) => ({ kind: 'power_cut', at: `${hour} h`, for: '2.5 h' }));
    const { reason, truth } = await runWith(['Hold at 3.86 V for 30 h'], [leak(0.3), ...cuts], {
      record: { period: '10 min' },
    });
    expect(reason).toContain('max_net_charge');
    // The limit of 6 Ah is met in the second cut.
    expect(truth.record.last_off_s! / 3600).toBeCloseTo(6.5, 1);
  });

  test('an overcharge in many steps is warned of, and one that the cell itself ends is not', async () => {
    const cell = { capacity: '2 Ah', min_voltage: '1 V', max_voltage: '1.6 V', resistance: '30 mOhm' };
    const warningsOf = async (step: unknown) => {
      const test = buildTest({ cell, procedure: [step] } as never);
      return [...(await Forecast.of(test, { custom: new Map() })).warnings].join();
    };
    const loop = (...steps: string[]) => ({ repeat: { times: 16, steps } });
    expect(await warningsOf(loop('Charge at C/10 for 1 h', 'Rest for 1 min'))).toMatch(
      /3\.2 Ah.*max_net_charge: 170 %/,
    );
    expect(await warningsOf(loop('Charge at C/10 for 1 h', 'Discharge at C/10 for 1 h'))).toBe('');
    expect(await warningsOf('Charge at 1C for 2 h or until 5 mV below peak')).toBe('');
    await expect(warningsOf('Charge at C/10 until 160 %')).rejects.toThrow('max_net_charge: 170 %');
  });

  test('the 16 h charge of a NiMH cell is refused, and runs with the limit that the refusal gives', async () => {
    const cell = { capacity: '2 Ah', min_voltage: '1 V', max_voltage: '1.6 V', resistance: '30 mOhm' };
    const simulation = {
      ocv: curveFile([0, 1], [0.05, 1.2], [0.9, 1.36], [1, 1.43]),
      capacity: '4 Ah',
      soc: '1 %',
    };
    const charge = (limits) => runWith(['Charge at C/10 for 16 h'], [], { cell, limits }, simulation);
    await expect(charge({})).rejects.toThrow(/limits\.max_net_charge.*"max_net_charge: 170 %"/);
    const { status, truth } = await charge({ max_net_charge: '170 %' });
    expect([status, truth.record.charge_in_Ah]).toEqual(['finished', expect.closeTo(3.2, 2)]);
  });
});

test('a leaking cell is held for 24 h, however many gaps there are', async () => {
  const gaps = [
    { kind: 'garbage', at: '8 h' },
    { kind: 'crash', at: '16 h' },
    { kind: 'garbage', at: '23 h' },
  ];
  const procedure = [{ cccv_charge: { current: 'C/2', cutoff: 'C/100' } }];
  const run = await runWith(procedure, [leak(0.012), ...gaps], {}, { soc: '95 %' });
  expect([run.fault, run.eventsOf('gap').length]).toEqual(['limit', 3]);
  const held_h = (run.truth.record.last_off_s! - run.eventsOf('step_start').at(-1)!.time_s) / 3600;
  expect(held_h).toBeGreaterThan(24);
  expect(held_h).toBeLessThan(24.5);
});

test.each([
  ['across steps', '4 s', 3],
  ['by one more poll', '0 s', 1],
])('a wrong current is found in steps of two polls, %s', async (_how, at, steps) => {
  const procedure = [{ repeat: { times: 50, steps: ['Discharge at 1C for 8 s', 'Rest for 8 s'] } }];
  const run = await runWith(procedure, [{ kind: 'wrong_current', at, factor: 0.5 }]);
  expect(run.reason).toMatch(/passes 2 A, but is set to 4 A/);
  // Each wrong reading puts its charge in doubt, so this counts them.
  expect(run.eventsOf('gap')).toHaveLength(3);
  expect(run.eventsOf('step_start')).toHaveLength(steps);
});

test('ten wrong readings are a fault, with a crash between the last two', async () => {
  const wrong = Array.from({ length: 12 }, (_, index) => ({
    kind: 'wrong_reading',
    at: `${100 * (index + 1)} s`,
  }));
  const run = await runWith(['Discharge at C/10 for 30 min'], [...wrong, { kind: 'crash', at: '950 s' }], {
    poll: '10 s',
  });
  expect(run.reason).toMatch(/10 readings were rejected/);
  expect(run.truth.record.last_off_s).toBeLessThan(1011);
});

test("a trip in a hold's last seconds is not cleared by the next step", async () => {
  const procedure = ['Hold at 3.856 V for 65 s', 'Charge at 1 A for 10 s'];
  const run = await runWith(
    procedure,
    [{ kind: 'trip', at: '66 s' }],
    { poll: '1 s' },
    {},
    { bench: pair() },
  );
  expect(run.reason).toMatch(/psu has tripped/);
  expect(run.truth.record.max_current_A).toBeLessThan(0.2);
});

describe('a reading that stays the same', () => {
  const FROZEN = { kind: 'frozen_reading', at: '60 s' };
  const PULSES = [{ repeat: { times: 30, steps: ['Discharge at 1C for 1 min', 'Rest for 5 min'] } }];

  test.each([
    ['in one step', ['Discharge at 1C for 30 min'], []],
    ['with a crash', ['Discharge at 1C for 30 min'], [{ kind: 'crash', at: '200 s' }]],
    ['in pulses', PULSES, []],
    ['in pulses, with a crash', PULSES, [{ kind: 'crash', at: '400 s' }]],
  ])('is found frozen after a twentieth of the capacity, %s', async (_, procedure, faults) => {
    const run = await runWith(
      procedure,
      [{ ...FROZEN, at: '30 s' }, ...faults],
      { poll: '2 s' },
      { soc: '30 %' },
    );
    expect(run.reason).toMatch(/Its reading is frozen/);
    expect(run.truth.record.charge_out_Ah).toBeLessThan(0.2 + 0.04);
    expect(run.result().cycles.filter(({ doubtful }) => !doubtful)).toEqual([]);
  });

  test("is found frozen although the supply's reading of the current is noisy", async () => {
    const bench = benchOf(
      { psu: 'rigol-dp800', load: 'siglent-sdl1000x', dmm: 'keysight-34461a' },
      { ch1: { source: 'psu/1', sink: 'load', meter: 'dmm' } },
    );
    const faults = [{ ...FROZEN, instrument: 'dmm' }];
    const simulation = { soc: '30 %', instrument_errors: 'typical' };
    const run = await runWith(
      ['Charge at 2 A for 30 min'],
      faults,
      { poll: '5 s', record: { period: '5 s' } },
      simulation,
      { bench },
    );
    expect(new Set(run.series.current_A.slice(-40)).size).toBeGreaterThan(1);
    expect(run.reason).toMatch(/Its reading is frozen/);
    expect(run.truth.record.charge_in_Ah).toBeLessThan(0.2 + 0.04);
  });

  test('is a float, where a hold passes next to nothing', async () => {
    const cell = { capacity: '5 Ah', min_voltage: '10.5 V', max_voltage: '14.4 V', resistance: '25 mOhm' };
    const simulation = {
      ocv: curveFile([0, 10.5], [0.5, 12.2], [0.97, 13.4], [1, 14.4]),
      voltage_noise: '0 mV',
    };
    const procedure = ['Charge at 1 A until 13.6 V', 'Hold at 13.6 V for 3 days'];
    const run = await runWith(procedure, [leak(0.002)], { cell }, simulation);
    expect([run.status, run.result().doubtful]).toEqual(['finished', false]);
    expect(new Set(run.series.current_A.slice(-40)).size).toBe(1);
  });
});

test('a crash does not give a drifting chamber another half hour', async () => {
  const procedure = [
    { set_temperature: { target: '40 degC', soak: '10 min' } },
    'Discharge at 100 mA for 3 h',
  ];
  const failedAt_s = async (...more: object[]) => {
    const run = await runWith(procedure, [{ kind: 'chamber_dead', at: '1 h' }, ...more], { poll: '10 s' });
    expect(run.reason).toMatch(/has been outside 40 °C/);
    return run.eventsOf('fault')[0]!.time_s;
  };
  expect(await failedAt_s({ kind: 'crash', at: '80 min' })).toBeCloseTo(await failedAt_s(), -2);
});

test('a cell that has rested for hours is not taken for one at another voltage', async () => {
  const faults = [
    { kind: 'power_cut', at: '6 h', for: '20 min' },
    { kind: 'swap_cell', at: '6.1 h', factor: 0.2 },
  ];
  const procedure = ['Discharge at C/20 until 3.0 V', 'Rest for 8 h', 'Charge at C/2 until 4.2 V'];
  const run = await runWith(procedure, faults, {}, { soc: '2 %' });
  expect([run.status, run.truth.record.charge_in_Ah]).toEqual(['failed', 0]);
  expect(run.reason).toMatch(/Is it the same cell\?/);
  expect((await run.resume({ acknowledged: true })).status).toBe('finished');
});

test('nor is one that has only ever rested', async () => {
  const before = (run, stop) => run.clock.after(5 * 3600, stop);
  const swap = { kind: 'swap_cell', at: '5.01 h', factor: 0.2 };
  const run = await runWith(
    ['Rest for 8 h', 'Charge at C/2 for 1 min'],
    [swap],
    {},
    { soc: '0.5 %' },
    { before },
  );
  expect((await run.resume()).reason).toMatch(/Is it the same cell\?/);
});

test('a supply that tripped in a gap stays off, whatever its name', async () => {
  const bench = benchOf(
    { psu_on_timer: 'rigol-dp800', load: 'siglent-sdl1000x' },
    { ch1: { source: 'psu_on_timer/1', sink: 'load' } },
  );
  const faults = [
    { kind: 'disconnect', at: '100 s', for: '30 s' },
    { kind: 'trip', at: '110 s' },
  ];
  const run = await runWith(['Charge at 1 A for 10 min'], faults, { poll: '1 s' }, {}, { bench });
  expect([run.reason, run.truth.record.last_off_s]).toEqual([expect.stringMatching(/has tripped/), 110]);
});
