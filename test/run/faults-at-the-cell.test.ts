import { describe, expect, test } from 'vitest';
import { benchOf, dryRun } from '../support/dry-run.js';

const SUPPLY_AND_LOAD = benchOf(
  { psu: 'rigol-dp800', load: 'siglent-sdl1000x' },
  { ch1: { source: 'psu/1', sink: 'load' } },
);
const SMU = benchOf(
  { smu: { driver: 'keithley-2450', model: '2460' } },
  { ch1: { source: 'smu', sink: 'smu' } },
);
const PROBED = benchOf(
  { smu: { driver: 'keithley-2450', model: '2460' }, probe: 'keysight-34461a' },
  { ch1: { source: 'smu', sink: 'smu', thermometer: 'probe' } },
);
const CHARGE = 'Charge at 1 A for 20 min';
const DISCHARGE = 'Discharge at 1 A for 20 min';
const HOLD = 'Hold at 3.9 V until 100 mA';

function withFault(step: unknown, fault: object, bench?: object, more = {}) {
  return dryRun(
    { procedure: [step].flat(), simulation: { faults: [{ at: '100.5 s', ...fault }] }, ...more },
    { bench },
  );
}

function expectFailed(
  { status, fault, reason, exitCode, truth, eventsOf },
  kind: string,
  seen: RegExp,
  offBy_s: number,
) {
  expect({ status, fault, exitCode }).toEqual({ status: 'failed', fault: kind, exitCode: 1 });
  expect(reason).toMatch(seen);
  expect(eventsOf('fault')).toMatchObject([{ kind, message: reason }]);
  expect(truth.output_on).toBe(false);
  expect(truth.record.last_off_s).toBeLessThanOrEqual(offBy_s);
}

describe('a limit is crossed', () => {
  test('voltage: off within one poll, and the reading that crossed it is the last row', async () => {
    const run = await withFault('Rest for 1 h', { kind: 'internal_short', factor: 20 });
    expectFailed(
      run,
      'limit',
      /reads 2\.\d+ V, below the limit min_voltage of 2\.736 V/,
      run.truth.record.outside_voltage.began_s! + 1.01,
    );
    expect(run.series.voltage_V.at(-1)).toBeLessThan(2.736);
    expect(run.series.voltage_V.at(-2)).toBeGreaterThan(2.736);
  });

  test.each([
    [DISCHARGE, 60, /The cell is at 60\.\d °C, above the limit max_temperature/],
    [CHARGE, 45, /above the limit max_charge_temperature of 45 °C/],
  ])('temperature, in "%s"', async (step, limit_degC, seen) => {
    const run = await withFault(step, { kind: 'overheat', factor: 6 }, PROBED);
    expectFailed(run, 'limit', seen, 100.5 + (limit_degC - 25) * 10 + 2);
    expect(run.series.surface_degC!.at(-1)).toBeGreaterThan(limit_degC);
  });

  test('current: off within one poll', async () => {
    const run = await withFault('Discharge at 4 A for 10 min', { kind: 'wrong_current', factor: 1.15 });
    expectFailed(
      run,
      'limit',
      /a discharge at 4\.6 A is above the limit max_discharge_current of 4\.4 A/,
      101.51,
    );
  });

  test('a chamber that is set to a limit may wander by its tolerance, also on the way back', async () => {
    const soakAt = (target: string) => ({ set_temperature: { target, soak: '1 s' } });
    const procedure = [
      soakAt('50 degC'),
      soakAt('45 degC'),
      'Charge at 1 A for 1 min',
      soakAt('-5 degC'),
      soakAt('0 degC'),
      CHARGE,
    ];
    const { status, series } = await dryRun({ procedure });
    const charging_degC = series.ambient_degC!.filter((_, row) => series.current_A[row]! > 0);
    expect([status, Math.max(...charging_degC) > 45, Math.min(...charging_degC) < 0]).toEqual([
      'finished',
      true,
      true,
    ]);
  });
});

describe.each([
  ['a supply and a load', SUPPLY_AND_LOAD],
  ['a source-measure unit', SMU],
])('on %s', (_, bench) => {
  const sink = 'load' in bench.instruments ? 'load' : 'smu';

  test.each([CHARGE, DISCHARGE, HOLD, 'Hold at 3.7 V until 100 mA', 'Discharge at 3 W for 20 min'])(
    'a lead falls off in "%s"',
    async (step) => {
      expectFailed(await withFault(step, { kind: 'lead_off' }, bench), 'wiring', /A lead is off/, 106);
    },
  );

  test('a lead that is off from the start does not pass for a full cell', async () => {
    let on_s: number | undefined;
    const observe = (_, cause, { time_s, driving }) => void (driving && (on_s = on_s ?? time_s));
    const procedure = [{ cccv_charge: { current: '1 A', cutoff: '100 mA' } }];
    const simulation = { faults: [{ kind: 'lead_off', at: '0 s' }] };
    const run = await dryRun({ procedure, simulation }, { bench, observe });
    // A healthy output may take 3 s to start, and 1.5 s more to show that.
    expectFailed(run, 'wiring', /A lead is off/, on_s! + 6);
  });

  test.each([CHARGE, DISCHARGE, 'Rest for 1 h'])('a sense wire falls off in "%s"', async (step) => {
    const run = await withFault(step, { kind: 'sense_off' }, bench);
    expect([run.fault, run.truth.output_on]).toEqual(['wiring', false]);
    expect(run.reason).toMatch(/reads 0 V: there is no cell, or a lead or sense wire is off/);
    expect(run.eventsOf('fault')[0]!.time_s).toBeLessThan(102);
  });

  test.each([0.5, 1.1])('the current is %s times its setting', async (factor) => {
    const run = await withFault(DISCHARGE, { kind: 'wrong_current', factor, instrument: sink }, bench);
    expectFailed(run, 'instrument', /passes (500 mA|1\.1 A), but is set to 1 A/, 104);
  });

  test.each([CHARGE, HOLD])(
    'the output is switched off at its panel in "%s", and stays off',
    async (step) => {
      const run = await withFault(step, { kind: 'panel_off' }, bench);
      expectFailed(run, 'instrument', /is off/, 100.5);
      expect((await run.resume()).status).toBe('finished');
    },
  );

  test('a protection board that opens in a hold is no finished taper', async () => {
    const run = await withFault(HOLD, { kind: 'protection_opens' }, bench);
    expectFailed(run, 'wiring', /the cell's own protection has opened/, 106);
  });

  test('one wrong reading ends no step, and is told in a warning', async () => {
    const fault = { kind: 'wrong_reading', instrument: sink, factor: 0.8 };
    const run = await withFault('Discharge at 1 A for 3 min or until 3.2 V', fault, bench);
    expect([run.status, run.eventsOf('step_end')[0]!.reason]).toEqual(['finished', 'time']);
    expect(run.eventsOf('warning').at(-1)!.message).toMatch(/^A reading was rejected/);
    expect(Math.min(...run.series.voltage_V)).toBeGreaterThan(3.6);
  });

  test('ten wrong readings within an hour are a fault', async () => {
    const wrongAt = (_, minute: number) => ({
      kind: 'wrong_reading',
      instrument: sink,
      at: `${minute + 1} min`,
      factor: 0.9,
    });
    const simulation = { faults: Array.from({ length: 12 }, wrongAt) };
    const run = await dryRun({ procedure: [DISCHARGE], simulation }, { bench });
    expectFailed(run, 'instrument', /10 readings were rejected within an hour/, 606);
  });

  test('the sink trips', async () => {
    expectFailed(
      await withFault(DISCHARGE, { kind: 'trip', instrument: sink }, bench),
      'instrument',
      /is off/,
      110,
    );
  });

  test('the sink reboots, is set up again and goes on', async () => {
    const run = await withFault(DISCHARGE, { kind: 'reboot', instrument: sink }, bench);
    expect(run.status).toBe('finished');
    expect(run.eventsOf('gap')).toMatchObject([{ charge: { known: false, max_Ah: 0 } }]);
    expect(run.truth.record.charge_out_Ah).toBeCloseTo(1 / 3, 1);
    expect(run.truth.record.charge_out_Ah).toBeLessThanOrEqual(1 / 3 + 0.001);
  });

  test('a reading freezes', async () => {
    const run = await withFault(
      'Discharge at 1 A until 3 V',
      { kind: 'frozen_reading', instrument: sink },
      bench,
    );
    expectFailed(run, 'instrument', /read exactly .* Its reading is frozen/, 3100);
    expect(run.eventsOf('gap')).toMatchObject([{ charge: { known: false } }]);
  });
});

test('a tripped supply is named with its cause', async () => {
  expectFailed(
    await withFault(CHARGE, { kind: 'trip' }, SUPPLY_AND_LOAD),
    'instrument',
    /psu has tripped \(over-voltage\)/,
    100.5,
  );
});

test('a supply that is switched on at its panel during a rest is switched off within 10 s', async () => {
  const switchOn = ({ simulator }) => (simulator.devices.get('psu').output(1).on = true);
  const before = (run) => run.clock.after(100.5, () => switchOn(run));
  const run = await dryRun({ procedure: ['Rest for 1 h'] }, { bench: SUPPLY_AND_LOAD, before });
  expectFailed(run, 'instrument', /psu is on, but cellpilot left it off/, 112);
});

test('a voltmeter that freezes while the supply tapers leaves the charge in doubt', async () => {
  const bench = benchOf(
    { psu: { driver: 'rigol-dp800', emulation: { lead_resistance: '100 mOhm' } }, load: 'siglent-sdl1000x' },
    { ch1: { source: 'psu/1', sink: 'load' } },
  );
  const simulation = { soc: '80 %', faults: [{ kind: 'frozen_reading', instrument: 'load', at: '500 s' }] };
  const run = await dryRun({ procedure: ['Charge at 2 A until 4.19 V'], poll: '5 s', simulation }, { bench });
  expect(run.eventsOf('gap')[0]).toMatchObject({
    charge: { known: false },
    cause: expect.stringMatching(/though the current fell/),
  });
});

test('a supply whose reading freezes in a hold leaves the charge in doubt', async () => {
  const faults = [{ kind: 'frozen_reading', instrument: 'psu', at: '15 min' }];
  const simulation = { voltage_noise: '0.2 mV', faults };
  const run = await dryRun(
    { procedure: ['Hold at 3.9 V for 1 h'], poll: '10 s', simulation },
    { bench: SUPPLY_AND_LOAD },
  );
  expect(run.series.charged_Ah!.at(-1)! - run.truth.record.charge_in_Ah).toBeGreaterThan(0.02);
  expect(run.result().steps).toMatchObject([{ doubtful: true }]);
});

test.each([
  ['is steered by its current', SUPPLY_AND_LOAD, /Its reading is frozen/],
  [
    'holds the voltage itself',
    benchOf(
      { psu: 'keithley-2450', dmm: 'keysight-34461a' },
      { ch1: { source: 'psu', sink: 'psu', meter: 'dmm' } },
    ),
    /then jumped/,
  ],
])('a short freeze in a hold is found, on a supply that %s', async (_, bench, evidence) => {
  const faults = [{ kind: 'frozen_reading', instrument: 'psu', at: '17 min', for: '70 s' }];
  const simulation = { voltage_noise: '0.2 mV', faults };
  const run = await dryRun({ procedure: ['Hold at 3.9 V for 20 min'], poll: '10 s', simulation }, { bench });
  expect(run.eventsOf('gap')[0]?.cause).toMatch(evidence);
  expect(run.result().steps).toMatchObject([{ doubtful: true }]);
});

test('a reading that stays frozen through a rest ends the run when current flows again', async () => {
  const procedure = ['Discharge at 1 A for 2 min', 'Rest for 1 min', 'Discharge at 1 A for 2 min'];
  const faults = [{ kind: 'frozen_reading', instrument: 'load', at: '100 s' }];
  const run = await dryRun({ procedure, simulation: { faults } }, { bench: SUPPLY_AND_LOAD });
  expectFailed(run, 'instrument', /and also at rest\. Its reading is frozen/, 190);
});

test('a meter that stops following the cell is found out by the driving output', async () => {
  const bench = benchOf(
    { psu: 'rigol-dp800', load: 'siglent-sdl1000x', dmm: 'keysight-34461a' },
    { ch1: { source: 'psu/1', sink: 'load', meter: 'dmm' } },
  );
  const fault = { kind: 'wrong_reading', instrument: 'dmm', for: '1 h', factor: 0.95 };
  expectFailed(await withFault(DISCHARGE, fault, bench), 'wiring', /dmm reads 3\.\d+ V but load reads/, 106);
});

test('a frozen voltmeter is found out by the supply', async () => {
  const run = await withFault(
    'Charge at 100 mA until 4.1 V',
    { kind: 'frozen_reading', instrument: 'load' },
    SUPPLY_AND_LOAD,
    { poll: '10 s' },
  );
  expect(run.reason).toMatch(/frozen/);
  expect(run.truth.record.max_voltage_V).toBeLessThan(4.1);
});

test('a reading that thaws leaves its charge in doubt', async () => {
  const run = await withFault(DISCHARGE, { kind: 'frozen_reading', for: '10 min' }, SMU);
  expect(run.status).toBe('finished');
  expect(run.eventsOf('gap')).toMatchObject([
    { charge: { known: false }, message: expect.stringMatching(/then jumped/) },
  ]);
});

describe('a step that passes far more than the cell can need', () => {
  const leaking = (factor: number) => ({
    voltage_noise: '0.2 mV',
    faults: [{ at: '0 s', kind: 'internal_short', factor }],
  });

  test.each([
    [['Charge at 2 A until 4.1 V']],
    [[{ repeat: { times: 1000, steps: ['Charge at 2 A for 10 min', 'Rest for 10 s'] } }]],
  ])('of charge, in %j', async (procedure) => {
    const run = await dryRun({ procedure, poll: '10 s', simulation: leaking(0.49) });
    expectFailed(run, 'limit', /has passed 6(\.\d+)? Ah, which is 1\.5 times/, 11_100);
  });

  test('of time, in a hold', async () => {
    const run = await dryRun({
      procedure: ['Hold at 3.9 V until 20 mA'],
      poll: '10 s',
      simulation: leaking(0.01),
    });
    expectFailed(run, 'limit', /The hold still passes .* after 24 h/, 86_420);
  });

  test('of time, in a rest', async () => {
    expectFailed(
      await dryRun({ procedure: ['Rest until 4 V'], poll: '10 s' }),
      'limit',
      /has not reached 4 V/,
      86_420,
    );
  });
});

describe("the instrument's own limit comes first", () => {
  test("a load's cut-off ends a discharge between two slow polls", async () => {
    // The drop in its leads takes the load to its cut-off before the meter shows the step's end.
    const load = {
      driver: 'siglent-sdl1000x',
      remote_sense: false,
      emulation: { lead_resistance: '60 mOhm' },
    };
    const bench = benchOf({ load, dmm: 'keysight-34461a' }, { ch1: { sink: 'load', meter: 'dmm' } });
    const run = await dryRun(
      {
        procedure: ['Discharge at 4 A until 2.886 V', 'Rest for 1 min'],
        poll: '60 s',
        record: { period: '60 s' },
      },
      { bench },
    );
    expect(run.eventsOf('step_end').map(({ reason }) => reason)).toEqual(['instrument_limit', 'time']);
    expect(run.truth.record.min_voltage_V).toBeGreaterThan(run.test.limits.min_voltage_V);
  });

  test('a pulse on an empty cell stays inside the limits', async () => {
    const procedure = [{ resistance_test: { profile: 'full', current: '4 A' } }];
    for (const bench of [SUPPLY_AND_LOAD, SMU]) {
      const run = await dryRun({ procedure, simulation: { soc: '0 %' } }, { bench });
      expect(run.status).toBe('finished');
      expect(run.truth.record.min_voltage_V).toBeGreaterThan(run.test.limits.min_voltage_V);
    }
  });

  test('a source-measure unit does not discharge a cell that is already past the end of its charge', async () => {
    const run = await dryRun(
      { procedure: ['Discharge at 4 A for 10 s', 'Charge at 1 A until 3.7 V', 'Hold at 3.7 V until 50 mA'] },
      { bench: SMU },
    );
    expect(run.eventsOf('step_end').map(({ reason }) => reason)).toEqual(['time', 'voltage', 'current']);
    expect(run.truth.record.charge_out_Ah).toBeCloseTo(40 / 3600, 3);
  });
});
