import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { packageFile } from '../../src/core/package-info.js';
import { buildTest } from '../../src/plan/test-file.js';
import { benchOf } from '../support/dry-run.js';
import { scratchFolder } from '../support/processes.js';
import { CELL, type Judged, judged, off } from './truth.js';

const COARSE = { poll: '30 s', record: { period: '5 min' } };
const PAIR = benchOf(
  { psu: 'rigol-dp800', load: 'siglent-sdl1000x' },
  { ch1: { source: 'psu/1', sink: 'load' } },
);
const SMU = benchOf({ smu: 'keithley-2450' }, { ch1: { source: 'smu', sink: 'smu' } });
const protocolFile = (name: string) => packageFile(`config/protocols/${name}`);

function curve(rows: string) {
  const path = join(scratchFolder(), 'ocv.csv');
  writeFileSync(path, `soc,volts\n${rows.replaceAll(' ', '\n')}\n`);
  return path;
}

describe('ends', () => {
  test('on charge, energy and a share fall between polls, and the step names the one that was met', async () => {
    const procedure = [
      'Discharge at 0.7 A until 0.1 Ah or 3 V',
      'Discharge at 2 W until 0.3 Wh or 50 %',
      'Charge at 0.9 A for 1 h or until 13 %',
      'Charge at 1 A until 90 % or 4.0 V',
    ];
    const run = await judged({ ...COARSE, procedure }, { bench: PAIR });
    expect(run.result().steps.map(({ ended_by }) => ended_by)).toEqual([
      'charge',
      'energy',
      'charge',
      'voltage',
    ]);
    const [first, second, third] = run.steps;
    expect(off(first!.true_Ah, -0.1)).toBeLessThan(0.004);
    expect(off(second!.true_s, (3600 * 0.3) / 2)).toBeLessThan(0.01);
    expect(off(third!.true_Ah, 0.13)).toBeLessThan(0.004);
  });

  test('on temperature stop a warming cell and wait for it to cool, or are refused with no thermometer', async () => {
    const document = {
      poll: '5 s',
      procedure: ['Discharge at 1 A until 29 degC', 'Rest for 5 h or until 26.5 degC'],
      simulation: { self_heating: '200 K/W' },
    };
    const { steps } = await judged(document);
    expect(steps.map(({ reason, after }) => [reason, after.temperature_degC])).toEqual(
      [29, 26.5].map((end_degC) => ['temperature', expect.closeTo(end_degC, 0)]),
    );
    await expect(judged(document, { bench: SMU })).rejects.toThrow(
      /nothing reads the cell's own temperature/,
    );
  });

  test.each([1, 2])(
    'past the peak are not fooled by noise or a voltmeter of 1 mV (seed %i)',
    async (seed) => {
      const cell = { capacity: '1 Ah', min_voltage: '1.0 V', max_voltage: '1.7 V', resistance: '30 mOhm' };
      const simulation = { ocv: protocolFile('nimh-ocv.csv'), soc: '70 %', voltage_noise: '2 mV', seed };
      const run = await judged(
        { cell, poll: '2 s', procedure: ['Charge at 1C for 1 h or until 5 mV below peak'], simulation },
        { bench: PAIR },
      );
      const { reason, after } = run.steps[0]!;
      expect(reason).toBe('peak');
      expect(after.soc).toBeGreaterThan(0.955);
      expect(after.soc).toBeLessThan(1);
    },
  );

  test.each([
    ['a fine', SMU],
    ['a coarse', PAIR],
  ])('of a rest wait until the cell has settled, on %s voltmeter with noise', async (_, bench) => {
    const procedure = ['Discharge at 1 A for 5 min', 'Rest for 20 h or until 2 mV/h', 'Rest for 30 min'];
    const run = await judged(
      { ...COARSE, procedure, simulation: { model: '2-rc', voltage_noise: '0.3 mV' } },
      { bench },
    );
    const [, settling, later] = run.steps;
    expect(settling!.reason).toBe('settled');
    expect(Math.abs(later!.after.voltage_V - settling!.after.voltage_V)).toBeLessThan(0.001);
  });
});

describe('loops', () => {
  const cycle = ['Charge at 1 A until 4.2 V', 'Discharge at 1 A until 3.2 V'];

  test('end at a voltage at once, from inside an inner loop, and the later steps run', async () => {
    const inner = { repeat: { times: 3, steps: ['Discharge at 1 A for 5 min', 'Rest for 1 min'] } };
    const procedure = [
      { repeat: { times: 99, until: { voltage_below: '3.6 V' }, steps: [inner] } },
      'Charge at 1 A for 1 min',
    ];
    const run = await judged({ poll: '5 s', procedure });
    expect(run.steps.slice(-2).map(({ reason }) => reason)).toEqual(['loop', 'time']);
    expect(run.truth.record.min_voltage_V).toBeCloseTo(3.6, 2);
    expect(run.result().cycles).toEqual([]);
  });

  test('are capped by times, and a doubtful capacity decides nothing', async () => {
    const procedure = [{ repeat: { times: 4, until: { capacity_below: '80 %' }, steps: cycle } }];
    const faults = [{ kind: 'power_cut', at: '2.5 h', for: '2 h' }];
    const run = await judged({ ...COARSE, procedure, simulation: { faults } }, { bench: SMU });
    const { cycles } = run.result();
    expect(cycles.map(({ doubtful }) => doubtful)).toEqual([false, true, false, false]);
    expect(cycles[1]!.discharge_capacity_Ah).toBeLessThan(0.8 * cycles[0]!.discharge_capacity_Ah);
    expect(run.eventsOf('loop_end')).toEqual([]);
  });

  test('end in the same pass after a power cut in a charge that then fills the cell', async () => {
    const steps = ['Charge at 1C until 4.2 V', 'Hold at 4.2 V until C/20', 'Discharge at 1C until 3.0 V'];
    const play = (faults: object[]) =>
      judged(
        {
          poll: '60 s',
          procedure: [{ repeat: { times: 5, until: { capacity_stable: '1 %' }, steps } }],
          simulation: { faults },
        },
        { bench: SMU, fast: true },
      );
    const [holdStart_s] = (await play([])).ofType('CV_CHG').map(({ before }) => before.time_s);
    const cut = await play([{ kind: 'power_cut', at: `${holdStart_s! + 30} s`, for: '200 s' }]);
    expect(cut.eventsOf('gap')[0]!.charge.known).toBe(false);
    expect(cut.eventsOf('loop_end')).toMatchObject([{ reason: 'capacity_stable', passes: 3 }]);
  });

  test('warn of an end on capacity that no step measures', async () => {
    const steps = ['Charge at 1C for 10 s', 'Discharge at 1C for 10 s'];
    const run = await judged({
      procedure: [{ repeat: { times: 1, until: { capacity_below: '80 %' }, steps } }],
    });
    expect(run.result().warnings.join()).toMatch(/none of its steps discharges to a voltage/);
  });

  test('come to the same decisions through crashes before and after the ends of steps', async () => {
    const procedure = [
      {
        capacity_test: {
          current: '0.9C',
          rest: '1 min',
          adopt: true,
          precharge_current: '0.9C',
          cutoff: 'C/5',
        },
      },
      {
        repeat: {
          times: 9,
          until: { capacity_below: '80 %' },
          steps: ['Charge at 0.9C until 4.2 V', 'Discharge at 0.9C until 3.2 V'],
        },
      },
      'Charge at C/2 until 10 %',
    ];
    const play = (faults: object[]) =>
      judged(
        {
          poll: '30 s',
          record: { period: '30 s' },
          procedure,
          simulation: { capacity: '0.9 Ah', fade: '8 %', faults },
        },
        { bench: SMU },
      );
    const decisions = (run: Judged) => [
      run
        .eventsOf('loop_end')
        .map(({ reason, passes }) => [reason, passes])
        .at(-1),
      run.eventsOf('adoption').at(-1)!.capacity_Ah.toFixed(2),
      run.steps.at(-1)!.after.net_Ah.toFixed(1),
    ];
    const calm = await play([]);
    for (const after_s of [-100, 2]) {
      const crashed = await play(
        calm.steps.slice(1, -1).map(({ after }) => ({ kind: 'crash', at: `${after.time_s + after_s} s` })),
      );
      expect(crashed.eventsOf('gap').length).toBeGreaterThan(5);
      expect(decisions(crashed)).toEqual(decisions(calm));
    }
  });

  test('pre-flight checks the currents that an adopted capacity can give', async () => {
    const procedure = [{ capacity_test: { adopt: true } }, 'Charge at 1.05C for 1 min'];
    await expect(judged({ procedure })).rejects.toThrow(/max_charge_current.*adopted capacity of 110 %/s);
  });
});

describe('other cells', () => {
  test('a new cell forms, and a power cut then leaves it above its usual floor', async () => {
    const cell = { capacity: '4 mAh', min_voltage: '3 V', max_voltage: '4.2 V', resistance: '20 Ohm' };
    const simulation = {
      ocv: curve('0,0.1 0.005,2.0 0.02,3.0 0.1,3.5 0.5,3.75 1,4.2'),
      soc: '0 %',
      faults: [{ kind: 'power_cut', at: '15 h', for: '12 h' }],
    };
    const document = {
      ...COARSE,
      procedure: ['Charge at C/10 until 4.2 V', 'Discharge at C/10 until 3.0 V'],
      simulation,
    };
    const bench = benchOf(
      { smu: { driver: 'keithley-2450', remote_sense: false } },
      { ch1: { source: 'smu', sink: 'smu' } },
    );
    await expect(judged({ ...document, cell }, { bench })).rejects.toThrow(/initial_voltage/);
    const run = await judged({ ...document, cell: { ...cell, initial_voltage: '0.1 V' } }, { bench });
    expect(run.status).toBe('finished');
    expect(run.truth.ocv_V).toBeGreaterThan(2.85);
    expect(run.truth.record.outside_voltage.total_s).toBe(0);
  });

  test('a new half cell comes down into its window', async () => {
    const cell = {
      capacity: '4 mAh',
      min_voltage: '10 mV',
      max_voltage: '1.0 V',
      resistance: '30 Ohm',
      initial_voltage: '3 V',
    };
    const simulation = { ocv: curve('0,0.005 0.05,0.08 0.8,0.2 0.95,1 1,3'), soc: '100 %' };
    const run = await judged({
      ...COARSE,
      cell,
      procedure: ['Discharge at C/10 until 10 mV', 'Charge at C/10 until 1.0 V'],
      simulation,
    });
    expect(run.status).toBe('finished');
    expect(run.truth.soc).toBeCloseTo(0.95, 1);
    expect(run.result()).toMatchObject({ ocv_tests: [], cycles: [{ cycle: 1 }] });
  });

  test('an overcharge on purpose needs max_net_charge, and then runs', async () => {
    const cell = { capacity: '2 Ah', min_voltage: '1.0 V', max_voltage: '1.7 V', resistance: '30 mOhm' };
    const document = {
      ...COARSE,
      cell,
      procedure: ['Charge at C/10 for 16 h'],
      simulation: { ocv: protocolFile('nimh-ocv.csv'), capacity: '4 Ah', soc: '1 %' },
    };
    await expect(judged(document)).rejects.toThrow(/max_net_charge/);
    const run = await judged({ ...document, limits: { max_net_charge: '170 %' } });
    expect(run.truth.record.charge_in_Ah).toBeCloseTo(3.2, 3);
  });

  test('a float of two days finishes, and its steady reading is not taken for frozen', async () => {
    const cell = { capacity: '5 Ah', min_voltage: '10.5 V', max_voltage: '14.4 V', resistance: '25 mOhm' };
    const simulation = {
      ocv: protocolFile('lead-acid-ocv.csv'),
      faults: [{ kind: 'internal_short', at: '0 s', factor: 0.002 }],
    };
    const procedure = ['Charge at 1 A until 13.6 V', 'Float at 13.6 V for 2 days'];
    const run = await judged({ cell, poll: '60 s', record: { period: '1 h' }, procedure, simulation });
    expect([run.status, run.result().doubtful]).toEqual(['finished', false]);
    expect(run.truth.ocv_V).toBeCloseTo(13.6, 2);
  });

  test('a cell that goes to 0 V is refused as out of scope', () => {
    expect(() => buildTest({ cell: { ...CELL, min_voltage: '-1 V' }, procedure: ['Rest for 1 s'] })).toThrow(
      /out of scope/,
    );
    expect(() => buildTest({ cell: { ...CELL, min_voltage: '0 V' }, procedure: ['Rest for 1 s'] })).toThrow(
      /out of scope/,
    );
  });
});

describe('an end as people type it', () => {
  const read = (end: string) => buildTest({ cell: CELL, procedure: [`Charge at 1C until ${end}`] });

  test('may name the capacity', () => {
    expect(read('10 % of the capacity').procedure[0]).toMatchObject({ step: { until_charge_Ah: 0.1 } });
  });

  test.each([
    ['80 % SOC', /no instrument reads SOC/],
    ['-5 mV', /write "5 mV below peak"/],
    ['4.1 V, 0.8 Ah', /is not an end.* join several with "or"/],
    ['3600 J', /is not an end/],
    ['4.1', /4\.1 V/],
  ])('is explained when it is %s', (end, message) => {
    expect(() => read(end)).toThrow(message);
  });
});
